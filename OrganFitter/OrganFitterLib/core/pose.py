"""How the animal lies: the rigid starts from which a fit is refined."""

from dataclasses import dataclass

import numpy as np

_MIN_SPREAD_MM = 4.0  # Picks that spread less than this across a line cannot fix a turn about it.
_PLAIN_SCALES = (0.75, 1.33)  # Between these, size is left to the regularised fit.
_ROLLS = np.radians(np.arange(0, 360, 15))


@dataclass(frozen=True)
class Pose:
    """scan = `scan_centre` + `scale` * `rotation` @ (atlas - `atlas_centre`)"""

    rotation: np.ndarray
    atlas_centre: np.ndarray
    scan_centre: np.ndarray
    scale: float = 1.0

    @property
    def matrix(self) -> np.ndarray:
        matrix = np.eye(4)
        matrix[:3, :3] = self.scale * self.rotation
        matrix[:3, 3] = self.scan_centre - matrix[:3, :3] @ self.atlas_centre
        return matrix

    def turned(self, turn: np.ndarray) -> "Pose":
        """With the atlas first turned about its centre."""
        return Pose(self.rotation @ turn, self.atlas_centre, self.scan_centre, self.scale)


def turn_by(angles: np.ndarray | tuple[float, ...]) -> np.ndarray:
    """Turns about R, A and S in that order, in degrees; one matrix for each row of angles."""
    r, a, s = map(turn_about, np.eye(3), np.radians(angles).T)
    return s @ a @ r


def turn_about(axis: np.ndarray, radians: np.ndarray | float) -> np.ndarray:
    """Rodrigues' formula. Importing SciPy's rotations would take as long as the whole fit."""
    cross = np.cross(np.eye(3), axis / np.linalg.norm(axis))
    angle = np.asarray(radians)[..., None, None]
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def letter_of(vector: np.ndarray) -> str:
    axis = int(np.abs(vector).argmax())
    return ("RAS" if vector[axis] > 0 else "LPI")[axis]


def degrees_between(first: np.ndarray, second: np.ndarray) -> float:
    """The angle of the turn from one rotation to another."""
    return float(np.degrees(np.arccos(np.clip((np.trace(first.T @ second) - 1) / 2, -1, 1))))


def spread_axes(points: np.ndarray, size: float) -> np.ndarray:
    """The directions, none to three, along which points spread enough to steer a turn."""
    _, spread, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return axes[spread > _MIN_SPREAD_MM * size]


def rigid_pose(atlas: np.ndarray, scan: np.ndarray, guess: np.ndarray, size: float) -> Pose:
    """The best turn of one set of points onto the other; `guess` settles what they leave open."""
    p, q = atlas - atlas.mean(axis=0), (scan - scan.mean(axis=0)) @ guess
    axes = spread_axes(atlas, size)
    if len(axes) == 0:
        return Pose(guess, atlas.mean(axis=0), scan.mean(axis=0))
    turn = nearest_rotation(q.T @ p) if len(axes) > 1 else shortest_turn(axes[0], p @ axes[0] @ q)
    ratio = max(float(np.linalg.norm(q) / np.linalg.norm(p)), 1e-3)
    scale = ratio / float(np.clip(ratio, *_PLAIN_SCALES))
    return Pose(guess @ turn, atlas.mean(axis=0), scan.mean(axis=0), scale)


def rolls(pose: Pose, axis: np.ndarray) -> list[Pose]:
    """The pose turned in even steps about an axis of the atlas."""
    return [pose.turned(turn) for turn in turn_about(axis, _ROLLS)]


def nearest_rotation(matrix: np.ndarray) -> np.ndarray:
    u, _, vt = np.linalg.svd(matrix)
    return u @ np.diag([1, 1, np.sign(np.linalg.det(u @ vt))]) @ vt


def shortest_turn(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The rotation that takes one direction to another by the smallest angle."""
    axis = np.cross(start, end)
    angle = np.arctan2(np.linalg.norm(axis), start @ end)
    if np.linalg.norm(axis) < 1e-9:  # Along one line, any axis across it will do.
        axis = np.cross(start, np.eye(3)[np.abs(start).argmin()])
    return turn_about(axis, angle)
