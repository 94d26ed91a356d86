"""Carrying out PlusServer's remote commands."""

import threading
from collections.abc import Callable, Iterable
from pathlib import Path

from PerspicaLib import __version__
from PerspicaLib.core.errors import PerspicaError, collect_warnings
from TrackedUSLib.core.fields import numbers_text
from TrackedUSLib.core.igtl.packets import Packet
from TrackedUSLib.core.igtl.remote import Command, Reply
from TrackedUSLib.core.live.server import Server
from TrackedUSLib.core.transforms import pose_name, split_name
from TrackedUSLib.files.device_set import MAX_TRANSFORMS, DeviceSet, write_device_set
from TrackedUSLib.files.live.folder import confined
from TrackedUSLib.files.live.remote_recording import RemoteRecording
from TrackedUSLib.files.live.remote_volume import RemoteVolume
from TrackedUSLib.files.live.request import Request
from TrackedUSLib.files.live.server_config import CAPTURE, RECONSTRUCTOR, devices_of

_BUILT_IN = {"CaptureDevice": CAPTURE, "VolumeReconstructorDevice": RECONSTRUCTOR}


class RemoteControl:
    """Answers a server's commands, one at a time. Their files lie in `folder`."""

    def __init__(self, server: Server, folder: Path, device_set: DeviceSet) -> None:
        self._server, self._folder, self._device_set = server, folder.absolute(), device_set
        self._lock = threading.Lock()
        self._recording = RemoteRecording(server.stream, self._folder, device_set)
        self._volume = RemoteVolume(server, self._folder, device_set)
        self._handlers: dict[str, Callable[[Request], str]] = {
            **self._recording.handlers,
            **self._volume.handlers,
            "UpdateTransform": self._update_transform,
            "GetTransform": self._get_transform,
            "SaveConfig": self._save_config,
            "RequestChannelIds": self._channel_ids,
            "RequestDeviceIds": self._device_ids,
            "Version": self._version,
        }
        server.execute = self.execute

    def execute(self, command: Command) -> tuple[Reply, Iterable[Packet]]:
        name = next((n for n in self._handlers if n.lower() == command.name.lower()), None)
        if command.fault:
            return Reply(False, f"The command cannot be read: {command.fault}"), ()
        if name is None:
            known = ", ".join(self._handlers)
            return Reply(False, f"There is no command '{command.name[:60]}', only {known}."), ()
        request = Request(command.attributes)
        with self._lock, collect_warnings() as heard:
            try:
                text = self._handlers[name](request)
            except (PerspicaError, OSError, MemoryError) as error:
                # Clients need not learn where the folder lies.
                cause = str(error).replace(str(self._folder), ".") or "The memory ran out."
                return Reply(False, f"{name} failed. {cause}"), ()
        return Reply(True, " ".join([text, *heard]), request.values), request.packets

    def close(self) -> None:
        with self._lock:
            self._volume.close()
            self._recording.close()

    def _update_transform(self, request: Request) -> str:
        name = pose_name(request.required("TransformName"))
        matrix = request.numbers("TransformValue", 16).reshape(4, 4)
        stored, edited = self._server.transforms, self._device_set
        if name not in stored.poses and len(stored.poses) >= MAX_TRANSFORMS:
            raise PerspicaError(f"The server holds its limit of {MAX_TRANSFORMS} transforms.")
        if request.flag("TransformPersistent", True):
            error = (
                request.numbers("TransformError", 1)[0] if request.text("TransformError") else None
            )
            edited = edited.with_transform(name, matrix, error)
        stored.set(name, matrix)
        self._device_set = edited
        return f"{name} is updated."

    def _get_transform(self, request: Request) -> str:
        name = pose_name(request.required("TransformName"))
        frame = self._server.latest
        pose = self._server.transforms.get(*split_name(name), frame.poses if frame else None)
        if not pose.valid:
            raise PerspicaError(f"{name} is {pose.status} now.")
        request.values[name] = value = numbers_text(pose.matrix.ravel())
        return f'GetTransform ({name})<name="{name}" value="{value}"/>'  # As PLUS words it.

    def _save_config(self, request: Request) -> str:
        path = confined(self._folder, request.text("Filename", "DeviceSet.xml"))
        if path.suffix.lower() != ".xml":
            raise PerspicaError("End the Filename with .xml.")
        write_device_set(path, self._device_set)
        return f"Saved {path.name}."

    def _channel_ids(self, request: Request) -> str:
        devices = self._device_set.devices
        ids = [c.get("Id") for d in devices for c in d.find_all("OutputChannels", "OutputChannel")]
        return ",".join(ids or ["TrackedVideoStream"])

    def _device_ids(self, request: Request) -> str:
        kinds = {device.get("Id"): device.get("Type") for device in self._device_set.devices}
        for name, types in _BUILT_IN.items():
            if not devices_of(self._device_set, types):
                kinds[name] = types[0]
        wanted = request.text("DeviceType").lower()
        request.values = {
            name: kind for name, kind in kinds.items() if wanted in ("", kind.lower())
        }
        return ",".join(request.values)

    def _version(self, request: Request) -> str:
        request.values = {"IGTLProtocolVersion": "3", "IGTLHeaderVersion": "2"}
        return f"Perspica {__version__}"
