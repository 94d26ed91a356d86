"""When the frames of a PET series began, when it was injected, and what it is corrected to."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from PerspicaLib.core.decay import mean_activity_time
from PerspicaLib.core.errors import warn
from PerspicaLib.core.scan import Timing
from PerspicaLib.files.dicom.planes import Plane, date_of
from PerspicaLib.files.dicom.tags import GE_SCAN_TIME, Tags, moment

_HOUR, _DAY = 3600.0, 86400.0
_LONGEST_UPTAKE = 10  # In half-lives. An earlier date of injection is an anonymiser's work.


@dataclass(frozen=True)
class Clock:
    """Seconds from `zero`, the earliest acquisition, for each (frame, slice). NaN is unknown."""

    zero: datetime | None
    first: Plane
    start_s: np.ndarray
    duration_s: np.ndarray

    @property
    def timing(self) -> Timing | None:
        """A frame of several bed positions lasts from the first one's start to the last's end."""
        starts, ends = self.start_s.min(axis=1), (self.start_s + self.duration_s).max(axis=1)
        known = np.isfinite(ends).all()
        return Timing(tuple(starts.round(6)), tuple((ends - starts).round(6))) if known else None

    def since_zero(self, when: datetime | None) -> float | None:
        return (when - self.zero).total_seconds() if when and self.zero else None


def read_clock(frames: Sequence[Sequence[Plane]], half_life_s: float | None, name: str) -> Clock:
    planes = [plane for frame in frames for plane in frame]
    shape = len(frames), len(frames[0])
    durations = np.array([plane.duration_s for plane in planes], float).reshape(shape)
    if len(frames) > 1 and not np.isfinite(durations).all():
        warn(f"{name} does not state how long its frames last, so it has no frame times.")
    moments = [plane.acquired for plane in planes]
    if not all(moments):
        starts = _from_reference_times(frames, durations, half_life_s, name)
        return Clock(_series_time(planes[0].tags), planes[0], starts, durations)
    origin = moments[0] or datetime.min
    starts = np.reshape([((when or origin) - origin).total_seconds() for when in moments], shape)
    # Past midnight, some scanners keep the date on which the scan began.
    starts[0] = np.unwrap(starts[0], period=_DAY)
    starts[1:] += _DAY * np.cumsum(np.diff(starts, axis=0) < -_DAY / 2, axis=0)
    earliest = starts.min()
    first, starts = planes[int(starts.argmin())], starts - earliest
    if (np.diff(starts, axis=0) <= 0).any():
        starts = _from_reference_times(frames, durations, half_life_s, name)
    return Clock(origin + timedelta(seconds=earliest), first, starts, durations)


def injection_s(tags: Tags, clock: Clock, half_life_s: float | None, name: str) -> float | None:
    drug = tags.item("RadiopharmaceuticalInformationSequence")
    hour = moment("20000101" + drug.text("RadiopharmaceuticalStartTime"))
    day = tags.local(drug.text("RadiopharmaceuticalStartDateTime"))
    if day and hour and abs(_same_day((day - hour).total_seconds())) > 60:
        if day.time() == datetime.min.time():  # A date, filled up with zeros.
            day = datetime.combine(day, hour.time())
        else:
            warn(f"{name} has two times of injection, {day:%H:%M} and {hour:%H:%M}. Check them.")
    dated = clock.since_zero(day)
    if dated is not None and -_LONGEST_UPTAKE * (half_life_s or _DAY) < dated < _HOUR:
        return dated
    undated = clock.since_zero(hour)
    time = dated if undated is None else undated
    if time is None:
        return None
    # A dynamic scan starts just before the injection; a later hour was yesterday's.
    time = round((time - _HOUR) % -_DAY + _HOUR, 6)
    if dated is not None and abs(dated - time) > 1:
        warn(f"The injection's date in {name} does not fit the scan's. Only its time is used.")
    elif dated is None and half_life_s and half_life_s > 6 * _HOUR:
        warn(f"{name} has no date of injection. It is taken to be within a day of the scan.")
    return time


def start_reference_s(
    tags: Tags, clock: Clock, half_life_s: float | None, injection: float | None
) -> float | None:
    """The time that DecayCorrection START refers to, by QIBA's order of trust."""
    if (stated := clock.since_zero(tags.local(tags.text("DecayCorrectionDateTime")))) is not None:
        # Enhanced PET may be corrected to an injection of days ago.
        return stated if (injection or 0) - 1 <= stated <= 0 else _same_day(stated)
    if (stated := clock.since_zero(tags.local(tags.text(GE_SCAN_TIME)))) is not None:
        return _same_day(stated)
    series = clock.since_zero(_series_time(tags))
    if series is not None and series <= 1 and _same_day(series) <= 1:
        return _same_day(series)
    # The series' time is that of a later reconstruction.
    plane = clock.first
    if not plane.reference_s:
        return 0.0 if clock.zero else None
    if not (plane.duration_s and half_life_s):
        return None
    return float(mean_activity_time(plane.duration_s, half_life_s)) - plane.reference_s


def _same_day(seconds: float) -> float:
    """Anonymisers shift some dates and leave others, so only the time of day is believed."""
    return seconds - _DAY * round(seconds / _DAY)


def _series_time(tags: Tags) -> datetime | None:
    return moment(date_of(tags, "SeriesDate") + tags.text("SeriesTime"))


def _from_reference_times(
    frames: Sequence[Sequence[Plane]], durations: np.ndarray, half_life_s: float | None, name: str
) -> np.ndarray:
    """FrameReferenceTime is a frame's start, middle or end, by vendor: take what leaves no gaps."""
    references = np.array([[plane.reference_s for plane in frame] for frame in frames], float)
    if len(frames) == 1 or not np.isfinite(durations).all():
        return np.zeros_like(durations)
    if not np.isfinite(references).all() or (np.diff(references, axis=0) <= 0).any():
        warn(f"The frames of {name} do not follow each other in time, so it has no frame times.")
        return np.full_like(durations, np.nan)
    middle = mean_activity_time(durations, half_life_s) if half_life_s else durations / 2
    guesses = [references - offset for offset in (0, durations / 2, middle, durations)]

    def misfit(starts: np.ndarray) -> float:
        gaps = starts[1:] - (starts + durations)[:-1]
        return float(np.abs(gaps).sum() + 0.01 * np.abs(starts[0]).sum())

    warn(
        f"The frames of {name} have no acquisition times of their own; FrameReferenceTime is used."
    )
    return min(guesses, key=misfit)
