"""Pivot calibration: where a stylus's tip is, from swivelling it about a fixed point."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from TrackedUSLib.core.calibration.fitting import Errors, solve_without_outliers
from TrackedUSLib.core.frames import Recording, TrackedFrame
from TrackedUSLib.core.settings import PivotSettings
from TrackedUSLib.core.tracks import still_frame, track_of
from TrackedUSLib.core.transforms import TransformRepository

MIN_POSES = 10
NARROW_DEGREES = 8.0  # The spread of a swing of about 15 degrees each way.
_STILL_DEGREES = 0.25
_SLIPPED_MM = 2.0
_TRIALS = 200
_GROSS = 6  # Times the median distance.


@dataclass(frozen=True, eq=False)
class PivotCalibration:
    """`errors` is over the poses that were `kept`, and `errors_of_all` includes the outliers."""

    name: str
    matrix: np.ndarray
    pivot: np.ndarray
    kept: np.ndarray
    errors: Errors
    errors_of_all: Errors
    spread_degrees: float

    def facts(self) -> dict[str, Any]:
        return {
            self.name: self.matrix,
            "tip_mm": self.matrix[:3, 3],
            "pivot_mm": self.pivot,
            "error": self.errors._asdict(),
            "error_with_outliers": self.errors_of_all._asdict(),
            "poses": len(self.kept),
            "outliers": int((~self.kept).sum()),
            "spread_degrees": self.spread_degrees,
        }

    def summary(self) -> str:
        tip = ", ".join(f"{x:.2f}" for x in self.matrix[:3, 3])
        return (
            f"The tip is at ({tip}) mm from the marker.\n"
            f"Mean error {self.errors.mean_mm:.2f} mm, from {self.kept.sum()} poses; "
            f"{(~self.kept).sum()} outliers were left out."
        )


def calibrate_pivot(
    frames: Iterable[TrackedFrame], transforms: TransformRepository, settings: PivotSettings
) -> PivotCalibration:
    """Solve R tip + t = pivot over all valid poses (R, t) of the stylus."""
    recording = Recording.of(frames)
    reference = still_frame(recording, settings.stylus_frame, settings.reference_frame)
    track = track_of(recording, transforms, settings.stylus_frame, reference)
    poses = track.matrices[track.valid]
    if len(poses) < MIN_POSES:
        raise PerspicaError(
            f"{recording.name} has {len(poses)} valid {track.name} poses, and a pivot calibration "
            f"needs {MIN_POSES}. Swivel for longer, with the marker in the tracker's view."
        )
    a = np.concatenate([poses[:, :3, :3], np.broadcast_to(-np.eye(3), (len(poses), 3, 3))], 2)
    b = -poses[:, :3, 3]
    kept = _without_gross_outliers(a, b)
    solution, equations = solve_without_outliers(a[kept].reshape(-1, 6), b[kept].ravel())
    kept[kept] = equations.reshape(-1, 3).all(1)
    distances = np.linalg.norm(a @ solution - b, axis=1)
    errors, spread = Errors.of(distances[kept]), _spread_degrees(poses[kept, :3, :3])
    _check(errors, spread, kept)
    name = f"{settings.tip_frame}To{settings.stylus_frame}"
    matrix = _tip_to_marker(solution[:3])
    return PivotCalibration(name, matrix, solution[3:], kept, errors, Errors.of(distances), spread)


def _without_gross_outliers(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Least median of squares. Rejection by deviations alone fails past about 10% of outliers."""
    rng = np.random.default_rng(0)
    best = np.full(len(b), np.inf)
    for _ in range(_TRIALS):
        few = rng.choice(len(b), 4, replace=False)
        solution = np.linalg.lstsq(a[few].reshape(-1, 6), b[few].ravel(), rcond=None)[0]
        best = min(best, np.linalg.norm(a @ solution - b, axis=1), key=np.median)
    # A stylus that mostly rests fits any tip well, so its few tilted poses must not all be dropped.
    solution = np.linalg.lstsq(a.reshape(-1, 6), b.ravel(), rcond=None)[0]
    if np.linalg.norm(a @ solution - b, axis=1).max() < 5 * _SLIPPED_MM:
        return np.ones(len(b), bool)
    return best <= max(_GROSS * np.median(best), _SLIPPED_MM)


def _spread_degrees(rotations: np.ndarray) -> float:
    """How much the marker's least-turned direction moves. Along it, the tip is least certain."""
    changes = (rotations - rotations.mean(0)).reshape(-1, 3)
    return float(np.degrees(np.linalg.svd(changes, compute_uv=False)[-1] / len(rotations) ** 0.5))


def _check(errors: Errors, spread: float, kept: np.ndarray) -> None:
    advice = "Swivel the stylus in a cone, at least 30 degrees to every side."
    if spread < _STILL_DEGREES:
        raise PerspicaError(
            f"The motion is too narrow to find the tip: the stylus was still, or turned about one "
            f"axis only. {advice}"
        )
    if errors.mean_mm > 5 * _SLIPPED_MM:
        raise PerspicaError(
            f"The tip did not stay at one point: it is {errors.mean_mm:.0f} mm off on average. "
            "Keep it in a divot, and trim the recording to the swivelling."
        )
    if spread < NARROW_DEGREES:
        warn(f"The motion is narrow ({spread:.1f} degrees), so the tip is uncertain. {advice}")
    if errors.mean_mm > _SLIPPED_MM:
        warn(f"The error is large ({errors.mean_mm:.1f} mm). Keep the tip from slipping.")
    if kept.mean() < 0.75:
        warn(f"{1 - kept.mean():.0%} of the poses are outliers. Keep the tip from slipping.")


def _tip_to_marker(tip: np.ndarray) -> np.ndarray:
    """PLUS's axes: z along the line from marker to tip, and y across it and the marker's x."""
    z = tip / np.linalg.norm(tip) if tip.any() else np.eye(3)[2]
    y = np.cross(z, np.eye(3)[int(abs(z[0]) >= np.cos(np.radians(20)))])
    y /= np.linalg.norm(y)
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([np.cross(y, z), y, z, tip])
    return matrix
