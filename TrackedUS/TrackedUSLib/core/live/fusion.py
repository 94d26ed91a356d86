"""Images and poses, arriving in any order from any sources, to tracked frames.

No threads and no real clock are in here: the caller says how much time has passed.
"""

import bisect
import math
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from TrackedUSLib.core.frames import INVALID, MISSING, Pose, TrackedFrame
from TrackedUSLib.core.live.health import Notes
from TrackedUSLib.core.live.pairing import NEAR_S, own_sample
from TrackedUSLib.core.timing import MAX_GAP_S, SAME_TIME_S, pose_at
from TrackedUSLib.core.transforms import split_name

MAX_TOOLS = 64
WAIT_S = 0.75  # For a pose. Under a second, so that a killed recording loses no more than that.
NO_IMAGE_S = 2.0  # After this long without an image, poses alone make frames.
MAX_WAITING_BYTES = 256_000_000

_SETTLE_S = 0.1  # A new tool seldom comes alone.
_MAX_SAMPLES = 20_000
_APART_S = 5.0


@dataclass
class _Track:
    source: int
    leads: bool | None  # Whether it came before the first image. Unknown if it joined later.
    times: list[float] = field(default_factory=list)
    poses: list[Pose] = field(default_factory=list)
    heard: float = 0.0

    @property
    def newest(self) -> float:
        return self.times[-1] if self.times else -math.inf

    def after(self, time: float) -> int:
        return bisect.bisect_left(self.times, time - SAME_TIME_S)

    def forget(self, count: int) -> None:
        del self.times[:count], self.poses[:count]


@dataclass
class _Waiting:
    frame: TrackedFrame
    source: int
    since: float
    embedded: str = ""  # The name of a pose that came with the image but with no status.

    @property
    def size(self) -> int:
        return 2000 + (0 if self.frame.pixels is None else self.frame.pixels.nbytes)


