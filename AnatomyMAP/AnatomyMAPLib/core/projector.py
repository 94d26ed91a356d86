"""The strip projector, with the detector's blur, and the grids that it works on."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from AnatomyMAPLib.core.ends import best_at_each_end, blur_matrix
from AnatomyMAPLib.core.sinogram import Geometry
from PerspicaLib.core.blur import FWHM_PER_SIGMA
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.scanner_axes import scanner_to_ras


@dataclass(frozen=True, eq=False)
class Views:
    """The projection onto some views: (pixel, image plane) to (view, bin, sinogram plane).

    Planes are the fastest axis, so that one pass through the matrix serves them all.
    """

    strips: sparse.csc_array
    across: np.ndarray | None
    along: np.ndarray
    bins: int

    def forward(self, image: np.ndarray) -> np.ndarray:
        lines = ((self.strips @ image) @ self.along.T).reshape(-1, self.bins, len(self.along))
        return lines if self.across is None else self.across @ lines

    def adjoint(self, lines: np.ndarray) -> np.ndarray:
        if self.across is not None:
            lines = self.across.T @ lines
        return self.strips.T @ (lines.reshape(-1, len(self.along)) @ self.along)


class Projector:
    """Line integrals in mm through `grid`, whose planes are square to the scanner's axis.

    A bin's value is the exact mean over its strip. `planes` gives the sinograms' midpoints along
    the scanner's z. Only the pixels in `field` are projected; by default, those that all views see.
    """

    def __init__(
        self,
        geometry: Geometry,
        position: str | None,
        grid: Grid,
        planes: np.ndarray,
        fwhm: float = 0,
        field: np.ndarray | None = None,
        progress: Progress = SILENT,
    ) -> None:
        self.geometry, self.grid = geometry, grid
        to_scanner = scanner_to_ras(position).T @ grid.ijk_to_ras[:3]
        self.field = pixels_within(grid, geometry.field_radius) if field is None else field
        places = np.argwhere(self.field)[:, ::-1] @ to_scanner[:2, :2].T + to_scanner[:2, 3]
        self._first, self._areas = _strip_areas(geometry, places, to_scanner[:2, :2], progress)
        self._across = _tangential_blur(geometry, fwhm) if fwhm else None
        heights = to_scanner[2, 3] + to_scanner[2, 2] * np.arange(grid.shape[0])
        thickness = geometry.direct.step * geometry.plane_spacing
        self._planes, self._fwhm = planes, fwhm
        self._overlap = _overlap(planes, thickness, heights, grid.spacing[2])
        self._along = (self._overlap @ blur_matrix(len(heights), fwhm, grid.spacing[2])).astype(
            "f4"
        )

    @property
    def shape(self) -> tuple[int, int]:
        """That of a packed image: the pixels of `field`, by planes."""
        return self._first.shape[1], self.grid.shape[0]

    def keep_covered_planes(self) -> np.ndarray:
        """Drop the sinogram planes that lie mostly past the grid's ends; return those kept."""
        shares = self._along.sum(axis=1)
        kept = shares > 0.74 * shares.max()
        self._along, self._overlap = self._along[kept], self._overlap[kept]
        self._planes = self._planes[kept]
        return kept

    def fit_ends(self, profile: np.ndarray, amounts: np.ndarray) -> None:
        """Model each end of the grid as the sinogram planes' mean activity, `profile`, shows it.

        A plane that sticks out past the grid sees more of the same, or nothing, as in STIR's
        projections. So does the blur. `amounts` is how much active tissue each image plane holds.
        """
        whole = self._overlap / self._overlap.sum(axis=1, keepdims=True).clip(1e-6)
        size, spacing = self.grid.shape[0], self.grid.spacing[2]
        models = [
            overlap @ blur_matrix(size, self._fwhm, spacing, (stops, stops))
            for stops in (False, True)
            for overlap in (whole, self._overlap)
        ]
        step = np.diff(self._planes).min(initial=np.inf)
        seen = [(model @ amounts).clip(1e-6) for model in models]
        first, last = best_at_each_end(profile, seen[:2], seen[2:], self._fwhm, step)
        half = len(profile) // 2
        self._along = np.concatenate([models[first][:half], models[last][half:]], dtype=np.float32)

    def pack(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array[:, self.field].T)

    def unpack(self, image: np.ndarray) -> np.ndarray:
        array = np.zeros(self.grid.shape, image.dtype)
        array[:, self.field] = image.T
        return array

    def views(self, chosen: slice = slice(None)) -> Views:
        bins = self.geometry.bins
        count, width, pixels = self._areas[chosen].shape
        starts = self._first[chosen] + bins * np.arange(count, dtype=np.int32)[:, None]
        rows = starts[:, None] + np.arange(width, dtype=np.int32)[:, None]
        by_pixel = (array.transpose(2, 0, 1).flatten() for array in (self._areas[chosen], rows))
        ends = np.arange(pixels + 1, dtype=np.int32) * (count * width)
        strips = sparse.csc_array((*by_pixel, ends), shape=(count * bins, pixels))
        strips.eliminate_zeros()
        return Views(strips, self._across, self._along, bins)

    def project(self, array: np.ndarray) -> np.ndarray:
        """An array on the grid, as (view, bin, plane)."""
        image = self.pack(array.astype(np.float32, copy=False))
        parts = (slice(start, start + 16) for start in range(0, self.geometry.views, 16))
        return np.concatenate([self.views(part).forward(image) for part in parts])


