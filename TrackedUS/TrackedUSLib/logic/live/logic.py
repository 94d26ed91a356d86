"""The public class for live streams."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.record import Record
from PerspicaLib.files.paths import PathLike
from PerspicaLib.files.records import write_record
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.observers import Observers
from PerspicaLib.logic.scene import current_scene
from TrackedUSLib.core.igtl.remote import Reply
from TrackedUSLib.core.live.health import LiveStatus
from TrackedUSLib.core.live.receiver import Receiver
from TrackedUSLib.core.live.settings import LiveViewSettings, RecordSettings, SourceSettings
from TrackedUSLib.core.live.simulator import Simulator
from TrackedUSLib.core.live.sinks import Capture, Stream
from TrackedUSLib.files.live.recorder import Recorder
from TrackedUSLib.logic.device_sets import device_set_of
from TrackedUSLib.logic.live.display import LiveDisplay
from TrackedUSLib.logic.live.picture import IMAGE_ROLE
from TrackedUSLib.logic.live.reconstruction import LiveReconstruction
from TrackedUSLib.logic.live.state import remember, remembered
from TrackedUSLib.logic.live.tools import tool_node

_DEVICE_SET_ROLE = "DeviceSet"
_UPDATE_S = 0.02
_MAX_TOLD = 200


class LiveLogic:
    """Receives a stream into the scene, records it and reconstructs it. It is `Logic().live`.

        live = Logic().live
        live.connect([live.start_simulator()])   # Or [SourceSettings(host=..., port=...)].
        live.reconstruction.start_scout()
        live.run_for(4)
        region, scout = live.reconstruction.finish_scout()
        volume = live.reconstruction.start(region)
        live.run_for(4)
        snapshot = live.reconstruction.snapshot()
        live.close()

    Threads do the work, and only `update` touches the scene. Closing the scene closes this too.
    """

    def __init__(self) -> None:
        self.view = LiveViewSettings()
        self._stream = Stream()  # Outlives a connection, as a recording does.
        self.reconstruction = LiveReconstruction(
            self._stream, lambda: device_set_of(self.device_set)
        )
        self.recorder: Recorder | None = None
        self._receiver: Receiver | None = None
        self._display: LiveDisplay | None = None
        self._simulator: Simulator | None = None
        self._observers = Observers()
        self._told: set[str] = set()

    @property
    def connected(self) -> bool:
        """True from `connect` to `disconnect`, also while a source is being waited for."""
        return self._receiver is not None

    @property
    def device_set(self) -> Any:
        """The text node whose calibrations place the image, or `None`. It can be set."""
        return remembered(_DEVICE_SET_ROLE)

    @device_set.setter
    def device_set(self, node: Any) -> None:
        if node is not self.device_set:
            remember(_DEVICE_SET_ROLE, node)

    @property
    def image_node(self) -> Any:
        return remembered(IMAGE_ROLE)

    def tool_node(self, frame: str) -> Any:
        """The transform from a coordinate frame, such as "Probe", to the world; else `None`.

        It is there after the first frame. Its attribute TrackedUS.Status is OK while it is valid.
        """
        return tool_node(frame)

    def start_simulator(self, speed: float = 1.0) -> SourceSettings:
        """Serve a simulated scanner on loopback, until `disconnect`. Returns how to connect."""
        if self._simulator is None:
            self._simulator = Simulator(speed=speed)
            self._simulator.start()
            self._watch_scene()
        return SourceSettings(port=self._simulator.server.port, metadata=True)

    def connect(self, sources: Sequence[SourceSettings]) -> None:
        """Returns at once. Sources that are not there yet, or go away, are tried again."""
        if self._receiver:
            raise PerspicaError("A stream is already connected. Disconnect it first.")
        self._receiver = Receiver(sources)
        self._display, self._told = LiveDisplay(self._receiver), set()
        self._receiver.stream.subscribe(self._stream.publish)
        self._receiver.start()
        self._watch_scene()

    def disconnect(self) -> None:
        """A recording or a reconstruction stays open for the next connection."""
        if self._receiver and self._display:
            self._receiver.stop()
            self._display.mark_stale()
        if self._simulator:
            self._simulator.stop()
        self._receiver = self._display = self._simulator = None

    def close(self) -> None:
        """Disconnect, finish the recording, and pause the reconstruction."""
        self._observers.clear()
        self.disconnect()
        self.reconstruction.pause()
        if self.recorder:
            self.stop_recording()

    def update(self) -> bool:
        """Show the newest frame and the volume so far; true if there was a new frame.

        Call it often, from the main thread. What the threads have to say comes as warnings.
        """
        is_new = bool(
            self._display and self._display.update(device_set_of(self.device_set), self.view)
        )
        self.reconstruction.update()
        for text in self.notes():
            if text not in self._told and len(self._told) < _MAX_TOLD:
                self._told.add(text)
                warn(text)
        return is_new

    def run_for(self, seconds: float) -> None:
        """Keep updating for a while. Unlike Slicer's idle window, this lets the threads run."""
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.update()
            time.sleep(_UPDATE_S)

    def status(self) -> LiveStatus:
        """Counts for each source; rate, delay and status for the image and each tool."""
        return self._receiver.status() if self._receiver else LiveStatus((), (), 0, ())

    def notes(self) -> list[str]:
        """The warnings of the connection, the recording and the reconstruction."""
        parts: list[Any] = [self._receiver, self.recorder, self.reconstruction.sink]
        failed = [str(self.recorder.error)] if self.recorder and self.recorder.error else []
        return [text for part in parts if part for text in part.notes.read()] + failed

    def start_recording(self, path: PathLike, settings: RecordSettings | None = None) -> None:
        """To pause and resume, set `recorder.paused`."""
        if self.recorder:
            raise PerspicaError(f"{self.recorder.path.name} is being recorded. Stop that first.")
        # The working folder may change before the recording is finished.
        self.recorder = Recorder(Path(path).absolute(), settings)
        self.recorder.attach(self._stream)
        self._watch_scene()

    def stop_recording_job(self) -> Job:
        if (recorder := self.recorder) is None:
            raise PerspicaError("Nothing is being recorded. Start a recording first.")
        recorder.paused, self.recorder = True, None
        sources = [source.settings for source in self._receiver.sources] if self._receiver else []

        def compute(progress: object) -> list[Path]:
            if paths := recorder.finish():
                facts = {"frames": recorder.frames, "dropped": recorder.counts.dropped}
                write_record(paths[0], Record("us record", {}, {"sources": sources}, facts))
            else:
                warn("No frames arrived, so no file was written.")
            return paths

        return Job("Finishing the recording", compute, lambda paths: paths)

    def stop_recording(self) -> list[Path]:
        """The files written: one, unless the image changed its size."""
        return self.stop_recording_job().run()

    def capture(self, images: bool = True) -> Capture:
        """Collect frames in memory, for a calibration: see its `count`, then call `finish()`."""
        self._require_receiver()
        capture = Capture(images)
        capture.attach(self._stream)
        return capture

    def send_command(
        self, name: str, attributes: Mapping[str, str] | None = None, source: int = 0
    ) -> Future[Reply]:
        """Send a remote command to a PlusServer. A volume that it sends back appears as a node."""
        sources = self._require_receiver().sources
        if not 0 <= source < len(sources):
            raise PerspicaError(f"There is no source {source}; they count from 0.")
        return sources[source].send_command(name, attributes or {})

    def _require_receiver(self) -> Receiver:
        if self._receiver is None:
            raise PerspicaError("No stream is connected. Connect on the Live tab first.")
        return self._receiver

    def _watch_scene(self) -> None:
        scene = current_scene()
        self._observers.observe("scene", scene, [scene.StartCloseEvent], self.close)
