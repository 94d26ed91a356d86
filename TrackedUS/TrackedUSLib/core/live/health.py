"""What a live stream reports about itself."""

import threading
from collections import deque
from dataclasses import dataclass

STALE = "STALE"
STALE_S = 1.0
_RATE_WINDOW_S = 2.0
_MAX_NOTES = 20


@dataclass
class Counts:
    """Each message received is used, skipped (of no use here), dropped (no room) or corrupt."""

    received: int = 0
    used: int = 0
    skipped: int = 0
    dropped: int = 0
    corrupt: int = 0

    def __str__(self) -> str:
        return ", ".join(f"{count} {name}" for name, count in vars(self).items())


@dataclass(frozen=True)
class SourceStatus:
    address: str
    connected: bool
    problem: str
    counts: Counts


@dataclass(frozen=True)
class StreamStatus:
    """An image or a tool. `delay_s` is from its timestamp to its arrival, by this computer."""

    name: str
    rate_hz: float
    delay_s: float
    status: str


@dataclass(frozen=True)
class LiveStatus:
    sources: tuple[SourceStatus, ...]
    streams: tuple[StreamStatus, ...]
    frames: int
    notes: tuple[str, ...]


class Meter:
    """The recent arrivals of one image or tool."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._arrivals: deque[float] = deque(maxlen=256)
        self._delay_s, self._status = 0.0, ""

    def count(self, arrival: float, stamp: float, status: str) -> None:
        self._arrivals.append(arrival)
        self._delay_s, self._status = arrival - stamp, status

    def read(self, now: float) -> StreamStatus:
        recent = [time for time in self._arrivals if now - time < _RATE_WINDOW_S]
        if not recent or now - recent[-1] > STALE_S:
            return StreamStatus(self.name, 0.0, self._delay_s, STALE)
        span = recent[-1] - recent[0]
        rate = (len(recent) - 1) / span if span else 0.0
        return StreamStatus(self.name, rate, self._delay_s, self._status)


class Notes:
    """Warnings from worker threads, which must not print. A key keeps only its first text."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}
        self._lock = threading.Lock()

    def add(self, text: str, key: str = "") -> None:
        with self._lock:
            self._texts.setdefault(key or text, text)
            if len(self._texts) > _MAX_NOTES:
                del self._texts[next(iter(self._texts))]

    def read(self) -> tuple[str, ...]:
        with self._lock:
            return tuple(self._texts.values())
