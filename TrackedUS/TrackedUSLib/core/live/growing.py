"""Reconstruction from a stream: the volume itself, and the scout sweep that finds its region."""

import math
import threading

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.volume import Volume
from TrackedUSLib.core.frames import TrackedFrame
from TrackedUSLib.core.live.decoder import IMAGE_TYPE_FIELD
from TrackedUSLib.core.live.sinks import Sink
from TrackedUSLib.core.reconstruction.extent import frame_corners, grid_around
from TrackedUSLib.core.reconstruction.placing import StreamPlacer
from TrackedUSLib.core.reconstruction.reconstructor import Reconstructor
from TrackedUSLib.core.reconstruction.sweep import with_calibration
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.core.transforms import NoChainError, TransformRepository

MAX_SCOUT_FRAMES = 20_000
_SCOUT_PIXELS = 100
_SCOUT_VOXELS = 64


class _Placing(Sink):
    """Frames with no valid image or pose are skipped."""

    def __init__(self, settings: ReconstructionSettings, transforms: TransformRepository) -> None:
        super().__init__()
        self.settings = settings
        # `transforms` is not copied without need, so that a remote UpdateTransform takes effect.
        self._placer = StreamPlacer(with_calibration(transforms, settings), settings)
        self._seen = 0

    def paste(self, pixels: np.ndarray, image_to_reference: np.ndarray) -> None:
        raise NotImplementedError

    def take(self, frame: TrackedFrame) -> bool:
        self._seen += 1
        if frame.pixels is None or not frame.has_image or (self._seen - 1) % self.settings.every:
            return False
        if frame.fields.get(IMAGE_TYPE_FIELD, "").startswith("RF"):
            raise PerspicaError("The stream holds RF data. Reconstruction needs B-mode images.")
        try:
            pose = self._placer.pose(frame)
        except NoChainError as error:  # The missing tool may yet come into view.
            self.notes.add(f"Frames are skipped. {error}", key="chain")
            return False
        if pose.valid:
            self.paste(frame.pixels, pose.matrix)
        return pose.valid


class GrowingVolume(_Placing):
    """Any thread may read it while it grows."""

    too_slow = (
        "The reconstruction is slower than the stream, and holds it back. Install numba, clip the "
        "image, or use only every Nth frame."
    )

    def __init__(
        self,
        grid: Grid,
        settings: ReconstructionSettings,
        transforms: TransformRepository,
        importance: np.ndarray | None = None,
    ) -> None:
        super().__init__(settings, transforms)
        self.grid = grid
        self.revision = 0
        self._reconstructor = Reconstructor(grid, settings, importance)
        self._lock = threading.Lock()

    def paste(self, pixels: np.ndarray, image_to_reference: np.ndarray) -> None:
        with self._lock:
            self._reconstructor.add(pixels, image_to_reference)
            self.revision += 1

    def restore(self, voxels: np.ndarray, weights: np.ndarray) -> None:
        with self._lock:
            self._reconstructor.restore(voxels, weights)

    def state(self) -> tuple[int, Volume, np.ndarray]:
        """The revision, the volume with its holes, and the weights: all that `restore` needs."""
        with self._lock:
            volume = self._reconstructor.snapshot(fill=False)
            return self.revision, volume, self._reconstructor.weights()

    def snapshot(self, fill: bool = True, progress: Progress = SILENT) -> Volume:
        _, volume, weights = self.state()
        return filled(volume, weights, self.settings, progress) if fill else volume


def filled(
    volume: Volume, weights: np.ndarray, settings: ReconstructionSettings, progress: Progress
) -> Volume:
    """Hole filling is slow, so it works on a copy while frames go on arriving."""
    if not weights.any():
        raise PerspicaError(
            "No pixel has fallen inside the region yet. Move the region onto the sweep, or run a "
            "scout sweep."
        )
    copy = Reconstructor(volume.grid, settings)
    copy.restore(volume.array, weights)
    return copy.snapshot(progress=progress)


class Scout(_Placing):
    """Keeps small copies of the frames, since the region is only known at the end."""

    def __init__(self, settings: ReconstructionSettings, transforms: TransformRepository) -> None:
        super().__init__(settings, transforms)
        self._frames: list[tuple[np.ndarray, np.ndarray]] = []
        self._corners: list[np.ndarray] = []
        self._stride = 0

    def paste(self, pixels: np.ndarray, image_to_reference: np.ndarray) -> None:
        self._stride = step = self._stride or math.ceil(max(pixels.shape[:3]) / _SCOUT_PIXELS)
        thinned = image_to_reference @ np.diag([step, step, step, 1])
        self._frames.append((pixels[::step, ::step, ::step].copy(), thinned))
        self._corners.append(frame_corners(pixels.shape, [image_to_reference], self.settings))
        if len(self._frames) == MAX_SCOUT_FRAMES:
            self.notes.add(f"The scout sweep stopped at its limit of {MAX_SCOUT_FRAMES} frames.")
            self._detach()

    def finish(self) -> tuple[Volume, np.ndarray]:
        """A coarse volume, and the lowest and highest corner of the sweep."""
        self.close()
        if self.error:
            raise self.error
        if not self._frames:
            raise PerspicaError(
                " ".join(["The scout sweep had no frame with a valid pose.", *self.notes.read()])
            )
        for text in self.notes.read():
            warn(text)
        corners = np.concatenate(self._corners)
        coarse = self._coarse(float(np.ptp(corners, axis=0).max()))
        reconstructor = Reconstructor(grid_around(corners, coarse), coarse)
        for pixels, matrix in self._frames:
            reconstructor.add(pixels, matrix)
        return reconstructor.snapshot(), np.array([corners.min(0), corners.max(0)])

    def _coarse(self, reach: float) -> ReconstructionSettings:
        given, step = self.settings, self._stride
        return ReconstructionSettings(
            spacing=(max(reach / _SCOUT_VOXELS, *given.spacing),),
            fill="stick",
            clip_origin=(given.clip_origin[0] // step, given.clip_origin[1] // step),
            clip_size=(-(-given.clip_size[0] // step), -(-given.clip_size[1] // step)),
            fan_angles=given.fan_angles,
            fan_origin=(given.fan_origin[0] / step, given.fan_origin[1] / step),
            fan_radii=(given.fan_radii[0] / step, given.fan_radii[1] / step),
        )
