"""Which pose came with an image, from a sender that stamps each message as it makes it."""

import bisect
import math
import statistics
from collections.abc import Sequence
from itertools import pairwise

from TrackedUSLib.core.timing import SAME_TIME_S

NEAR_S = 0.003
_SENT_APART_S = 0.025  # pyigtl's server takes about 10 ms over each message.
_HISTORY = 8


def own_sample(
    times: Sequence[float], stamps: Sequence[float], time: float, leads: bool | None
) -> int | None:
    """The index in `times` of the pose that was made together with the image at `time`.

    That needs poses and images (`stamps`) that take turns, close together. In a burst, both
    neighbours are close, and `leads` says whether the poses come first, if that is known.
    """
    at = bisect.bisect_left(stamps, time)
    first = max(at - _HISTORY, 0)
    recent = stamps[first : at + 2]
    tie = SAME_TIME_S if leads else -SAME_TIME_S  # A pose with an image's time keeps its turn.
    places = [bisect.bisect_left(times, stamp + tie) for stamp in recent]
    if any(later - earlier != 1 for earlier, later in pairwise(places)):
        return None
    steps = [later - earlier for earlier, later in pairwise(stamps[first : at + 3])]
    apart = min(_SENT_APART_S, statistics.median(steps or [math.inf]) / 3)
    # Evenly spaced stamps were not read off a clock while sending, so their offsets are meant.
    uneven = bool(steps) and max(steps) - min(steps) > 2 * SAME_TIME_S
    after = bisect.bisect_left(times, time)
    limit = max(NEAR_S, apart) if uneven or after in (0, len(times)) else NEAR_S
    gaps = {}
    for side in (-1, 0):
        known = [
            abs(times[place + side] - stamp)
            for place, stamp in zip(places, recent, strict=True)
            if 0 <= place + side < len(times)
        ]
        if 0 <= after + side < len(times):
            gaps[after + side] = statistics.median_low(known)  # One message may be held up.
    nearest = min((n for n in gaps if gaps[n] <= limit), key=gaps.__getitem__, default=None)
    if leads is None or (nearest is None and len(gaps) == 2):
        return nearest
    # Order counts for more than time: packing an image may take longer than the step to the next.
    expected = after - leads
    return (
        expected
        if gaps.get(expected, math.inf) <= (_SENT_APART_S if uneven else NEAR_S)
        else nearest
    )
