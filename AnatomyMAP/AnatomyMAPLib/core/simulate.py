"""Simulated scans: attenuation, detector blur and Poisson noise, in a scanner with one segment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from AnatomyMAPLib.core.attenuation import attenuation
from AnatomyMAPLib.core.phantom import cortical_sites, head_outline, lesion_mask, tissue_activity
from AnatomyMAPLib.core.projector import Projector
from AnatomyMAPLib.core.rebin import Corrections, plane_positions
from AnatomyMAPLib.core.scan import Scan
from AnatomyMAPLib.core.settings import SimulateSettings
from AnatomyMAPLib.core.sinogram import Geometry, Scanner, Segment, Sinogram
from AnatomyMAPLib.core.tissues import Anatomy, Fractions
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.resample import resample
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.volume import Volume

_RING_DIAMETER_MM = 800
_DURATION_S = 600.0


@dataclass(frozen=True, eq=False)
class Simulation:
    """All in the scanner's frame, whose origin lay at `centre` in the source's.

    `truth`, `lesions` and `fractions` lie on the grid of a default reconstruction. `lesions` is the
    share of each voxel's tissue that belongs to a lesion.
    """

    scan: Scan
    truth: Volume
    lesions: Volume
    fractions: Fractions | None
    centre: np.ndarray
    sites: np.ndarray

    @property
    def estimated(self) -> dict[str, Any]:
        counts = self.scan.sinogram.values.sum(dtype=float)
        return {"centre": self.centre, "lesion_sites": self.sites, "total_counts": counts}


def ring_scanner(voxel: float, views: int, radius: float, length: float) -> Geometry:
    """A scanner with square bins that sees at least this radius and length."""
    planes, bins = 2 * math.ceil(length / voxel / 2 - 0.501) + 1, 2 * math.ceil(radius / voxel) + 1
    if bins * voxel > 0.9 * _RING_DIAMETER_MM:
        raise PerspicaError("The image is too wide for the simulated scanner. Crop it to the head.")
    scanner = Scanner(
        "Simulated", (planes + 1) // 2, 2 * views, _RING_DIAMETER_MM, 0, 2 * voxel, voxel
    )
    return Geometry(scanner, (Segment(-1, 1, planes),), views, bins, voxel)


def finer_grid(geometry: Geometry) -> Grid:
    """Half the voxel size, so that data do not come from the model that reconstructs them."""
    grid = geometry.image_grid(None)
    shape = [2 * size for size in grid.shape]
    require_memory(48.0 * math.prod(shape), "The simulation", "Use larger voxels or less length.")
    return Grid.centred(shape, grid.spacing / 2)


def line_integrals(
    geometry: Geometry, grid: Grid, images: Sequence[np.ndarray], fwhm: float, progress: Progress
) -> list[np.ndarray]:
    """The blurred projection of each image, as (plane, view, bin)."""
    field = np.any([image.any(axis=0) for image in images], axis=0)
    planes = plane_positions(geometry, "direct")
    projector = Projector(geometry, None, grid, planes, fwhm, field, progress.part(0, 0.5))
    views = projector.views()
    return [
        views.forward(projector.pack(image.astype(np.float32, copy=False))).transpose(2, 0, 1)
        for image in progress.part(0.5, 1).each(images, "Projecting")
    ]


def radius_of(volume: Volume, centre: np.ndarray) -> float:
    """How far from an axis along S through `centre` the volume is above 0."""
    array = volume.array
    voxels = np.argwhere(array[::2, ::2, ::2] > 1e-3 * array.max()) * 2
    points = volume.grid.to_ras(voxels[:, ::-1]) - centre
    return float(np.hypot(*points.T[:2]).max(initial=0) + volume.grid.spacing.max())


def translation(offset: np.ndarray) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    return matrix


def simulate(
    source: Anatomy | Volume,
    settings: SimulateSettings,
    centre: Sequence[float] | None = None,
    sites: Sequence[Sequence[float]] = (),
    progress: Progress = SILENT,
) -> Simulation:
    """Scan tissues or an activity image. `centre` and the lesions' `sites` are in its frame."""
    progress.update(0, "Resampling")
    extent = source.grey if isinstance(source, Anatomy) else _checked(source)
    middle = extent.grid.centre if centre is None else np.array(centre, float)
    length = settings.length or 2 * np.abs(extent.grid.corners[:, 2] - middle[2]).max()
    radius = radius_of(extent, middle) + max(2 * settings.fwhm, 14)
    geometry = ring_scanner(settings.voxel, settings.views, radius, length)
    fine, grid = finer_grid(geometry), geometry.image_grid(None)
    fractions, healthy, tissue, outline = _phantom(source, translation(-middle), fine, settings)
    points = np.reshape(sites, (-1, 3)) - middle
    if settings.lesions:
        points = np.concatenate([points, cortical_sites(tissue, fine, settings.lesions)])
    lesions = np.zeros(fine.shape, bool)
    for point in points:
        lesions |= lesion_mask(tissue, fine, point, settings.lesion_volume)
    affected = healthy if fractions is None else settings.activities[0] * tissue
    activity = healthy + settings.lesion_change / 100 * lesions * affected.astype(np.float32)

    def coarse(array: np.ndarray) -> Volume:
        return resample(Volume(array, fine.ijk_to_ras), grid, "average")

    mu = coarse(outline * np.float32(settings.mu)) if settings.mu else None
    units = source.units if isinstance(source, Volume) else ""
    images = [healthy, activity] if len(points) else [healthy]
    lines = line_integrals(geometry, fine, images, settings.fwhm, progress.part(0.2, 0.9))
    share = coarse(lesions * tissue).array / coarse(tissue).array.clip(1e-6)
    return Simulation(
        _scanned(geometry, lines[0], lines[-1], mu, units, settings),
        coarse(activity).replace(units=units),
        Volume(share, grid.ijk_to_ras),
        fractions
        and Fractions(
            grid, *(coarse(f).array for f in (fractions.grey, fractions.white, fractions.csf))
        ),
        middle,
        points,
    )


