"""The numba twin of `threshold`.

Voxels go through in blocks that fit the first-level cache. The work arrays have a fixed width and
all helpers are inlined, which lets the compiler turn every inner loop into vector instructions.
"""

import numba
import numpy as np
from numba.extending import register_jitable

from TNVDeconvolutionLib.core.jacobi import ROWS, SWEEPS, rotate, turn

_BLOCK = 256
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz", "nnan", "ninf"}}
_inlined = numba.njit(inline="always")
for _function in (rotate, turn):
    register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(_function)


@_inlined
def _gradient(
    frame: np.ndarray,
    start: int,
    count: int,
    shape: np.ndarray,
    weights: np.ndarray,
    periodic: bool,
    out: np.ndarray,
) -> None:
    period = len(frame)
    for axis in range(3):
        stride = period // shape[axis]
        place, done, weight = start % period, 0, weights[axis]
        while done < count:  # In runs of voxels whose neighbour is equally far away.
            if place < period - stride:
                run, offset = period - stride - place, stride
            else:
                run, offset = period - place, stride - period if periodic else 0
            run = min(run, count - done)
            here, ahead = frame[start + done :], frame[start + done + offset :]
            target = out[axis, done:]
            for v in range(run):
                target[v] = weight * (ahead[v] - here[v])
            done += run
            place = place + run if place + run < period else 0
        period = stride


@_inlined
def _add_gram(work: np.ndarray, v: int, a: float, b: float, c: float) -> None:
    work[0, v] += a * a
    work[1, v] += b * b
    work[2, v] += c * c
    work[3, v] += b * c
    work[4, v] += a * c
    work[5, v] += a * b


@_inlined
def _diagonalise(work: np.ndarray, count: int, channels: int) -> None:
    """Leave the singular values in rows 0 to 2."""
    if channels == 1:  # Of rank one, so its length stands for all three directions.
        for v in range(count):
            work[0, v] = work[1, v] = work[2, v] = work[0, v] + work[1, v] + work[2, v]
    else:
        for _ in range(SWEEPS):
            for v in range(count):
                rotate(work, v, 0, 1, 2)
            for v in range(count):
                rotate(work, v, 0, 2, 1)
            for v in range(count):
                rotate(work, v, 1, 2, 0)
    for row in range(3):
        for v in range(count):
            work[row, v] = np.sqrt(max(work[row, v], 0.0))


@_inlined
def _removed(work: np.ndarray, count: int, nu: np.ndarray, out: np.ndarray) -> None:
    """V min(1, nu / s) V', row by row."""
    for row in range(3):
        for v in range(count):
            work[row, v] = nu[v] / max(work[row, v], nu[v])
    for a in range(3):
        for b in range(3):
            left, right, target = work[6 + 3 * a :], work[6 + 3 * b :], out[3 * a + b]
            for v in range(count):
                target[v] = (
                    work[0, v] * left[0, v] * right[0, v]
                    + work[1, v] * left[1, v] * right[1, v]
                    + work[2, v] * left[2, v] * right[2, v]
                )


@numba.njit(nogil=True, cache=True, **_OPTIONS)
def step(
    x: np.ndarray,
    p: np.ndarray,
    first: int,
    levels: np.ndarray,
    shape: np.ndarray,
    weights: np.ndarray,
    periodic: bool,
    relax: float,
) -> float:
    """Update p from voxel `first` on, with one threshold each in `levels`.

    Given an empty p, return the variation of x instead, weighted by `levels`.
    """
    channels, measuring, variation = len(x), len(p) == 0, 0.0
    work = np.empty((ROWS, _BLOCK))
    gradients = np.empty((channels, 3, _BLOCK), np.float32)
    m = np.empty((9, _BLOCK), np.float32)
    rho = np.float32(relax)
    for start in range(first, first + len(levels), _BLOCK):
        nu = levels[start - first :]
        count = min(_BLOCK, len(nu))
        for row in range(ROWS):
            for v in range(count):
                work[row, v] = row >= 6 and row % 4 == 2
        for t in range(channels):
            d = gradients[t]
            _gradient(x[t], start, count, shape, weights, periodic, d)
            if measuring:
                for v in range(count):
                    _add_gram(
                        work, v, np.float64(d[0, v]), np.float64(d[1, v]), np.float64(d[2, v])
                    )
            else:
                p0, p1, p2 = p[t, 0, start:], p[t, 1, start:], p[t, 2, start:]
                for v in range(count):
                    a, b, c = 2.0 * d[0, v] - p0[v], 2.0 * d[1, v] - p1[v], 2.0 * d[2, v] - p2[v]
                    _add_gram(work, v, a, b, c)
        _diagonalise(work, count, channels)
        if measuring:
            for row in range(1 if channels == 1 else 3):
                for v in range(count):
                    variation += nu[v] * work[row, v]
            continue
        _removed(work, count, nu, m)
        for t in range(channels):
            d, p0, p1, p2 = gradients[t], p[t, 0, start:], p[t, 1, start:], p[t, 2, start:]
            for v in range(count):
                e, f, g = d[0, v] - p0[v], d[1, v] - p1[v], d[2, v] - p2[v]
                i, j, k = d[0, v] + e, d[1, v] + f, d[2, v] + g
                p0[v] += rho * (e - i * m[0, v] - j * m[3, v] - k * m[6, v])
                p1[v] += rho * (f - i * m[1, v] - j * m[4, v] - k * m[7, v])
                p2[v] += rho * (g - i * m[2, v] - j * m[5, v] - k * m[8, v])
    return variation
