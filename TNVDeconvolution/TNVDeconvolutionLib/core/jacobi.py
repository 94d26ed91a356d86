"""Eigenvectors of many symmetric 3x3 matrices at once, by Jacobi's rotations.

NumPy runs these functions on all columns of `work` (`at` is a slice), numba on one at a time.
Rows 0 to 2 of `work` are the diagonal, row 3 + r is the entry outside row and column r, and row
6 + 3 r + c is entry (r, c) of the eigenvectors.
"""

from typing import Any

import numpy as np

ROWS = 15
SWEEPS = 4  # Convergence is quadratic; three leave errors that float32 can see.
PAIRS = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))  # The entries in rows 0 to 5.


def rotate(work: np.ndarray, at: Any, p: int, q: int, r: int) -> None:
    """Make entry (p, q) zero. `r` is the third index."""
    entry = work[3 + r, at]
    half = 0.5 * (work[q, at] - work[p, at])
    tangent = entry / (half + np.copysign(np.sqrt(half * half + entry * entry) + 1e-100, half))
    cosine = 1 / np.sqrt(1 + tangent * tangent)
    sine = tangent * cosine
    work[p, at] -= tangent * entry
    work[q, at] += tangent * entry
    work[3 + r, at] = 0
    turn(work, at, 3 + q, 3 + p, cosine, sine)
    turn(work, at, 6 + p, 6 + q, cosine, sine)
    turn(work, at, 9 + p, 9 + q, cosine, sine)
    turn(work, at, 12 + p, 12 + q, cosine, sine)


def turn(work: np.ndarray, at: Any, first: int, second: int, cosine: Any, sine: Any) -> None:
    a, b = work[first, at], work[second, at]
    work[first, at], work[second, at] = cosine * a - sine * b, sine * a + cosine * b
