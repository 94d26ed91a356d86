"""Finding the dots where wires cross an image."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.calibration.images import clip_window
from TrackedUSLib.core.settings import ProbeSettings

_BARS = ((0, 1), (-1, 1), (1, 0), (1, 1))  # Steps in (row, column): 0, 45, 90 and 135 degrees.
_EDGE_PIXELS = 8  # A dot nearer to the clip's edge may be cut, which would move its centre.
_MAX_RADIUS_PIXELS = 30

_Extreme = Callable[..., np.ndarray]


class Dots(NamedTuple):
    """Positions (n, 2) as column and row, brightest first."""

    positions: np.ndarray
    intensities: np.ndarray


def find_dots(image: np.ndarray, settings: ProbeSettings) -> Dots:
    """Remove all that is as long as a bar or smaller than a disc; the rest's blobs are the dots."""
    bar = int(settings.bar_size / settings.approximate_spacing + 0.5)
    radius = int(settings.dot_radius / settings.approximate_spacing + 0.5)
    if radius >= min(bar, _MAX_RADIUS_PIXELS):
        raise PerspicaError(
            f"The dot radius is {radius} pixels and the bar size {bar}, which leaves no dot. "
            "Correct them, or Approximate spacing."
        )
    rows, columns = clip_window(image.shape, settings.clip_origin, settings.clip_size, bar + 1)
    around = image[rows.start - bar : rows.stop + bar, columns.start - bar : columns.stop + bar]
    work = around.copy()
    inner = work[bar:-bar, bar:-bar]
    for step in _BARS:
        eroded = _along_bar(work, step, bar, np.minimum)
        inner -= _along_bar(np.pad(eroded, bar), step, bar, np.maximum)
    opened = _over_disc(
        np.pad(_over_disc(work, radius, bar, np.minimum), bar), radius, bar, np.maximum
    )
    level = float(opened.max()) * settings.threshold / 100
    bright = (opened >= (int(level + 0.5) if image.dtype.kind == "u" else level)) & (opened > 0)
    positions, intensities = _blobs(bright, opened, image[rows, columns], settings)
    inside = (positions >= _EDGE_PIXELS) & (positions < np.array(bright.shape[::-1]) - _EDGE_PIXELS)
    order = np.argsort(-intensities, kind="stable")
    order = order[inside.all(1)[order]][: settings.max_dots]
    return Dots(positions[order] + (columns.start, rows.start), intensities[order])


def _along_bar(padded: np.ndarray, step: tuple[int, int], half: int, pick: _Extreme) -> np.ndarray:
    """The minimum or maximum along a bar, inside a border of `half`, by doubling its length."""
    stride = abs(step[0] * padded.shape[1] + step[1])
    flat, length = padded.ravel(), 1
    while length < 2 * half + 1:
        more = min(length, 2 * half + 1 - length)
        flat, length = pick(flat[: -more * stride], flat[more * stride :]), length + more
    centred = np.pad(flat, half * stride).reshape(padded.shape)
    return centred[half:-half, half:-half]


def _over_disc(padded: np.ndarray, radius: int, border: int, pick: _Extreme) -> np.ndarray:
    height, width = np.array(padded.shape) - 2 * border
    result = padded[border:-border, border:-border].copy()
    for row, column in np.ndindex(2 * radius + 1, 2 * radius + 1):
        if (row - radius) ** 2 + (column - radius) ** 2 <= radius**2:
            top, left = border + row - radius, border + column - radius
            pick(result, padded[top : top + height, left : left + width], out=result)
    return result


def _blobs(
    bright: np.ndarray, filtered: np.ndarray, original: np.ndarray, settings: ProbeSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Weighted centroids of 8-connected blobs, and the intensities that rank them."""
    labels, count = ndimage.label(bright, np.ones((3, 3)))
    rows, columns = np.nonzero(bright)
    blob, weights = labels[rows, columns] - 1, filtered[rows, columns].astype(float)
    totals = np.bincount(blob, weights, count)
    x, y = (np.bincount(blob, weights * along, count) / totals for along in (columns, rows))
    if settings.original_intensity:
        central = (columns - x[blob]) ** 2 + (rows - y[blob]) ** 2 <= 9
        totals = np.bincount(blob, original[rows, columns] * central, count)
    return np.column_stack([x, y]), totals
