"""A sinogram with all that corrects it, made ready to reconstruct on a grid."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from AnatomyMAPLib.core.attenuation import attenuation, check_mu_covers, check_mu_values
from AnatomyMAPLib.core.likelihood import SinogramLikelihood, negative_shift
from AnatomyMAPLib.core.projector import Projector, pixels_within, working_grid
from AnatomyMAPLib.core.rebin import Corrections, Planes, plane_positions, rebin
from AnatomyMAPLib.core.settings import ScanSettings
from AnatomyMAPLib.core.sinogram import Sinogram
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
    if sinogram.calibration is None and (settings.half_life or settings.start is not None):
        warn(
            "Without a calibration the result is not corrected for decay, so the half-life and "
            "the start change no value. Give a calibration; 1 serves for relative values."
        )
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
    if surviving is not None:
        check_mu_covers(planes, surviving[kept])
    shift = negative_shift(planes.counts) if settings.negatives == "shift" else 0.0
    likelihood = SinogramLikelihood(projector, planes, shift)
    likelihood.fit_ends(np.ones(grid.shape[0]))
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


def position_of(sinogram: Sinogram, settings: ScanSettings) -> str | None:
    return settings.position or sinogram.facts.position


def _as_set(sinogram: Sinogram, settings: ScanSettings) -> Sinogram:
    """With the settings in place of what the header says."""
    facts, timing = sinogram.facts, sinogram.timing
    facts = facts.replace(
        position=position_of(sinogram, settings),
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
    _check_not_twice(scan)
    if scan.mu is None:
        return
    if scan.corrections.acf:
        raise PerspicaError(
            "Both a mu map and attenuation correction factors are given. Give only one."
        )
    check_mu_values(scan.mu)


def _check_not_twice(scan: Scan) -> None:
    applied, terms = scan.sinogram.applied, scan.corrections
    if "attenuation" in applied and (scan.mu or terms.acf):
        raise PerspicaError(
            "The sinogram's header says that it is already corrected for attenuation. Give no mu "
            "map or factors; or, if it is not, mend the header's 'applied corrections'."
        )
    # These may rightly add to what was applied, as scatter does to randoms.
    background = terms.background or terms.additive
    others = {"normalisation": terms.norm, "randoms": background, "scatter": background}
    for name, given in others.items():
        if given and name in applied:
            warn(
                f"The sinogram's header lists {name} among its applied corrections. Check that "
                "what you gave does not correct it twice."
            )