def pixels_within(grid: Grid, radius: float) -> np.ndarray:
    """The pixels of a plane that lie this near to the scanner's axis."""
    pixels = np.moveaxis(np.indices(grid.shape[1:])[::-1], 0, -1)
    places = pixels @ grid.ijk_to_ras[:2, :2].T + grid.ijk_to_ras[:2, 3]
    return np.linalg.norm(places, axis=-1) <= radius


def working_grid(
    geometry: Geometry, wanted: Grid, radius: float, margin: float
) -> tuple[Grid, bool]:
    """The grid to reconstruct on, and whether its voxels are those of `wanted`.

    It covers all of `radius` across, since activity outside `wanted` is in the data too. Along the
    axis it covers what was scanned of `wanted` and `margin`.
    """
    axes = wanted.ijk_to_ras[:3, :3]
    directions = np.abs(axes / wanted.spacing)
    order = list(max(itertools.permutations(range(3)), key=lambda o: directions[range(3), o].sum()))
    square = max(directions[:2, order[2]].max(), directions[2, order[:2]].max()) < 1e-5
    same = bool(square and not wanted.is_sheared)
    lattice = np.eye(4)
    if same:
        lattice[:3] = wanted.ijk_to_ras[:3, [*order, 3]]
    else:
        lattice[:3, :3] = np.diag(wanted.spacing[order])
    heights, reach = wanted.corners[:, 2], geometry.half_length
    bottom, top = max(heights.min() - margin, -reach), min(heights.max() + margin, reach)
    beside = (wanted.corners.min(0)[:2] > radius) | (wanted.corners.max(0)[:2] < -radius)
    if heights.min() >= reach or heights.max() <= -reach or beside.any():
        raise PerspicaError(
            "The output grid lies outside the scanner, which is centred on the world's origin. "
            "Give an image in that frame, or none."
        )
    inverse = np.linalg.inv(lattice)
    middle = inverse[:3] @ (0, 0, (bottom + top) / 2, 1)
    half = np.array([radius, radius, (top - bottom) / 2]) / wanted.spacing[order]
    first = np.floor(middle - half + 0.501)
    lattice[:3, 3] += lattice[:3, :3] @ first
    counts = np.ceil(middle + half + 0.499) - first
    return Grid(tuple(counts[::-1].clip(1)), lattice), same


def _strip_areas(
    geometry: Geometry, places: np.ndarray, sides: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """For each view and pixel: its first bin, and its area in that and the next bins per width."""
    edges = geometry.edges
    widths = np.diff(edges)
    diagonal = np.linalg.norm(sides[:, 0] + [[1], [-1]] * sides[:, 1], axis=1).max()
    count = min(math.ceil(diagonal / widths.min()) + 1, geometry.bins)
    entries = geometry.views * len(places) * count
    advice = "Use larger voxels."
    require_memory(20 * entries, "The projector", advice)
    if entries >= 2**31:
        raise PerspicaError(f"The projector would have over 2 billion entries. {advice}")
    first = np.empty((geometry.views, len(places)), np.int32)
    areas = np.empty((geometry.views, count, len(places)), np.float32)
    per_width = abs(np.linalg.det(sides)) / widths
    for view, angle in enumerate(progress.each(geometry.angles, "Building the projector")):
        normal = np.array([math.cos(angle), math.sin(angle)])
        short, long = np.sort(np.abs(normal @ sides))
        middle = places @ normal
        start = np.searchsorted(edges, middle - (short + long) / 2, "right") - 1
        first[view] = start = start.clip(0, geometry.bins - count)
        touched = start + np.arange(count + 1)[:, None]
        below = _share_below(edges[touched] - middle, short, long)
        areas[view] = (below[1:] - below[:-1]) * per_width[touched[:-1]]
    return first, areas


def _share_below(distance: np.ndarray, short: float, long: float) -> np.ndarray:
    """How much of a pixel lies below a line, less a half. Its shadow is a trapezoid."""
    reach = np.minimum(np.abs(distance), (long + short) / 2)
    on_slope = np.maximum(reach - (long - short) / 2, 0)
    return np.copysign(reach - on_slope**2 / (2 * max(short, 1e-9)), distance) / long


def _tangential_blur(geometry: Geometry, fwhm: float) -> np.ndarray:
    distances = (geometry.centres[:, None] - geometry.centres) / (fwhm / FWHM_PER_SIGMA)
    weights = special.softmax(-(distances**2) / 2 + np.log(np.diff(geometry.edges)), axis=1)
    # Far tails would become subnormal numbers, which are slow.
    return np.where(weights > 1e-7, weights, 0).astype(np.float32)


def _overlap(planes: np.ndarray, thickness: float, heights: np.ndarray, step: float) -> np.ndarray:
    """The share of each sinogram plane that lies in each image plane."""
    top = np.minimum(planes[:, None] + thickness / 2, heights + step / 2)
    bottom = np.maximum(planes[:, None] - thickness / 2, heights - step / 2)
    shares = (top - bottom) / thickness
    return np.where(shares > 1e-4, shares, 0)
