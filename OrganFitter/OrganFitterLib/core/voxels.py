"""Sets of voxels, held as sorted indices into the flattened array."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from PerspicaLib.core.boxes import Box
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume

MAX_LABELS = 1000
MAX_LABEL_VALUE = 2**31 - 1

_GOLDEN = (5**0.5 - 1) / 2  # Steps of this share resonate with no row length.


def as_labels(volume: Volume, source: str) -> Volume:
    """A label map in the smallest integer type that holds it. `source` starts an error's text."""
    array = volume.array
    if array.dtype.kind == "f":
        array = np.rint(np.nan_to_num(array, nan=0, posinf=-1, neginf=-1))
    whole = array is volume.array or not (np.abs(array - volume.array) > 1e-3).any()
    if not whole or array.min() < 0 or array.max() > MAX_LABEL_VALUE:
        raise PerspicaError(
            f"{source} is not a label map: its values are not all whole numbers from 0 up. Check "
            "that it is the right image, and that it was resampled by nearest neighbour."
        )
    if not array.any():
        raise PerspicaError(f"{source} holds no label: every voxel is 0. Choose another.")
    labels = array.astype(np.min_scalar_type(int(array.max())), copy=False)
    if labels.max() > MAX_LABELS and (count := len(values_in(labels))) > MAX_LABELS:
        raise PerspicaError(
            f"{source} has {count} different values, and a label map may have {MAX_LABELS}. Check "
            "that it is the right image."
        )
    return volume.replace(voxels=labels)


def values_in(labels: np.ndarray) -> list[int]:
    """Each label but 0, in order."""
    return np.unique(labels[labels > 0]).tolist()


def voxels_by_label(labels: np.ndarray) -> dict[int, np.ndarray]:
    """The voxels of each label but 0."""
    flat = labels.ravel()
    voxels = np.flatnonzero(flat)
    voxels = voxels[np.argsort(flat[voxels], kind="stable")]
    values = flat[voxels]
    parts = np.split(voxels, np.flatnonzero(values[1:] != values[:-1]) + 1)
    return {int(flat[part[0]]): part for part in parts if part.size}


def union_of(by_label: Mapping[int, np.ndarray], values: Sequence[int]) -> np.ndarray:
    """The voxels of these labels, one label after the other."""
    return np.concatenate([by_label.get(value, np.zeros(0, np.intp)) for value in values])


def indices(voxels: np.ndarray, grid: Grid) -> np.ndarray:
    """The (i, j, k) of each voxel."""
    return np.stack(np.unravel_index(voxels, grid.shape)[::-1], axis=-1)


def positions(voxels: np.ndarray, grid: Grid) -> np.ndarray:
    return grid.to_ras(indices(voxels, grid))


def radius_of(points: np.ndarray) -> float:
    """The root mean square distance from their centre."""
    return float(np.sqrt(points.var(axis=0).sum()))


def some(items: np.ndarray, count: int) -> np.ndarray:
    """At most `count` items, in an order of which every start is spread evenly too."""
    if len(items) <= count:
        return items[np.argsort(np.arange(len(items)) * _GOLDEN % 1)]
    return items[(np.arange(count) * _GOLDEN % 1 * len(items)).astype(int)]


def inside(points: ArrayLike, grid: Grid) -> np.ndarray:
    """Which RAS points lie in a voxel of the grid."""
    ijk = grid.to_ijk(points)
    return np.all((ijk >= -0.5) & (ijk < np.array(grid.shape[::-1]) - 0.5), axis=-1)


def values_at(array: np.ndarray, ijk: np.ndarray) -> np.ndarray:
    """The value of the nearest voxel for indices of shape (3, ...); 0 outside the array."""
    within = np.ones(ijk.shape[1:], bool)
    flat = np.zeros(ijk.shape[1:], np.intp)
    for size, along in zip(array.shape, ijk[::-1], strict=True):
        within &= (along >= -0.5) & (along < size - 0.5)
        flat *= size
        flat += (along + 0.5).clip(0, size - 1).astype(np.intp)
    return np.where(within, array.ravel()[flat], array.dtype.type(0))


def sample(volume: Volume, points: np.ndarray) -> np.ndarray:
    """The value of the nearest voxel for RAS points of shape (..., 3); 0 outside."""
    return values_at(volume.array, np.moveaxis(volume.grid.to_ijk(points), -1, 0))


def box_near(points: np.ndarray, grid: Grid, margin: float = 0) -> Box:
    """The part of the grid, perhaps empty, within `margin` mm of the bounds of RAS points."""
    ijk = grid.to_ijk(points).reshape(-1, 3)
    pad = margin * np.linalg.norm(grid.ras_to_ijk[:3, :3], axis=1)
    size = np.array(grid.shape[::-1])
    low = np.floor(ijk.min(axis=0) - pad).clip(0, size).astype(int)
    high = np.ceil(ijk.max(axis=0) + pad + 1).clip(0, size).astype(int)
    return tuple(itertools.starmap(slice, zip(low[::-1], high[::-1], strict=True)))


def voxels_in_box(mask: np.ndarray, box: Box, grid: Grid) -> np.ndarray:
    """The voxels of the whole grid that a mask of one box holds."""
    local = np.nonzero(mask)
    whole = tuple(index + side.start for index, side in zip(local, box, strict=True))
    return np.asarray(np.ravel_multi_index(whole, grid.shape))
