"""An atlas: a labelled animal, with the measures that a fit needs of it."""

import functools
from dataclasses import dataclass

import numpy as np

from OrganFitterLib.core.organs import OrganTable
from OrganFitterLib.core.voxels import positions, radius_of, some, values_in, voxels_by_label
from PerspicaLib.core.volume import Volume

_POINTS_PER_ORGAN = 2000
_MOUSE_RADIUS_MM = 21.6  # The root mean square distance of a mouse's tissue from its centre.


@dataclass(frozen=True)
class Shape:
    """An organ or group of an atlas: its volume, and points spread evenly through it.

    Any first few of the points are spread evenly too.
    """

    volume_mm3: float
    centre: np.ndarray
    points: np.ndarray

    @property
    def radius_mm(self) -> float:
        return radius_of(self.points)

    @property
    def reach_mm(self) -> float:
        """From the centre to the farthest point."""
        return float(np.linalg.norm(self.points - self.centre, axis=1).max())


@dataclass(frozen=True, eq=False)
class Atlas:
    """`labels` lie in RAS as the animal does: +A ventral, +S toward the head."""

    labels: Volume
    table: OrganTable
    name: str

    def shape(self, name: str) -> Shape:
        """Of an organ or a group."""
        if name not in self._shapes:
            self._shapes[name] = self._shape_of(self.table.values(name), _POINTS_PER_ORGAN)
        return self._shapes[name]

    @functools.cached_property
    def whole(self) -> Shape:
        return self._shape_of(tuple(self._voxels), 3 * _POINTS_PER_ORGAN)

    @functools.cached_property
    def size(self) -> float:
        """Its length as a multiple of a mouse's. Every distance in the fit scales with it."""
        return max(self.whole.radius_mm, self.labels.grid.spacing.max()) / _MOUSE_RADIUS_MM

    @functools.cached_property
    def to_body(self) -> np.ndarray:
        """From RAS to the principal axes, longest last, centred and scaled to a mouse."""
        offsets = self.whole.points - self.whole.centre
        matrix = np.eye(4)
        matrix[:3, :3] = np.linalg.eigh(offsets.T @ offsets)[1].T / self.size
        matrix[:3, 3] = -matrix[:3, :3] @ self.whole.centre
        return matrix

    @functools.cached_property
    def _voxels(self) -> dict[int, np.ndarray]:
        return voxels_by_label(self.labels.array)

    @functools.cached_property
    def _shapes(self) -> dict[str, Shape]:
        return {}

    def _shape_of(self, values: tuple[int, ...], count: int) -> Shape:
        grid = self.labels.grid
        voxels = np.concatenate([self._voxels[value] for value in values])
        many = positions(some(voxels, 10 * count), grid)
        return Shape(len(voxels) * grid.voxel_mm3, many.mean(axis=0), many[:count])


def make_atlas(labels: Volume, names: OrganTable, name: str) -> Atlas:
    """An atlas of the values that a label map holds, named by a table that may list others."""
    return Atlas(labels, names.covering(values_in(labels.array)), name)
