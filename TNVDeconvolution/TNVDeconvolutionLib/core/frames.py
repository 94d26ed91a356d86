"""From an image to the finite float32 frames that the solvers take, and back."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from PerspicaLib.core.boxes import Box
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import DynamicVolume, Image


def channels_of(image: Image) -> np.ndarray:
    """A view (channel, k, j, i) of an image's frames, or of its components."""
    if isinstance(image, DynamicVolume):
        return image.array
    return image.array[None] if image.array.ndim == 3 else np.moveaxis(image.array, 3, 0)


def with_channels(image: Image, channels: np.ndarray, box: Box) -> Image:
    """The image with new voxels, which cover `box` of its grid."""
    if not isinstance(image, DynamicVolume):
        vector = image.array.ndim == 4
        channels = np.ascontiguousarray(np.moveaxis(channels, 0, 3)) if vector else channels[0]
    matrix = image.ijk_to_ras.copy()
    matrix[:3, 3] = image.grid.to_ras([side.start for side in box[::-1]])
    return image.replace(voxels=channels, ijk_to_ras=matrix)


@dataclass(frozen=True)
class Frames:
    """Float32 copies of the `live` ones of `count` frames: those that are not constant.

    Each NaN or infinity takes its nearest number. `known` is where no frame has one.
    """

    values: np.ndarray
    live: list[int]
    count: int
    known: np.ndarray

    @classmethod
    def of(cls, channels: np.ndarray) -> "Frames":
        live = [index for index, frame in enumerate(channels) if _varies(frame)]
        values = np.empty((len(live), *channels.shape[1:]), np.float32)
        known = np.ones(channels.shape[1:], bool)
        last_gaps, nearest = ~known, np.empty(0)
        for frame, index in zip(values, live, strict=True):
            frame[...] = channels[index]
            gaps = ~np.isfinite(frame)
            if not gaps.any():
                continue
            if not np.array_equal(gaps, last_gaps):
                sources = ndimage.distance_transform_edt(gaps, None, False, return_indices=True)
                nearest, last_gaps = sources[:, gaps], gaps
                known &= ~gaps
            frame[gaps] = frame[tuple(nearest)]
        return cls(values, live, len(channels), known)


def _varies(frame: np.ndarray) -> bool:
    numbers = frame[np.isfinite(frame)]
    return bool(numbers.size and np.float32(numbers.min()) < np.float32(numbers.max()))


def keep_total(result: np.ndarray, source: np.ndarray, non_negative: bool) -> None:
    """Shift a frame in place to the total of its source, leaving out the source's gaps.

    With `non_negative` this gives the nearest frame that has that total and no value below zero.
    """
    free = np.isfinite(source)
    total = source.sum(where=free, dtype=float)
    while count := np.count_nonzero(free):
        result += (total - result.sum(where=free, dtype=float)) / count
        if not non_negative:
            return
        free &= result > 0
        if np.count_nonzero(free) == count:
            break
    result[~free] = 0


def whole(shape: tuple[int, ...]) -> Box:
    return tuple(slice(0, size) for size in shape)


def centres_within(points: np.ndarray, grid: Grid) -> Box:
    """The voxels whose centres lie in the smallest box along the grid that holds RAS points."""
    indices = grid.to_ijk(points)[:, ::-1]
    low = np.maximum(np.ceil(indices.min(axis=0) - 1e-6), 0)
    high = np.minimum(np.floor(indices.max(axis=0) + 1e-6) + 1, grid.shape)
    if not (low < high).all():
        raise PerspicaError("The region of interest holds no voxel. Move it onto the scan.")
    return tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True))


def grown(box: Box, margin: np.ndarray, shape: tuple[int, ...]) -> Box:
    """A box with a margin in voxels, and more where that makes a size that transforms fast."""
    sides = []
    for side, extra, size in zip(box, np.ceil(margin).astype(int), shape, strict=True):
        start, stop = max(side.start - extra, 0), min(side.stop + extra, size)
        length = min(fft.next_fast_len(int(stop - start), real=True), size)
        start = min(start, size - length)
        sides.append(slice(start, start + length))
    return tuple(sides)


def shared_part(first: Box, second: Box) -> tuple[Box, Box]:
    """Where two boxes overlap, counted from the corner of each."""
    starts = [max(a.start, b.start) for a, b in zip(first, second, strict=True)]
    stops = [min(a.stop, b.stop) for a, b in zip(first, second, strict=True)]

    def inside(box: Box) -> Box:
        ends = zip(box, starts, stops, strict=True)
        return tuple(slice(a - side.start, max(a, b) - side.start) for side, a, b in ends)

    return inside(first), inside(second)
