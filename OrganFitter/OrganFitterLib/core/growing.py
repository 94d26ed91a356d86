"""From clicks to regions."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from OrganFitterLib.core.atlas import Atlas, Shape
from OrganFitterLib.core.hills import Hills, Index, connected
from OrganFitterLib.core.organs import BODY
from OrganFitterLib.core.picks import Pick, make_pick, region_mask
from OrganFitterLib.core.settings import PickSettings
from OrganFitterLib.core.voxels import (
    box_near,
    inside,
    positions,
    radius_of,
    voxels_in_box,
)
from PerspicaLib.core.blur import blur
from PerspicaLib.core.boxes import sub_grid
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume

# A region leaks past these multiples of the atlas's organ in volume, or in radius. The radius tells
# of a thin leak into a neighbour. A raised threshold brings it down to the second pair.
_LEAKING = (2.0, 1.4)
_CONTAINED = (1.3, 1.2)
# In a mouse, an organ counts as this large at least: blur alone makes it so, and a bladder fills.
_BLURRED_MM3 = 30.0
_FILLED_MM3 = {"bladder": 500.0}
_BALL_RADIUS = 0.48  # The root mean square radius of a ball of volume 1.
_PART_SHARE = 1 / 3
_THRESHOLD_STEP = 0.05
_NEAR_MM = 1.0
_SPECK_SHARE = 0.05


@dataclass(frozen=True)
class Click:
    """A point in an organ. With `minimum`, the two are the thesis's maximum and minimum."""

    organ: str
    position: tuple[float, ...]
    minimum: tuple[float, ...] | None = None


@dataclass(frozen=True)
class _Size:
    """How large an organ's region on `grid` may be."""

    volume_mm3: float
    radius_mm: float
    grid: Grid

    @classmethod
    def of(cls, name: str, atlas: Atlas, grid: Grid) -> "_Size":
        organ, least = atlas.shape(name), _FILLED_MM3.get(name, _BLURRED_MM3) * atlas.size**3
        radius = max(organ.radius_mm, _BALL_RADIUS * least ** (1 / 3))
        return cls(max(organ.volume_mm3, least), radius, grid)

    def holds(self, mask: np.ndarray, factors: tuple[float, float] = _LEAKING) -> bool:
        voxels = np.flatnonzero(mask)
        if len(voxels) * self.grid.voxel_mm3 > factors[0] * self.volume_mm3:
            return False
        return radius_of(positions(voxels, self.grid)) <= factors[1] * self.radius_mm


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
        if name == BODY:
            raise PerspicaError("The body cannot be clicked: the fit finds it. Click its organs.")
        voxels = _grow(image, replace(click, organ=name), atlas, settings, region)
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
    image: Volume, click: Click, atlas: Atlas, settings: PickSettings, region: Grid | None
) -> np.ndarray:
    for point in filter(None, (click.position, click.minimum)):
        _check_click(point, click.organ, image.grid, region)
    organ, one = atlas.shape(click.organ), click.minimum is None
    # From a click at one end, the box still holds an organ that is a third longer than the atlas's.
    box = box_near(np.array(click.position), image.grid, 2.7 * organ.reach_mm + 2 * atlas.size)
    box = box if one else tuple(slice(0, size) for size in image.grid.shape)
    grid, values = sub_grid(image.grid, box), image.array[box]
    allowed = np.ones(grid.shape, bool) if region is None else region_mask(region, grid)
    allowed[_voxel_at(click.position, grid)] = True
    size = _Size.of(click.organ, atlas, grid)
    if click.minimum is None:
        smooth = np.where(allowed, blur(values, settings.smoothing, grid), -np.inf)
        mask = _one_click(Hills(smooth), click, organ, size, settings)
    else:
        mask = _two_clicks(values, allowed, grid, click.organ, click.position, click.minimum)
    _doubt_size(click.organ, mask, organ, size)
    return voxels_in_box(mask, box, image.grid)


