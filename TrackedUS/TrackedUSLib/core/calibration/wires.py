"""The geometry of N-wires.

An image cuts an N in three dots on a line. The middle dot divides that line as the cut divides
the diagonal wire, which tells where on the diagonal the image lies, whatever its angle.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.phantom import Phantom

_FLAT_MM = 0.1


@dataclass(frozen=True, eq=False)
class WireModel:
    """`corners` (pattern, 2, 3) are where each extended diagonal meets its two outer wires."""

    wires: np.ndarray
    corners: np.ndarray
    widths: np.ndarray
    separations: tuple[float, float]  # Of the nearest and the farthest two patterns.
    largest_angle: float

    @classmethod
    def of(cls, phantom: Phantom) -> "WireModel":
        wires = phantom.wires
        if not len(wires):
            raise PerspicaError("The PhantomDefinition has no NWire pattern. Add its wires.")
        shapes = [_pattern(n, phantom.wire_names[3 * i : 3 * i + 3]) for i, n in enumerate(wires)]
        corners, widths, normals = (np.array(part) for part in zip(*shapes, strict=True))
        pairs = list(itertools.permutations(range(len(wires)), 2))
        centres = wires[:, ::2].mean((1, 2))
        gaps = [abs(normals[a] @ (centres[a] - centres[b])) for a, b in pairs] or [0.0]
        cosine = min((abs(normals[a] @ normals[b]) for a, b in pairs), default=1.0)
        angle = float(np.degrees(np.arccos(min(cosine, 1))))
        return cls(wires, corners, widths, (min(gaps), max(gaps)), angle)

    def middle_points(self, dots: np.ndarray) -> np.ndarray:
        """Where the middle dots of (..., pattern, 3, 2) are in the phantom."""
        first, middle, last = np.moveaxis(dots, -2, 0)
        share = np.linalg.norm(middle - first, axis=-1) / np.linalg.norm(last - first, axis=-1)
        return self.corners[:, 0] + share[..., None] * (self.corners[:, 1] - self.corners[:, 0])

    def crossings(self, phantom_to_image: np.ndarray) -> np.ndarray:
        """Where every wire crosses the images of (frame, 4, 4): (frame, pattern, 3, 2)."""
        ends = np.einsum("fij,pwej->efpwi", phantom_to_image[:, :3, :3], self.wires)
        front, back = ends + phantom_to_image[:, None, None, :3, 3]
        share = front[..., 2:] / (front[..., 2:] - back[..., 2:])
        return (front + share * (back - front))[..., :2]


def _pattern(wires: np.ndarray, names: tuple[str, ...]) -> tuple[np.ndarray, float, np.ndarray]:
    """The diagonal's corners, the width and the normal of one N."""
    fronts, steps = wires[:, 0], wires[:, 1] - wires[:, 0]
    with np.errstate(invalid="ignore", divide="ignore"):
        along = steps[0] / np.linalg.norm(steps[0])
        across = fronts[2] - fronts[0] - (fronts[2] - fronts[0]) @ along * along
        width = float(np.linalg.norm(across))
        across /= width
    normal = np.cross(along, across)
    flat = abs((wires - fronts[0]) @ normal).max() < _FLAT_MM
    if not (flat and abs(steps[2] @ across) < _FLAT_MM and abs(steps[1] @ across) > _FLAT_MM):
        raise PerspicaError(
            f"The wires {', '.join(names)} do not form an N: the first and third must be parallel, "
            "and the second slant between them in their plane. Correct their end points."
        )
    shares = (fronts[::2] - fronts[1]) @ across / (steps[1] @ across)
    return fronts[1] + shares[:, None] * steps[1], width, normal
