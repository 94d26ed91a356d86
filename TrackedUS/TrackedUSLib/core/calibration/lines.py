"""Finding the bottom of a water tank in an image."""

from typing import NamedTuple

import numpy as np

_COLUMNS = 40
_MIN_COLUMNS = 6
_NEAR_PIXELS = 4.0


class Line(NamedTuple):
    """row = depth + slope * (column - middle)."""

    middle: float
    depth: float
    slope: float


def find_line(image: np.ndarray, window: tuple[slice, slice]) -> Line | None:
    """The line through most columns' strongest echoes, or `None` if they form none."""
    rows, columns = window
    xs = np.unique(np.linspace(columns.start, columns.stop - 1, _COLUMNS).round().astype(int))
    ys = rows.start + np.array([_echo(image[rows, x].astype(float)) for x in xs])
    middle = (columns.start + columns.stop - 1) / 2
    xs, ys = (xs - middle)[np.isfinite(ys)], ys[np.isfinite(ys)]
    if len(xs) < _MIN_COLUMNS:
        return None
    first, second = np.triu_indices(len(xs), 1)
    slopes = (ys[second] - ys[first]) / (xs[second] - xs[first])
    misses = abs(ys[first, None] + slopes[:, None] * (xs - xs[first, None]) - ys)
    near = misses[np.minimum(misses, _NEAR_PIXELS).sum(1).argmin()] < _NEAR_PIXELS
    if near.sum() < max(_MIN_COLUMNS, len(xs) / 5):
        return None
    slope, depth = np.polyfit(xs[near], ys[near], 1)
    return Line(middle, float(depth), float(slope))


def _echo(profile: np.ndarray) -> float:
    """The centroid of the largest stretch that is above half of the peak."""
    above = profile > (profile.max() + profile.min()) / 2
    if not above.any():
        return np.nan
    stretches = np.cumsum(~above)
    weights = profile * above
    weights *= stretches == np.bincount(stretches, weights).argmax()
    return float(weights @ np.arange(len(profile)) / weights.sum())
