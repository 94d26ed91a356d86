"""Masks that lie on grids of their own."""

from collections.abc import Mapping

import numpy as np

from OrganFitterLib.core.voxels import box_near, voxels_in_box
from PerspicaLib.core.boxes import sub_grid
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Volume


def region_voxels(region: Volume, grid: Grid) -> np.ndarray:
    """The voxels of `grid` whose centres lie in a mask that is on any grid."""
    box = box_near(region.grid.corners, grid)
    if any(side.start == side.stop for side in box):
        return np.zeros(0, np.intp)
    mask = resample(region, sub_grid(grid, box), "nearest").array
    return voxels_in_box(mask, box, grid)


def merge_masks(masks: Mapping[int, Volume]) -> Volume:
    """One label map from masks that were cut out of one lattice. The smaller wins an overlap."""
    lattice = next(iter(masks.values())).grid
    ijk = lattice.to_ijk(np.concatenate([mask.grid.corners for mask in masks.values()]))
    low, high = np.rint(ijk.min(axis=0) + 0.5)[::-1], np.rint(ijk.max(axis=0) + 0.5)[::-1]
    grid = sub_grid(lattice, tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True)))
    labels = np.zeros(grid.shape, np.min_scalar_type(max(masks)))
    for value in sorted(masks, key=lambda value: -np.count_nonzero(masks[value].array)):
        np.put(labels, region_voxels(masks[value], grid), value)
    return Volume(labels, grid.ijk_to_ras)
