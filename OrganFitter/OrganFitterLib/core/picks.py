"""Picked organs, and the image that they are picked on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from OrganFitterLib.core.legend import Legend
from OrganFitterLib.core.masks import region_voxels
from OrganFitterLib.core.organs import GROUP_VALUES
from OrganFitterLib.core.settings import PickSettings
from OrganFitterLib.core.voxels import (
    indices,
    inside,
    positions,
    some,
    voxels_by_label,
)
from PerspicaLib.core.boxes import box_of
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid, transform_points
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Image, Volume

_OWN_SHARE = 0.25  # With less in the region, a part is a neighbour's. Touching bodies are one part.


@dataclass(frozen=True, eq=False)
class Pick:
    """A region with a name. Centre and volume are measured on the grid that it was given on."""

    name: str
    voxels: np.ndarray  # Of the PET.
    centre: np.ndarray
    volume_mm3: float
    cut: bool = False  # It ends at the edge of the image, so its centre is less sure.
    value: int | None = None  # In the label map that it came from.

    def moved(self, matrix: np.ndarray) -> "Pick":
        """For the PET after it was turned or flipped by a 4x4 matrix."""
        return replace(self, centre=transform_points(matrix, self.centre))


def picking_image(pet: Image, settings: PickSettings, progress: Progress = SILENT) -> Volume:
    """One frame, or the time-weighted mean of several: their sum, kept in the scan's units."""
    if pet.components > 1:
        raise PerspicaError("The PET has several components per voxel. Choose a scalar image.")
    weights = _frame_weights(pet, settings)
    total = np.zeros(pet.grid.shape, np.float32)
    term = np.empty_like(total)
    for index in progress.each(np.flatnonzero(weights).tolist(), "Summing frames"):
        np.multiply(pet.frame(index).array, weights[index] / weights.sum(), term, dtype=np.float32)
        if not np.isfinite(term.sum()):
            np.nan_to_num(term, copy=False, nan=0, posinf=0, neginf=0)
        total += term
    return Volume(total, pet.ijk_to_ras, units=pet.units, facts=pet.facts)


def _frame_weights(pet: Image, settings: PickSettings) -> np.ndarray:
    count, timing = pet.frame_count, pet.timing
    if settings.frame is not None:
        if settings.frame >= count:
            raise PerspicaError(
                f"The PET has no frame {settings.frame}. Choose one from 0 to {count - 1}."
            )
        return (np.arange(count) == settings.frame).astype(float)
    timed = timing is not None and min(timing.duration_s) > 0
    if timing is None or not timed:
        if settings.window is not None:
            raise PerspicaError("The PET has no frame times, so no time window. Choose a frame.")
        return np.ones(count)
    starts, ends = np.array(timing.start_s), np.add(timing.start_s, timing.duration_s)
    first, last = settings.window or (-np.inf, np.inf)
    weights = (np.minimum(ends, last) - np.maximum(starts, first)).clip(min=0)
    if not weights.any():
        raise PerspicaError(
            f"No frame lies between {first:g} and {last:g} s. The scan runs from "
            f"{starts.min():g} to {ends.max():g} s: choose a time window in it."
        )
    return weights


def pick_from_mask(name: str, mask: Volume, grid: Grid) -> Pick:
    """A pick for a PET on `grid`, from a mask that is not empty."""
    return make_pick(name, np.flatnonzero(mask.array), mask.grid, region_voxels(mask, grid), grid)


def picks_from_labels(
    labels: Volume, legend: Legend, grid: Grid, region: Grid | None = None
) -> list[Pick]:
    """One pick for each value of a label map, but an earlier fit's estimates."""
    labels = one_animal(labels, region)
    own = voxels_by_label(labels.array)
    on_pet = voxels_by_label(resample(labels, grid, "nearest").array)
    known = {**GROUP_VALUES, **{organ.value: organ.name for organ in legend.table}}
    estimates = [value for value in own if legend.status_of(known.get(value, "")).is_estimate]
    if estimates:
        warn(
            "These labels are an earlier fit's estimates, by their record, and so are no picks: "
            f"{', '.join(known[value] for value in estimates)}."
        )
    return [
        make_pick(
            known.get(value, f"label_{value}"),
            voxels,
            labels.grid,
            on_pet.get(value, voxels[:0]),
            grid,
            value,
        )
        for value, voxels in own.items()
        if value not in estimates
    ]


def one_animal(labels: Volume, region: Grid | None) -> Volume:
    """The labels of the animal in `region`. All animals of a scan have the same values."""
    if region is None:
        return labels
    allowed, kept = region_mask(region, labels.grid), np.zeros_like(labels.array)
    for value in voxels_by_label(labels.array):
        box = box_of(mask := labels.array == value)
        parts = ndimage.label(mask[box], np.ones((3, 3, 3)))[0].ravel()
        share = np.bincount(parts, allowed[box].ravel()) / np.bincount(parts).clip(min=1)
        own = (share > _OWN_SHARE)[parts].reshape(mask[box].shape)
        kept[box][own & mask[box] & allowed[box]] = value
    return labels.replace(voxels=kept)


def make_pick(
    name: str,
    own: np.ndarray,
    own_grid: Grid,
    voxels: np.ndarray,
    grid: Grid,
    value: int | None = None,
) -> Pick:
    """`own` are the region's voxels on the grid that it came on, `voxels` those of the PET."""
    points = positions(some(own, 200_000), own_grid)
    centre = points.mean(axis=0)
    if not voxels.size and inside(centre, grid):  # It fell between the PET's voxel centres.
        nearest = np.floor(grid.to_ijk(centre) + 0.5).astype(int)
        voxels = np.atleast_1d(np.ravel_multi_index(tuple(nearest[::-1]), grid.shape))
    cut = bool(inside(points, grid).all()) and _has_cut_face(voxels, grid)
    return Pick(name, voxels, centre, len(own) * own_grid.voxel_mm3, cut, value)


def _has_cut_face(voxels: np.ndarray, grid: Grid) -> bool:
    """Whether an outermost slice of the image holds at least half the region's widest section."""
    for along, size in zip(indices(voxels, grid).T, grid.shape[::-1], strict=True):
        areas = np.bincount(along, minlength=size)
        if 2 * max(areas[0], areas[-1]) > areas.max():
            return True
    return False


def within(picks: Sequence[Pick], region: Grid | None) -> list[Pick]:
    """The picks whose centres lie in one animal's region."""
    return [pick for pick in picks if region is None or inside(pick.centre, region)]


def region_between(corners: Sequence[float]) -> Grid:
    """A box from the R, A and S of two opposite corners, as a grid of one voxel."""
    points = np.reshape(corners, (2, 3)).astype(float)
    size = np.ptp(points, axis=0)
    if not np.isfinite(size).all() or not size.all():
        raise PerspicaError("The animal's region is flat. Give corners that differ in R, A and S.")
    return Grid.centred((1, 1, 1), size, points.mean(axis=0))


def region_mask(region: Grid, grid: Grid) -> np.ndarray:
    """Which voxels of `grid` lie in an animal's region."""
    box = Volume(np.ones(region.shape, np.uint8), region.ijk_to_ras)
    return resample(box, grid, "nearest").array > 0