def _doubt_size(name: str, mask: np.ndarray, organ: Shape, size: _Size) -> None:
    found_mm3 = mask.sum() * size.grid.voxel_mm3
    sizes = f"it has {found_mm3:.0f} mm3, and the atlas's has {organ.volume_mm3:.0f}"
    if not size.holds(mask):
        warn(f"The region of {name} leaks: {sizes}. Raise the threshold, or pick on other frames.")
    elif found_mm3 < _SPECK_SHARE * organ.volume_mm3:
        warn(f"The region of {name} is a speck: {sizes}. Check the click, or lower the threshold.")


def _check_click(point: Sequence[float], organ: str, grid: Grid, region: Grid | None) -> None:
    for where, bounds in (("the image", grid), ("the animal's region", region)):
        if bounds is not None and not inside(point, bounds):
            low, high = bounds.corners.min(axis=0), bounds.corners.max(axis=0)
            spans = (f"{x} {a:.1f} to {b:.1f}" for x, a, b in zip("RAS", low, high, strict=True))
            raise PerspicaError(
                f"The click for {organ} at ({', '.join(f'{x:g}' for x in point)}) lies outside "
                f"{where}, which spans {', '.join(spans)} mm. Click inside it."
            )


def _two_clicks(
    values: np.ndarray,
    allowed: np.ndarray,
    grid: Grid,
    organ: str,
    maximum: Sequence[float],
    minimum: Sequence[float],
) -> np.ndarray:
    """The thesis's section 3.2.1: all that is nearer in value to the maximum than the minimum."""
    start = _voxel_at(maximum, grid)
    span = abs(values[start] - values[_voxel_at(minimum, grid)])
    if not span:
        raise PerspicaError(
            f"Both clicks for {organ} have the same value. Click the organ's maximum, then a "
            "point at its edge."
        )
    return connected(allowed & (np.abs(values - values[start]) < span), start)


def _one_click(
    hills: Hills, click: Click, organ: Shape, size: _Size, settings: PickSettings
) -> np.ndarray:
    grid = size.grid
    peak, mask = _first_region(hills, click, organ, size, settings.threshold)
    if settings.stop_leaks and not size.holds(mask):
        for share in np.arange(settings.threshold, 0.96, _THRESHOLD_STEP)[1:]:
            if size.holds(smaller := hills.above_share(peak, share), _CONTAINED):
                warn(
                    f"The region of {click.organ} leaks at a threshold of {settings.threshold:g} "
                    f"({mask.sum() * grid.voxel_mm3:.0f} mm3), so {share:.2f} was used. Check it."
                )
                mask = smaller
                break
    if not mask[box_near(np.array(click.position), grid, _NEAR_MM)].any():
        warn(
            f"The click for {click.organ} lies outside the region that grew from the nearest "
            "peak. Check that the region is the organ; a cold organ needs two clicks."
        )
    return mask


def _first_region(
    hills: Hills, click: Click, organ: Shape, size: _Size, share: float
) -> tuple[Index, np.ndarray]:
    """The peak that stands for the click, and its region."""

    def region_of(summit: Index) -> tuple[Index, np.ndarray]:
        peak = hills.peak(summit, share, size.holds)
        return peak, hills.above_share(peak, share)

    grid = size.grid
    start = _voxel_at(click.position, grid)
    summit = hills.climb(start)
    if hills.values[summit] <= 0:
        raise PerspicaError(
            f"There is no activity at the click for {click.organ}. Click inside the organ, or "
            "pick on frames that show it."
        )
    found = [region_of(summit)]
    # The click may lie in the glow of a hotter neighbour, which the climb then reached instead.
    if found[0][1].sum() * grid.voxel_mm3 < _PART_SHARE * organ.volume_mm3:
        lower = hills.summit_near(start, grid.spacing[::-1], share * hills.values[summit])
        if lower and not found[0][1][start]:
            found.append(region_of(lower))
    return min(found, key=lambda f: abs(np.log(f[1].sum() * grid.voxel_mm3 / organ.volume_mm3)))


def _voxel_at(point: Sequence[float], grid: Grid) -> Index:
    nearest = np.floor(grid.to_ijk(point)[::-1] + 0.5).clip(0, np.array(grid.shape) - 1)
    return tuple(int(n) for n in nearest)
