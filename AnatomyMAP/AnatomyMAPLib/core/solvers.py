"""Ordered-subsets ascent, of the likelihood (OSEM) and of the posterior (A-MAP)."""

from dataclasses import dataclass

import numpy as np

from AnatomyMAPLib.core.composition import Composition
from AnatomyMAPLib.core.likelihood import Likelihood, Subset
from AnatomyMAPLib.core.priors import Prior
from AnatomyMAPLib.core.schemes import Scheme, passes_of
from PerspicaLib.core.progress import SILENT, Progress

# No update takes more than this share of a value away: a voxel at 0 could never recover.
_FLOOR = 0.1
# Keeps vanishing voxels clear of subnormal numbers, which are slow.
_SMALLEST = 1e-9


def osem(likelihood: Likelihood, scheme: Scheme, progress: Progress = SILENT) -> np.ndarray:
    """A packed image. With one subset this is ML-EM."""
    image = likelihood.pack(np.ones(likelihood.grid.shape, np.float32))
    for count in progress.each(passes_of(scheme), "OSEM"):
        for subset in likelihood.subsets(count):
            progress.check()
            _em_update(image, subset.ratios(image), subset)
    return image


def _em_update(image: np.ndarray, ratios: np.ndarray, subset: Subset) -> None:
    image *= ratios
    image /= subset.sensitivity
    np.maximum(image, _SMALLEST, out=image)


def _momentum_limit(subsets: int) -> float:
    """Momentum also piles up the differences between subsets, so many subsets get little."""
    return min(max(1 - subsets / 60, 0), 0.92)


@dataclass(frozen=True, eq=False)
class Posterior:
    """The paper's heuristic ascent. `accelerated` adds a step for each tissue's level, and
    Nesterov's momentum. Neither moves the optimum."""

    likelihood: Likelihood
    sets: Composition
    prior: Prior

    def maximise(
        self,
        image: np.ndarray,
        x: np.ndarray,
        scheme: Scheme,
        accelerated: bool,
        progress: Progress = SILENT,
    ) -> np.ndarray:
        """Return the brain's variables, from `x`. The packed `image` becomes the composed one."""
        sets, flat = self.sets, image.reshape(-1)
        ahead, updates = x, 0
        sensitivities: list[np.ndarray] = []
        for count in progress.each(passes_of(scheme), "A-MAP"):
            subsets = self.likelihood.subsets(count)
            if len(sensitivities) != len(subsets):
                most = _momentum_limit(len(subsets))
                sensitivities = [sets.adjoint(s.sensitivity.take(sets.places)) for s in subsets]
            for subset, sensitivity in zip(subsets, sensitivities, strict=True):
                progress.check()
                flat[sets.places] = sets.forward(ahead)
                ratios = subset.ratios(image)
                _em_update(image, ratios, subset)  # For the voxels that belong to no set.
                gradient = sets.adjoint(ratios.take(sets.places)) - sensitivity
                step = self._step(ahead, gradient, sensitivity, len(subsets), accelerated)
                x, earlier = np.maximum(ahead * np.maximum(1 + step, _FLOOR), _SMALLEST), x
                updates += 1
                momentum = min(updates / (updates + 3), most) if accelerated else 0
                ahead = np.maximum(x + momentum * (x - earlier), x / 2)
        flat[sets.places] = sets.forward(x)
        return x

    def _step(
        self,
        x: np.ndarray,
        gradient: np.ndarray,
        sensitivity: np.ndarray,
        count: int,
        accelerated: bool,
    ) -> np.ndarray:
        """The relative change of every variable."""
        pull, curvature = self.prior.derivatives(x)
        gradient += pull / count
        # The prior's curvature reaches twice its diagonal, which momentum must allow for.
        damped = sensitivity + x * curvature * ((2 if accelerated else 1) / count)
        step = gradient / damped
        if accelerated:
            step += self._level_steps(x, gradient, sensitivity) * (1 - sensitivity / damped)
        return step

    def _level_steps(
        self, x: np.ndarray, gradient: np.ndarray, sensitivity: np.ndarray
    ) -> np.ndarray:
        """The undamped step for scaling each tissue as a whole, which the priors hardly mind."""
        sets, steps = self.sets, np.zeros_like(x)
        white, csf = sets.levels(x)
        # The mixed voxels of R follow both levels.
        shares = (0 * x[sets.r], sets.white[sets.r] * white, sets.csf[sets.r] * csf)
        for own, mixed in zip((sets.g, sets.w, sets.c), shares, strict=True):
            if x[own].size:
                slope, scale = (
                    (x[own] * v[own]).sum() + (mixed * v[sets.r]).sum()
                    for v in (gradient, sensitivity)
                )
                steps[own] = slope / scale
                steps[sets.r] += slope / scale * mixed / np.maximum(x[sets.r], mixed)
        return steps
