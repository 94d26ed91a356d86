"""A generated forearm: CT and PET with known geometry."""

from dataclasses import dataclass

import numpy as np

from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume

AIR_HU, TISSUE_HU, BONE_HU = -1000, 40, 900
LESION_CENTRE = (14.0, 13.0, 2.0)
LESION_RADIUS = 9.0
MUSCLE_SUV, LESION_SUV = 1.0, 10.0

# Rods with round ends: from, to, radius. The two long bones, their heads, the wrist and the hand.
_BONES = [
    ((11, -4, -54), (13, -4, -2), 5.5),
    ((-13, -3, -54), (-14, -3, 2), 4.5),
    ((9, -4, 4), (16, -4, 5), 8.0),
    ((-14, -3, 5), (-13, -3, 6), 6.0),
    *(((x, -2, 20), (x + 1, -3, 22), 4.6) for x in (-16, -5.5, 5, 15.5)),
    *(((x, -2, 33), (1.25 * x, 0, 52), 3.4) for x in (-16, -5.5, 5.5, 16)),
    *(((1.25 * x, 0, 52), (1.26 * x, 0, 53), 4.8) for x in (-16, -5.5, 5.5, 16)),
]
_NODES = [((-15, 10, -16), 5.0, 6.0), ((-4, 12, -32), 4.0, 7.0)]  # Centre, radius, SUV.


@dataclass(frozen=True)
class Limb:
    ct: Volume
    pet: Volume


def generate_limb(voxel_mm: float = 1.2) -> Limb:
    """The PET has voxels twice as large, and a hot lesion that the CT does not show."""
    grid, points = _grid(voxel_mm)
    edge = 1.5 * voxel_mm
    tissue = _inside(_skin_distance(points), edge)
    bones = np.min([_rod_distance(points, *bone) for bone in _BONES], axis=0)
    hu = AIR_HU + (TISSUE_HU - AIR_HU) * tissue + (BONE_HU - TISSUE_HU) * _inside(bones, edge)
    ct = Volume(hu.round().astype(np.int16), grid.ijk_to_ras)

    grid, points = _grid(2 * voxel_mm)
    suv = MUSCLE_SUV * _inside(_skin_distance(points), 2 * edge)
    for centre, radius, uptake in [(LESION_CENTRE, LESION_RADIUS, LESION_SUV), *_NODES]:
        distance = np.linalg.norm(points - np.array(centre, np.float32), axis=-1) - radius
        suv += (uptake - MUSCLE_SUV) * _inside(distance, 2 * edge)
    return Limb(ct, Volume(suv.astype(np.float32), grid.ijk_to_ras, units="SUV"))


def _grid(voxel_mm: float) -> tuple[Grid, np.ndarray]:
    grid = Grid.centred([round(side / voxel_mm) for side in (140, 68, 84)], voxel_mm)
    return grid, grid.to_ras(np.indices(grid.shape)[::-1].transpose(1, 2, 3, 0)).astype(np.float32)


def _inside(distance: np.ndarray, edge: float) -> np.ndarray:
    """1 inside and 0 outside, and exactly a half on the surface."""
    return 0.5 - 0.5 * np.sin(np.pi / 2 * np.clip(distance / edge, -1, 1))


def _rod_distance(points: np.ndarray, start: tuple, end: tuple, radius: float) -> np.ndarray:
    axis = np.subtract(end, start, dtype=np.float32)
    offset = points - np.array(start, np.float32)
    offset -= np.clip(offset @ axis / (axis @ axis), 0, 1)[..., None] * axis
    return np.sqrt(np.einsum("...i,...i", offset, offset)) - radius


def _skin_distance(points: np.ndarray) -> np.ndarray:
    r, a, s = np.moveaxis(points, -1, 0)
    half_width = 33 - 2.5 * np.cos((s - 8) / 20)
    half_depth = 24 - 7 * np.tanh((s - 28) / 22).clip(-0.6)
    across = (np.hypot(r / half_width, a / half_depth) - 1) * half_depth
    return np.hypot((across + 10).clip(0), (abs(s) - 56).clip(0)) - 10
