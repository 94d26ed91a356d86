"""Where voxels lie in RAS space."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from PerspicaLib.core.errors import PerspicaError

# Its own inverse: it also takes RAS to LPS.
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


def transform_points(matrix: np.ndarray, points: ArrayLike) -> np.ndarray:
    """Apply a 4x4 affine matrix to points of shape (..., 3)."""
    return np.asarray(points, dtype=float) @ matrix[:3, :3].T + matrix[:3, 3]


@dataclass(frozen=True, eq=False)
class Grid:
    """`shape` is in array order (k, j, i). Indices and `spacing` are in (i, j, k) order."""

    shape: tuple[int, ...]
    ijk_to_ras: np.ndarray

    def __post_init__(self) -> None:
        matrix = np.array(self.ijk_to_ras, dtype=float)
        if matrix.shape != (4, 4) or not np.isfinite(matrix).all() or not np.linalg.det(matrix):
            raise PerspicaError(
                "The image's geometry is invalid: a voxel size is zero or not a number. "
                "Correct its spacing and directions."
            )
        object.__setattr__(self, "ijk_to_ras", matrix)
        object.__setattr__(self, "shape", tuple(int(size) for size in self.shape))

    @classmethod
    def centred(
        cls, shape: Sequence[int], spacing: ArrayLike, centre: ArrayLike = (0, 0, 0)
    ) -> "Grid":
        """A grid along R, A and S with its middle at `centre`."""
        steps = np.broadcast_to(np.asarray(spacing, dtype=float), 3)
        matrix = np.diag([*steps, 1.0])
        matrix[:3, 3] = np.asarray(centre) - steps * (np.array(shape[::-1]) - 1) / 2
        return cls(tuple(shape), matrix)

    @property
    def spacing(self) -> np.ndarray:
        return np.linalg.norm(self.ijk_to_ras[:3, :3], axis=0)

    @property
    def voxel_mm3(self) -> float:
        return abs(float(np.linalg.det(self.ijk_to_ras)))

    @property
    def ras_to_ijk(self) -> np.ndarray:
        return np.linalg.inv(self.ijk_to_ras)

    @property
    def centre(self) -> np.ndarray:
        return self.to_ras((np.array(self.shape[::-1]) - 1) / 2)

    @property
    def corners(self) -> np.ndarray:
        """The eight outer corners of the outermost voxels, in RAS."""
        return self.to_ras(list(itertools.product(*[(-0.5, n - 0.5) for n in self.shape[::-1]])))

    @property
    def is_sheared(self) -> bool:
        axes = self.ijk_to_ras[:3, :3] / self.spacing
        return not np.allclose(axes.T @ axes, np.eye(3), atol=1e-4)

    def to_ras(self, ijk: ArrayLike) -> np.ndarray:
        return transform_points(self.ijk_to_ras, ijk)

    def to_ijk(self, ras: ArrayLike) -> np.ndarray:
        return transform_points(self.ras_to_ijk, ras)

    def matches(self, other: "Grid") -> bool:
        """Whether both have the same voxels, to a thousandth of a voxel."""
        slack = 1e-3 * self.spacing.min()
        return self.shape == other.shape and np.allclose(self.corners, other.corners, 0, slack)
