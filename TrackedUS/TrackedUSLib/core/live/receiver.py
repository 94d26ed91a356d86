"""Tracked frames from one or more OpenIGTLink sources."""

import functools
import re
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.frames import TrackedFrame
from TrackedUSLib.core.igtl.packets import Packet
from TrackedUSLib.core.igtl.poses import POSE_KINDS, require_pyigtl
from TrackedUSLib.core.igtl.texts import read_string
from TrackedUSLib.core.live.decoder import (
    MAX_KEY_CHARACTERS,
    MAX_VALUE_CHARACTERS,
    Arrived,
    Decoder,
)
from TrackedUSLib.core.live.fusion import Fusion
from TrackedUSLib.core.live.health import LiveStatus, Meter, Notes
from TrackedUSLib.core.live.running import Running
from TrackedUSLib.core.live.settings import SourceSettings
from TrackedUSLib.core.live.sinks import Stream
from TrackedUSLib.core.live.source import Source

MAX_SOURCES = 8
_MAX_OTHER_IMAGES = 8
_TICK_S = 0.02


class Receiver(Running):
    """Subscribe to `stream`, then `start`, or use it in a `with` block.

    Each source is read on its own thread, which also hands finished frames to the subscribers.
    `local` more sources are fed by `feed`, as the numbers after those of `sources`.
    """

    def __init__(self, sources: Sequence[SourceSettings], local: int = 0) -> None:
        if not 1 <= len(sources) + local <= MAX_SOURCES:
            raise PerspicaError(f"Give from 1 to {MAX_SOURCES} sources.")
        require_pyigtl()
        self.stream, self.notes = Stream(), Notes()
        self._wanted = any(settings.image for settings in sources)
        self._fusion = Fusion(len(sources) + local, self.notes, poses_alone=not self._wanted)
        # A slow subscriber holds only the first lock, so the display never waits for one.
        self._order, self._state = threading.Lock(), threading.Lock()
        self._meters: dict[str, Meter] = {}
        self._followed: tuple[int, str, str] | None = None
        self._others: dict[str, Arrived] = {}
        self._latest: TrackedFrame | None = None
        self._frames = 0
        self._epoch = time.time() - time.perf_counter()
        self._stopped = threading.Event()
        self._ticker = threading.Thread(target=self._tick, name="Receiver", daemon=True)
        self.sources: list[Source] = []
        try:
            for number, settings in enumerate(sources):
                handle = functools.partial(self._handle, number)
                self.sources.append(Source(settings, handle, self.notes))
        except PerspicaError:
            self.stop()
            raise

    def start(self) -> None:
        self._ticker.start()
        for source in self.sources:
            source.endpoint.start()

    def stop(self) -> None:
        """Disconnect, and hand on the frames that still wait for a pose."""
        self._stopped.set()
        for source in self.sources:
            source.endpoint.stop()
        if self._ticker.is_alive():
            self._ticker.join()
        with self._fusing():
            self._fusion.flush()

    def latest(self) -> TrackedFrame | None:
        """The newest frame to show. Subscribers get it later, once it is sure to be whole."""
        with self._state:
            return self._fusion.preview() or self._latest

    def take_other_images(self) -> dict[str, Arrived]:
        """The newest of each image that is not the one followed, such as a server's volumes."""
        with self._state:
            others, self._others = self._others, {}
        return others

    def status(self) -> LiveStatus:
        with self._state:
            streams = tuple(meter.read(self._now()) for meter in self._meters.values())
        sources = tuple(source.status() for source in self.sources)
        return LiveStatus(sources, streams, self._frames, self.notes.read())

    def feed(self, number: int, frame: TrackedFrame) -> None:
        """Take a frame from a source in this process."""
        with self._fusing():
            if frame.pixels is not None:
                self._fusion.add_frame(number, frame)
            else:
                for name, pose in frame.poses.items():
                    self._fusion.add_pose(number, name, frame.timestamp, pose)

    def _now(self) -> float:
        return self._epoch + time.perf_counter()  # Fine-grained on every system, and never steps.

    def _handle(self, number: int, packet: Packet, decoder: Decoder) -> str:
        settings, now = self.sources[number].settings, self._now()
        stamped = settings.clock == "sender" and packet.time
        stamp = (packet.time if stamped else now) + settings.offset
        if packet.kind == "STRING":
            return self._take_string(packet, stamp)
        if packet.kind in POSE_KINDS:
            poses, outcome = list(decoder.poses(packet)), "used"
            with self._fusing():
                for name, pose in poses:
                    if self._fusion.add_pose(number, name, stamp, pose):
                        self._meter(name).count(now, stamp, pose.status)
                    else:
                        outcome = "dropped"
            return outcome
        arrived = decoder.image(packet, stamp)
        with self._fusing():
            if not self._follows(number, packet):
                return self._set_aside(packet.name, arrived)
            self._meter(packet.name or "Image").count(now, stamp, arrived.frame.image_status)
            self._fusion.add_frame(number, arrived.frame, arrived.embedded, arrived.is_part)
        return "used"

    def _take_string(self, packet: Packet, stamp: float) -> str:
        text = read_string(packet)[:MAX_VALUE_CHARACTERS]
        # As a frame's field, such a name would pass for a pose, a time or a status.
        if re.search("(?i)^$|(transform|status|timestamp)$", packet.name):
            return "skipped"
        with self._state:
            self._fusion.add_text(packet.name[:MAX_KEY_CHARACTERS], stamp, text)
        return "used"

    def _follows(self, number: int, packet: Packet) -> bool:
        named = self.sources[number].settings.image.lower()
        if self._followed is None and (not self._wanted or named == packet.name.lower() != ""):
            self._followed = (number, packet.kind, packet.name)
        return self._followed == (number, packet.kind, packet.name)

    def _set_aside(self, name: str, arrived: Arrived) -> str:
        pixels = arrived.frame.pixels
        if pixels is not None and (len(self._others) < _MAX_OTHER_IMAGES or name in self._others):
            self._others[name] = arrived
        if pixels is None or len(pixels) == 1:
            self.notes.add(
                f"The image {name[:60]} is not recorded or reconstructed: one image is followed. "
                "Name it under Image (--image) to follow it instead."
            )
        return "skipped"

    def _meter(self, name: str) -> Meter:
        return self._meters.get(name) or self._meters.setdefault(name, Meter(name))

    @contextmanager
    def _fusing(self) -> Iterator[None]:
        with self._order:
            with self._state:
                yield
                frames = list(self._fusion.ready())
                if frames:
                    self._latest, self._frames = frames[-1], self._frames + len(frames)
            for frame in frames:
                self.stream.publish(frame)

    def _tick(self) -> None:
        last = time.perf_counter()
        while not self._stopped.wait(_TICK_S):
            busy = [n for n, source in enumerate(self.sources) if source.in_mid_message]
            with self._fusing():
                # While this process was held up, poses may have arrived that are not yet read.
                now = time.perf_counter()
                self._fusion.tick(min(now - last, 3 * _TICK_S), busy)
                last = now
