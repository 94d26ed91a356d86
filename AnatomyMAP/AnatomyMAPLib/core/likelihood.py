"""Poisson data with the system that measured them, for a sinogram and for an image."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from AnatomyMAPLib.core.ends import Stops, blur_matrix
from AnatomyMAPLib.core.projector import Projector
from AnatomyMAPLib.core.rebin import Planes
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.memory import require_memory

Operator = Callable[[np.ndarray], np.ndarray]

_TINY = 1e-12
_FEWEST_VIEWS_PER_SUBSET = 4


@dataclass(frozen=True, eq=False)
class Subset:
    """Expected `counts` = `forward(image)` + `background`."""

    forward: Operator
    adjoint: Operator
    counts: np.ndarray
    background: np.ndarray | float

    @functools.cached_property
    def sensitivity(self) -> np.ndarray:
        return self.adjoint(np.ones_like(self.counts)) + np.float32(_TINY)

    def ratios(self, image: np.ndarray) -> np.ndarray:
        """Measured over expected counts, projected back. Less `sensitivity`, the gradient."""
        ratios = self.adjoint(self.counts / (self.forward(image) + (self.background + _TINY)))
        ratios += _TINY  # So that a voxel which this subset does not see stays as it is.
        return ratios


class Likelihood(Protocol):
    """Images are packed as suits the system, in multiples of `unit`, which keeps them near 1."""

    grid: Grid
    unit: float

    def pack(self, array: np.ndarray) -> np.ndarray: ...

    def unpack(self, image: np.ndarray) -> np.ndarray: ...

    def subsets(self, count: int) -> list[Subset]: ...


class SinogramLikelihood:
    def __init__(self, projector: Projector, planes: Planes, shift: float = 0) -> None:
        """`shift` is added to counts and background alike. Bins still negative then count as 0."""
        self.grid, self.pack, self.unpack = projector.grid, projector.pack, projector.unpack
        self._projector = projector
        chord = projector.geometry.field_radius
        weight = float(planes.weights.mean(dtype=float)) * chord
        level = float(planes.counts.clip(0).mean(dtype=float)) or 1.0
        self.unit = level / weight
        self._counts, self._weights, self._background = (
            np.ascontiguousarray(values.transpose(1, 2, 0) / scale, np.float32)
            for values, scale in (
                ((planes.counts + shift).clip(0), level),
                (planes.weights, weight),
                ((planes.background + shift).clip(0), level),
            )
        )
        self._subsets: list[Subset] = []

    def fit_ends(self, amounts: np.ndarray) -> None:
        """Let the data say what lies past the grid's ends, given the tissue in each image plane."""
        counts, background, weights = (
            values.sum(axis=(0, 1), dtype=float)
            for values in (self._counts, self._background, self._weights)
        )
        self._projector.fit_ends((counts - background) / weights.clip(_TINY), amounts)
        self._subsets = []

    def subsets(self, count: int) -> list[Subset]:
        """Every `count`-th view, in an order that keeps successive subsets far apart."""
        count = max(1, min(count, len(self._counts) // _FEWEST_VIEWS_PER_SUBSET))
        if len(self._subsets) != count:
            self._subsets = []
            size = 4 * (count + 8) * np.prod(self._projector.shape, dtype=float)
            require_memory(size, "The reconstruction", "Use larger voxels or fewer subsets.")
            golden = np.argsort(np.argsort(np.arange(count) * 0.381966 % 1))
            self._subsets = [self._subset(slice(first, None, count)) for first in golden]
        return self._subsets

    def _subset(self, chosen: slice) -> Subset:
        views, weights = self._projector.views(chosen), self._weights[chosen]
        return Subset(
            lambda image: weights * views.forward(image),
            lambda lines: views.adjoint(weights * lines),
            self._counts[chosen],
            self._background[chosen],
        )


class ImageLikelihood:
    """A reconstructed image as data, and its resolution as the system. NaN is not measured."""

    def __init__(
        self,
        array: np.ndarray,
        grid: Grid,
        fwhm: np.ndarray,
        shift: float = 0,
        stops: Sequence[Stops] = ((False, False),) * 3,
    ) -> None:
        self.known = ~np.isnan(array)
        array = np.where(self.known, array, 0)
        self.grid = grid
        self.unit = float(array.clip(0).mean(dtype=float)) or 1.0
        self._matrices = list(map(blur_matrix, grid.shape, fwhm[::-1], grid.spacing[::-1], stops))
        counts = ((array + shift).clip(0) / self.unit).astype(np.float32)
        adjoint = self.blur if self.known.all() else lambda ratios: self.blur(ratios * self.known)
        self._whole = Subset(self.blur, adjoint, counts, shift / self.unit)

    def blur(self, image: np.ndarray) -> np.ndarray:
        """As `PerspicaLib.core.blur.blur`, but several times as fast by matrix products."""
        along_k, along_j, along_i = self._matrices
        flat = (along_j @ (image @ along_i)).reshape(len(image), -1)
        return (along_k @ flat).reshape(image.shape)

    def pack(self, array: np.ndarray) -> np.ndarray:
        return array.copy()

    def unpack(self, image: np.ndarray) -> np.ndarray:
        return image

    def subsets(self, count: int) -> list[Subset]:
        return [self._whole]


def negative_shift(values: np.ndarray) -> float:
    """What lifts all but the lowest 1% of the negative values to 0, where they are common.

    Setting them to 0 would bias the result upward. Shifting data and model alike keeps the mean.
    """
    negative = values[values < 0]
    return float(-np.percentile(negative, 1)) if negative.size > 1e-3 * values.size else 0.0
