"""numba kernels that give what `paste.py` defines.

Each writes only the voxels in its `box` (first and last i, j, k). Threads get boxes of their own,
so a voxel takes its pixels in the same order however many threads there are.
"""

import math

import numpy as np
from numba import njit

from TrackedUSLib.core.reconstruction.paste import (
    FIXED_ONE,
    FRACTION_BITS,
    IMPORTANCE,
    LATEST,
    MAX_COUNT,
    MAXIMUM,
    MEAN,
    MIN_SHARE,
    SATURATED,
    TOLERANCE,
    Rule,
    Slice,
)

_ONE = 1 << FRACTION_BITS
_kernel = njit(nogil=True, cache=True, error_model="numpy")
_inline = njit(inline="always")
# An unsigned index spares numba's test for a negative one.
_u = np.uint64


@_kernel
def _columns(
    piece: Slice, steps: np.ndarray, k: int, j: int, box: np.ndarray, below: int, above: int
) -> tuple[int, int]:
    """The row's columns at positions from box[0] - below up to, but not at, box[1] + above."""
    first, last = piece.spans[k, j, 0], piece.spans[k, j, 1]
    for axis in range(3):
        start, step = steps[axis, 3] + k * steps[axis, 2] + j * steps[axis, 1], steps[axis, 0]
        low = box[0, axis] * _ONE - below - start
        high = box[1, axis] * _ONE + above - 1 - start
        if step < 0:
            low, high, step = -high, -low, -step
        if step:
            first, last = max(first, -(-low // step)), min(last, high // step)
        elif low > 0 or high < 0:
            return 0, 0
    return (first, last + 1) if first <= last else (0, 0)


@_inline
def _position(matrix: np.ndarray, k: int, j: int, i: int) -> tuple:
    return (
        matrix[0, 3] + k * matrix[0, 2] + j * matrix[0, 1] + i * matrix[0, 0],
        matrix[1, 3] + k * matrix[1, 2] + j * matrix[1, 1] + i * matrix[1, 0],
        matrix[2, 3] + k * matrix[2, 2] + j * matrix[2, 1] + i * matrix[2, 0],
    )


@_inline
def _inside(box: np.ndarray, x: int, y: int, z: int) -> bool:
    low = (x - box[0, 0]) | (y - box[0, 1]) | (z - box[0, 2])
    return low | (box[1, 0] - x) | (box[1, 1] - y) | (box[1, 2] - z) >= 0


@_kernel
def sum_nearest(piece: Slice, steps: np.ndarray, box: np.ndarray, sums: np.ndarray) -> None:
    flat, row, plane = sums.reshape(-1), 2 * sums.shape[2], 2 * sums.shape[2] * sums.shape[1]
    dx, dy, dz = steps[0, 0], steps[1, 0], steps[2, 0]
    for k in range(piece.pixels.shape[0]):
        for j in range(piece.pixels.shape[1]):
            first, stop = _columns(piece, steps, k, j, box, _ONE // 2, _ONE // 2)
            x, y, z = _position(steps, k, j, first)
            x, y, z = x + _ONE // 2, y + _ONE // 2, z + _ONE // 2
            pixels, weights = piece.pixels[k, j, first:stop], piece.weights[k, j, first:stop]
            for i in range(len(pixels)):
                at = (z >> FRACTION_BITS) * plane + (y >> FRACTION_BITS) * row
                at += 2 * (x >> FRACTION_BITS)
                weight = float(weights[i])
                flat[_u(at)] += weight * pixels[i]
                flat[_u(at + 1)] += weight
                x, y, z = x + dx, y + dy, z + dz


@_inline
def _add(flat: np.ndarray, at: int, share: float, pixel: float) -> None:
    flat[_u(at)] += share * pixel
    flat[_u(at + 1)] += share


@_kernel
def sum_linear(piece: Slice, steps: np.ndarray, box: np.ndarray, sums: np.ndarray) -> None:
    flat, row, plane = sums.reshape(-1), 2 * sums.shape[2], 2 * sums.shape[2] * sums.shape[1]
    dx, dy, dz = steps[0, 0], steps[1, 0], steps[2, 0]
    for k in range(piece.pixels.shape[0]):
        for j in range(piece.pixels.shape[1]):
            first, stop = _columns(piece, steps, k, j, box, _ONE, _ONE)
            inner_first, inner_stop = _columns(piece, steps, k, j, box, 0, 0)
            x, y, z = _position(steps, k, j, first)
            pixels, weights = piece.pixels[k, j], piece.weights[k, j]
            for i in range(first, stop):
                cx, cy, cz = x >> FRACTION_BITS, y >> FRACTION_BITS, z >> FRACTION_BITS
                fx, fy, fz = (x & _ONE - 1) / _ONE, (y & _ONE - 1) / _ONE, (z & _ONE - 1) / _ONE
                x, y, z = x + dx, y + dy, z + dz
                pixel, weight = float(pixels[_u(i)]), float(weights[_u(i)])
                left, right = (1 - fx) * weight, fx * weight
                shares = ((1 - fy) * (1 - fz), fy * (1 - fz), (1 - fy) * fz, fy * fz)
                at = cz * plane + cy * row + 2 * cx
                if inner_first <= i < inner_stop:
                    _add(flat, at, left * shares[0], pixel)
                    _add(flat, at + 2, right * shares[0], pixel)
                    _add(flat, at + row, left * shares[1], pixel)
                    _add(flat, at + row + 2, right * shares[1], pixel)
                    _add(flat, at + plane, left * shares[2], pixel)
                    _add(flat, at + plane + 2, right * shares[2], pixel)
                    _add(flat, at + plane + row, left * shares[3], pixel)
                    _add(flat, at + plane + row + 2, right * shares[3], pixel)
                    continue
                for corner in range(8):
                    a, b, c = corner & 1, corner >> 1 & 1, corner >> 2
                    if _inside(box, cx + a, cy + b, cz + c):
                        share = (right if a else left) * shares[corner >> 1]
                        _add(flat, at + 2 * a + b * row + c * plane, share, pixel)


@_inline
def _round(x: float) -> int:
    return math.floor(x + (0.5 + TOLERANCE))


@_kernel
def run_nearest(
    piece: Slice,
    steps: np.ndarray,
    box: np.ndarray,
    rule: Rule,
    values: np.ndarray,
    counts: np.ndarray,
) -> None:
    flat_values, flat_counts = values.reshape(-1), counts.reshape(-1)
    row, plane = values.shape[2], values.shape[2] * values.shape[1]
    places = np.empty(piece.pixels.shape[2], np.int64)
    for k in range(piece.pixels.shape[0]):
        for j in range(piece.pixels.shape[1]):
            first, stop = _columns(piece, steps, k, j, box, _ONE, _ONE)
            pixels, weights = piece.pixels[k, j, first:stop], piece.weights[k, j, first:stop]
            # A loop of its own, which the compiler can vectorise.
            for i in range(len(pixels)):
                px, py, pz = _position(piece.matrix, k, j, first + i)
                x, y, z = _round(px), _round(py), _round(pz)
                places[i] = z * plane + y * row + x if _inside(box, x, y, z) else -1
            for i in range(len(pixels)):
                if places[i] < 0 or not weights[i]:
                    continue
                at, p, w = _u(places[i]), float(pixels[i]), float(weights[i])
                v, c = float(flat_values[at]), float(flat_counts[at])
                if rule.mode in (LATEST, MAXIMUM):
                    if rule.mode == LATEST or p > v or not (c or rule.exact):
                        flat_values[at] = p
                    flat_counts[at] = min(c * rule.counts_up + w, MAX_COUNT)
                elif c > SATURATED:
                    flat_values[at] = (p + 255 * v) / 256
                else:
                    flat_values[at] = (p * w + v * c) / (c + w)
                    flat_counts[at] += weights[i]


@_inline
def _times(a: float, b: float, fixed: bool) -> float:
    return np.floor(a * b * FIXED_ONE + 0.5) / FIXED_ONE if fixed else a * b


@_inline
def _over(a: float, b: float, fixed: bool) -> float:
    return np.rint(a / b * FIXED_ONE) / FIXED_ONE if fixed else a / b


@_inline
def _linear_update(rule: Rule, v: float, c: float, p: float, w: float, share: float) -> tuple:
    total = share * w + c
    if rule.mode == IMPORTANCE and rule.fixed:
        mean = _over(share * w * p, total, True) + _over(c, total, True) * v
    elif rule.mode in (MEAN, IMPORTANCE):
        mean = _over(share * w * p + c * v, total, rule.fixed)
    elif share >= MIN_SHARE and (rule.mode == LATEST or p > v or not (c or rule.exact)):
        return p, share * w
    else:
        return v, c
    return np.floor(mean + (0.5 + TOLERANCE)) if rule.whole else mean, total


@_kernel
def run_linear(
    piece: Slice,
    steps: np.ndarray,
    box: np.ndarray,
    rule: Rule,
    values: np.ndarray,
    counts: np.ndarray,
) -> None:
    flat_values, flat_counts = values.reshape(-1), counts.reshape(-1)
    nz, ny, nx = values.shape
    for k in range(piece.pixels.shape[0]):
        for j in range(piece.pixels.shape[1]):
            first, stop = _columns(piece, steps, k, j, box, 2 * _ONE, 2 * _ONE)
            for i in range(first, stop):
                p, w = float(piece.pixels[k, j, _u(i)]), float(piece.weights[k, j, _u(i)])
                px, py, pz = _position(piece.matrix, k, j, i)
                x, y = math.floor(px + TOLERANCE), math.floor(py + TOLERANCE)
                z = math.floor(pz + TOLERANCE)
                fx, fy, fz = px - x, py - y, pz - z
                beyond = x + (fx != 0) >= nx or y + (fy != 0) >= ny or z + (fz != 0) >= nz
                if not w or (rule.exact and (beyond or x | y | z < 0)):
                    continue
                for corner in range(8):
                    a, b, c = corner & 1, corner >> 1 & 1, corner >> 2
                    share = _times(fy if b else 1 - fy, fz if c else 1 - fz, rule.fixed)
                    share = _times(fx if a else 1 - fx, share, rule.fixed)
                    if share > 0 and _inside(box, x + a, y + b, z + c):
                        at = _u(((z + c) * ny + y + b) * nx + x + a)
                        old_value, old_count = float(flat_values[at]), float(flat_counts[at])
                        value, count = _linear_update(rule, old_value, old_count, p, w, share)
                        flat_values[at], flat_counts[at] = value, min(_round(count), MAX_COUNT)
