"""Temporal calibration: how far the tracker's timestamps lag the video's.

The probe is moved up and down over a flat reflector. The reflector's depth in the images and the
probe's position then follow one curve: video(t) = tracker(t + lag), as PLUS has it.
"""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.progress import SILENT, Progress
from TrackedUSLib.core.calibration.images import clip_window, map_images
from TrackedUSLib.core.calibration.lines import find_line
from TrackedUSLib.core.frames import Recording, TrackedFrame
from TrackedUSLib.core.settings import TemporalSettings
from TrackedUSLib.core.timing import MAX_GAP_S, require_timestamps
from TrackedUSLib.core.tracks import still_frame, track_of
from TrackedUSLib.core.transforms import TransformRepository

MIN_SWING_MM = 8
MIN_SWING_PIXELS = 30
_MIN_SAMPLES = 10
_MIN_CORRELATION = 0.7
_GOOD_CORRELATION = 0.9
_RIVAL_MISFIT = 1.5
_EQUAL_MISFIT = 1e-4
_SAME_PEAK_S = 0.1
_SPIKE_WINDOW = 7
_SPIKE_STEPS = 4
_LEAST_SPIKE_MM = 1.0
_BEYOND_S = 2.0  # How far past Max lag a rival is looked for.
_BEYOND_STEP_S = 0.005


class Signal(NamedTuple):
    times: np.ndarray
    values: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.times, self.values)


@dataclass(frozen=True, eq=False)
class TemporalCalibration:
    """Both signals are in mm of the probe's motion, on their own clocks.

    `fingerprint` tells the recordings from any others, whatever the settings.
    """

    lag_s: float
    video: Signal
    tracker: Signal
    correlation: float
    fingerprint: str = ""

    def misfit_mm(self, lag_s: float) -> np.ndarray:
        return self.video.values - self.tracker.at(self.video.times + lag_s)

    def curves(self, lag_s: float) -> tuple[Signal, Signal]:
        """The video and the tracker corrected for a lag, in seconds from the first image."""
        start, length = self.video.times[0], np.ptp(self.video.times)
        times = self.tracker.times - lag_s - start
        shown = (times >= 0) & (times <= length)
        video = Signal(self.video.times - start, self.video.values)
        return video, Signal(times[shown], self.tracker.values[shown])

    def facts(self) -> dict[str, Any]:
        return {
            "tracker_lag_s": self.lag_s,
            "correlation": self.correlation,
            "rms_before_mm": _rms(self.misfit_mm(0)),
            "rms_after_mm": _rms(self.misfit_mm(self.lag_s)),
            "max_after_mm": float(abs(self.misfit_mm(self.lag_s)).max()),
            "frames_used": len(self.video.times),
            "fingerprint": self.fingerprint,
        }

    def summary(self) -> str:
        facts = self.facts()
        return (
            f"Tracker lag {1000 * self.lag_s:.1f} ms: add {-self.lag_s:.4f} s to the tracker's "
            f"LocalTimeOffsetSec.\nThe signals differ by {facts['rms_before_mm']:.2f} mm before "
            f"and {facts['rms_after_mm']:.2f} mm after (RMS, {facts['frames_used']} frames)."
        )


def calibrate_temporal(
    video: Iterable[TrackedFrame],
    tracker: Iterable[TrackedFrame],
    transforms: TransformRepository,
    settings: TemporalSettings,
    progress: Progress = SILENT,
) -> TemporalCalibration:
    """`video` and `tracker` may be one recording."""
    images = Recording.of(video, "The video")
    poses = images if tracker is video else Recording.of(tracker, "The tracker's recording")
    images.require_images("The video of a temporal calibration")
    for recording in (images, poses):
        require_timestamps(recording)
    span = np.nanmin(images.timestamps), np.nanmax(images.timestamps)
    motion = tracker_signal(poses, transforms, settings, span)
    result = align(video_signal(images, settings, progress), motion, settings)
    return replace(result, fingerprint=_fingerprint(images, poses))


