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
_TASK_VOXELS = 8192


def threshold_step(
    lattice: Lattice, x: np.ndarray, p: np.ndarray, nu: float, relax: float, progress: Progress
) -> None:
    """p += relax * (SVT(2 Jx - p) - Jx), for x (channel, voxel) and p (channel, axis, voxel)."""
    if use_numba():
        from TNVDeconvolutionLib.core.threshold_numba import step

        facts = _facts(lattice)
        _over_voxels(lambda a, b: step(x, p, a, b, *facts, nu, relax), x, progress)
    else:
        _over_voxels(
            lambda a, b: _step(lattice.gradient(x, a, b), p[..., a:b], nu, relax), x, progress
        )


def nuclear_variation(lattice: Lattice, x: np.ndarray, progress: Progress) -> float:
    """The sum, over voxels, of the singular values of Jx."""
    if use_numba():
        from TNVDeconvolutionLib.core.threshold_numba import step

        facts, no_field = _facts(lattice), np.empty((0, 3, 0), np.float32)
        parts = _over_voxels(lambda a, b: step(x, no_field, a, b, *facts, 1.0, 0.0), x, progress)
    else:
        parts = _over_voxels(
            lambda a, b: _singular(lattice.gradient(x, a, b))[0].sum(), x, progress
        )
    return float(sum(parts))


def _facts(lattice: Lattice) -> tuple[np.ndarray, np.ndarray, bool]:
    return (
        np.array(lattice.shape, np.int64),
        np.array(lattice.weights, np.float32),
        lattice.periodic,
    )


def _over_voxels(work: Callable[[int, int], T], x: np.ndarray, progress: Progress) -> list[T]:
    size = x.shape[1]

    def task(start: int) -> T:
        progress.check()
        return work(start, min(start + _TASK_VOXELS, size))

    return in_threads(task, range(0, size, _TASK_VOXELS))


def _step(gradient: np.ndarray, p: np.ndarray, nu: float, relax: float) -> None:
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
