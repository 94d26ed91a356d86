"""What a simulated scanner sees: tissue activities, lesions, and the head's outline."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from AnatomyMAPLib.core.tissues import Fractions
from PerspicaLib.core.blur import blur
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid

_SKULL_AND_SCALP_MM = 7


def tissue_activity(fractions: Fractions, levels: Sequence[float]) -> np.ndarray:
    grey, white, csf = levels
    return grey * fractions.grey + white * fractions.white + csf * fractions.csf


def head_outline(inside: np.ndarray, grid: Grid, add_scalp: bool) -> np.ndarray:
    """A mask without holes in any plane, grown by skull and scalp if it is only a brain's."""
    if add_scalp:
        reach = np.round(_SKULL_AND_SCALP_MM / grid.spacing[::-1]).astype(int)
        inside = ndimage.maximum_filter(inside, 2 * reach + 1)
    return np.array([ndimage.binary_fill_holes(plane) for plane in inside])


def lesion_mask(tissue: np.ndarray, grid: Grid, centre: np.ndarray, volume_ml: float) -> np.ndarray:
    """The voxels nearest to `centre` that hold `volume_ml` of a tissue."""
    voxels = np.argwhere(tissue > 0)
    distances = np.linalg.norm(grid.to_ras(voxels[:, ::-1]) - centre, axis=1)
    if not distances.size or distances.min() > 10:
        raise PerspicaError(
            "A lesion lies over 10 mm from any grey matter or activity in the scanner. Move it."
        )
    nearest = voxels[np.argsort(distances, kind="stable")]
    gathered = np.cumsum(tissue[tuple(nearest.T)], dtype=float) * grid.voxel_mm3 / 1000
    mask = np.zeros(grid.shape, bool)
    mask[tuple(nearest[: np.searchsorted(gathered, volume_ml) + 1].T)] = True
    return mask


def cortical_sites(tissue: np.ndarray, grid: Grid, count: int, turn: float = 0.5) -> np.ndarray:
    """Points in the outer cortex of the middle plane, at even angles around it, in RAS."""
    middle = grid.shape[0] // 2
    pixels = np.argwhere(tissue[middle] > 0.5 * tissue.max())
    if len(pixels) < count:
        raise PerspicaError("The scanner's middle plane misses the brain. Choose another level.")
    points = grid.to_ras(np.column_stack([pixels[:, ::-1], np.full(len(pixels), middle)]))
    density = blur(tissue[middle : middle + 1], 8, grid)[0][tuple(pixels.T)]
    offsets = (points - points.mean(axis=0)) @ (1, 1j, 0)
    sites = []
    for index in range(count):
        angle = np.abs(np.angle(offsets * np.exp(-2j * math.pi * (index + turn) / count)))
        sector = angle <= max(0.3 * math.pi / count, angle.min())
        outer = sector & (np.abs(offsets) > 0.8 * np.abs(offsets[sector]).max())
        sites.append(points[np.argmax(density * outer)])
    return np.reshape(sites, (count, 3))
