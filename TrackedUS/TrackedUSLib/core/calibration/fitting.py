"""Fits that the calibrations share."""

from typing import NamedTuple

import numpy as np

_OUTLIER_DEVIATIONS = 3
_NEGLIGIBLE_MM = 1e-6  # With exact data, rounding errors are not outliers.


class Errors(NamedTuple):
    """Distances in mm: over all points, and over the best 95%, which is what PLUS reports."""

    mean_mm: float
    sd_mm: float
    max_mm: float
    best95_mean_mm: float
    best95_sd_mm: float

    @classmethod
    def of(cls, distances: np.ndarray) -> "Errors":
        ordered = np.sort(distances, axis=None)
        best = ordered[: int(0.95 * len(ordered) + 0.5)]
        figures = ordered.mean(), ordered.std(), ordered[-1], best.mean(), best.std()
        return cls(*map(float, figures))


def solve_without_outliers(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least squares for a x = b, and which equations it kept.

    Equations 3 standard deviations or more from the mean residual go, until none does.
    """
    kept = np.ones(len(b), bool)
    while True:
        x = np.linalg.lstsq(a[kept], b[kept], rcond=None)[0]
        residuals = a @ x - b
        limit = max(_OUTLIER_DEVIATIONS * residuals[kept].std(), _NEGLIGIBLE_MM)
        outliers = kept & (abs(residuals - residuals[kept].mean()) >= limit)
        if not outliers.any():
            return x, kept
        kept &= ~outliers


def nearest_rotation(matrix: np.ndarray) -> np.ndarray:
    """The rotation, never a reflection, that is closest to a 3x3 matrix."""
    left, _, right = np.linalg.svd(matrix)
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    return left @ right


def fit_rigid(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The 4x4 rotation and translation that takes points (n, 3) closest to their targets."""
    matrix = np.eye(4)
    matrix[:3, :3] = nearest_rotation((target - target.mean(0)).T @ (source - source.mean(0)))
    matrix[:3, 3] = target.mean(0) - matrix[:3, :3] @ source.mean(0)
    return matrix


def principal_spreads(points: np.ndarray) -> np.ndarray:
    """The standard deviation of points (n, d) along each principal axis, largest first."""
    return np.linalg.svd(points - points.mean(0), compute_uv=False) / np.sqrt(len(points))
