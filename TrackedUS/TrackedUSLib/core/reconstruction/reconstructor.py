"""A volume that grows as frames are added."""

import itertools
from collections.abc import Sequence

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid, transform_points
from PerspicaLib.core.kernels import in_threads, thread_count, use_numba
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.volume import Volume
from TrackedUSLib.core.reconstruction.extent import require_room
from TrackedUSLib.core.reconstruction.fillers import parse_fillers
from TrackedUSLib.core.reconstruction.holes import fill_holes
from TrackedUSLib.core.reconstruction.masks import pixel_weights
from TrackedUSLib.core.reconstruction.paste import Slice
from TrackedUSLib.core.reconstruction.voxels import Pairs, Running
from TrackedUSLib.core.settings import ReconstructionSettings

# Positions are 64-bit integers with 32 bits of fraction, so a frame must stay this near the grid.
_FARTHEST_VOXEL = 2.0**28
_SAMPLES = 89  # Pixels of each frame, from which the threads' shares are judged.


class Reconstructor:
    """Frames in, a volume on `grid` out. One thread at a time may use it.

    `importance` is the 8-bit mask for that kind of compounding. The volume is float32, unless it
    is in colour or `settings.exact`: then it has the pixels' type.
    """

    def __init__(
        self, grid: Grid, settings: ReconstructionSettings, importance: np.ndarray | None = None
    ) -> None:
        require_room(grid, settings)
        self.grid, self.settings, self._importance = grid, settings, importance
        self._to_voxels = grid.ras_to_ijk
        self._whole = np.array([(0, 0, 0), np.array(grid.shape[::-1]) - 1], np.int64)
        self._masks: dict[tuple[int, ...], _Mask] = {}
        self.reset()

    def reset(self) -> None:
        self.frame_count = 0
        self._channels: list[Pairs | Running] = []
        self._dtype = np.dtype(np.uint8)

    def add(self, pixels: np.ndarray, image_to_reference: np.ndarray) -> None:
        """Paste a frame's pixels (k, j, i[, colour]), on this thread."""
        for channel, piece in self._pieces(pixels, image_to_reference):
            channel.add(piece, self._whole)

    def add_many(self, frames: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
        """The same as `add` for each, on all threads."""
        if thread_count() == 1 or not use_numba():
            for frame in frames:
                self.add(*frame)
            return
        pieces = [pair for frame in frames for pair in self._pieces(*frame)]

        def paste_box(box: np.ndarray) -> None:
            for channel, piece in pieces:
                channel.add(piece, box)

        if pieces:
            in_threads(paste_box, self._boxes([piece for _, piece in pieces]))

    def weights(self) -> np.ndarray:
        """The weight behind each voxel's value: 256 for a whole pixel, and 0 in a hole."""
        if not self._channels:
            return np.zeros(self.grid.shape, np.float32)
        weights = self._channels[0].weights()
        for channel in self._channels[1:]:
            np.maximum(weights, channel.weights(), out=weights)
        return weights

    def snapshot(self, *, fill: bool = True, progress: Progress = SILENT) -> Volume:
        """A copy of the volume so far, with its holes filled as the settings say if `fill`."""
        planes = [channel.values() for channel in self._channels]
        fillers = parse_fillers(self.settings.fill)
        if planes and fill and fillers:
            weights = self.weights()
            for n, plane in enumerate(planes):
                part = progress.part(n / len(planes), (n + 1) / len(planes))
                planes[n] = fill_holes(plane, weights, fillers, self.settings.exact, part)
        if len(planes) > 1:
            whole = self._dtype.kind != "f"
            voxels = np.stack([(p.round() if whole else p).astype(self._dtype) for p in planes], -1)
        else:
            voxels = planes[0] if planes else np.zeros(self.grid.shape, np.float32)
        return Volume(voxels, self.grid.ijk_to_ras)

    def restore(self, voxels: np.ndarray, weights: np.ndarray) -> None:
        """Carry on from an unfilled snapshot's voxels and their `weights`."""
        if voxels.shape[:3] != self.grid.shape or weights.shape != self.grid.shape:
            raise PerspicaError("The stored volume does not fit the region. Reset it.")
        self.reset()
        if weights.any():
            planes = voxels.reshape(*self.grid.shape, -1)
            self._allocate(planes.shape[3], voxels.dtype)
            for n, channel in enumerate(self._channels):
                channel.restore(planes[..., n], weights)

    def _allocate(self, channels: int, dtype: np.dtype) -> None:
        require_room(self.grid, self.settings, channels, dtype.itemsize)
        self._dtype, shape = dtype, self.grid.shape
        self._channels = [
            Running(shape, self.settings, dtype)
            if self.settings.exact
            else Pairs(shape, self.settings)
            for _ in range(channels)
        ]

    def _pieces(
        self, pixels: np.ndarray, matrix: np.ndarray
    ) -> list[tuple[Pairs | Running, Slice]]:
        planes = pixels.reshape(*pixels.shape[:3], -1)
        dtype, shape = pixels.dtype.newbyteorder("="), planes.shape[:3]
        if not self._channels:
            self._allocate(planes.shape[3], dtype)
        if planes.shape[3] != len(self._channels) or (self.settings.exact and dtype != self._dtype):
            raise PerspicaError("The pixels changed their type in mid-sweep. Reset the volume.")
        if shape not in self._masks:
            self._masks = {shape: _Mask(pixel_weights(shape, self.settings, self._importance))}
        mask = self._masks[shape]
        self.frame_count += 1
        to_voxels = (self._to_voxels @ matrix)[:3]
        if not (np.abs(to_voxels) @ (*shape[::-1], 1)).max() < _FARTHEST_VOXEL:
            return []
        weights = mask.weights
        if dtype.kind == "f":
            finite = np.isfinite(planes).all(3)
            weights, planes = weights * finite, np.where(finite[..., None], planes, 0)
        if self.settings.reject_below is not None:
            weights = weights * (planes.mean(3) >= self.settings.reject_below)
        return [
            (channel, Slice(_frozen(planes[..., n], dtype), weights, mask.spans, to_voxels))
            for n, channel in enumerate(self._channels)
        ]

    def _boxes(self, pieces: Sequence[Slice]) -> list[np.ndarray]:
        """Slabs of the grid that each get about the same number of these pixels."""
        samples = next(iter(self._masks.values())).samples
        points = np.concatenate([transform_points(piece.matrix, samples) for piece in pieces])
        points = points[((points >= 0) & (points <= self._whole[1])).all(1)]
        if not len(points):
            return [self._whole]
        # A cut across i would leave two threads writing to the same cache lines.
        axis, count = (points.std(0) * (0.1, 1, 1)).argmax(), thread_count()
        cuts = np.rint(np.sort(points[:, axis])[np.arange(1, count) * len(points) // count])
        boxes = []
        for first, stop in itertools.pairwise(sorted({0, *cuts, self._whole[1, axis] + 1})):
            boxes.append(self._whole.copy())
            boxes[-1][:, axis] = first, stop - 1
        return boxes


class _Mask:
    """Pixel weights, with each row's span of columns and a sample of the pixels used."""

    def __init__(self, weights: np.ndarray) -> None:
        used = weights > 0
        last = np.where(used.any(2), used.shape[2] - 1 - used[..., ::-1].argmax(2), -1)
        self.weights = weights
        self.spans = np.stack([used.argmax(2), last], -1).astype(np.int64)
        # Evenly over the rows' pixels, and by the golden ratio along them: chance is too uneven.
        first, lengths = self.spans[..., 0].ravel(), np.diff(self.spans).ravel() + 1
        steps = np.arange(_SAMPLES) + 0.5
        rows = np.searchsorted(lengths.cumsum(), steps * lengths.sum() / _SAMPLES)
        columns = first[rows] + lengths[rows] * (steps * 0.618034 % 1)
        self.samples = np.column_stack([columns, *np.unravel_index(rows, used.shape[:2])[::-1]])


def _frozen(plane: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Read-only either way, or numba would compile each kernel twice."""
    view = np.ascontiguousarray(plane, dtype).view()
    view.flags.writeable = False
    return view
