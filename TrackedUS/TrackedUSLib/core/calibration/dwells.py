"""Finding the places where a stylus's tip rests."""

from collections.abc import Iterator

import numpy as np

from TrackedUSLib.core.settings import LandmarkSettings
from TrackedUSLib.core.timing import MAX_GAP_S
from TrackedUSLib.core.tracks import Track

_SHAFT_MM = 100


def find_dwells(track: Track, settings: LandmarkSettings, apart_mm: float) -> np.ndarray:
    """The tip's median (n, 3) at each place, in the order of first arrival.

    Rests within `apart_mm` of each other are at one place.
    """
    usable = np.flatnonzero(track.valid & np.isfinite(track.times))
    usable = usable[np.argsort(track.times[usable], kind="stable")]
    times, poses = track.times[usable], track.matrices[usable]
    tips = poses[:, :3, 3]
    places: list[np.ndarray] = []
    for rest in _rests(times, _smoothed(times, tips, settings.window), settings):
        # Which of the tip's axes is the shaft differs between calibrations.
        swing = _SHAFT_MM * np.linalg.norm(np.ptp(poses[rest, :3, :3], axis=0), axis=0).max()
        if swing < settings.shaft_motion:
            continue
        here = np.median(tips[rest], 0)
        for n, earlier in enumerate(places):
            if np.linalg.norm(np.median(earlier, 0) - here) < apart_mm:
                places[n] = np.concatenate([earlier, tips[rest]])
                break
        else:
            places.append(tips[rest])
    return np.array([np.median(place, 0) for place in places]).reshape(-1, 3)


def _smoothed(times: np.ndarray, tips: np.ndarray, window: float) -> np.ndarray:
    first = np.searchsorted(times, times - window / 2)
    stop = np.searchsorted(times, times + window / 2, "right")
    sums = np.concatenate([np.zeros((1, 3)), tips.cumsum(0)])
    return (sums[stop] - sums[first]) / (stop - first)[:, None]


def _rests(times: np.ndarray, tips: np.ndarray, settings: LandmarkSettings) -> Iterator[slice]:
    """Stretches that last long enough while the tip stays in a small box."""
    start = 0
    while start < len(times):
        low = high = tips[start]
        stop = start + 1
        while stop < len(times) and times[stop] - times[stop - 1] <= MAX_GAP_S:
            low, high = np.minimum(low, tips[stop]), np.maximum(high, tips[stop])
            if np.linalg.norm(high - low) > settings.tip_motion:
                break
            stop += 1
        if times[stop - 1] - times[start] >= settings.dwell:
            yield slice(start, stop)
            start = stop
        else:
            start += 1
