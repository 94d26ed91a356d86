"""From clicks to regions."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from OrganFitterLib.core.atlas import Atlas, Shape
from OrganFitterLib.core.picks import Pick, make_pick, region_mask
from OrganFitterLib.core.settings import PickSettings
from OrganFitterLib.core.voxels import box_around, box_grid, inside, positions, voxels_in_box
from PerspicaLib.core.blur import blur
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume

Index = tuple[int, ...]

# A region leaks when it has this many times the volume of the atlas's organ.
_LEAK_FACTOR = 3.0
_TOLERATED_MM3 = 60.0  # Blur alone makes a small hot organ this large.
_THRESHOLD_STEP = 0.05
_NEAR_MM = 1.0


@dataclass(frozen=True)
class Click:
    """A point in an organ. With `minimum`, the two are the thesis's maximum and minimum."""

    organ: str
    position: tuple[float, ...]
    minimum: tuple[float, ...] | None = None


def grow_picks(
    image: Volume,
    clicks: Sequence[Click],
    atlas: Atlas,
    settings: PickSettings,
    region: Grid | None = None,
) -> list[Pick]:
    """One pick for each organ clicked. Several clicks on one organ add up."""
    grid = image.grid
    grown: dict[str, np.ndarray] = {}
    clicked: dict[str, list[tuple[float, ...]]] = {}
    for click in clicks:
        name = atlas.table.require(click.organ)
        voxels = _grow(image, click, atlas.shape(name), atlas.size, settings, region)
        grown[name] = np.union1d(grown.get(name, voxels), voxels)
        clicked.setdefault(name, []).append(click.position)
    for first, second in itertools.combinations(grown, 2):
        _part(grown, first, second, clicked, grid)
    return [make_pick(name, voxels, grid, voxels, grid) for name, voxels in grown.items()]


def _part(
    grown: dict[str, np.ndarray], first: str, second: str, clicked: dict[str, list], grid: Grid
) -> None:
    """Give each voxel that two regions share to the nearer click."""
    shared = np.intersect1d(grown[first], grown[second], assume_unique=True)
    if not shared.size:
        return
    warn(
        f"The regions of {first} and {second} leak into each other, and were parted halfway "
        "between their clicks. Raise the threshold, or pick on other frames."
    )
    points = positions(shared, grid)[:, None]
    a, b = (np.linalg.norm(points - clicked[name], axis=2).min(axis=1) for name in (first, second))
    for name, lost in ((first, a > b), (second, a <= b)):
        grown[name] = np.setdiff1d(grown[name], shared[lost], assume_unique=True)
        if not grown[name].size:
            raise PerspicaError(f"{first} and {second} were clicked in one place. Move one click.")


def _grow(
    image: Volume,
    click: Click,
    organ: Shape,
    size: float,
    settings: PickSettings,
    region: Grid | None,
) -> np.ndarray:
    for point in filter(None, (click.position, click.minimum)):
        _check_click(point, click.organ, image.grid, region)
    # From a click at one end, the box still holds an organ that is a third longer than the atlas's.
    reach = 2.7 * organ.reach_mm + 2 * size if click.minimum is None else np.inf
    box = box_around(np.array(click.position), image.grid, min(reach, 1e6))
    grid = box_grid(image.grid, box)
    values = image.array[box]
    if click.minimum is None and settings.smoothing:
        values = blur(values, settings.smoothing, grid)
    allowed = np.ones(grid.shape, bool) if region is None else region_mask(region, grid)
    start = _voxel_at(click.position, grid)
    allowed[start] = True
    limit = max(_LEAK_FACTOR * organ.volume_mm3, _TOLERATED_MM3 * size**3) / grid.voxel_mm3
    if click.minimum is None:
        mask = _one_click(np.where(allowed, values, -np.inf), start, limit, click, grid, settings)
    else:
        span = abs(values[start] - values[_voxel_at(click.minimum, grid)])
        if not span:
            raise PerspicaError(
                f"Both clicks for {click.organ} have the same value. Click the organ's maximum, "
                "then a point at its edge."
            )
        mask = _connected(allowed & (np.abs(values - values[start]) < span), start)
    if mask.sum() > limit:
        warn(
            f"The region of {click.organ} leaks: it has {mask.sum() * grid.voxel_mm3:.0f} mm3, and "
            f"the atlas's has {organ.volume_mm3:.0f}. Raise the threshold, or pick on other frames."
        )
    return voxels_in_box(mask, box, image.grid)


