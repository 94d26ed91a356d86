"""What either method hands over: where the atlas's organs lie in the scan."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from OrganFitterLib.core.voxels import box_near, values_at
from PerspicaLib.core.boxes import sub_grid
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume

_VOXELS_AT_A_TIME = 200_000


class Placement(Protocol):
    @property
    def rotation(self) -> np.ndarray:
        """From the animal's axes to the image's."""

    @property
    def outline(self) -> Volume | None:
        """The body's mask on the PET's grid, if the fit followed one."""

    def to_scan(self, name: str, count: int) -> np.ndarray:
        """Where `count` points, spread through an organ or a group, lie."""

    def paint(self, grid: Grid) -> np.ndarray:
        """The atlas's labels on a grid."""


def paint_through(
    labels: Volume,
    to_atlas: Callable[[np.ndarray], np.ndarray],
    grid: Grid,
    bounds: np.ndarray,
    step_mm: float,
) -> np.ndarray:
    """`labels` on `grid`, near the RAS points `bounds`, by a smooth map sampled every `step_mm`."""
    painted = np.zeros(grid.shape, labels.array.dtype)
    box = box_near(bounds, grid, 3 * step_mm)
    view = painted[box]
    if not view.size:
        return painted
    counts = np.ceil((np.array(view.shape) - 1) * grid.spacing[::-1] / step_mm).astype(int) + 1
    knots = [np.linspace(0, n - 1, min(n, c)) for n, c in zip(view.shape, counts, strict=True)]
    ijk = np.stack(np.meshgrid(*knots, indexing="ij")[::-1], axis=-1)
    mapped = labels.grid.to_ijk(to_atlas(sub_grid(grid, box).to_ras(ijk.reshape(-1, 3))))
    coarse = mapped.T.reshape(3, *ijk.shape[:3]).astype(np.float32)
    along_k, along_j, along_i = map(_interpolation, knots, view.shape)
    planes = max(1, _VOXELS_AT_A_TIME // view[0].size)
    for first in range(0, len(view), planes):
        slab = np.einsum("ka,cabd->ckbd", along_k[first : first + planes], coarse)
        view[first : first + planes] = values_at(labels.array, along_j @ slab @ along_i.T)
    return painted


def _interpolation(knots: np.ndarray, size: int) -> np.ndarray:
    """The matrix that interpolates linearly from the knots to every index."""
    columns = [np.interp(np.arange(size), knots, unit) for unit in np.eye(len(knots))]
    return np.array(columns, np.float32).T
