"""Images: a volume, and a dynamic volume."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self, TypeVar

import numpy as np

from PerspicaLib.core.grid import Grid
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.record import Record
from PerspicaLib.core.scan import ScanFacts, SequenceIndex, Timing

_PREVIOUS = "previous_step"


@dataclass(frozen=True)
class LazyFrames:
    """The (t, k, j, i) voxels of a file, read a frame at a time by `read(t)`."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[int], np.ndarray]


@dataclass(frozen=True, eq=False)
class _Image:
    voxels: Any
    ijk_to_ras: np.ndarray
    _: KW_ONLY
    units: str = ""  # "Bq/ml", "SUV", another name, or "" where unknown.
    timing: Timing | None = None
    facts: ScanFacts = field(default_factory=ScanFacts)
    attributes: Mapping[str, str] = field(default_factory=dict)  # Others' MRML attributes.
    history: Mapping[str, Any] | None = None  # The record of the step that made it, if ours.

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, such as `voxels`."""
        return dataclasses.replace(self, **changes)


@dataclass(frozen=True, eq=False)
class Volume(_Image):
    """Voxels (k, j, i), or (k, j, i, component), with their IJK-to-RAS matrix."""

    voxels: np.ndarray

    def __post_init__(self) -> None:
        if self.voxels.ndim not in (3, 4):
            raise ValueError(f"A volume has 3 or 4 axes, not {self.voxels.ndim}.")
        object.__setattr__(self, "ijk_to_ras", self.grid.ijk_to_ras)

    @property
    def array(self) -> np.ndarray:
        return self.voxels

    @property
    def grid(self) -> Grid:
        return Grid(self.voxels.shape[:3], self.ijk_to_ras)

    @property
    def components(self) -> int:
        return self.voxels.shape[3] if self.voxels.ndim == 4 else 1

    @property
    def frame_count(self) -> int:
        return 1

    def frame(self, index: int) -> "Volume":
        return (self,)[index]

    def frames(self) -> Iterator["Volume"]:
        yield self

    def scaled(self, factors: np.ndarray) -> Self:
        """The voxels times `factors[0]`, in floating point."""
        return self.replace(voxels=_times(self.voxels, factors[0]))


@dataclass(frozen=True, eq=False)
class DynamicVolume(_Image):
    """Frames (t, k, j, i) on one grid. `frame` and `frames` read a large file only as needed."""

    voxels: np.ndarray | LazyFrames
    _: KW_ONLY
    index: SequenceIndex | None = None

    def __post_init__(self) -> None:
        if len(self.voxels.shape) != 4:
            raise ValueError(f"A dynamic volume has 4 axes, not {len(self.voxels.shape)}.")
        if self.timing is not None and len(self.timing) != self.frame_count:
            raise ValueError(f"{len(self.timing)} frame times for {self.frame_count} frames.")
        object.__setattr__(self, "ijk_to_ras", self.grid.ijk_to_ras)

    @functools.cached_property
    def array(self) -> np.ndarray:
        """All frames, in memory."""
        if isinstance(self.voxels, np.ndarray):
            return self.voxels
        size = math.prod(self.voxels.shape) * self.voxels.dtype.itemsize
        require_memory(size, "Loading all frames", "Crop the scan, or use fewer frames.")
        array = np.empty(self.voxels.shape, self.voxels.dtype)
        for index in range(self.frame_count):
            array[index] = self.voxels.read(index)
        return array

    @property
    def grid(self) -> Grid:
        return Grid(self.voxels.shape[1:], self.ijk_to_ras)

    @property
    def components(self) -> int:
        return 1

    @property
    def frame_count(self) -> int:
        return self.voxels.shape[0]

    def frame(self, index: int) -> Volume:
        index = range(self.frame_count)[index]
        if isinstance(self.voxels, LazyFrames) and "array" not in vars(self):
            voxels = self.voxels.read(index)
        else:
            voxels = self.array[index]
        timing = self.timing.of_frame(index) if self.timing else None
        shared: dict[str, Any] = {"units": self.units, "facts": self.facts, "history": self.history}
        return Volume(voxels, self.ijk_to_ras, timing=timing, **shared)

    def frames(self) -> Iterator[Volume]:
        return map(self.frame, range(self.frame_count))

    def scaled(self, factors: np.ndarray) -> Self:
        """Each frame times its factor, in floating point, worked out as frames are asked for."""
        frames = LazyFrames(
            self.voxels.shape,
            _float_type(self.voxels.dtype),
            lambda index: _times(self.frame(index).array, factors[index]),
        )
        return self.replace(voxels=frames)


Image = Volume | DynamicVolume
ImageT = TypeVar("ImageT", Volume, DynamicVolume, Image)


def reporting(image: Image, progress: Progress, text: str) -> Image:
    """The same image, which reports to `progress` as its frames are read in turn."""
    if isinstance(image, Volume):
        return image

    def read(index: int) -> np.ndarray:
        progress.update(index / image.frame_count, text)
        return image.frame(index).array

    return image.replace(voxels=LazyFrames(image.voxels.shape, image.voxels.dtype, read))


def in_memory(image: Image, progress: Progress = SILENT) -> Image:
    return image.replace(voxels=reporting(image, progress, "Reading frames").array)


def with_history(record: Record, image: Image) -> Record:
    """The record of a result, holding that of the step which made the result's input."""
    if not image.history:
        return record
    return dataclasses.replace(record, inputs={**record.inputs, _PREVIOUS: image.history})


def steps_of(image: Image) -> Iterator[Mapping[str, Any]]:
    """The records of the steps that led to an image, the last one first."""
    record: Any = image.history
    while isinstance(record, Mapping):
        yield record
        inputs = record.get("inputs")
        record = inputs.get(_PREVIOUS) if isinstance(inputs, Mapping) else None


def _float_type(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.float64 if dtype == np.float64 else np.float32)


def _times(voxels: np.ndarray, factor: float) -> np.ndarray:
    return np.multiply(voxels, float(factor), dtype=_float_type(voxels.dtype))
