"""The four priors. Their logarithms, with m the levels of white matter and CSF:

W, C, R:  -weight / 2 * sum (x_j - white_j m_W - csf_j m_C)^2, with fractions of 1 in W and C
G:        -weight * sum over neighbours of d^2 / (a + b + gamma |d|), d = a - b
"""

from dataclasses import dataclass

import numpy as np

from AnatomyMAPLib.core.composition import Composition

# Weights are stated for voxels of this size, the paper's. For others, differences between
# neighbours are scaled to this distance, so that one weight means one amount of smoothing.
REFERENCE_MM = 2.0
_TINY = 1e-6


@dataclass(frozen=True)
class Weights:
    """The paper's betas: `grey` for G, `uniform` for W, C and R."""

    grey: float
    uniform: float
    gamma: float


class Prior:
    def __init__(self, composition: Composition, weights: Weights, reference_mm: float) -> None:
        self._sets, self._weights = composition, weights
        own = np.arange(composition.g.stop)
        self._axes = []
        for axis, spacing in enumerate(composition.grid.spacing[::-1]):
            after, before = (composition.grey_neighbours(axis, step) for step in (1, -1))
            paired = after >= 0
            closeness = reference_mm / float(spacing)
            weight = paired * np.float32(weights.grey * closeness**2)
            self._axes.append((np.where(paired, after, own), before, weight, closeness))

    def derivatives(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of the logarithm, and the diagonal of its curvature as positive numbers."""
        sets, uniform = self._sets, self._weights.uniform
        gradient, curvature = np.zeros_like(x), np.full_like(x, uniform)
        white, csf = sets.levels(x)
        gradient[sets.w] = uniform * (white - x[sets.w])
        gradient[sets.c] = uniform * (csf - x[sets.c])
        gradient[sets.r] = uniform * (
            sets.white[sets.r] * white + sets.csf[sets.r] * csf - x[sets.r]
        )
        sets.add_to_levels(gradient, -gradient[sets.r], sets.r)
        gradient[sets.g], curvature[sets.g] = self._relative_difference(x[sets.g])
        return gradient, curvature

    def _relative_difference(self, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient, curvature = np.zeros_like(a), np.zeros_like(a)
        handed = np.zeros(len(a) + 1, a.dtype)  # Its last entry, 0, serves the index -1.
        for after, before, weight, closeness in self._axes:
            b = a.take(after)
            difference = a - b
            inverse = 1 / (a + b + self._weights.gamma * closeness * np.abs(difference) + _TINY)
            pull, bend = weight * difference * inverse, 8 * weight * inverse
            share_a, share_b = a * inverse, b * inverse
            gradient -= pull * (1 + 2 * share_b)
            curvature += bend * share_b**2
            np.multiply(pull, 1 + 2 * share_a, out=handed[:-1])
            gradient += handed.take(before)
            np.multiply(bend, share_a**2, out=handed[:-1])
            curvature += handed.take(before)
        return gradient, curvature
