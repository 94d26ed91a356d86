"""A sinogram with all that corrects it, made ready to reconstruct on a grid."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from AnatomyMAPLib.core.likelihood import SinogramLikelihood, negative_shift
from AnatomyMAPLib.core.projector import Projector, pixels_within, working_grid
from AnatomyMAPLib.core.rebin import Corrections, Planes, plane_positions, rebin
from AnatomyMAPLib.core.settings import ScanSettings
from AnatomyMAPLib.core.sinogram import Geometry, Sinogram
from PerspicaLib.core.decay import decay_factors
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.resample import resample
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.scanner_axes import scanner_to_ras
from PerspicaLib.core.volume import Volume


@dataclass(frozen=True)
class Scan:
    """`mu` is in 1/cm, on any grid in the scanner's frame."""

    sinogram: Sinogram
    corrections: Corrections = field(default_factory=Corrections)
    mu: Volume | None = None


@dataclass(frozen=True, eq=False)
class Prepared:
    """The data on a working grid, and the way from there to the result's grid and units."""

    likelihood: SinogramLikelihood
    grid: Grid
    same_voxels: bool
    scale: float
    units: str
    timing: Timing | None
    facts: ScanFacts
    estimated: dict[str, Any]

    def result(self, array: np.ndarray) -> Volume:
        """An array on the working grid, in the likelihood's own units."""
        volume = Volume(
            array * np.float32(self.scale),
            self.likelihood.grid.ijk_to_ras,
            units=self.units,
            timing=self.timing,
            facts=self.facts,
        )
        return resample(volume, self.grid, "nearest" if self.same_voxels else "linear")


def prepare(
    scan: Scan, like: Grid | None, fwhm: float, settings: ScanSettings, progress: Progress = SILENT
) -> Prepared:
    sinogram = _as_set(scan.sinogram, settings)
    geometry, position = sinogram.geometry, sinogram.facts.position
    _check(scan)
    radius = min(geometry.field_radius, (settings.diameter or math.inf) / 2)
    wanted = like or geometry.image_grid(position, radius)
    scale, facts = _calibration(sinogram, wanted)
    grid, same_voxels = working_grid(
        geometry, wanted, radius, margin=2 * fwhm + geometry.plane_spacing
    )
    require_memory(80.0 * math.prod(grid.shape), "The reconstruction", "Use larger voxels.")
    positions = plane_positions(geometry, settings.rebin)
    surviving = None
    if scan.mu is not None:
        surviving = attenuation(scan.mu, geometry, position, positions, progress.part(0, 0.3))
    planes = rebin(sinogram, scan.corrections, settings.rebin, surviving, progress.part(0.3, 0.7))
    circle = pixels_within(grid, radius)
    projector = Projector(geometry, position, grid, positions, fwhm, circle, progress.part(0.7, 1))
    kept = projector.keep_covered_planes()
    planes = Planes(planes.counts[kept], planes.weights[kept], planes.background[kept])
    if not (planes.counts > 0).any():
        raise PerspicaError("The sinogram has no counts here. Check its data, and any factors.")
    shift = negative_shift(planes.counts) if settings.negatives == "shift" else 0.0
    likelihood = SinogramLikelihood(projector, planes, shift)
    estimated = {
        "position": position or "HFS",
        "attenuation_modelled": bool(scan.mu or scan.corrections.acf),
        "negative_bins": np.count_nonzero(sinogram.values < 0),
        "shift": shift,
        "calibration": sinogram.calibration,
    }
    return Prepared(
        likelihood,
        wanted,
        same_voxels,
        scale * likelihood.unit,
        sinogram.units,
        sinogram.timing,
        facts,
        estimated,
    )


