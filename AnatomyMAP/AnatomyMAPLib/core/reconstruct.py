"""From a sinogram to an image, by OSEM or by A-MAP."""

from typing import Any

import numpy as np

from AnatomyMAPLib.core.amap import PAPER_WEIGHT, Plan, Result, estimate
from AnatomyMAPLib.core.likelihood import Likelihood
from AnatomyMAPLib.core.misalignment import check_alignment
from AnatomyMAPLib.core.priors import Weights
from AnatomyMAPLib.core.scan import Prepared, Scan, prepare
from AnatomyMAPLib.core.schemes import PAPER_SCHEMES, Scheme, parse_scheme, spell_scheme
from AnatomyMAPLib.core.settings import OsemSettings, ReconstructSettings, ScanSettings
from AnatomyMAPLib.core.solvers import osem
from AnatomyMAPLib.core.tissues import Anatomy, check_against_pet
from PerspicaLib.core.blur import blur
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.volume import Volume

DEFAULT_WEIGHT = 0.033
DEFAULT_SCHEME: Scheme = ((12, 6), (6, 3))
START_SCHEME: Scheme = ((12, 2),)
START_SMOOTHING_MM = 4
COMPARISON = OsemSettings(smooth=5, subsets=24, iterations=3)


def osem_scheme(settings: OsemSettings) -> Scheme:
    return _scheme(settings, ((settings.subsets, settings.iterations),))


def osem_facts(prepared: Prepared, settings: OsemSettings) -> dict[str, Any]:
    return {"scheme": spell_scheme(osem_scheme(settings)), **prepared.estimated}


def reconstruct_osem(
    prepared: Prepared, settings: OsemSettings, progress: Progress = SILENT
) -> Volume:
    likelihood = prepared.likelihood
    image = likelihood.unpack(osem(likelihood, osem_scheme(settings), progress))
    return prepared.result(blur(image, settings.smooth, likelihood.grid))


def quick_look(scan: Scan, settings: ScanSettings, progress: Progress = SILENT) -> Volume:
    """A smooth image to register."""
    prepared = prepare(scan, None, 0, settings, progress.part(0, 0.5))
    return prepared.result(start_image(prepared.likelihood, START_SCHEME, progress.part(0.5, 1)))


def plan_of(settings: ReconstructSettings) -> Plan:
    usual = PAPER_WEIGHT if settings.paper else DEFAULT_WEIGHT
    grey = usual if settings.gm_weight is None else settings.gm_weight
    weights = Weights(grey, settings.wm_weight, settings.gamma)
    return Plan(weights, settings.epsilon, _scheme(settings, DEFAULT_SCHEME), settings.paper)


def detector_fwhm(settings: ReconstructSettings) -> float:
    if settings.fwhm is None:
        raise PerspicaError("FWHM is not set. Give the detector's blur in mm (--fwhm).")
    return settings.fwhm


def start_image(likelihood: Likelihood, scheme: Scheme, progress: Progress = SILENT) -> np.ndarray:
    image = likelihood.unpack(osem(likelihood, scheme, progress))
    return blur(image, START_SMOOTHING_MM, likelihood.grid)


def reconstruct_amap(
    prepared: Prepared, anatomy: Anatomy, settings: ReconstructSettings, progress: Progress = SILENT
) -> Result:
    likelihood, plan = prepared.likelihood, plan_of(settings)
    progress.update(0, "Resampling the tissue maps")
    seen = likelihood.unpack(likelihood.pack(np.ones(likelihood.grid.shape, bool)))
    fractions = anatomy.on(likelihood.grid).within(seen)
    amounts = fractions.brain.sum(axis=(1, 2))
    likelihood.fit_ends(amounts + 1e-3 * amounts.max())  # Planes without brain count as even.
    first = plan.scheme if settings.paper else START_SCHEME
    split = 0.4 if settings.paper else 0.2
    start = start_image(likelihood, first, progress.part(0.05, split))
    check_against_pet(anatomy, fractions, start)
    check_alignment(fractions, start)
    found = estimate(likelihood, fractions, start, plan, progress.part(split, 1))
    estimated = {
        "wm_level": found.white_level * prepared.scale,
        "csf_level": found.csf_level * prepared.scale,
        "gm_weight": plan.weights.grey,
        "scheme": spell_scheme(plan.scheme),
        **prepared.estimated,
    }
    grey = _pure_grey(prepared, found.grey, fractions.grey, settings.gm_threshold)
    return Result(prepared.result(found.composed), grey, estimated)


def _scheme(settings: OsemSettings | ReconstructSettings, otherwise: Scheme) -> Scheme:
    if settings.scheme.strip():
        return parse_scheme(settings.scheme)
    return PAPER_SCHEMES["brain"] if settings.paper else otherwise


def _pure_grey(prepared: Prepared, grey: np.ndarray, share: np.ndarray, threshold: float) -> Volume:
    if prepared.same_voxels:
        return prepared.result(grey * (share > threshold))
    # Interpolated as amount over share, so that the zeros around the cortex do not dilute it.
    share = share * (grey > 0)
    amount, moved = prepared.result(grey * share), prepared.result(share).array / prepared.scale
    shown = moved > max(threshold, 1e-3)
    return amount.replace(
        voxels=np.divide(amount.array, moved, out=np.zeros_like(moved), where=shown)
    )
