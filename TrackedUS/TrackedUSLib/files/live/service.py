"""A whole server: what feeds it, and its remote commands."""

import contextlib
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from TrackedUSLib.core.frames import Recording, TrackedFrame
from TrackedUSLib.core.live.receiver import Receiver
from TrackedUSLib.core.live.replay import Replay, ServedReplay
from TrackedUSLib.core.live.server import Server
from TrackedUSLib.core.live.settings import ReplaySettings, SourceSettings
from TrackedUSLib.files.device_set import DeviceSet
from TrackedUSLib.files.live.remote import RemoteControl


@dataclass(frozen=True)
class Feed:
    """A recording to replay, live sources to relay, or both to fuse. `offset` is the replay's."""

    recording: Recording | None = None
    replay: ReplaySettings = field(default_factory=ReplaySettings)
    sources: Sequence[SourceSettings] = ()
    offset: float = 0.0


class Service:
    """Runs inside a `with` block."""

    def __init__(self, server: Server, feed: Feed, folder: Path, device_set: DeviceSet) -> None:
        self.server, self._feed = server, feed
        self.replay: Replay | None = None
        self.receiver: Receiver | None = None
        self._remote = RemoteControl(server, folder, device_set)

    def __enter__(self) -> Self:
        feed, server = self._feed, self.server
        with contextlib.ExitStack() as stack:
            stack.callback(self._remote.close)
            stack.enter_context(server)
            if feed.sources:
                self.receiver = Receiver(feed.sources, local=int(feed.recording is not None))
                self.receiver.stream.subscribe(server.publish)
                stack.enter_context(self.receiver)
            if feed.recording is not None and self.receiver:
                deliver = functools.partial(self._fuse, self.receiver)
                self.replay = stack.enter_context(Replay(feed.recording, feed.replay, deliver))
            elif feed.recording is not None:
                self.replay = stack.enter_context(ServedReplay(feed.recording, feed.replay, server))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.server.notes.read(), *(self.receiver.notes.read() if self.receiver else ()))

    def check(self) -> None:
        """Raise what has stopped the replay, if anything has."""
        if self.replay and self.replay.error:
            raise self.replay.error

    def _fuse(self, receiver: Receiver, frame: TrackedFrame) -> None:
        shifted = frame.replace(timestamp=frame.timestamp + self._feed.offset)
        receiver.feed(len(self._feed.sources), shifted)
