"""Time-activity curves at a point or in a region, before and after."""

from dataclasses import dataclass

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Image, Volume


@dataclass(frozen=True)
class Curves:
    """One mean per frame or component. `time_s` is the frames' middles, where they are known."""

    before: np.ndarray
    after: np.ndarray
    time_s: np.ndarray | None
    units: str


def curves_of(scan: Image, result: Image, place: Volume | np.ndarray) -> Curves:
    """In the voxel at an RAS point, or where a mask is non-zero. The result may be cropped."""
    shape = result.grid.shape
    corner = np.rint(scan.grid.to_ijk(result.grid.to_ras((0, 0, 0)))).astype(int)[::-1]
    fits = corner.min() >= 0 and (corner + shape <= scan.grid.shape).all()
    if not fits or (scan.units, scan.frame_count) != (result.units, result.frame_count):
        raise PerspicaError("The scan has changed since the result was made. Deconvolve it again.")
    inside = np.nonzero(_voxels(place, result))
    timed = result.timing is not None and result.components == 1
    return Curves(
        _means(scan, tuple(inside + corner[:, None])),
        _means(result, inside),
        result.timing.middle_s if result.timing and timed else None,
        result.units,
    )


def _voxels(place: Volume | np.ndarray, image: Image) -> np.ndarray:
    if isinstance(place, Volume):
        inside = resample(place, image.grid, "nearest").array > 0
    else:
        inside = np.zeros(image.grid.shape, bool)
        index = np.rint(image.grid.to_ijk(place)).astype(int)[::-1]
        if (index >= 0).all() and (index < inside.shape).all():
            inside[tuple(index)] = True
    if not inside.any():
        raise PerspicaError("The point or segment lies outside the result. Move it onto the image.")
    return inside


def _means(image: Image, voxels: tuple[np.ndarray, ...]) -> np.ndarray:
    values = np.vstack([frame.array[voxels].T for frame in image.frames()])
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):  # A frame with no number there gives NaN.
        return values.sum(axis=1, where=known, dtype=float) / known.sum(axis=1)
