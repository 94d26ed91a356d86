"""The regularised map from a scan to the atlas.

A rigid pose takes the scan to the atlas's body axes (x, y, s), with s along the body. There a point
moves by an affine map, and by smooth functions of s that bend, twist and stretch the body like a
beam. The displacement is linear in its coefficients c, which are scaled so that c ~ N(0, 1) is the
variation expected among animals. The fit minimises

    |c|^2 + sum over landmarks of |(point + displacement(point) - target) / spread|^2.
"""

from dataclasses import dataclass

import numpy as np

from PerspicaLib.core.grid import transform_points

# Standard deviations, for an animal of a mouse's size.
_SHIFT_MM = 10.0
_TURN = 0.25  # Radians.
_SIZE = 0.08
_LENGTH = 0.06
_SHEAR = 0.04  # Also width against height.
_BEND_MM = 2.0
_SLIDE_MM = 0.7
_TWIST = 0.08  # Radians.
_KNOTS_MM = np.arange(-50.0, 51, 10)
_KNOT_WIDTH_MM = 12.0


def _affine_modes() -> np.ndarray:
    """Each coefficient's 3x4 matrix, along the last axis."""
    unit = np.eye(12).reshape(3, 4, 3, 4)
    modes = [_SHIFT_MM * unit[n, 3] for n in range(3)]
    for a, b in ((0, 1), (0, 2), (1, 2)):
        modes += [_TURN * (unit[a, b] - unit[b, a]), _SHEAR * (unit[a, b] + unit[b, a])]
    modes += [_SIZE * np.eye(3, 4), _LENGTH * unit[2, 2], _SHEAR * (unit[0, 0] - unit[1, 1])]
    return np.stack(modes, axis=-1)


_AFFINE = _affine_modes()
_COEFFICIENTS = _AFFINE.shape[-1] + 4 * len(_KNOTS_MM)


@dataclass(frozen=True)
class Landmarks:
    """Points after the rigid pose, where they belong, and how sure that is along each axis."""

    points: np.ndarray
    targets: np.ndarray
    spreads: np.ndarray  # Infinite along an axis that a landmark says nothing about.

    def __add__(self, other: "Landmarks") -> "Landmarks":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Landmarks(*(np.concatenate(pair) for pair in pairs))


def solve(landmarks: Landmarks) -> tuple[np.ndarray, float]:
    """The coefficients, and the cost that they leave."""
    design = _displacements(landmarks.points, np.eye(_COEFFICIENTS)) / landmarks.spreads[..., None]
    design = design.reshape(-1, _COEFFICIENTS)
    wanted = ((landmarks.targets - landmarks.points) / landmarks.spreads).ravel()
    weights = np.linalg.solve(design @ design.T + np.eye(len(wanted)), wanted)
    return design.T @ weights, float(wanted @ weights)


def displaced(points: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    return points + _displacements(points, coefficients[:, None])[..., 0]


def _displacements(points: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Of shape (point, axis, column), for each column of coefficients."""
    affine, beam = np.split(coefficients, [_AFFINE.shape[-1]])
    along_x, along_y, slide, twist = np.split(beam, 4)
    x, y, s = points.T[..., None]
    offsets = (s - _KNOTS_MM) / _KNOT_WIDTH_MM
    bumps = np.exp(-0.5 * offsets**2)
    slopes = -offsets / _KNOT_WIDTH_MM * bumps
    angle = _TWIST * (bumps @ twist)
    # Sections stay square to the bent axis, which moves their outer edges along it.
    tilt = _BEND_MM * (x * (slopes @ along_x) + y * (slopes @ along_y))
    moves = (
        _BEND_MM * (bumps @ along_x) - y * angle,
        _BEND_MM * (bumps @ along_y) + x * angle,
        _SLIDE_MM * (bumps @ slide) - tilt,
    )
    matrices = _AFFINE @ affine
    return np.stack(moves, axis=1) + np.tensordot(points, matrices[:, :3], (1, 1)) + matrices[:, 3]


@dataclass(frozen=True)
class Warp:
    """`scan_to_body` holds the rigid pose; `atlas_to_body` is the atlas's own."""

    scan_to_body: np.ndarray
    atlas_to_body: np.ndarray
    coefficients: np.ndarray

    def to_atlas(self, points: np.ndarray) -> np.ndarray:
        moved = displaced(transform_points(self.scan_to_body, points), self.coefficients)
        return transform_points(np.linalg.inv(self.atlas_to_body), moved)

    def to_scan(self, points: np.ndarray) -> np.ndarray:
        """The inverse, by damped fixed-point steps, which converge unless the warp folds."""
        target = transform_points(self.atlas_to_body, points)
        found = target.copy()
        for _ in range(40):
            miss = target - displaced(found, self.coefficients)
            if np.abs(miss).max() < 0.01:
                break
            found += 0.8 * miss.clip(-10, 10)
        return transform_points(np.linalg.inv(self.scan_to_body), found)
