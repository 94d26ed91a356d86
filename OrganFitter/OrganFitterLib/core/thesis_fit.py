"""Kremslehner's method (sections 3.2.3 to 3.2.6).

Each organ is resized about its own centre by the volume scale, and its offset from the picks'
centre of mass is stretched by the distance scale as well. One rotation then turns them all.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from OrganFitterLib.core.atlas import Atlas
from OrganFitterLib.core.organs import BODY
from OrganFitterLib.core.picks import Pick
from OrganFitterLib.core.placement import paint_through
from OrganFitterLib.core.pose import Pose, turn_by
from OrganFitterLib.core.settings import FitSettings
from OrganFitterLib.core.voxels import positions, sample, some
from PerspicaLib.core.grid import Grid, transform_points
from PerspicaLib.core.progress import Progress

_SEARCH_DEGREES = np.array(list(itertools.product(range(-5, 6), repeat=3)))
_POINTS_PER_PICK = 1500


@dataclass(frozen=True)
class Scales:
    """The picks against the atlas. Each centre is weighted by its own side's volumes."""

    atlas_centre: np.ndarray
    scan_centre: np.ndarray
    volume: float  # As a ratio of lengths.
    distance: float  # What remains after `volume`: 1 for an animal with the atlas's proportions.


def thesis_scales(picks: Sequence[Pick], atlas: Atlas) -> Scales:
    shapes = [atlas.shape(pick.name) for pick in picks]
    p, p_mm3 = np.array([s.centre for s in shapes]), [s.volume_mm3 for s in shapes]
    q, q_mm3 = np.array([pick.centre for pick in picks]), [pick.volume_mm3 for pick in picks]
    p_centre, q_centre = np.average(p, 0, p_mm3), np.average(q, 0, q_mm3)
    volume = (sum(q_mm3) / sum(p_mm3)) ** (1 / 3)
    expected = volume * np.linalg.norm(p - p_centre, axis=1)
    apart = expected > 1e-6
    ratios = np.linalg.norm(q - q_centre, axis=1)[apart] / expected[apart]
    return Scales(p_centre, q_centre, volume, float(ratios.mean()) if apart.any() else 1.0)


@dataclass(frozen=True)
class ThesisPlacement:
    atlas: Atlas
    scales: Scales
    rotation: np.ndarray
    angles: np.ndarray
    outline: None = None

    def to_scan(self, name: str, count: int) -> np.ndarray:
        shape = self.atlas.shape(name)
        return transform_points(self._matrix(shape.centre), shape.points[:count])

    def paint(self, grid: Grid) -> np.ndarray:
        """Organs move apart or together, so the smaller of two that overlap is kept."""
        atlas = self.atlas
        painted = np.zeros(grid.shape, atlas.labels.array.dtype)
        for organ in sorted(
            atlas.table, key=lambda organ: (organ.name != BODY, -atlas.shape(organ.name).volume_mm3)
        ):
            shape = atlas.whole if organ.name == BODY else atlas.shape(organ.name)
            matrix = self._matrix(shape.centre)
            labels = paint_through(
                atlas.labels,
                functools.partial(transform_points, np.linalg.inv(matrix)),
                grid,
                transform_points(matrix, shape.points),
                max(0.06 * shape.reach_mm, atlas.labels.grid.spacing.max()) * self.scales.volume,
            )
            painted[labels > 0 if organ.name == BODY else labels == organ.value] = organ.value
        return painted

    def _matrix(self, centre: np.ndarray) -> np.ndarray:
        scales = self.scales
        offset = scales.volume * scales.distance * self.rotation @ (centre - scales.atlas_centre)
        return Pose(self.rotation, centre, scales.scan_centre + offset, scales.volume).matrix


def fit_thesis(
    picks: Sequence[Pick], grid: Grid, atlas: Atlas, settings: FitSettings, progress: Progress
) -> ThesisPlacement:
    scales = thesis_scales(picks, atlas)
    steps = np.zeros((1, 3)) if settings.fixed_angles else _SEARCH_DEGREES
    # Of equally good turns, the one nearest the start wins.
    angles = settings.angles + steps[np.argsort((steps**2).sum(axis=1), kind="stable")]
    rotations = turn_by(angles)
    dice = np.zeros(len(angles))
    for pick in progress.each(picks, "Searching angles"):
        dice += _dice(pick, grid, atlas, scales, rotations)
    best = dice.argmax()
    return ThesisPlacement(atlas, scales, rotations[best], angles[best])


def _dice(
    pick: Pick, grid: Grid, atlas: Atlas, scales: Scales, rotations: np.ndarray
) -> np.ndarray:
    """For every rotation. The pick's voxels are looked up in the atlas, so no mask is turned."""
    if not pick.voxels.size:
        return np.zeros(len(rotations))
    shape, values = atlas.shape(pick.name), atlas.table.values(pick.name)
    offsets = positions(some(pick.voxels, _POINTS_PER_PICK), grid) - scales.scan_centre
    origin = shape.centre - scales.distance * (shape.centre - scales.atlas_centre)
    shares = [
        np.isin(sample(atlas.labels, offsets @ some_turns / scales.volume + origin), values).mean(1)
        for some_turns in np.array_split(rotations, min(len(rotations), 40))
    ]
    picked_mm3, placed_mm3 = len(pick.voxels) * grid.voxel_mm3, shape.volume_mm3 * scales.volume**3
    return 2 * np.concatenate(shares) * picked_mm3 / (picked_mm3 + placed_mm3)
