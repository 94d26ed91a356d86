"""Reconstructing a whole recording."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.kernels import use_numba
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.volume import Volume
from TrackedUSLib.core.frames import OK, Recording
from TrackedUSLib.core.reconstruction.extent import (
    describe_size,
    frame_corners,
    grid_around,
    memory_needed,
    require_room,
)
from TrackedUSLib.core.reconstruction.placing import placed_one_way
from TrackedUSLib.core.reconstruction.reconstructor import Reconstructor
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.core.tracks import Track, track_of
from TrackedUSLib.core.transforms import TransformRepository

# Threads start anew for each batch, which pays only if there is enough in it.
BATCH_FRAMES = 64
_BATCH_PIXELS = 33_000_000


@dataclass(frozen=True)
class Plan:
    """All that is known of a reconstruction before any pixel is read."""

    recording: Recording
    settings: ReconstructionSettings
    track: Track
    used: np.ndarray
    grid: Grid

    @property
    def channels(self) -> int:
        return self.recording.shape[3] if len(self.recording.shape) == 4 else 1

    @property
    def memory(self) -> int:
        return memory_needed(self.grid, self.settings, self.channels, self.recording.dtype.itemsize)

    def require_room(self) -> None:
        require_room(self.grid, self.settings, self.channels, self.recording.dtype.itemsize)

    def facts(self) -> dict[str, Any]:
        no_image = np.array([header.image_status != OK for header in self.recording.headers])
        first = self.track.matrices[self.used][0]
        return {
            "size": self.grid.shape[::-1],
            "origin": self.grid.ijk_to_ras[:3, 3],
            "spacing": self.grid.spacing,
            "memory_bytes": self.memory,
            "pixel_size_mm": np.linalg.norm(first[:3, :2], axis=0),
            "frames": len(self.recording),
            "frames_inserted": int(self.used.sum()),
            "frames_skipped": int((~self.used).sum()),
            "frames_invalid_pose": int((~self.track.valid).sum()),
            "frames_invalid_image": int((no_image & self.track.valid).sum()),
        }


def with_calibration(
    transforms: TransformRepository, settings: ReconstructionSettings
) -> TransformRepository:
    """`transforms`, or a copy in which the settings' ImageToProbe comes before any other."""
    if not settings.image_to_probe:
        return transforms
    matrix = np.reshape((*settings.image_to_probe, 0, 0, 0, 1)[:16], (4, 4))
    return transforms.with_fixed(f"{settings.image_frame}ToProbe", matrix)


def plan_sweep(
    recording: Recording,
    transforms: TransformRepository,
    settings: ReconstructionSettings,
    region: Grid | None = None,
) -> Plan:
    """Without a `region`, the grid holds every valid frame."""
    recording.require_images("Reconstruction")
    transforms = with_calibration(transforms, settings)
    recording = placed_one_way(recording, transforms, settings)
    track = track_of(recording, transforms, settings.image_frame, settings.reference_frame)
    valid = track.valid & [header.image_status == OK for header in recording.headers]
    used = valid & (np.arange(len(recording)) % settings.every == 0)
    if not used.any():
        raise PerspicaError(
            f"None of the frames taken from {recording.name} has both a valid image and a valid "
            f"{track.name}. Use every frame, or record again."
        )
    if invalid := int((~valid).sum()):
        warn(f"{invalid} of {len(recording)} frames have an invalid pose or image and are skipped.")
    corners = frame_corners(recording.shape, list(track.matrices[valid]), settings)
    return Plan(recording, settings, track, used, region or grid_around(corners, settings))


def reconstruct(
    plan: Plan, importance: np.ndarray | None = None, progress: Progress = SILENT
) -> Volume:
    """The volume, in the reference frame."""
    plan.require_room()
    reconstructor = Reconstructor(plan.grid, plan.settings, importance)
    frames = zip(plan.recording.select(plan.used), plan.track.matrices[plan.used], strict=True)
    pairs = ((frame.pixels, matrix) for frame, matrix in frames if frame.pixels is not None)
    size = int(np.clip(_BATCH_PIXELS // np.prod(plan.recording.shape), 1, BATCH_FRAMES))
    size = size if use_numba() else 1  # The twin is slow enough to need progress at each frame.
    text, total = f"Pasting frames into {describe_size(plan.grid)}", plan.used.sum()
    progress.update(0, text)
    while batch := list(itertools.islice(pairs, size)):
        reconstructor.add_many(batch)
        progress.update(0.8 * reconstructor.frame_count / total, text)
    if not reconstructor.weights().any():
        raise PerspicaError(
            "No pixel falls inside the volume. Move the region onto the sweep, or lower Reject "
            "below."
        )
    return reconstructor.snapshot(progress=progress.part(0.8, 1))
