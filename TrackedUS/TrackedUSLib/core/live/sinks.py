"""Work on every frame of a stream, each job on its own thread."""

import threading
from collections.abc import Callable

from PerspicaLib.core.errors import PerspicaError, collect_warnings, warn
from PerspicaLib.core.memory import format_size
from TrackedUSLib.core.frames import TrackedFrame
from TrackedUSLib.core.igtl.backlog import Backlog
from TrackedUSLib.core.live.health import Counts, Notes

BACKLOG_BYTES = 256_000_000
PATIENCE_S = 10.0
MAX_CAPTURE_BYTES = 2_000_000_000

Taker = Callable[[TrackedFrame], None]


class Stream:
    """Hands each frame to all who subscribe."""

    def __init__(self) -> None:
        self.takers: tuple[Taker, ...] = ()
        self._lock = threading.Lock()

    def subscribe(self, taker: Taker) -> None:
        with self._lock:
            self.takers += (taker,)

    def unsubscribe(self, taker: Taker) -> None:
        with self._lock:
            self.takers = tuple(other for other in self.takers if other != taker)

    def publish(self, frame: TrackedFrame) -> None:
        for taker in self.takers:
            taker(frame)


class Sink:
    """Takes every frame between `attach` and `close`, except while `paused`.

    One that is slow holds the stream back instead of skipping. Only one that is stuck for
    `PATIENCE_S` with a full backlog drops frames, and it counts them.
    """

    too_slow = "Frames arrive faster than they are used, so the stream is held back."

    def __init__(self) -> None:
        self.counts = Counts()
        self.notes = Notes()
        self.paused = False
        self.error: Exception | None = None
        self._backlog: Backlog[TrackedFrame] = Backlog(BACKLOG_BYTES)
        self._stream: Stream | None = None
        self._stuck = False
        self._thread = threading.Thread(target=self._run, name=type(self).__name__, daemon=True)

    def take(self, frame: TrackedFrame) -> bool:
        """On the sink's thread: do the work, and say whether the frame was of use."""
        raise NotImplementedError

    @property
    def active(self) -> bool:
        """False once it is closed, has all that it wants, or has failed."""
        return self._thread.is_alive()

    @property
    def waiting(self) -> int:
        counts = self.counts
        return counts.received - counts.used - counts.skipped - counts.dropped

    def attach(self, stream: Stream) -> None:
        self._stream = stream
        stream.subscribe(self._offer)
        self._thread.start()

    def close(self) -> None:
        """Take no more frames, and finish those that wait."""
        self._detach()
        if self._thread.is_alive():
            self._thread.join()

    def _detach(self) -> None:
        if self._stream:
            self._stream.unsubscribe(self._offer)
        self._backlog.close()

    def _offer(self, frame: TrackedFrame) -> None:
        if self.paused:
            return
        size = 0 if frame.pixels is None else frame.pixels.nbytes
        taken = self._backlog.put(frame, size)
        if not (taken or self._stuck or self._backlog.closed):
            self.notes.add(self.too_slow)
            taken = self._backlog.put(frame, size, PATIENCE_S)
        self._stuck = not taken
        if self._stuck and self._backlog.closed:
            return
        self.counts.received += 1
        self.counts.dropped += self._stuck

    def _run(self) -> None:
        try:
            while (frame := self._backlog.get()) is not None:
                with collect_warnings() as heard:
                    used = self.take(frame)
                self.counts.used += used
                self.counts.skipped += not used
                for text in heard:
                    self.notes.add(text)
        except Exception as error:  # Kept for the owner's thread, which alone may report it.
            self.error = error
            self._detach()
            self.counts.dropped += 1 + len(self._backlog)


class Capture(Sink):
    """Frames kept in memory, for a calibration. Without `images`, only their poses are kept."""

    def __init__(self, images: bool) -> None:
        super().__init__()
        self._images = images
        self._frames: list[TrackedFrame] = []
        self._size = 0

    @property
    def count(self) -> int:
        return len(self._frames)

    def take(self, frame: TrackedFrame) -> bool:
        if self._images and not frame.has_image:
            return False
        frame = frame if self._images else frame.replace(pixels=None)
        self._size += 2000 + (0 if frame.pixels is None else frame.pixels.nbytes)
        if self._size > MAX_CAPTURE_BYTES:
            self.notes.add(f"The capture stopped at its limit of {format_size(MAX_CAPTURE_BYTES)}.")
            self._detach()
            return False
        self._frames.append(frame)
        return True

    def finish(self) -> list[TrackedFrame]:
        """Stop, and return the frames."""
        self.close()
        for text in self.notes.read():
            warn(text)
        if not self._frames:
            wanted = "images" if self._images else "poses"
            raise PerspicaError(f"No {wanted} arrived. Check the connection, and capture again.")
        return self._frames
