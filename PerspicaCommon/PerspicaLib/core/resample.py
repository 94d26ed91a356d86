"""Moving a volume onto another grid."""

import itertools
from typing import Literal

import numpy as np
from scipy import ndimage

from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume

Method = Literal["nearest", "linear", "average"]
_MAX_SAMPLES_PER_AXIS = 4


def resample(volume: Volume, grid: Grid, method: Method, outside: float = 0) -> Volume:
    """A scalar volume on `grid`: "nearest" for labels, "average" for fractions and activity.

    "average" gives each new voxel the mean of the old ones that it covers: exactly where the axes
    of the two grids are parallel, and from sub-voxel samples otherwise.
    """
    if volume.grid.matches(grid):
        return volume
    # New index to old index, in array order.
    order = [2, 1, 0, 3]
    matrix = (volume.grid.ras_to_ijk @ grid.ijk_to_ras)[order][:, order]
    if method == "nearest":
        voxels = _sample(volume.array, matrix, grid.shape, 0, outside)
    elif method == "linear":
        voxels = _sample(volume.array.astype(np.float32), matrix, grid.shape, 1, outside)
    else:
        source = volume.array.astype(np.float32) - np.float32(outside)
        parallel = np.count_nonzero(np.abs(matrix[:3, :3]) > 1e-6) == 3
        average = _average_parallel if parallel else _average_oblique
        voxels = average(source, matrix, grid.shape) + np.float32(outside)
    return volume.replace(voxels=voxels, ijk_to_ras=grid.ijk_to_ras)


def _sample(
    array: np.ndarray, matrix: np.ndarray, shape: tuple[int, ...], order: int, outside: float
) -> np.ndarray:
    def at(values: np.ndarray, order: int, mode: str, fill: float = 0) -> np.ndarray:
        return ndimage.affine_transform(
            values, matrix, output_shape=shape, order=order, mode=mode, cval=fill
        )

    if order == 0:
        return at(array, 0, "grid-constant", outside)
    # The outermost voxels keep their value out to their faces.
    inside = at(np.ones(array.shape, np.uint8), 0, "grid-constant")
    return np.where(inside, at(array, order, "nearest"), array.dtype.type(outside))


def _average_parallel(array: np.ndarray, matrix: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    old_axes = np.abs(matrix[:3, :3]).argmax(axis=0)
    array = array.transpose(old_axes)
    for axis, old in enumerate(old_axes):
        step = matrix[old, axis]
        centres = (matrix[old, 3] + step * np.arange(shape[axis]))[:, None]
        cells = np.arange(array.shape[axis])
        overlap = np.minimum(centres + abs(step) / 2, cells + 0.5) - np.maximum(
            centres - abs(step) / 2, cells - 0.5
        )
        weights = (overlap.clip(min=0) / abs(step)).astype(np.float32)
        array = np.moveaxis(np.tensordot(weights, array, (1, axis)), 0, axis)
    return np.ascontiguousarray(array)


def _average_oblique(array: np.ndarray, matrix: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    sizes = np.linalg.norm(matrix[:3, :3], axis=0)
    counts = np.ceil(sizes - 1e-3).clip(1).astype(int)
    if counts.max() > _MAX_SAMPLES_PER_AXIS:
        # The samples would skip old voxels, so each stands for the box around it.
        array = ndimage.uniform_filter(array, 2 * (counts.max() // 8) + 1, mode="constant")
        counts = counts.clip(max=_MAX_SAMPLES_PER_AXIS)
    total = np.zeros(shape, np.float32)
    for offset in itertools.product(*[(np.arange(n) + 0.5) / n - 0.5 for n in counts]):
        shifted = matrix.copy()
        shifted[:3, 3] += matrix[:3, :3] @ offset
        total += _sample(array, shifted, shape, 1, 0)
    return total / np.float32(counts.prod())