def video_signal(recording: Recording, settings: TemporalSettings, progress: Progress) -> Signal:
    """The reflector's depth in pixels, in the frames that show it."""
    window = clip_window(recording.shape[1:], settings.clip_origin, settings.clip_size)
    times = recording.timestamps
    text = "Finding the reflector"
    lines = map_images(
        recording, np.isfinite(times), lambda x: find_line(x, window), progress, text
    )
    depths = {index: line.depth for index, line in lines.items() if line}
    if len(depths) < max(_MIN_SAMPLES, len(lines) / 4):
        raise PerspicaError(
            f"A straight line shows in only {len(depths)} of the {len(recording)} frames of "
            f"{recording.name}. Image the flat bottom of a water tank, and clip off all else."
        )
    return _in_time_order(times[list(depths)], np.array(list(depths.values())))


def tracker_signal(
    recording: Recording,
    transforms: TransformRepository,
    settings: TemporalSettings,
    span: tuple[float, float],
) -> Signal:
    """The probe's position in mm along its main direction of motion during the video's `span`."""
    times = recording.timestamps
    first, last = span[0] - settings.max_lag, span[1] + settings.max_lag
    during = (times >= first) & (times <= last)
    if during.sum() >= _MIN_SAMPLES:  # Or else `align` says how the two clocks lie.
        # The neighbours on either side are needed to interpolate.
        first = max(times[times <= first], default=first)
        last = min(times[times >= last], default=last)
        recording = recording.select((times >= first) & (times <= last))
    reference = still_frame(recording, settings.probe_frame, settings.reference_frame)
    track = track_of(recording, transforms, settings.probe_frame, reference)
    usable = track.valid & np.isfinite(track.times)
    if usable.sum() < _MIN_SAMPLES:
        raise PerspicaError(f"{recording.name} has too few valid {track.name}. Record for longer.")
    times, positions = _in_time_order(track.times[usable], track.matrices[usable, :3, 3])
    steady = ~_spikes(positions)
    times, positions = times[steady], positions[steady] - positions[steady].mean(0)
    direction = np.linalg.eigh(positions.T @ positions)[1][:, -1]
    return Signal(times, positions @ direction)


def align(video: Signal, tracker: Signal, settings: TemporalSettings) -> TemporalCalibration:
    """The lag at which the two signals correlate best, with either sign."""
    video = _covered(video, tracker, settings.max_lag)
    _check_swings(video, tracker)
    depth = (video.values - video.values.mean()) / video.values.std()
    steps = int(settings.max_lag / settings.resolution)
    lags = np.arange(-steps, steps + 1) * settings.resolution
    correlations = np.array([_correlation(depth, tracker.at(video.times + lag)) for lag in lags])
    best = _best_peak(lags, correlations)
    correlation, lag = float(abs(correlations[best])), round(float(lags[best]), 9)
    if correlation < _MIN_CORRELATION:
        raise PerspicaError(
            f"The line's depth does not follow the probe (correlation {correlation:.2f}). Check "
            "that both were recorded together, move straight up and down, or raise Max lag."
        )
    if best in (0, len(lags) - 1):
        raise PerspicaError(f"The lag is {settings.max_lag:g} s or more. Raise Max lag.")
    _check_beyond(video, tracker, lag, settings.max_lag)
    if correlation < _GOOD_CORRELATION:
        warn(f"The signals agree poorly (correlation {correlation:.2f}), so the lag is uncertain.")
    moved, sign = tracker.at(video.times + lag), np.sign(correlations[best])
    in_mm = Signal(tracker.times, sign * (tracker.values - moved.mean()))
    return TemporalCalibration(lag, Signal(video.times, depth * moved.std()), in_mm, correlation)


def _in_time_order(times: np.ndarray, values: np.ndarray) -> Signal:
    order = np.argsort(times, kind="stable")
    return Signal(times[order], values[order])


def _spikes(positions: np.ndarray) -> np.ndarray:
    """Which positions lie several usual steps from the median of their neighbours."""
    step = np.percentile(np.linalg.norm(np.diff(positions, axis=0), axis=1), 75)
    median = median_filter(positions, (_SPIKE_WINDOW, 1), mode="mirror")
    return np.linalg.norm(positions - median, axis=1) > max(_SPIKE_STEPS * step, _LEAST_SPIKE_MM)


def _fingerprint(video: Recording, tracker: Recording) -> str:
    places = [h.poses[name].matrix[:3, 3] for h in tracker.headers for name in sorted(h.poses)]
    numbers = np.concatenate([video.timestamps, tracker.timestamps, *places])
    return f"{zlib.crc32(np.nan_to_num(numbers).astype('<f4').tobytes()):08x}"


