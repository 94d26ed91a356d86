"""A convex lens around points, bounded by few planes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import spatial

from LensRenderingLib.core.settings import HullSettings
from PerspicaLib.core.errors import PerspicaError

_CUBE = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.ones(6)])


@dataclass(frozen=True, eq=False)
class Hull:
    """A box along the points' axes, and the planes that cut it down.

    Each row (n, d) keeps the points p with n.p <= d, where the box runs from -1 to 1.
    """

    centre: np.ndarray
    radii: np.ndarray
    planes: np.ndarray


def hull_around(points: ArrayLike, settings: HullSettings, name: str) -> Hull:
    """A shape that holds every point, with at most `settings.planes` faces, the box's among them.

    Starting from the box, it adds the true hull's face that cuts deepest into what is left.
    """
    points = np.asarray(points, dtype=float).reshape(-1, 3)
    points = points[np.isfinite(points).all(axis=1)]
    try:
        exact = spatial.ConvexHull(points)
    except (spatial.QhullError, ValueError):
        raise PerspicaError(
            f"{name} has no volume to make a lens of. It needs at least four points that do not "
            "lie in one plane."
        ) from None
    corners = points[exact.vertices]
    centre = (corners.max(axis=0) + corners.min(axis=0)) / 2
    radii = np.ptp(corners, axis=0) / 2 + settings.margin
    normals = exact.equations[:, :3]
    reach = settings.margin - exact.equations[:, 3] - normals @ centre
    faces = np.column_stack([normals * radii, reach])  # n.p - d is still in mm.
    inside = (corners.mean(axis=0) - centre) / radii
    return Hull(centre, radii, _deepest_cuts(faces, inside, settings.planes, 1e-6 * radii.max()))


def _deepest_cuts(faces: np.ndarray, inside: np.ndarray, most: int, slack: float) -> np.ndarray:
    chosen: list[int] = []
    while len(chosen) < most:
        planes = np.vstack([faces[chosen], _CUBE])
        shape = spatial.HalfspaceIntersection(planes * (1, 1, 1, -1), inside)
        if _count_faces(planes, shape.intersections) > most:
            return faces[chosen[:-1]]
        depths = (shape.intersections @ faces[:, :3].T - faces[:, 3]).max(axis=0)
        if depths.max() <= slack:
            return faces[chosen]
        chosen.append(int(depths.argmax()))
    return faces[chosen[:-1]]


def _count_faces(planes: np.ndarray, corners: np.ndarray) -> int:
    """A plane that touches the shape only at a corner or an edge is no face."""
    distinct = np.unique(corners.round(7) + 0.0, axis=0)
    distances = (distinct @ planes[:, :3].T - planes[:, 3]) / np.linalg.norm(planes[:, :3], axis=1)
    return int(((abs(distances) < 1e-6).sum(axis=0) >= 3).sum())
