"""Trimming a recording and correcting its times."""

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.frames import Recording
from TrackedUSLib.core.settings import EditSettings
from TrackedUSLib.core.timing import require_timestamps, shifted, with_filtered_timestamps


def edited(recording: Recording, settings: EditSettings) -> Recording:
    """Frames are chosen by the times as they were; the filter sees the whole recording."""
    numbers, times = np.arange(len(recording)), recording.timestamps
    keep = numbers >= settings.first
    if settings.last is not None:
        keep &= numbers <= settings.last
    if settings.start is not None or settings.stop is not None or settings.time_offset:
        require_timestamps(recording)
        # To the microsecond, so that a frame exactly on a bound is kept.
        elapsed = np.round(times - times[np.isfinite(times)][0], 6)
        if settings.start is not None:
            keep &= elapsed >= settings.start
        if settings.stop is not None:
            keep &= elapsed <= settings.stop
    keep &= (keep.cumsum() - 1) % settings.every == 0
    if not keep.any():
        known = times[np.isfinite(times)]
        span = f" over {np.ptp(known):.3f} s" if len(known) else ""
        raise PerspicaError(
            f"No frame is left of {recording.name}, which has frames 0 to {len(recording) - 1}"
            f"{span}. Widen the range."
        )
    if settings.filter_timestamps:
        recording = with_filtered_timestamps(recording)
    return shifted(recording, settings.time_offset).select(keep)
