"""Live reconstruction: scout sweep, start, pause, reset and snapshot."""

from collections.abc import Callable
from typing import Any

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.volumes import node_from_image
from TrackedUSLib.core.live.growing import GrowingVolume, Scout, filled
from TrackedUSLib.core.live.sinks import Sink, Stream
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.files.device_set import DeviceSet
from TrackedUSLib.files.device_settings import (
    configured_region,
    importance_mask_path,
    reconstruction_settings,
)
from TrackedUSLib.files.pictures import read_importance_mask
from TrackedUSLib.logic.live import volume as stored
from TrackedUSLib.logic.live.picture import volume_class
from TrackedUSLib.logic.live.state import kept_node, remembered, set_parent
from TrackedUSLib.logic.live.tools import tool_node
from TrackedUSLib.logic.reconstruction import region_grid

_REGION_ROLE = "Region"


class LiveReconstruction:
    """`LiveLogic.reconstruction`. Settings that are not given come from the Device Set."""

    def __init__(self, stream: Stream, device_set: Callable[[], DeviceSet]) -> None:
        self._stream, self._device_set = stream, device_set
        self._mirror: stored.VolumeMirror | None = None
        self._scout: Scout | None = None

    @property
    def volume_node(self) -> Any:
        """The growing volume. It stays the same node through pauses, resets and reloads."""
        return remembered(stored.VOLUME_ROLE)

    @property
    def running(self) -> bool:
        return self._mirror is not None

    @property
    def scouting(self) -> bool:
        return self._scout is not None

    @property
    def frames(self) -> int:
        """How many frames the volume holds."""
        return self._mirror.frames if self._mirror else stored.stored_frames()

    @property
    def sink(self) -> Sink | None:
        """What takes the frames now, with its `counts`."""
        return self._mirror.growing if self._mirror else self._scout

    def start_scout(self, settings: ReconstructionSettings | None = None) -> None:
        """Collect a quick sweep over all that the region should hold."""
        if self.sink:
            raise PerspicaError("Pause the reconstruction, or finish the scout sweep, first.")
        device_set = self._device_set()
        self._scout = Scout(
            settings or reconstruction_settings(device_set), device_set.transforms()
        )
        self._scout.attach(self._stream)

    def finish_scout_job(self) -> Job:
        if (scout := self._scout) is None:
            raise PerspicaError("No scout sweep is running. Start one first.")
        scout.paused, self._scout = True, None

        def store(found: tuple[Volume, np.ndarray]) -> tuple[Any, Any]:
            volume, (low, high) = found
            record = Record("us live scout", estimated={"frames_inserted": scout.counts.used})
            node = kept_node("Scout", volume_class(volume.array), "Scout volume")
            node_from_image(volume, "", output=node, record=record)
            region = kept_node(_REGION_ROLE, "vtkMRMLMarkupsROINode", "Live region")
            region.CreateDefaultDisplayNodes()
            region.GetDisplayNode().SetFillVisibility(False)
            region.GetDisplayNode().SetPropertiesLabelVisibility(False)
            region.GetObjectToNodeMatrix().Identity()
            region.SetCenter(*(low + high) / 2)
            region.SetSize(*np.maximum(high - low, scout.settings.spacing))
            for each in (node, region):
                set_parent(each, tool_node(scout.settings.reference_frame))
            return region, node

        return Job("Finishing the scout sweep", lambda progress: scout.finish(), store)

    def finish_scout(self) -> tuple[Any, Any]:
        """A region of interest around the sweep, and a coarse volume to adjust it on."""
        return self.finish_scout_job().run()

    def start(self, region: Any = None, settings: ReconstructionSettings | None = None) -> Any:
        """Start, or carry on with the volume in the scene. Returns its node.

        `region` is a region of interest, or a volume whose grid is used. Without one, the scout
        sweep's is taken, or else the Device Set's OutputOrigin and OutputExtent.
        """
        if self._scout:
            raise PerspicaError("Finish the scout sweep first.")
        if not self._mirror:
            growing = self._resumed(region, settings) or self._new(region, settings)
            self._mirror = stored.VolumeMirror(growing)
            set_parent(self.volume_node, tool_node(growing.settings.reference_frame))
            growing.attach(self._stream)
        return self.volume_node

    def pause(self) -> None:
        """Paste the frames that wait, and bring the volume's node up to date."""
        self.stop(keep=True)

    def reset(self) -> None:
        """Stop, and empty the volume. The next start may have another region and settings."""
        self.stop(keep=False)
        stored.clear_stored()

    def snapshot_job(self) -> Job:
        if (settings := stored.stored_settings()) is None:
            raise PerspicaError("There is no live volume yet. Start the reconstruction first.")
        mirror, frames = self._mirror, self.frames
        kept = None if mirror else stored.stored_volume()

        def compute(progress: Progress) -> tuple[Volume, int]:
            if mirror:
                revision, volume, weights = mirror.growing.state()
                return filled(volume, weights, settings, progress), mirror.earlier_frames + revision
            assert kept is not None
            return filled(*kept, settings, progress), frames

        def store(made: tuple[Volume, int]) -> Any:
            record = Record("us live", {}, settings, {"frames_inserted": made[1]})
            node = node_from_image(made[0], "Live snapshot", record=record)
            set_parent(node, tool_node(settings.reference_frame))
            return node

        return Job("Taking a snapshot", compute, store)

    def snapshot(self, progress: Progress = SILENT) -> Any:
        """A new node with the volume so far, its holes filled as the settings say."""
        return self.snapshot_job().run(progress)

    def update(self) -> None:
        if (sink := self.sink) and sink.error:
            self.stop(keep=True)
            warn(f"The reconstruction has stopped. {sink.error}")
        elif self._mirror and self.volume_node is None:
            self.stop(keep=False)
            warn("The live volume was removed from the scene, so the reconstruction has stopped.")
        elif self._mirror:
            self._mirror.update()
            set_parent(self.volume_node, tool_node(self._mirror.growing.settings.reference_frame))

    def stop(self, keep: bool) -> None:
        mirror, scout, self._mirror, self._scout = self._mirror, self._scout, None, None
        if scout:
            scout.close()
        if mirror:
            mirror.close(keep)
            if dropped := mirror.growing.counts.dropped:
                warn(f"{dropped} frames were dropped from the reconstruction.")

    def _resumed(self, region: Any, given: ReconstructionSettings | None) -> GrowingVolume | None:
        settings = stored.stored_settings()
        if settings is None or not stored.stored_frames():
            return None
        volume, weights = stored.stored_volume()
        moved = region and not self._grid(region, settings).matches(volume.grid)
        if moved or given not in (None, settings):
            warn("The volume carries on with its own region and settings. Reset it to change them.")
        growing = self._growing(volume.grid, settings)
        growing.restore(volume.array, weights)
        return growing

    def _new(self, region: Any, settings: ReconstructionSettings | None) -> GrowingVolume:
        settings = settings or reconstruction_settings(self._device_set())
        return self._growing(self._grid(region or remembered(_REGION_ROLE), settings), settings)

    def _grid(self, region: Any, settings: ReconstructionSettings) -> Grid:
        if region:
            return region_grid(region, tool_node(settings.reference_frame), settings.spacing)
        if configured := configured_region(self._device_set()):
            return configured
        raise PerspicaError("There is no region to reconstruct. Choose one, or run a scout sweep.")

    def _growing(self, grid: Grid, settings: ReconstructionSettings) -> GrowingVolume:
        device_set = self._device_set()
        mask = importance_mask_path(device_set) if settings.compounding == "importance" else None
        importance = read_importance_mask(mask) if mask else None
        return GrowingVolume(grid, settings, device_set.transforms(), importance)
