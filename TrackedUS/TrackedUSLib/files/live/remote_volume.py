"""The remote commands for reconstruction."""

import time
from pathlib import Path

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Volume
from PerspicaLib.files.images import check_image_name, write_image
from TrackedUSLib.core.igtl.images import Picture, image_packet
from TrackedUSLib.core.live.growing import GrowingVolume
from TrackedUSLib.core.live.server import Server
from TrackedUSLib.core.reconstruction.sweep import plan_sweep, reconstruct
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.files.device_set import DeviceSet
from TrackedUSLib.files.device_settings import (
    configured_region,
    importance_mask_path,
    reconstruction_settings,
)
from TrackedUSLib.files.live.folder import confined
from TrackedUSLib.files.live.request import Request
from TrackedUSLib.files.live.server_config import RECONSTRUCTOR, device_named
from TrackedUSLib.files.pictures import read_importance_mask
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.files.xml_document import Element


class RemoteVolume:
    """One live reconstruction at a time."""

    def __init__(self, server: Server, folder: Path, device_set: DeviceSet) -> None:
        self._server, self._folder, self._device_set = server, folder, device_set
        self._volume: GrowingVolume | None = None
        self._started_with: dict[str, str] = {}
        self.handlers = {
            "StartVolumeReconstruction": self._start,
            "SuspendVolumeReconstruction": lambda request: self._pause(True),
            "ResumeVolumeReconstruction": lambda request: self._pause(False),
            "GetVolumeReconstructionSnapshot": self._snapshot,
            "StopVolumeReconstruction": self._stop,
            "ReconstructVolume": self._from_file,
        }

    def close(self) -> None:
        if self._volume:
            self._volume.close()
            self._volume = None

    def _running(self) -> GrowingVolume:
        if (volume := self._volume) is None:
            raise PerspicaError("No reconstruction is in progress. Send StartVolumeReconstruction.")
        if volume.error:
            self.close()
            raise PerspicaError(f"The reconstruction has stopped: {volume.error}")
        return volume

    def _start(self, request: Request) -> str:
        if self._volume:
            raise PerspicaError("A reconstruction is in progress. Send StopVolumeReconstruction.")
        settings, importance = self._settings(request)
        if (grid := self._region(request, settings)) is None:
            raise PerspicaError("A live reconstruction needs OutputOrigin and OutputExtent.")
        self._output_path(request)
        self._volume = GrowingVolume(grid, settings, self._server.transforms, importance)
        self._volume.attach(self._server.stream)
        self._started_with = request.given
        return "The reconstruction has started."

    def _pause(self, paused: bool) -> str:
        self._running().paused = paused
        return "Suspended." if paused else "Resumed."

    def _snapshot(self, request: Request) -> str:
        growing = self._running()
        if not growing.counts.used:
            raise PerspicaError(" ".join(["No frame has been used yet.", *growing.notes.read()]))
        request.given = {**self._started_with, **request.given}
        volume = growing.snapshot(fill=request.flag("ApplyHoleFilling", True))
        return f"{growing.counts.used} frames. {self._deliver(volume, growing.settings, request)}"

    def _stop(self, request: Request) -> str:
        self._output_path(request)  # A bad name must not cost the volume.
        self._running().close()
        try:
            return self._snapshot(request)
        finally:
            self._volume = None

    def _from_file(self, request: Request) -> str:
        path = confined(self._folder, request.required("InputSeqFilename"))
        settings, importance = self._settings(request)
        self._output_path(request)
        if not request.flag("ApplyHoleFilling", True):
            settings = settings.replace(fill="none")
        region = self._region(request, settings) if request.text("OutputExtent") else None
        plan = plan_sweep(read_sequence(path), self._server.transforms, settings, region)
        volume = reconstruct(plan, importance)
        return f"{plan.used.sum()} frames. {self._deliver(volume, settings, request)}"

    def _device(self, request: Request) -> Element:
        wanted = request.text("VolumeReconstructorDeviceId")
        return device_named(self._device_set, RECONSTRUCTOR, wanted)

    def _settings(self, request: Request) -> tuple[ReconstructionSettings, np.ndarray | None]:
        device = self._device(request)
        settings = reconstruction_settings(self._device_set, device)
        if request.text("OutputSpacing"):
            settings = settings.replace(spacing=tuple(request.numbers("OutputSpacing", 1, 3)))
        mask = importance_mask_path(self._device_set, device)
        if mask is None or settings.compounding != "importance":
            return settings, None
        return settings, read_importance_mask(mask)

    def _region(self, request: Request, settings: ReconstructionSettings) -> Grid | None:
        """What the command leaves out comes from the Device Set."""
        configured = configured_region(self._device_set, self._device(request))
        if request.text("OutputExtent"):
            first, last = request.numbers("OutputExtent", 6).reshape(3, 2).T
        elif configured:
            first, last = np.zeros(3), np.array(configured.shape[::-1]) - 1
        else:
            return None
        if (last < first).any():
            raise PerspicaError("OutputExtent must be 3 pairs of first and last.")
        origin = configured.ijk_to_ras[:3, 3] if configured else np.zeros(3)
        if request.text("OutputOrigin"):
            origin = request.numbers("OutputOrigin", 3)
        spacing = np.broadcast_to(settings.spacing, 3)
        matrix = np.diag([*spacing, 1.0])
        matrix[:3, 3] = origin + first * spacing
        return Grid(tuple(last - first + 1)[::-1], matrix)

    def _output_path(self, request: Request) -> Path | None:
        if not (name := request.text("OutputVolFilename")):
            return None
        check_image_name(path := confined(self._folder, name))
        return path

    def _deliver(self, volume: Volume, settings: ReconstructionSettings, request: Request) -> str:
        """To a file, to the client as an IMAGE, or both."""
        done = []
        if path := self._output_path(request):
            write_image(path, volume, Record("us serve", {}, settings))
            done.append(f"saved as {path.name}")
        name = request.text("OutputVolDeviceName", self._device(request).get("OutputVolDeviceName"))
        if name or not path:
            name = name or f"Volume_{settings.reference_frame}"
            picture = Picture(volume.array.reshape(*volume.grid.shape, -1), volume.ijk_to_ras)
            request.packets.append(image_packet(name, picture, time.time()))
            done.append(f"sent as {name}")
        return f"The volume was {' and '.join(done)}."
