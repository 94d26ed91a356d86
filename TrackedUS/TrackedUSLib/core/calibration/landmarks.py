"""Landmark registration: where the phantom is, from touching its landmarks with the stylus."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import transform_points
from TrackedUSLib.core.calibration.dwells import find_dwells
from TrackedUSLib.core.calibration.fitting import Errors, fit_rigid, principal_spreads
from TrackedUSLib.core.frames import Recording, TrackedFrame
from TrackedUSLib.core.phantom import Phantom
from TrackedUSLib.core.settings import LandmarkSettings
from TrackedUSLib.core.timing import require_timestamps
from TrackedUSLib.core.tracks import track_of
from TrackedUSLib.core.transforms import TransformRepository

_DOUBTFUL_MM = 2.0
_WRONG_MM = 6.0
_MAX_SUBSETS = 5000


@dataclass(frozen=True, eq=False)
class LandmarkRegistration:
    """`points` are where the landmarks were touched, in the reference frame."""

    name: str
    matrix: np.ndarray
    points: np.ndarray
    distances: dict[str, float]

    @property
    def errors(self) -> Errors:
        return Errors.of(np.array(list(self.distances.values())))

    def facts(self) -> dict[str, Any]:
        return {
            self.name: self.matrix,
            "error": self.errors._asdict(),
            "landmark_errors_mm": self.distances,
            "points_mm": self.points,
        }

    def summary(self) -> str:
        worst = max(self.distances, key=self.distances.__getitem__)
        return (
            f"Mean error {self.errors.mean_mm:.2f} mm over {len(self.points)} landmarks; the "
            f"largest is {self.distances[worst]:.2f} mm, at {worst}."
        )


def register_points(
    points: np.ndarray, phantom: Phantom, settings: LandmarkSettings
) -> LandmarkRegistration:
    """From one point (n, 3) for each landmark, in the landmarks' order."""
    defined = _defined(phantom)
    if len(points) != len(defined):
        raise PerspicaError(
            f"The phantom has {len(defined)} landmarks, but there are {len(points)} points. Give "
            f"one for each, in this order: {', '.join(phantom.landmarks)}."
        )
    distances = dict(zip(phantom.landmarks, _distances(defined, points).tolist(), strict=True))
    name = f"{settings.phantom_frame}To{settings.reference_frame}"
    result = LandmarkRegistration(name, fit_rigid(defined, points), points, distances)
    advice = (
        "Touch the landmarks in their listed order, and check the stylus calibration and the "
        "phantom's version."
    )
    if result.errors.mean_mm > _WRONG_MM:
        if _distances(defined, points * (-1, 1, 1)).mean() < _DOUBTFUL_MM:
            advice = "They fit its mirror image: two sides were swapped, or an axis is reversed."
        raise PerspicaError(f"The points do not fit the phantom. {result.summary()} {advice}")
    if result.errors.max_mm > 2 * _DOUBTFUL_MM or result.errors.mean_mm > _DOUBTFUL_MM:
        warn(f"The fit is poor. {result.summary()} {advice}")
    return result


def register_dwells(
    frames: Iterable[TrackedFrame],
    transforms: TransformRepository,
    phantom: Phantom,
    settings: LandmarkSettings,
) -> LandmarkRegistration:
    """From a recording in which the stylus rests on each landmark in turn."""
    recording, defined = Recording.of(frames), _defined(phantom)
    require_timestamps(recording)
    track = track_of(recording, transforms, settings.tip_frame, settings.reference_frame)
    gaps = [math.dist(a, b) for a, b in itertools.combinations(defined, 2)]
    points = find_dwells(track, settings, apart_mm=min(gaps) / 3)
    if len(points) < len(defined) and settings.shaft_motion:
        still = find_dwells(track, settings.replace(shaft_motion=0), apart_mm=min(gaps) / 3)
        if len(still) >= len(defined):
            warn("The stylus did not swivel on every landmark, so places where it was still count.")
            points = still
    if len(points) < len(defined):
        raise PerspicaError(
            f"The stylus rested on {len(points)} places in {recording.name}, but the phantom has "
            f"{len(defined)} landmarks. Swivel on each for over {settings.dwell:g} s, calibrate "
            f"the stylus again, or raise Tip motion from {settings.tip_motion:g} mm."
        )
    return register_points(_best_subset(points, defined), phantom, settings)


def _defined(phantom: Phantom) -> np.ndarray:
    defined = np.array(list(phantom.landmarks.values())).reshape(-1, 3)
    if len(defined) < 3 or principal_spreads(defined)[1] < 0.5:
        raise PerspicaError(
            "The PhantomDefinition needs at least 3 landmarks that are not on one line. Add them."
        )
    return defined


def _distances(defined: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(transform_points(fit_rigid(defined, points), defined) - points, axis=1)


def _best_subset(points: np.ndarray, defined: np.ndarray) -> np.ndarray:
    """Leave out the places where the stylus also rested, such as on the table."""
    if len(points) == len(defined):
        return points
    if math.comb(len(points), len(defined)) > _MAX_SUBSETS:
        raise PerspicaError(
            f"The stylus rested on {len(points)} places, too many for {len(defined)} landmarks. "
            "Trim the recording, or raise Dwell."
        )
    warn(f"The stylus rested on {len(points)} places; the {len(defined)} that fit best are used.")
    subsets = map(np.array, itertools.combinations(points, len(defined)))
    return min(subsets, key=lambda subset: np.square(_distances(defined, subset)).sum())