def attenuation(
    mu: Volume,
    geometry: Geometry,
    position: str | None,
    planes: np.ndarray,
    progress: Progress = SILENT,
) -> np.ndarray:
    """The share of photon pairs that survive, as (plane, view, bin).

    It takes in what lies outside the field of view too, such as the bed.
    """
    reach = min(np.abs(mu.grid.corners[:, :2]).max(), geometry.scanner.radius)
    native = geometry.image_grid(position)
    across = 2 * math.ceil(reach / native.spacing[0]) + 1
    margin = 2 * (geometry.direct.step - 1)  # Thick planes reach past the image's ends.
    grid = Grid.centred((native.shape[0] + margin, across, across), native.spacing)
    per_mm = resample(mu, grid, "average").array.clip(0) / 10
    if not (field := per_mm.any(axis=0)).any():
        raise PerspicaError(
            "The mu map is empty inside the scanner, which is centred on the world's origin. Move "
            "it into that frame."
        )
    projector = Projector(geometry, position, grid, planes, 0, field, progress)
    return np.exp(-projector.project(per_mm)).transpose(2, 0, 1)


def _as_set(sinogram: Sinogram, settings: ScanSettings) -> Sinogram:
    """With the settings in place of what the header says."""
    facts, timing = sinogram.facts, sinogram.timing
    facts = facts.replace(
        position=settings.position or facts.position,
        half_life_s=settings.half_life or facts.half_life_s,
    )
    if duration := settings.duration or (timing and timing.duration_s[0]):
        stated = timing.start_s[0] if timing else 0
        timing = Timing((stated if settings.start is None else settings.start,), (duration,))
    return dataclasses.replace(
        sinogram,
        facts=facts,
        timing=timing,
        calibration=settings.calibration or sinogram.calibration,
        units="Bq/ml" if settings.calibration else sinogram.units,
    )


def _calibration(sinogram: Sinogram, wanted: Grid) -> tuple[float, ScanFacts]:
    """What turns counts per mm of path into the result's units."""
    facts = sinogram.facts
    if sinogram.calibration is None:
        axes = scanner_to_ras(facts.position).T @ wanted.ijk_to_ras[:3, :3]
        along_x = np.abs(axes[0] / wanted.spacing).argmax()
        return float(wanted.spacing[along_x]), facts.replace(decay_corrected=False)
    if sinogram.timing is None:
        raise PerspicaError(
            "A calibration needs the scan's duration, which the header lacks. Give the duration."
        )
    (start,), (duration,) = sinogram.timing.start_s, sinogram.timing.duration_s
    if facts.half_life_s is None:
        if sinogram.units == "Bq/ml":
            warn("The half-life is unknown, so the result is not corrected for decay. Give it.")
        return sinogram.calibration / duration, facts.replace(decay_corrected=False)
    if abs(start) > 30 * facts.half_life_s:
        raise PerspicaError("The scan starts over 30 half-lives from time zero. Check both.")
    decay = float(decay_factors(start, duration, facts.half_life_s))
    corrected = facts.replace(decay_corrected=True, decay_reference_s=0.0)
    return sinogram.calibration / duration * decay, corrected


def _check(scan: Scan) -> None:
    if bad := np.count_nonzero(~np.isfinite(scan.sinogram.values)):
        raise PerspicaError(
            f"The sinogram has {bad} bins that are not numbers. Check the header's byte order and "
            "number format."
        )
    scan.corrections.check(scan.sinogram.geometry)
    if scan.mu is None:
        return
    if scan.corrections.acf:
        raise PerspicaError(
            "Both a mu map and attenuation correction factors are given. Give only one."
        )
    values = scan.mu.array
    if not np.isfinite(values).all():
        raise PerspicaError("The mu map has voxels that are not numbers. Set them to 0.")
    inside = values[values > values.max() / 50]
    typical = float(np.median(inside)) if inside.size else 0
    if typical > 0.5 or values.min() < -0.5:
        raise PerspicaError(
            f"The mu map runs from {values.min():g} to {values.max():g}, so it is not in 1/cm, "
            "where water is 0.096. Convert it."
        )
    if 0 < typical < 0.02:
        warn(f"The mu map is typically {typical:.2g}. It must be in 1/cm, where water is 0.096.")
