"""What lies past the ends of a scan: more of the same activity, as in a patient, or nothing, as
with a phantom that ends there. The blur loses counts at an end only in the second case."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from PerspicaLib.core.blur import FWHM_PER_SIGMA

# Whether activity stops at the first end, and at the last.
Stops = tuple[bool, bool]

_FEWEST_PLANES = 3  # A straight line passes through any two.
_CLEARLY_BETTER = 3


def blur_matrix(
    size: int, fwhm: float, spacing: float, stops: Stops = (False, False)
) -> np.ndarray:
    """One axis of `PerspicaLib.core.blur.blur`, as a symmetric matrix.

    It reflects at an end, unless the activity stops there.
    """
    identity, sigma = np.eye(size, dtype=np.float32), (fwhm / FWHM_PER_SIGMA / spacing, 0)
    mirrored, cut = (
        ndimage.gaussian_filter(identity, sigma, mode=m) for m in ("reflect", "constant")
    )
    nearer_first = np.add.outer(np.arange(size), np.arange(size)) < size - 1
    return np.where(np.where(nearer_first, *stops), cut, mirrored)


def best_at_each_end(
    profile: np.ndarray,
    continuing: Sequence[np.ndarray],
    stopping: Sequence[np.ndarray],
    fwhm: float,
    spacing: float,
) -> tuple[int, int]:
    """Which model explains how the planes' mean activity, `profile`, runs out at each end.

    Each model is what it would measure of a brain or body of even activity. The right one leaves a
    straight line when it is divided out. The indices count through both lists. Real scans seldom
    stop, so a model that does must be clearly better than the first.
    """
    count = min(max(math.ceil(2 * fwhm / spacing), 4), len(profile) // 2)
    if count < _FEWEST_PLANES:
        return 0, 0

    def best(end: slice) -> int:
        bends = np.array([_bend(profile[end] / model[end]) for model in (*continuing, *stopping)])
        clear = _CLEARLY_BETTER * bends.min() < bends[0]
        return int((bends if clear else bends[: len(continuing)]).argmin())

    return best(slice(count)), best(slice(-count, None))


def _bend(values: np.ndarray) -> float:
    """The distance from a straight line, relative to the values' size."""
    if not (values > 0).all():
        return math.inf
    steps = np.arange(len(values))
    line = np.polyval(np.polyfit(steps, values, 1), steps)
    return float(np.linalg.norm(values - line) / np.linalg.norm(values))
