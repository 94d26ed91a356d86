"""The growing volume in the scene. Its voxels and weights there are enough to carry on from."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import slicer

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.records import get_json, set_json, set_record
from PerspicaLib.logic.transforms import from_vtk_matrix, to_vtk_matrix
from TrackedUSLib.core.live.growing import GrowingVolume
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.logic.live.picture import volume_class
from TrackedUSLib.logic.live.state import kept_node, remembered

VOLUME_ROLE = "Volume"
_WEIGHTS_ROLE = "Weights"
_ATTRIBUTE = "TrackedUS.Growing"
_REFRESH_S = 0.25
_IDLE_SHARE = 5  # A large volume is shown less often, so that copying takes a sixth of the time.

State = tuple[int, Volume, np.ndarray]


def stored_settings() -> ReconstructionSettings | None:
    """The settings of the volume in the scene, if there is one to carry on."""
    node = remembered(VOLUME_ROLE)
    stored = get_json(node, _ATTRIBUTE) if node else None
    return ReconstructionSettings.from_json(stored["settings"]) if stored else None


def stored_frames() -> int:
    node = remembered(VOLUME_ROLE)
    return (get_json(node, _ATTRIBUTE) or {}).get("frames", 0) if node else 0


def stored_volume() -> tuple[Volume, np.ndarray]:
    """Copies of the voxels, in their reference frame, and of their weights."""
    node, weights = remembered(VOLUME_ROLE), remembered(_WEIGHTS_ROLE)
    whole = weights and weights.GetImageData() and node.GetImageData()
    if not whole or not _grid(weights).matches(_grid(node)):
        raise PerspicaError(
            f"'{node.GetName()}' was changed, or its weights were removed, so it cannot be carried "
            "on. Reset the reconstruction."
        )
    voxels = slicer.util.arrayFromVolume(node).copy()
    return Volume(voxels, _grid(node).ijk_to_ras), slicer.util.arrayFromVolume(weights).copy()


def clear_stored() -> None:
    """The nodes stay, and with them whatever shows them."""
    for node in filter(None, map(remembered, (VOLUME_ROLE, _WEIGHTS_ROLE))):
        node.RemoveAttribute(_ATTRIBUTE)
        if node.GetImageData():
            slicer.util.arrayFromVolume(node).fill(0)
            slicer.util.arrayFromVolumeModified(node)


class VolumeMirror:
    """Copies a growing volume to its nodes. The slow part of that runs on a thread."""

    def __init__(self, growing: GrowingVolume) -> None:
        self.growing = growing
        self.earlier_frames = stored_frames()
        self._pool = ThreadPoolExecutor(1)
        self._pending: Future[State] | None = None
        self._shown, self._due = -1, 0.0
        self._write(growing.state())

    @property
    def frames(self) -> int:
        return self.earlier_frames + self.growing.revision

    def update(self) -> None:
        now = time.monotonic()
        if self._pending and self._pending.done():
            state, self._pending = self._pending.result(), None
            self._write(state)
            self._due = now + max(_REFRESH_S, _IDLE_SHARE * (time.monotonic() - now))
        elif not self._pending and now >= self._due and self.growing.revision != self._shown:
            self._pending = self._pool.submit(self.growing.state)

    def close(self, keep: bool) -> None:
        """Finish the frames that wait, and with `keep` bring the nodes up to date."""
        self.growing.close()
        self._pool.shutdown()
        if keep:
            self._write(self.growing.state())

    def _write(self, state: State) -> None:
        self._shown, volume, weights = state
        node = kept_node(VOLUME_ROLE, volume_class(volume.array), "Live volume")
        holder = kept_node(_WEIGHTS_ROLE, "vtkMRMLScalarVolumeNode", "Live volume weights")
        for target, array in ((holder, weights), (node, volume.array)):
            if target.GetImageData() is None or not _grid(target).matches(volume.grid):
                target.SetIJKToRASMatrix(to_vtk_matrix(volume.ijk_to_ras))
            slicer.util.updateVolumeFromArray(target, array)
        if node.GetDisplayNode() is None:
            node.CreateDefaultDisplayNodes()
        settings, frames = self.growing.settings, self.earlier_frames + self._shown
        set_json(node, _ATTRIBUTE, {"settings": settings.to_json(), "frames": frames})
        # Its holes are only filled in a snapshot.
        unfilled = settings.replace(fill="none")
        set_record(node, Record("us live", {}, unfilled, {"frames_inserted": frames}))


def _grid(node: Any) -> Grid:
    """In the node's own coordinates."""
    matrix = to_vtk_matrix(np.eye(4))
    node.GetIJKToRASMatrix(matrix)
    return Grid(node.GetImageData().GetDimensions()[::-1], from_vtk_matrix(matrix))