def _check_click(point: Sequence[float], organ: str, grid: Grid, region: Grid | None) -> None:
    for where, bounds in (("the image", grid), ("the animal's region", region)):
        if bounds is not None and not inside(point, bounds):
            low, high = bounds.corners.min(axis=0), bounds.corners.max(axis=0)
            spans = (f"{x} {a:.1f} to {b:.1f}" for x, a, b in zip("RAS", low, high, strict=True))
            raise PerspicaError(
                f"The click for {organ} at ({', '.join(f'{x:g}' for x in point)}) lies outside "
                f"{where}, which spans {', '.join(spans)} mm. Click inside it."
            )


def _one_click(
    values: np.ndarray, start: Index, limit: float, click: Click, grid: Grid, settings: PickSettings
) -> np.ndarray:
    summit = _climb(values, start)
    if values[summit] <= 0:
        raise PerspicaError(
            f"There is no activity at the click for {click.organ}. Click inside the organ, or "
            "pick on frames that show it."
        )
    peaks = values == ndimage.maximum_filter(values, 3, mode="nearest")
    mask = first = _above_share(values, peaks, summit, settings.threshold)
    if settings.stop_leaks and first.sum() > limit:
        for share in np.arange(settings.threshold, 0.96, _THRESHOLD_STEP)[1:]:
            smaller = _above_share(values, peaks, summit, share)
            if smaller.sum() <= limit / 2:
                mask = smaller
                warn(
                    f"The region of {click.organ} leaks at a threshold of {settings.threshold:g} "
                    f"({first.sum() * grid.voxel_mm3:.0f} mm3), so {share:.2f} was used. Check it."
                )
                break
    near = box_around(np.array(click.position), grid, _NEAR_MM)
    if not mask[near].any():
        warn(
            f"The click for {click.organ} lies outside the region that grew from the nearest "
            "peak. Check that the region is the organ; a cold organ needs two clicks."
        )
    return mask


def _above_share(values: np.ndarray, peaks: np.ndarray, summit: Index, share: float) -> np.ndarray:
    """The region above a share of the organ's peak, without the flanks of hotter neighbours.

    Noise gives an organ many summits. Its peak is the highest whose own region holds the clicked
    summit, so that every click inside the organ gives the same region.
    """
    own = values[summit]
    mask = _connected(values >= share * own, summit)
    heights = np.unique(values[mask & peaks & (values >= own) & (share * values <= own)])
    for height in heights[::-1][np.unique(np.geomspace(1, len(heights), 12).astype(int)) - 1]:
        mask = _connected(values >= share * height, summit)
        if (values[mask & peaks] == height).any():
            break
    if values[mask].max() > height:
        mask = _connected(mask & (_summit_heights(values, mask) <= height), summit)
    return mask


def _summit_heights(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """For each voxel of the mask, the height at which the steepest path from it ends."""
    padded = np.pad(values, 1, constant_values=-np.inf)
    voxels = np.flatnonzero(np.pad(mask, 1))
    strides = np.array([padded.shape[1] * padded.shape[2], padded.shape[2], 1])
    flat, uphill = padded.ravel(), np.arange(padded.size)
    best = voxels.copy()
    for step in itertools.product((-1, 0, 1), repeat=3):
        neighbours = voxels + strides @ step
        best = np.where(flat[neighbours] > flat[best], neighbours, best)
    uphill[voxels] = best
    while (uphill[uphill[voxels]] != uphill[voxels]).any():
        uphill[voxels] = uphill[uphill[voxels]]
    return flat[uphill].reshape(padded.shape)[1:-1, 1:-1, 1:-1]


def _climb(values: np.ndarray, here: Index) -> Index:
    while True:
        around = tuple(slice(max(n - 1, 0), n + 2) for n in here)
        near = values[around]
        if near.max() <= values[here]:
            return here
        step = np.unravel_index(near.argmax(), near.shape)
        here = tuple(int(side.start + n) for side, n in zip(around, step, strict=True))


def _connected(mask: np.ndarray, start: Index) -> np.ndarray:
    parts = ndimage.label(mask)[0]
    return parts == parts[start]


def _voxel_at(point: Sequence[float], grid: Grid) -> Index:
    nearest = np.floor(grid.to_ijk(point)[::-1] + 0.5).clip(0, np.array(grid.shape) - 1)
    return tuple(int(n) for n in nearest)
