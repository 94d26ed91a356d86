"""A reconstruction of the generated phantom, measured against the truth."""

from typing import NamedTuple

import numpy as np

from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume
from TrackedUSLib.core.synthetic import BALLS, TISSUE_LEVEL, phantom_levels


class BallError(NamedTuple):
    centre_mm: float
    volume_percent: float
    level_percent: float


def true_volume(grid: Grid) -> Volume:
    return Volume(phantom_levels(*np.moveaxis(_positions(grid), -1, 0)), grid.ijk_to_ras)


def ball_errors(volume: Volume) -> dict[str, BallError]:
    """A ball is the voxels near it that are nearer to its grey level than to the tissue's."""
    positions, voxels = _positions(volume.grid), volume.array.astype(float)
    errors = {}
    for name, (centre, radius, level) in BALLS.items():
        distances = np.linalg.norm(positions - centre, axis=-1)
        inside = (distances < radius + 1.5) & (abs(voxels - level) < abs(voxels - TISSUE_LEVEL))
        found = positions[inside].sum(0) / max(inside.sum(), 1)
        size = inside.sum() * volume.grid.voxel_mm3 / (4 / 3 * np.pi * radius**3)
        core = distances < radius - 1
        mean = voxels[core].sum() / max(core.sum(), 1)
        off = float(np.linalg.norm(found - centre))
        errors[name] = BallError(off, float(100 * (size - 1)), float(100 * (mean / level - 1)))
    return errors


def _positions(grid: Grid) -> np.ndarray:
    return grid.to_ras(np.moveaxis(np.indices(grid.shape)[::-1], 0, -1))
