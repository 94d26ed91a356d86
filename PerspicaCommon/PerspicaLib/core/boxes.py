"""Boxes of voxels, so that work is done only where something is."""

import numpy as np

from PerspicaLib.core.grid import Grid

Box = tuple[slice, ...]


def sub_grid(grid: Grid, box: Box) -> Grid:
    """The voxels of `box`, which may reach past the grid."""
    matrix = grid.ijk_to_ras.copy()
    matrix[:3, 3] = grid.to_ras([side.start for side in box[::-1]])
    return Grid(tuple(side.stop - side.start for side in box), matrix)


def box_around(grid: Grid, corners: np.ndarray) -> Box:
    """The voxels of a grid's lattice that points in RAS span."""
    indices = grid.to_ijk(corners)[:, ::-1]
    low, high = np.floor(indices.min(axis=0) + 0.501), np.ceil(indices.max(axis=0) + 0.499)
    return tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True))


def box_of(mask: np.ndarray) -> Box:
    """The bounds of a mask; the whole array if it is empty."""
    rows = (np.ravel(mask.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1)))
    return tuple(slice(int(row.argmax()), len(row) - int(row[::-1].argmax())) for row in rows)


def box_inside(grid: Grid, box: Box, margin: np.ndarray | float = 0) -> Box:
    """What lies in the grid of `box`, grown by `margin` mm along i, j and k. It may be empty."""
    extra = np.ceil(margin / grid.spacing).astype(int)[::-1]
    return tuple(
        slice(*np.clip((side.start - more, side.stop + more), 0, size).tolist())
        for side, more, size in zip(box, extra, grid.shape, strict=True)
    )