def _covered(video: Signal, tracker: Signal, max_lag: float) -> Signal:
    """The video's samples that have poses around them at every lag, so that all lags compare."""
    breaks = np.flatnonzero(np.diff(tracker.times) > MAX_GAP_S)
    starts, stops = tracker.times[np.r_[0, breaks + 1]], tracker.times[np.r_[breaks, -1]]
    times = video.times[:, None]
    kept = ((times - max_lag >= starts) & (times + max_lag <= stops)).any(1)
    if kept.sum() < _MIN_SAMPLES:
        raise PerspicaError(
            f"The video ({video.times[0]:.1f} to {video.times[-1]:.1f} s) and the valid poses "
            f"({starts[0]:.1f} to {stops[-1]:.1f} s) share too little time. Record both together "
            "for about 10 s, on one clock."
        )
    return Signal(video.times[kept], video.values[kept])


def _check_swings(video: Signal, tracker: Signal) -> None:
    swings = (
        ("probe", np.ptp(tracker.at(video.times)), MIN_SWING_MM, "mm"),
        ("line in the images", np.ptp(video.values), MIN_SWING_PIXELS, "pixels"),
    )
    for what, swing, least, unit in swings:
        if swing < least:
            raise PerspicaError(
                f"The {what} moved only {swing:.1f} {unit}, and {least} are needed. Move the probe "
                "up and down by a few centimetres."
            )


def _correlation(standardised: np.ndarray, values: np.ndarray) -> float:
    return float(standardised @ values / len(values) / (values.std() or np.inf))


def _best_peak(lags: np.ndarray, correlations: np.ndarray) -> int:
    """Of the peaks that fit about equally well, as in a steady rhythm, the one nearest to zero."""
    misfit = 1 - abs(correlations)
    padded = np.pad(misfit, 1, constant_values=np.inf)
    peaks = np.flatnonzero((misfit <= padded[:-2]) & (misfit < padded[2:]))
    peaks = peaks[misfit[peaks] <= _RIVAL_MISFIT * misfit.min() + _EQUAL_MISFIT]
    # Noise splits one peak into several, a few steps apart.
    groups = np.split(peaks, np.flatnonzero(np.diff(lags[peaks]) > _SAME_PEAK_S) + 1)
    rivals = sorted((int(g[misfit[g].argmin()]) for g in groups), key=lambda n: abs(lags[n]))
    if len(rivals) > 1:
        _warn_of_rival(lags[rivals[1]])
    return rivals[0]


def _check_beyond(video: Signal, tracker: Signal, lag: float, max_lag: float) -> None:
    """Half a period from a lag that is out of range, the mirrored motion fits nearly as well."""
    beyond = np.arange(max_lag + _BEYOND_STEP_S, max_lag + _BEYOND_S, _BEYOND_STEP_S)
    lags = np.r_[-beyond[::-1], beyond]
    misfits = np.full((len(lags), 2), np.inf)
    for row, other in zip(misfits, lags, strict=True):
        times = video.times + other
        shared = (times >= tracker.times[0]) & (times <= tracker.times[-1])
        depth = video.values[shared]
        if shared.mean() >= 0.5 and depth.std():
            depth = (depth - depth.mean()) / depth.std()
            # Both lags are judged on the same frames.
            moved = (tracker.at(video.times[shared] + tried) for tried in (other, lag))
            row[:] = [1 - abs(_correlation(depth, values)) + _EQUAL_MISFIT for values in moved]
    theirs, ours = misfits.T
    peaks = 1 + np.flatnonzero((theirs[1:-1] <= theirs[:-2]) & (theirs[1:-1] < theirs[2:]))
    peaks = peaks[abs(lags[peaks] - lag) > _SAME_PEAK_S]
    if len(better := peaks[theirs[peaks] < ours[peaks] / 3]):
        other = lags[better[theirs[better].argmin()]]
        raise PerspicaError(f"A lag of about {other:.2f} s fits best. Raise Max lag.")
    if len(rivals := lags[peaks[theirs[peaks] <= _RIVAL_MISFIT * ours[peaks]]]):
        _warn_of_rival(min(rivals, key=abs))


def _warn_of_rival(lag: float) -> None:
    warn(f"The motion is so regular that a lag of {lag:.3f} s fits too. Vary its pace to be sure.")


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
