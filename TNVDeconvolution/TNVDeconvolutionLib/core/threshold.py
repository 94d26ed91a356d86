"""The step that couples the channels: thresholding the singular values of each voxel's Jacobian.

For a (channels x 3) matrix A with A'A = V s^2 V', SVT(A) = A - A V min(1, nu / s) V'. So a 3x3
eigenproblem replaces the SVD. It is solved in float64, because squaring halves the digits of
the small singular values.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from PerspicaLib.core.kernels import in_threads, use_numba
from PerspicaLib.core.progress import Progress
from TNVDeconvolutionLib.core import jacobi
from TNVDeconvolutionLib.core.operators import Lattice

T = TypeVar("T")
_TASK_VOXELS = 8192  # NumPy's temporary arrays then stay in the cache.
_NUMBA_TASK_VOXELS = 32_768


def threshold_step(
    lattice: Lattice, x: np.ndarray, p: np.ndarray, nu: float, relax: float, progress: Progress
) -> None:
    """p += relax * (SVT(2 Jx - p) - Jx), for x (channel, voxel) and p (channel, axis, voxel)."""

    def twin(start: int, stop: int) -> None:
        level = nu * _strength(lattice, start, stop)
        _step(lattice.gradient(x, start, stop), p[..., start:stop], level, relax)

    if use_numba():
        _compiled(lattice, x, p, nu, relax, progress)
    else:
        _over_voxels(twin, lattice, _TASK_VOXELS, progress)


def nuclear_variation(lattice: Lattice, x: np.ndarray, progress: Progress) -> float:
    """The sum, over voxels, of the singular values of Jx."""

    def twin(start: int, stop: int) -> float:
        values = _singular(lattice.gradient(x, start, stop))[0]
        return float((values * _strength(lattice, start, stop)).sum())

    if use_numba():
        return sum(_compiled(lattice, x, np.empty((0, 3, 0), np.float32), 1, 0, progress))
    return sum(_over_voxels(twin, lattice, _TASK_VOXELS, progress))


def _strength(lattice: Lattice, start: int, stop: int) -> np.ndarray:
    if lattice.strength is None:
        return np.ones(stop - start, np.float32)
    return lattice.strength[start:stop]


def _compiled(
    lattice: Lattice, x: np.ndarray, p: np.ndarray, nu: float, relax: float, progress: Progress
) -> list[float]:
    from TNVDeconvolutionLib.core.threshold_numba import step

    shape, weights = np.array(lattice.shape, np.int64), np.array(lattice.weights, np.float32)

    def work(start: int, stop: int) -> float:
        levels = nu * _strength(lattice, start, stop).astype(float)
        return step(x, p, start, levels, shape, weights, lattice.periodic, float(relax))

    return _over_voxels(work, lattice, _NUMBA_TASK_VOXELS, progress)


def _over_voxels(
    work: Callable[[int, int], T], lattice: Lattice, length: int, progress: Progress
) -> list[T]:
    size = lattice.size

    def task(start: int) -> T:
        progress.check()
        return work(start, min(start + length, size))

    return in_threads(task, range(0, size, length))


def _step(gradient: np.ndarray, p: np.ndarray, nu: np.ndarray, relax: float) -> None:
    matrices = 2 * gradient - p
    values, vectors = _singular(matrices)
    shares = nu / np.maximum(values, nu)
    removed = np.einsum("acv,bcv->abv", vectors * shares, vectors).astype(np.float32)
    gradient -= np.einsum("tav,abv->tbv", matrices, removed)
    gradient -= p
    gradient *= relax
    p += gradient


def _singular(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Singular values (n, voxel) and right vectors (3, n, voxel) of (channel, 3, voxel)."""
    precise = matrices.astype(np.float64)
    if len(precise) == 1:
        length = np.linalg.norm(precise, axis=1)
        return length, precise.swapaxes(0, 1) / np.maximum(length, 1e-100)
    work = np.zeros((jacobi.ROWS, matrices.shape[2]))
    for row, (a, b) in enumerate(jacobi.PAIRS):
        np.einsum("tv,tv->v", precise[:, a], precise[:, b], out=work[row])
    work[6::4] = 1
    for _ in range(jacobi.SWEEPS):
        for indices in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
            jacobi.rotate(work, slice(None), *indices)
    return np.sqrt(work[:3].clip(min=0)), work[6:].reshape(3, 3, -1)
