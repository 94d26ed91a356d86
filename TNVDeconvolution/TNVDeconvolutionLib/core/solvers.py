"""Two ways to minimise  sum over voxels of |Jx|_nuclear  +  lambda / 2 * |Hx - g|^2.

Each pass costs two transforms per channel and one thresholding. Both work in float32.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from PerspicaLib.core.kernels import in_threads, thread_count
from PerspicaLib.core.progress import SILENT, Progress
from TNVDeconvolutionLib.core.operators import Blur, Lattice
from TNVDeconvolutionLib.core.threshold import nuclear_variation, threshold_step

T = TypeVar("T")
_START_VOXELS = 4096


@dataclass(frozen=True)
class Problem:
    """`sigma` is the blur's, in voxels (k, j, i). The last `guides` channels stay as they are."""

    lattice: Lattice
    sigma: np.ndarray
    lambda_: float
    nu: float
    guides: int = 0


class Solver(ABC):
    """Starts from the float32 (channel, voxel) data in `x`, and improves it in place.

    With `track_energy`, `energy` gets a value at the start and after each step.
    """

    relaxation = 1.0

    def __init__(
        self,
        problem: Problem,
        x: np.ndarray,
        progress: Progress = SILENT,
        track_energy: bool = False,
    ) -> None:
        self.problem, self.lattice, self.x, self.progress = problem, problem.lattice, x, progress
        self.channels = len(x) - problem.guides
        self.workers = max(1, thread_count() // self.channels)
        self.blur = Blur(self.lattice, problem.sigma)
        self.weight = np.float32(problem.nu * problem.lambda_)
        self.data = self.each_channel(self._spectrum)
        self.p = np.empty((len(x), 3, x.shape[1]), np.float32)
        for start in range(0, x.shape[1], _START_VOXELS):
            stop = min(start + _START_VOXELS, x.shape[1])
            self.p[..., start:stop] = self.lattice.gradient(x, start, stop)
        self.energy: list[float] = []
        if track_energy:
            self._add_energy(self.each_channel(lambda c: self._misfit(c, self.data[c])))

    def step(self) -> None:
        nu = self.problem.nu
        threshold_step(self.lattice, self.x, self.p, nu, self.relaxation, self.progress)
        misfits = self.each_channel(self._update)
        if self.energy:
            self._add_energy(misfits)

    def each_channel(self, work: Callable[[int], T]) -> list[T]:
        def task(channel: int) -> T:
            self.progress.check()
            return work(channel)

        return in_threads(task, range(self.channels))

    @abstractmethod
    def filter(self, channel: int, spectrum: np.ndarray) -> None:
        """Turn the spectrum of J'p into that of the next x."""

    def _update(self, channel: int) -> float:
        frame = self.lattice.gradient_adjoint(self.p[channel], out=self.x[channel])
        spectrum = self.lattice.transform(frame, self.workers)
        self.filter(channel, spectrum)
        misfit = self._misfit(channel, spectrum) if self.energy else 0.0
        result = self.lattice.inverse(spectrum, self.workers)
        if not np.may_share_memory(result, frame):
            frame[...] = result
        return misfit

    def _add_energy(self, misfits: list[float]) -> None:
        variation = nuclear_variation(self.lattice, self.x, self.progress)
        self.energy.append(variation + self.problem.lambda_ / 2 * float(sum(misfits)))

    def _spectrum(self, channel: int) -> np.ndarray:
        frame = self.x[channel].reshape(self.lattice.shape)
        return self.lattice.transform(frame.copy(), self.workers)

    def _misfit(self, channel: int, spectrum: np.ndarray) -> float:
        # A real FFT leaves out the mirror image of most columns.
        copies = np.ones(spectrum.shape[2])
        if self.lattice.periodic:
            copies[1 : (self.lattice.shape[2] + 1) // 2] = 2
        total = 0.0
        for slab, blur in self.blur.slabs():
            error = np.abs(blur * spectrum[slab] - self.data[channel][slab])
            total += np.square(error, dtype=float).sum(axis=(0, 1)) @ copies
        return total


class DouglasRachford(Solver):
    """Algorithm 1 of Hidane and Tauber. After M steps `x` is their x1[M]; x1[0] is the input."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        blur, weight = self.blur.whole(), self.weight
        fit = 1 / (weight * blur**2 + 1)
        self._project = 1 / (self.lattice.laplacian() + 1)
        self._of_data, self._of_x1, self._of_x2 = weight * blur * fit, 2 * fit - 1, 1 - fit
        # x2 is kept as a spectrum, and one pass ahead, so that x1's need not be kept.
        self._x2 = [data.copy() for data in self.data]
        self.each_channel(lambda channel: self._advance(channel, self.data[channel]))

    def filter(self, channel: int, spectrum: np.ndarray) -> None:
        spectrum += self._x2[channel]
        spectrum *= self._project
        self._advance(channel, spectrum)

    def _advance(self, channel: int, x1: np.ndarray) -> None:
        x2 = self._x2[channel]
        x2 *= self._of_x2
        x2 += self._of_x1 * x1
        x2 += self._of_data * self.data[channel]


class RelaxedAdmm(Solver):
    """The same minimum in fewer passes: x = (J'J + nu lambda H'H)^-1 (J'p + nu lambda H'g)."""

    relaxation = 1.8

    def filter(self, channel: int, spectrum: np.ndarray) -> None:
        for slab, blur in self.blur.slabs():
            weighted = self.weight * blur
            spectrum[slab] += weighted * self.data[channel][slab]
            spectrum[slab] /= weighted * blur + self.lattice.laplacian(slab)
        spectrum[0, 0, 0] = self.data[channel][0, 0, 0]  # The total, free of rounding.