class Fusion:
    """Feed it with `add_...` and `tick`; take the frames from `ready`, in the order they came."""

    def __init__(self, sources: int, notes: Notes, poses_alone: bool = True) -> None:
        self._notes, self._poses_alone = notes, poses_alone
        self._unheard = set(range(sources))
        self._tracks: dict[str, _Track] = {}
        self._texts: deque[tuple[float, str, str]] = deque(maxlen=256)
        self._waiting: deque[_Waiting] = deque()
        self._waiting_bytes = 0
        self._done: deque[TrackedFrame] = deque()
        self._stamps: list[float] = []  # Of recent frames.
        self._stamp_source = -1
        self._clock = self._newcomer_heard = 0.0
        self._image_heard, self._began = -math.inf, math.inf
        self._in_mid_message: Collection[int] = ()

    def add_pose(self, source: int, name: str, time: float, pose: Pose) -> bool:
        """False if the pose is turned away."""
        track = self._track(source, name)
        if track is None:
            return False
        track.heard = self._clock
        if time <= track.newest + SAME_TIME_S:
            last = track.poses[-1]
            same = last.status == pose.status and np.array_equal(last.matrix, pose.matrix)
            if same and time >= track.newest - SAME_TIME_S:
                return True
            self._start_over(source)
        if self._starts_frame(track, time):
            self._wait(TrackedFrame(None, time), source)
        track.times.append(time)
        track.poses.append(pose)
        if len(track.times) > _MAX_SAMPLES:
            track.forget(_MAX_SAMPLES // 10)
        return True

    def add_frame(
        self, source: int, frame: TrackedFrame, embedded: str = "", is_part: bool = False
    ) -> None:
        """With `is_part`, it replaces a waiting frame of the same time, as sub-volumes do."""
        self._unheard.discard(source)
        if self._clock - self._image_heard > NO_IMAGE_S:
            self._waiting.clear()  # Frames of poses alone; the poses themselves are kept.
            self._waiting_bytes, self._stamps = 0, []
        self._image_heard = self._clock
        if self._stamps and frame.timestamp <= self._stamps[-1] + SAME_TIME_S:
            if is_part and self._waiting and self._waiting[-1].frame.timestamp == frame.timestamp:
                self._waiting[-1].frame = frame
                return
            self._start_over(source)
        self._wait(frame, source, embedded)

    def add_text(self, name: str, time: float, text: str) -> None:
        """It becomes a field of the frame that has the same time."""
        self._texts.append((time, name, text))

    def tick(self, seconds: float, in_mid_message: Collection[int] = ()) -> None:
        self._clock += seconds
        self._in_mid_message = in_mid_message

    def flush(self) -> None:
        """Wait no longer for anything."""
        while self._waiting:
            self._release()

    def ready(self) -> Iterator[TrackedFrame]:
        while self._waiting and self._is_due(self._waiting[0]):
            self._release()
        while self._done:
            yield self._done.popleft()

    def preview(self) -> TrackedFrame | None:
        """The newest waiting frame that the tools have caught up with. Only for display."""
        live = [t.newest for t in self._tracks.values() if self._clock - t.heard < MAX_GAP_S]
        reached = min(live, default=math.inf) + SAME_TIME_S
        found = next((w for w in reversed(self._waiting) if w.frame.timestamp <= reached), None)
        return self._fused(found) if found else None

    def _track(self, source: int, name: str) -> _Track | None:
        self._unheard.discard(source)
        if name not in self._tracks:
            if len(self._tracks) >= MAX_TOOLS:
                self._notes.add(f"Only the first {MAX_TOOLS} tools are followed.")
                return None
            leads = None if len(self._stamps) > 1 else self._image_heard < 0
            self._tracks[name], self._newcomer_heard = _Track(source, leads), self._clock
        if self._tracks[name].source != source:
            self._notes.add(f"Two sources send {name}; only the first counts. Rename one of them.")
            return None
        return self._tracks[name]

    def _starts_frame(self, track: _Track, time: float) -> bool:
        """With no images, a frame starts when a tool has already reported for the last one."""
        if not self._poses_alone or self._unheard or self._clock - self._image_heard <= NO_IMAGE_S:
            return False
        if not self._stamps:
            return True
        return track.newest >= self._stamps[-1] - SAME_TIME_S and time > self._stamps[-1]

    def _wait(self, frame: TrackedFrame, source: int, embedded: str = "") -> None:
        self._waiting.append(_Waiting(frame, source, self._clock, embedded))
        self._waiting_bytes += self._waiting[-1].size
        self._stamps.append(frame.timestamp)
        self._stamp_source, self._began = source, min(self._began, self._clock)

    def _start_over(self, source: int) -> None:
        self._notes.add(
            "A source's timestamps stood still or went back. If it did not just restart, set its "
            "clock to arrival."
        )
        self.flush()
        for track in self._tracks.values():
            if track.source == source:
                track.forget(len(track.times))
        if source == self._stamp_source:
            self._stamps = []

    def _is_due(self, waiting: _Waiting) -> bool:
        if self._waiting_bytes > MAX_WAITING_BYTES:
            return True
        if self._image_heard < 0 and self._clock - self._began < NO_IMAGE_S:
            return False  # Images may yet come.
        age = self._clock - waiting.since
        if len(self._waiting) == 1:
            # Only the next frame proves that all of this one's messages are in.
            return age >= (4 * WAIT_S if waiting.source in self._in_mid_message else WAIT_S)
        if age >= WAIT_S:
            return True
        if self._unheard or self._clock - self._newcomer_heard < _SETTLE_S:
            return False
        return all(self._has_spoken(track, waiting) for track in self._tracks.values())

    def _has_spoken(self, track: _Track, waiting: _Waiting) -> bool:
        after = track.after(waiting.frame.timestamp)
        if after == len(track.times):
            return False
        # `_pose` must be able to tell whether that sample belongs to a later frame.
        return (
            track.source != waiting.source or track.times[after] <= self._stamps[-1] + SAME_TIME_S
        )

    def _release(self) -> None:
        waiting = self._waiting.popleft()
        self._waiting_bytes -= waiting.size
        self._done.append(self._fused(waiting))
        time = waiting.frame.timestamp
        del self._stamps[: bisect.bisect_left(self._stamps, time - 2 * MAX_GAP_S)]
        for name, track in self._tracks.items():
            lost = not self._done[-1].poses[name].valid
            if lost and track.times and self._clock - track.heard < MAX_GAP_S:
                self._compare_clocks(name, track.newest - self._stamps[-1])
            track.forget(max(track.after(time - 2 * MAX_GAP_S) - 1, 0))

    def _compare_clocks(self, name: str, apart: float) -> None:
        if abs(apart) > _APART_S:
            self._notes.add(
                f"{name} is stamped {apart:+.1f} s from the images, so they get no pose from it. "
                "Set the source's time offset, or set every source's clock to arrival.",
                key="clocks",
            )

    def _fused(self, waiting: _Waiting) -> TrackedFrame:
        frame = waiting.frame
        poses = dict(frame.poses)
        for name, track in self._tracks.items():
            if name not in poses or name == waiting.embedded:
                poses[name] = self._pose(track, waiting)
        if waiting.embedded and self._lacks_a_link(waiting, poses):
            poses[waiting.embedded] = Pose(poses[waiting.embedded].matrix, INVALID)
        texts = {n: text for t, n, text in self._texts if abs(t - frame.timestamp) <= SAME_TIME_S}
        return frame.replace(poses=poses, fields={**texts, **frame.fields})

    def _pose(self, track: _Track, waiting: _Waiting) -> Pose:
        time = waiting.frame.timestamp
        if (own := self._own(track, waiting)) is not None:
            return track.poses[own]
        if self._was_left_out(track, waiting):
            return Pose(np.eye(4), MISSING)
        pose = pose_at(track.times, track.poses, time)
        near = bisect.bisect_left(track.times, time - NEAR_S)
        if not pose.valid and near < len(track.times) and track.times[near] <= time + NEAR_S:
            return track.poses[near]
        return pose

    def _own(self, track: _Track, waiting: _Waiting) -> int | None:
        """The sample that has the frame's time, or that came with its image."""
        time = waiting.frame.timestamp
        after = track.after(time)
        if after < len(track.times) and track.times[after] <= time + SAME_TIME_S:
            return after
        if track.source != waiting.source:
            return None
        return own_sample(track.times, self._stamps, time, track.leads)

    def _was_left_out(self, track: _Track, waiting: _Waiting) -> bool:
        """PlusServer omits an invalid pose. Interpolating over that gap would invent one."""
        after = track.after(waiting.frame.timestamp)
        around = track.times[max(after - 1, 0) : after + 1]
        return track.source == waiting.source and all(map(self._is_frame_time, around))

    def _is_frame_time(self, time: float) -> bool:
        at = bisect.bisect_left(self._stamps, time - SAME_TIME_S)
        return at < len(self._stamps) and self._stamps[at] <= time + SAME_TIME_S

    def _lacks_a_link(self, waiting: _Waiting, poses: dict[str, Pose]) -> bool:
        """PlusServer sends an image even when its probe or its reference is out of view."""
        needed = ("Probe", split_name(waiting.embedded)[1])
        for name, pose in poses.items():
            if pose.valid or split_name(name)[0] not in needed:
                continue
            track = self._tracks.get(name)
            if track is None or name in waiting.frame.poses:
                return True
            silent = track.newest < waiting.frame.timestamp - MAX_GAP_S
            own = self._own(track, waiting) is not None
            if track.source == waiting.source and (
                silent or own or self._was_left_out(track, waiting)
            ):
                return True
        return False
