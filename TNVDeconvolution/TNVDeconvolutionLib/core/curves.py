"""Time-activity curves at a point or in a region, before and after."""

from dataclasses import dataclass

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Image, Volume
from TNVDeconvolutionLib.core.frames import channels_of


@dataclass(frozen=True)
class Curves:
    """One mean per frame or component. `time_s` is the frames' middles, where they are known."""

    before: np.ndarray
    after: np.ndarray
    time_s: np.ndarray | None
    units: str


def curves_of(scan: Image, result: Image, place: Volume | np.ndarray) -> Curves:
    """In the voxel at an RAS point, or where a mask is non-zero. The result may be cropped."""
    before, after = channels_of(scan), channels_of(result)
    corner = np.rint(scan.grid.to_ijk(result.grid.to_ras((0, 0, 0)))).astype(int)[::-1]
    box = tuple(slice(start, start + n) for start, n in zip(corner, after.shape[1:], strict=True))
    if corner.min() < 0 or before[:, *box].shape != after.shape or scan.units != result.units:
        raise PerspicaError("The scan has changed since the result was made. Deconvolve it again.")
    inside = _voxels(place, result)
    timed = result.timing is not None and len(result.timing) == len(after)
    return Curves(
        _means(before[:, *box][:, inside]),
        _means(after[:, inside]),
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


def _means(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):  # A frame with no number there gives NaN.
        return values.sum(axis=1, where=known, dtype=float) / known.sum(axis=1)