def _checked(activity: Volume) -> Volume:
    values = np.nan_to_num(activity.array.astype(np.float32), False, 0, 0, 0).clip(0)
    return activity.replace(voxels=values)


def _phantom(
    source: Anatomy | Volume, shift: np.ndarray, grid: Grid, settings: SimulateSettings
) -> tuple[Fractions | None, np.ndarray, np.ndarray, np.ndarray]:
    """The fractions, the activity, the tissue that lesions take, and the head's outline."""
    if isinstance(source, Anatomy):
        fractions = source.moved(shift).on(grid)
        activity, tissue = tissue_activity(fractions, settings.activities), fractions.grey
        inside = fractions.brain + fractions.csf > 0.5
    else:
        fractions, moved = None, _checked(source).replace(ijk_to_ras=shift @ source.ijk_to_ras)
        activity = resample(moved, grid, "average").array
        inside = activity > 0.1 * activity.mean(where=activity > 0) if activity.any() else activity
        tissue = inside.astype(np.float32)
    if not activity.any():
        raise PerspicaError("There is no activity inside the scanner. Check the image and centre.")
    return fractions, activity, tissue, head_outline(inside, grid, fractions is not None)


def _scanned(
    geometry: Geometry,
    healthy: np.ndarray,
    lines: np.ndarray,
    mu: Volume | None,
    units: str,
    settings: SimulateSettings,
) -> Scan:
    planes = plane_positions(geometry, "direct")
    surviving = attenuation(mu, geometry, None, planes) if mu else np.float32(1)
    trues = 1e6 * settings.counts
    per_line = trues / float((healthy * surviving).sum(dtype=float))
    randoms = trues * settings.background_share / (1 - settings.background_share) / lines.size
    counts = per_line * surviving * lines.clip(0) + randoms
    if settings.noise:
        counts = np.random.default_rng(settings.seed).poisson(counts)
    sinogram = Sinogram(
        np.ascontiguousarray(counts, np.float32),
        geometry,
        timing=Timing((0,), (_DURATION_S,)),
        facts=ScanFacts(position="HFS"),
        calibration=_DURATION_S / per_line,
        units=units,
    )
    even = Sinogram(np.full(geometry.shape, randoms, np.float32), geometry) if randoms else None
    return Scan(sinogram, Corrections(background=even), mu)
