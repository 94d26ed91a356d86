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
    """With `tie_islands`, specks of grey matter get the nearest cortex as a neighbour. They have
    none of their own, and would soak up the noise around them."""

    def __init__(
        self,
        composition: Composition,
        weights: Weights,
        reference_mm: float,
        tie_islands: bool = False,
    ) -> None:
        self._sets, self._weights = composition, weights
        own = np.arange(composition.g.stop)
        self._axes = []
        for axis, spacing in enumerate(composition.grid.spacing[::-1]):
            after, before = (composition.grey_neighbours(axis, step) for step in (1, -1))
            paired = after >= 0
            closeness = reference_mm / float(spacing)
            weight = paired * np.float32(weights.grey * closeness**2)
            self._axes.append((np.where(paired, after, own), before, weight, closeness))
        self._ties = composition.islands() if tie_islands else (own[:0], own[:0])

    def derivatives(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of the logarithm, and the diagonal of its curvature as positive numbers."""
        sets, uniform, r = self._sets, self._weights.uniform, self._sets.r
        gradient, curvature = np.zeros_like(x), np.full_like(x, uniform)
        white, csf = sets.levels(x)
        gradient[sets.w] = uniform * (white - x[sets.w])
        gradient[sets.c] = uniform * (csf - x[sets.c])
        gradient[r] = uniform * (sets.white[r] * white + sets.csf[r] * csf - x[r])
        sets.add_to_levels(gradient, -gradient[r], r)
        sets.add_to_levels(curvature, curvature[r], r)
        gradient[sets.g], curvature[sets.g] = self._relative_difference(x[sets.g])
        return gradient, curvature

    def _relative_difference(self, x: np.ndarray) -> np.ndarray:
        gamma = self._weights.gamma
        sums = np.zeros((2, len(x)), x.dtype)
        handed = np.zeros((2, len(x) + 1), x.dtype)  # Its last column, 0, serves the index -1.
        for after, before, weight, closeness in self._axes:
            own, (handed[0, :-1], handed[1, :-1]) = _pair(
                x, x.take(after), weight, gamma * closeness
            )
            for total, first, second in zip(sums, own, handed, strict=True):
                total += first
                total += second.take(before)
        specks, shores = self._ties
        sides = _pair(x[specks], x[shores], self._weights.grey, gamma)
        for voxels, terms in zip(self._ties, sides, strict=True):
            for total, term in zip(sums, terms, strict=True):
                np.add.at(total, voxels, term)
        return sums


def _pair(
    a: np.ndarray, b: np.ndarray, weight: np.ndarray | float, gamma: float
) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """The gradient and curvature that a pair of neighbours gives the first, and the second."""
    difference = a - b
    inverse = 1 / (a + b + gamma * np.abs(difference) + _TINY)
    weighted, share_a, share_b = weight * inverse, a * inverse, b * inverse
    pull, bend = difference * weighted, 8 * weighted
    first = pull * (-1 - 2 * share_b), bend * share_b**2
    return first, (pull * (1 + 2 * share_a), bend * share_a**2)
