"""Poses between their samples, and corrections to timestamps."""

import bisect
import math
from collections.abc import Iterable, Sequence

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from TrackedUSLib.core.fields import parse_numbers
from TrackedUSLib.core.frames import MISSING, Pose, Recording, TrackedFrame

MAX_GAP_S = 0.5  # How far a neighbouring sample may be from the time asked for.
SAME_TIME_S = 1e-5
FILTER_LENGTH = 20


def pose_at(times: Sequence[float], poses: Sequence[Pose], time: float) -> Pose:
    """The pose at `time`, from samples in rising order.

    It is MISSING unless a valid sample lies within `MAX_GAP_S` on each side.
    """
    after = bisect.bisect_left(times, time - SAME_TIME_S)
    if after < len(times) and abs(times[after] - time) <= SAME_TIME_S:
        return poses[after]
    if 0 < after < len(times) and poses[after - 1].valid and poses[after].valid:
        since, until = time - times[after - 1], times[after] - time
        if max(since, until) <= MAX_GAP_S:
            share = since / (since + until)
            return Pose(blend(poses[after - 1].matrix, poses[after].matrix, share))
    return Pose(np.eye(4), MISSING)


def blend(first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
    """Slerp of the rotations. Translation, and any scale or shear, go linearly."""
    from scipy.spatial.transform import Rotation

    pair = np.array([first[:3, :3], second[:3, :3]])
    left, _, right = np.linalg.svd(pair)
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    rotations = left @ right
    stretches = rotations.transpose(0, 2, 1) @ pair
    turn = Rotation.from_matrix(rotations[0].T @ rotations[1]).as_rotvec()
    rotation = rotations[0] @ Rotation.from_rotvec(share * turn).as_matrix()
    matrix = (1 - share) * first + share * second
    matrix[:3, :3] = rotation @ ((1 - share) * stretches[0] + share * stretches[1])
    return matrix


def with_poses_from(
    recording: Recording, tracker: Iterable[TrackedFrame], lag_s: float = 0.0
) -> Recording:
    """Give each frame the tracker's poses at its own time plus `lag_s` (PLUS's sign)."""
    tracker = Recording.of(tracker, "The tracker's recording")
    for source in (recording, tracker):
        require_timestamps(source)
    samples = [h for h in tracker.headers if math.isfinite(h.timestamp)]
    tracks: dict[str, tuple[list[float], list[Pose]]] = {}
    for sample in sorted(samples, key=lambda header: header.timestamp):
        for name, pose in sample.poses.items():
            times, poses = tracks.setdefault(name, ([], []))
            times.append(sample.timestamp)
            poses.append(pose)

    def fused(header: TrackedFrame) -> TrackedFrame:
        found = {name: pose_at(*track, header.timestamp + lag_s) for name, track in tracks.items()}
        return header.replace(poses={**header.poses, **found})

    headers = [fused(header) for header in recording.headers]
    lost = sum(not any(header.poses[name].valid for name in tracks) for header in headers)
    if lost == len(headers):
        raise PerspicaError(
            f"{tracker.name} has no valid pose at the time of any frame of {recording.name}. Give "
            "two recordings that were made together, on one clock."
        )
    if lost:
        warn(f"{lost} of {len(headers)} frames have no valid pose near them, and are marked so.")
    return recording.replace(headers=headers)


def shifted(recording: Recording, offset_s: float) -> Recording:
    """Add `offset_s` to every timestamp, as a device's LocalTimeOffsetSec does."""
    return _restamped(recording, recording.timestamps + offset_s)


def filter_timestamps(
    numbers: np.ndarray, times: np.ndarray, length: int = FILTER_LENGTH
) -> np.ndarray:
    """Each time from a line through the last `length` (frame number, time) pairs.

    A device's clock is steady while the delay of its transfer is not. The first times, which have
    too few before them, stay as they are.
    """
    filtered = np.array(times, dtype=float)
    if len(times) < length:
        return filtered
    x, y = (np.lib.stride_tricks.sliding_window_view(a, length) for a in (numbers, times))
    dx, dy = x - x.mean(1, keepdims=True), y - y[:, -1:]
    spread = (dx * dx).sum(1)
    slope = (dx * dy).sum(1) / np.where(spread > 0, spread, np.inf)
    filtered[length - 1 :] += np.where(spread > 0, dy.mean(1) + slope * dx[:, -1], 0)
    return filtered


def with_filtered_timestamps(recording: Recording, length: int = FILTER_LENGTH) -> Recording:
    """Filter the field UnfilteredTimestamp against FrameNumber, or else timestamp against index."""

    def column(key: str, otherwise: np.ndarray) -> np.ndarray:
        if not all(key in header.fields for header in recording.headers):
            return otherwise
        where = f"{recording.name}, {key}"
        return np.array([parse_numbers(h.fields[key], (1,), where)[0] for h in recording.headers])

    times = column("UnfilteredTimestamp", recording.timestamps)
    if not np.isfinite(times).all():
        raise PerspicaError(f"{recording.name} has frames with no timestamp. Trim them off first.")
    numbers = column("FrameNumber", np.arange(len(recording), dtype=float))
    headers = [
        header.replace(fields={"UnfilteredTimestamp": repr(time), **header.fields})
        for header, time in zip(recording.headers, times.tolist(), strict=True)
    ]
    return _restamped(recording.replace(headers=headers), filter_timestamps(numbers, times, length))


def require_timestamps(recording: Recording) -> None:
    if not np.isfinite(recording.timestamps).any():
        raise PerspicaError(f"{recording.name} has no timestamps. Use a recording that has them.")


def _restamped(recording: Recording, times: np.ndarray) -> Recording:
    pairs = zip(recording.headers, times.tolist(), strict=True)
    return recording.replace(headers=[header.replace(timestamp=time) for header, time in pairs])
