"""Playing a recording in real time."""

import itertools
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from PerspicaLib.core.errors import warn
from TrackedUSLib.core.frames import Recording, TrackedFrame
from TrackedUSLib.core.live.decoder import IMAGE_TYPE_FIELD
from TrackedUSLib.core.live.running import Running
from TrackedUSLib.core.live.server import Server
from TrackedUSLib.core.live.settings import ReplaySettings

GRACE_S = 0.25  # For a new client to say what it wants, before its first frame.
_USUAL_RATE_HZ = 30
_POLL_S = 0.01


def frame_intervals(recording: Recording, rate: float | None) -> np.ndarray:
    """Seconds from each frame to the next, and from the last back to the first."""
    if rate:
        return np.full(len(recording), 1 / rate)
    steps = np.diff(recording.timestamps)
    sound = np.isfinite(steps) & (steps > 0)
    usual = float(np.median(steps[sound])) if sound.any() else 1 / _USUAL_RATE_HZ
    if not sound.all():
        warn(
            f"{np.sum(~sound)} timestamps of {recording.name} are missing or do not rise. Those "
            f"frames are sent {usual:.3g} s after the one before."
        )
    return np.append(np.where(sound, steps, usual), usual)


class Replay(Running):
    """Hands a recording's frames to `deliver` on a thread, stamped from the present in UTC."""

    def __init__(
        self,
        recording: Recording,
        settings: ReplaySettings,
        deliver: Callable[[TrackedFrame], None],
    ) -> None:
        self.recording, self.settings, self._deliver = recording, settings, deliver
        self.finished = False
        self.error: Exception | None = None
        next(iter(recording), None)  # A file that is cut short is refused now.
        self._intervals = frame_intervals(recording, settings.rate)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run_safely, name="Replay", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def _run_safely(self) -> None:
        try:
            self._run()
        except Exception as error:  # Kept for the owner's thread, which alone may report it.
            self.error = error

    def _run(self) -> None:
        for frame in self._paced():
            self._deliver(frame)
        self.finished = True

    def _paced(self) -> Iterator[TrackedFrame]:
        image_type = self.recording.image_type
        typed = {IMAGE_TYPE_FIELD: image_type} if image_type.startswith("RF") else {}
        stamp, elapsed, self._began = time.time(), 0.0, time.perf_counter()
        for _ in itertools.count() if self.settings.loop else [0]:
            for frame, interval in zip(self.recording, self._intervals.tolist(), strict=False):
                due = self._began + elapsed / self.settings.speed
                if self._stopped.wait(min(max(due - time.perf_counter(), 0), 1e6)):
                    return
                yield frame.replace(timestamp=stamp + elapsed, fields={**frame.fields, **typed})
                elapsed += interval


class ServedReplay(Replay):
    """A replay that waits for its audience, so that a lone client gets it from the first frame.

    It starts over whenever all who were watching have left. Those who join others join midway.
    """

    def __init__(self, recording: Recording, settings: ReplaySettings, server: Server) -> None:
        super().__init__(recording, settings, server.publish)
        self._server = server

    def _run(self) -> None:
        while not self._stopped.wait(_POLL_S):
            if self._has_audience():
                self._play()

    def _has_audience(self) -> bool:
        if self.finished and self._server.stream.takers:
            return False  # A recording under way would get the frames twice.
        ages = [time.monotonic() - c.joined for c in self._server.clients if not c.served]
        return bool(ages) and (min(ages) >= GRACE_S or max(ages) >= 4 * GRACE_S)

    def _play(self) -> None:
        self.finished = False
        for number, frame in enumerate(self._paced()):
            self._wait_for_room()
            watched = any(client.frames and not client.served for client in self._server.clients)
            if number and not watched and not self._server.stream.takers:
                return
            self._deliver(frame)
        for client in self._server.clients:
            client.served = client.frames > 0
        self.finished = not self._stopped.is_set()

    def _wait_for_room(self) -> None:
        """Go at the pace of the fastest client, if even that one is behind."""
        while not self._server.stream.takers:
            boxes = [c.connection.outbox for c in self._server.clients if not c.served]
            if not boxes or any(box.size < box.limit / 2 for box in boxes):
                return
            paused = time.perf_counter()
            if self._stopped.wait(_POLL_S):
                return
            self._began += time.perf_counter() - paused
