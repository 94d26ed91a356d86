"""The remote commands for recording."""

import datetime
from pathlib import Path, PureWindowsPath

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.files.paths import split_ending
from TrackedUSLib.core.live.settings import RecordSettings
from TrackedUSLib.core.live.sinks import Stream
from TrackedUSLib.files.device_set import DeviceSet
from TrackedUSLib.files.live.folder import confined
from TrackedUSLib.files.live.recorder import Recorder, free_name
from TrackedUSLib.files.live.request import Request
from TrackedUSLib.files.live.server_config import CAPTURE, device_named
from TrackedUSLib.files.sequence_writer import check_sequence_name


class RemoteRecording:
    """One recording at a time."""

    def __init__(self, stream: Stream, folder: Path, device_set: DeviceSet) -> None:
        self._stream, self._folder, self._device_set = stream, folder, device_set
        self._recorder: Recorder | None = None
        self.handlers = {
            "StartRecording": self._start,
            "SuspendRecording": lambda request: self._pause(True),
            "ResumeRecording": lambda request: self._pause(False),
            "StopRecording": self._stop,
        }

    def close(self) -> None:
        """A recording under way is finished, not lost."""
        if self._recorder:
            self._recorder.finish()

    def _running(self) -> Recorder:
        if self._recorder is None:
            raise PerspicaError("No recording is in progress. Send StartRecording first.")
        return self._recorder

    def _start(self, request: Request) -> str:
        if self._recorder:
            raise PerspicaError("A recording is already in progress. Send StopRecording first.")
        device = device_named(self._device_set, CAPTURE, request.text("CaptureDeviceId"))
        if name := request.text("OutputFilename"):
            path = confined(self._folder, name)
        else:
            stem, ending = split_ending(PureWindowsPath(device.get("BaseFilename")).name)
            name = f"{stem or 'Recording'}_{datetime.datetime.now():%Y%m%d_%H%M%S}"
            path = free_name(confined(self._folder, name + (ending or ".igs.mha")))
        compress = request.flag("EnableCompression", False)
        self._recorder = Recorder(path, RecordSettings(compress=compress))
        self._recorder.paused = request.flag("PauseOnStart", False)
        self._recorder.attach(self._stream)
        return f"Recording to {path.name}."

    def _pause(self, paused: bool) -> str:
        self._running().paused = paused
        return "Suspended." if paused else "Resumed."

    def _stop(self, request: Request) -> str:
        recorder, path = self._running(), None
        if name := request.text("OutputFilename"):
            check_sequence_name(path := confined(self._folder, name))
        self._recorder = None
        if not (paths := recorder.finish(path)):
            raise PerspicaError("No frames arrived, so no file was written.")
        return f"Recorded {recorder.frames} frames to {', '.join(path.name for path in paths)}."
