"""Recovering what Slicer's DICOM browser leaves out of a PET, from the files that it loaded."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import slicer

from PerspicaLib.core.errors import PerspicaError, collect_warnings, warn
from PerspicaLib.core.volume import DynamicVolume, Image, ImageT, LazyFrames

_UIDS = "DICOM.instanceUIDs"
_FILE_LIST = "MultiVolume.FrameFileList"
_LATTICE = 24


@dataclass(frozen=True)
class _Origin:
    series: Any  # A `Series`, or `None` for what is not PET or cannot be read.
    sums: np.ndarray  # By frame and slice.
    warnings: tuple[str, ...]


def with_dicom_origin(image: ImageT, attributes: Sequence[Mapping[str, str]], name: str) -> ImageT:
    """`attributes` are those of a node and of its items. Stated units are kept.

    The files' units are taken only where the voxels still are the files' own: some of Slicer's
    loaders convert them, some round them, and users process them.
    """
    listed = next((each[_FILE_LIST] for each in attributes if _FILE_LIST in each), "")
    uids = dict.fromkeys(uid for each in attributes for uid in each.get(_UIDS, "").split())
    if not (uids or listed):
        return image
    origin = _origin(getattr(slicer, "dicomDatabase", None), tuple(uids), listed)
    for text in origin.warnings:
        warn(text if origin.series else f"'{name}': {text}")
    series = origin.series
    if series is None:
        return image
    if series.pixels.shape[0] != image.frame_count:
        warn(f"'{name}' has other frames than its DICOM files. Open those with Open PET instead.")
        return image
    same_size = image.grid.shape == series.pixels.shape[1:]
    sums = np.array([_sums(frame.array) for frame in image.frames()])
    factors = _matching_factors(sums, origin) if same_size else None
    if factors is None and not image.units:
        warn(
            f"The values of '{name}' are not those of its DICOM files, so its units are unknown. "
            "Open the files with Open PET instead, or choose its units."
        )
    timing = series.timing
    if same_size and factors is None and not _same_course(sums, origin.sums):
        warn(f"The frames of '{name}' do not follow its DICOM files, so their times are not used.")
        timing = image.timing
    known = image.replace(timing=timing, facts=series.facts)
    return known if factors is None else _scaled(known, factors).replace(units=series.units)


@functools.lru_cache(maxsize=4)
def _origin(database: Any, uids: tuple[str, ...], listed: str) -> _Origin:
    """Panels ask often, so a series is read once."""
    from PerspicaLib.files.dicom.reader import Series
    from PerspicaLib.files.dicom.series import read_headers

    def files(count: int | None) -> list[Path]:
        names = [database.fileForInstance(uid) for uid in uids[:count]] if database else []
        paths = [
            Path(each) for each in (names if names and all(names) else listed.split(",")[:count])
        ]
        return paths if all(path.is_file() for path in paths) else []

    with collect_warnings() as heard:
        try:
            first = read_headers(files(1))
            if not first or first[0].tags.word("Modality") != "PT":
                return _Origin(None, np.zeros(0), ())
            found = read_headers(files(None))
            if not found:
                raise PerspicaError("Some of its DICOM files are gone, so their facts are unknown.")
            series = Series(found, "the DICOM series")
            sums = np.array([_sums(series.pixels.rescaled(n)) for n in range(len(series.factors))])
        except PerspicaError as error:
            return _Origin(None, np.zeros(0), (str(error),))
    return _Origin(series, sums, tuple(heard))


def _sums(voxels: np.ndarray) -> np.ndarray:
    """For each slice, the sum of a lattice of its pixels: cheap enough for a panel's refresh."""
    step = max(voxels.shape[1] // _LATTICE, 1)
    return np.nansum(voxels[:, ::step, ::step].reshape(len(voxels), -1), axis=1, dtype=float)


def _matching_factors(sums: np.ndarray, origin: _Origin) -> np.ndarray | None:
    """The series' factors in the node's slice order, if the node holds the series' values."""
    slack = 1e-4 * np.abs(origin.sums).max()
    for order in (slice(None), slice(None, None, -1)):
        if np.allclose(sums, origin.sums[:, order], rtol=1e-3, atol=slack):
            return origin.series.factors[:, order]
    return None


def _same_course(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether the frames rise and fall alike, as they do after scaling or smoothing."""
    shares = [each.sum(axis=1) / (np.abs(each.sum(axis=1)).max() or 1) for each in (first, second)]
    return np.allclose(shares[0], shares[1], rtol=0, atol=0.05)


def _scaled(image: Image, factors: np.ndarray) -> Any:
    if (factors == 1).all():
        return image

    def read(frame: int) -> np.ndarray:
        by_slice = factors[frame, :, None, None]
        return np.multiply(image.frame(frame).array, by_slice, dtype=np.float32)

    if isinstance(image, DynamicVolume):
        return image.replace(voxels=LazyFrames(image.voxels.shape, np.dtype(np.float32), read))
    return image.replace(voxels=read(0))
