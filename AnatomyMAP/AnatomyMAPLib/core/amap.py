"""A-MAP (Baete and others, 2004) on any likelihood: from a start image to the tissues' activity."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from AnatomyMAPLib.core.composition import Composition
from AnatomyMAPLib.core.likelihood import Likelihood
from AnatomyMAPLib.core.priors import REFERENCE_MM, Prior, Weights
from AnatomyMAPLib.core.regions import PURE_GREY
from AnatomyMAPLib.core.schemes import Scheme
from AnatomyMAPLib.core.solvers import Posterior
from AnatomyMAPLib.core.tissues import Fractions
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Image

PAPER_WEIGHT = 0.33


@dataclass(frozen=True)
class Plan:
    """`weights` are unitless here. `as_printed` leaves out all that was added to the paper's."""

    weights: Weights
    epsilon: float
    scheme: Scheme
    as_printed: bool = False
    reference_mm: float = REFERENCE_MM


@dataclass(frozen=True, eq=False)
class Estimate:
    """On the likelihood's grid and in its units. `grey` is 0 outside G."""

    composed: np.ndarray
    grey: np.ndarray
    white_level: float
    csf_level: float


@dataclass(frozen=True, eq=False)
class Result:
    """`estimated` holds the levels of white matter and CSF, and the weights that were used."""

    composed: Image
    grey: Image
    estimated: dict[str, Any]


def records_of(record: Record) -> tuple[Record, Record]:
    """For the composed image and for pure grey matter, whose zeros are no measurement."""
    return record, replace(record, estimated={**record.estimated, "content": PURE_GREY})


def estimate(
    likelihood: Likelihood,
    fractions: Fractions,
    start: np.ndarray,
    plan: Plan,
    progress: Progress = SILENT,
) -> Estimate:
    """`start` is a smooth, positive image on the likelihood's grid."""
    image = likelihood.pack(start.astype(np.float32, copy=False))
    places = likelihood.unpack(np.arange(1, image.size + 1).reshape(image.shape)) - 1
    sets = Composition(fractions, places, plan.epsilon)
    x = _start_values(sets, image.take(sets.places))
    # The likelihood's curvature is about sensitivity over activity, and so is each prior's then.
    subsets = likelihood.subsets(plan.scheme[0][0])
    sensitivity = float(sum(s.sensitivity.take(sets.places[sets.g]).mean() for s in subsets))
    del subsets
    weights = Weights(
        plan.weights.grey * sensitivity,
        plan.weights.uniform * sensitivity / sets.levels(x)[0],
        plan.weights.gamma,
    )
    posterior = Posterior(
        likelihood, sets, Prior(sets, weights, plan.reference_mm, not plan.as_printed)
    )
    x = posterior.maximise(image, x, plan.scheme, not plan.as_printed, progress)
    grey = np.zeros(likelihood.grid.shape, np.float32)
    grey.flat[sets.voxels[sets.g]] = x[sets.g]
    return Estimate(likelihood.unpack(image), grey, *sets.levels(x))


def _start_values(sets: Composition, x: np.ndarray) -> np.ndarray:
    """Each tissue flat at its typical level."""
    floor = 1e-2 * float(x.mean()) + 1e-9
    white, csf = sets.levels(x)
    white = max(white, floor)
    csf = max(csf / 10, floor)  # Most of what CSF shows is spill-in, and it would sink slowly.
    g = sets.g
    rest = x[g].sum() - white * sets.white[g].sum() - csf * sets.csf[g].sum()
    x[g] = max(rest / sets.grey[g].sum(), floor)
    x[sets.w], x[sets.c] = white, csf
    x[sets.r] = sets.white[sets.r] * white + sets.csf[sets.r] * csf
    return x
