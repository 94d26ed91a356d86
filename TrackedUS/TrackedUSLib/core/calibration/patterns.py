"""Telling which dot is which wire."""

import itertools
from enum import Enum
from typing import NamedTuple

import numpy as np

from TrackedUSLib.core.calibration.dots import Dots
from TrackedUSLib.core.calibration.wires import WireModel
from TrackedUSLib.core.settings import ProbeSettings

_LENGTH_TOLERANCE_MM = 4.0  # PLUS's, for an image that cuts the wires aslant.
_MAX_LINES = 60
_MAX_TRIALS = 20_000


class Miss(Enum):
    """The check that a frame failed, and what to try."""

    DOTS = (
        "too few dots (lower Threshold or Dot radius, widen the clip rectangle, or check the "
        "phantom's version)"
    )
    WIDTH = "no two dots as far apart as the outer wires (check Approximate spacing and Tilt range)"
    LINES = "too few lines of three dots (raise Line tolerance or Max dots, or lower Threshold)"
    PARALLEL = "lines that are not parallel (raise Angle tolerance)"
    DISTANCE = (
        "lines that are not as far apart as the patterns (check Approximate spacing and the "
        "phantom's version, or raise Distance tolerance)"
    )
    SHIFT = "lines that are shifted sideways (raise Max shift)"
    POSE = "an invalid pose or image (keep both markers in the tracker's view)"


class _Lines(NamedTuple):
    """Triples of dot numbers from right to left, brightest first, with geometry in mm."""

    dots: np.ndarray
    middles: np.ndarray
    directions: np.ndarray
    scores: np.ndarray


def label_dots(dots: Dots, model: WireModel, settings: ProbeSettings) -> np.ndarray | Miss:
    """Positions (pattern, wire, 2) from shallow to deep and from right to left.

    A line may be any of the patterns, so that a mirrored image is labelled too.
    """
    count = len(model.widths)
    if len(dots.positions) < 3 * count:
        return Miss.DOTS
    lines = _lines(dots, model, settings)
    if isinstance(lines, Miss):
        return lines
    together = ~(lines.dots[:, None, :, None] == lines.dots[None, :, None, :]).any((2, 3))
    chosen = None
    for miss, allowed in _pair_checks(lines, model, settings):
        together &= allowed & allowed.T
        chosen = _brightest_group(together, lines.scores, count)
        if chosen is None:
            return miss
    by_depth = sorted(chosen or (), key=lambda line: lines.middles[line, 1])
    return dots.positions[lines.dots[by_depth]]


def _lines(dots: Dots, model: WireModel, settings: ProbeSettings) -> _Lines | Miss:
    points = dots.positions * settings.approximate_spacing
    right, left = np.nonzero(points[:, None, 0] > points[None, :, 0])
    spans = points[right] - points[left]
    widths = np.linalg.norm(spans, axis=1)
    tilts = np.degrees(np.arctan2(spans[:, 1], spans[:, 0]))
    fits = (abs(widths[:, None] - model.widths) < _LENGTH_TOLERANCE_MM).any(1)
    fits &= (tilts >= settings.tilt_range[0]) & (tilts <= settings.tilt_range[1])
    if not fits.any():
        return Miss.WIDTH
    right, left, widths = right[fits], left[fits], widths[fits]
    directions = spans[fits] / widths[:, None]
    offsets = points - points[left, None]
    along = (offsets * directions[:, None]).sum(2) / widths[:, None]
    on_line = abs(_cross(directions[:, None], offsets)) <= settings.line_tolerance
    pair, middle = np.nonzero(on_line & (along > 0.02) & (along < 0.98))
    triples = np.column_stack([right[pair], middle, left[pair]])
    scores = dots.intensities[triples].sum(1)
    order = np.argsort(-scores, kind="stable")[:_MAX_LINES]
    middles = (points[right] + points[left])[pair] / 2
    return _Lines(triples[order], middles[order], directions[pair][order], scores[order])


def _pair_checks(
    lines: _Lines, model: WireModel, settings: ProbeSettings
) -> list[tuple[Miss, np.ndarray]]:
    """For each check, which pairs of lines pass it."""
    between = lines.middles[:, None] - lines.middles
    distances = abs(_cross(lines.directions, between))
    shifts = abs((lines.directions * between).sum(2))
    angles = np.degrees(np.arccos(np.clip(lines.directions @ lines.directions.T, -1, 1)))
    slack = settings.distance_tolerance / 100
    nearest, farthest = model.separations
    return [
        (Miss.LINES, np.ones(angles.shape, bool)),
        (Miss.PARALLEL, angles <= model.largest_angle + settings.angle_tolerance),
        (
            Miss.DISTANCE,
            (distances >= nearest * (1 - slack)) & (distances <= farthest * (1 + slack)),
        ),
        (Miss.SHIFT, shifts <= settings.max_shift),
    ]


def _brightest_group(together: np.ndarray, scores: np.ndarray, count: int) -> list[int] | None:
    """`count` lines that may all stand together."""
    groups = [[line] for line in range(len(scores))]
    for _ in range(count - 1):
        longer = (
            [*group, line]
            for group in groups
            for line in np.flatnonzero(together[group].all(0)).tolist()
            if line > group[-1]
        )
        groups = list(itertools.islice(longer, _MAX_TRIALS))
    return max(groups, key=lambda group: scores[group].sum(), default=None)


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
