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


@dataclass(frozen=True)
class _Origin:
    series: Any  # A `Series`, or `None` for what is not PET or cannot be read.
    samples: Mapping[int, np.ndarray]  # Of a few frames: each slice's sum.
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
        warn(f"'{name}': {text}")
    series = origin.series
    if series is None:
        return image
    if series.pixels.shape[0] != image.frame_count:
        warn(f"'{name}' has other frames than its DICOM files. Open those with Open PET instead.")
        return image
    factors = _matching_factors(image, origin)
    if factors is None and not image.units:
        warn(
            f"The values of '{name}' are not those of its DICOM files, so its units are unknown. "
            "Open the files with Open PET instead, or choose its units."
        )
    known: Any = image.replace(timing=series.timing, facts=series.facts)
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
                return _Origin(None, {}, ())
            found = read_headers(files(None))
            if not found:
                raise PerspicaError("Some of its DICOM files are gone, so their facts are unknown.")
            series = Series(found, "the series")
            count = series.pixels.shape[0]
            samples = {n: _sums(series.pixels.rescaled(n)) for n in {0, count // 2, count - 1}}
        except PerspicaError as error:
            return _Origin(None, {}, (str(error),))
    return _Origin(series, samples, tuple(heard))


def _sums(voxels: np.ndarray) -> np.ndarray:
    return np.nansum(voxels.reshape(len(voxels), -1), axis=1, dtype=float)


def _matching_factors(image: Image, origin: _Origin) -> np.ndarray | None:
    """The series' factors in the image's slice order, if the image holds the series' values."""
    if image.grid.shape != origin.series.pixels.shape[1:]:
        return None
    own = np.array([_sums(image.frame(n).array) for n in origin.samples])
    theirs = np.array(list(origin.samples.values()))
    for order in (slice(None), slice(None, None, -1)):
        if np.allclose(own, theirs[:, order], rtol=1e-3, atol=1e-4 * np.abs(theirs).max()):
            return origin.series.factors[:, order]
    return None


def _scaled(image: Image, factors: np.ndarray) -> Any:
    if (factors == 1).all():
        return image

    def read(frame: int) -> np.ndarray:
        by_slice = factors[frame, :, None, None]
        return np.multiply(image.frame(frame).array, by_slice, dtype=np.float32)

    if isinstance(image, DynamicVolume):
        return image.replace(voxels=LazyFrames(image.voxels.shape, np.dtype(np.float32), read))
    return image.replace(voxels=read(0))
