"""numba kernels that give what `paste.py` defines.

Each writes only the voxels in its `box` (first and last i, j, k). Threads get boxes of their own,
so a voxel takes its pixels in the same order however many threads there are.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from TrackedUSLib.core.reconstruction.paste import (
    FIXED_ONE,
    FRACTION_BITS,
    FULL_WEIGHT,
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
_PICKING = (LATEST, MAXIMUM)
_HALF = _ONE // 2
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
def _row(matrix: np.ndarray, k: int, j: int) -> tuple:
    """The position of a row's first pixel, then the step to the next."""
    return (
        matrix[0, 3] + k * matrix[0, 2] + j * matrix[0, 1],
        matrix[1, 3] + k * matrix[1, 2] + j * matrix[1, 1],
        matrix[2, 3] + k * matrix[2, 2] + j * matrix[2, 1],
        matrix[0, 0],
        matrix[1, 0],
        matrix[2, 0],
    )


@_inline
def _limits(box: np.ndarray) -> tuple:
    """As a tuple, since an array costs a reference count at every use."""
    return box[0, 0], box[0, 1], box[0, 2], box[1, 0], box[1, 1], box[1, 2]


@_inline
def _inside(limits: tuple, x: int, y: int, z: int) -> bool:
    low = (x - limits[0]) | (y - limits[1]) | (z - limits[2])
    return low | (limits[3] - x) | (limits[4] - y) | (limits[5] - z) >= 0


@intrinsic
def _add(typing: Any, flat: Any, at: Any, mode: Any, share: Any, pixel: Any) -> tuple:
    """Give the pair flat[at : at + 2] a share of a pixel.

    It is written as vector operations, which halve the stores and leave no branch to mispredict.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, index, kind, weight, value = arguments
        pair, lane = ir.VectorType(ir.DoubleType(), 2), ir.IntType(32)

        def pair_of(first: Any, second: Any) -> Any:
            half = builder.insert_element(pair([0.0, 0.0]), first, lane(0))
            return builder.insert_element(half, second, lane(1))

        data = context.make_array(signature.args[0])(context, builder, array).data
        place = builder.bitcast(builder.gep(data, [index]), pair.as_pointer())
        old, weights = builder.load(place, align=8), pair_of(weight, weight)
        mean = builder.fadd(old, builder.fmul(weights, pair_of(value, ir.DoubleType()(1))))
        enough = builder.fcmp_ordered(">=", weights, pair([MIN_SHARE * FULL_WEIGHT] * 2))
        latest = builder.select(enough, pair_of(value, weight), old)
        offer = builder.select(enough, pair_of(value, weight), pair([-math.inf, 0.0]))
        # As a select, it would become a masked store, which the next pixel's load must wait for.
        binary = ir.FunctionType(pair, [pair, pair])
        larger = cgutils.get_or_insert_function(builder.module, binary, "llvm.maxnum.v2f64")
        maximum = builder.call(larger, [offer, old], fastmath=["nnan"])
        is_latest, is_maximum = (builder.icmp_signed("==", kind, kind.type(m)) for m in _PICKING)
        new = builder.select(is_latest, latest, builder.select(is_maximum, maximum, mean))
        builder.store(new, place, align=8)

    return types.void(flat, types.int64, types.int64, types.float64, types.float64), generate


@_kernel
def pair_nearest(
    piece: Slice, steps: np.ndarray, box: np.ndarray, mode: int, pairs: np.ndarray
) -> None:
    # A copy of the loop for each mode, from which the compiler drops the other modes' work.
    if mode == LATEST:
        _pair_nearest(piece, steps, box, LATEST, pairs)
    elif mode == MAXIMUM:
        _pair_nearest(piece, steps, box, MAXIMUM, pairs)
    else:
        _pair_nearest(piece, steps, box, MEAN, pairs)


@_inline
def _pair_nearest(
    piece: Slice, steps: np.ndarray, box: np.ndarray, mode: int, pairs: np.ndarray
) -> None:
    flat, row, plane = pairs.reshape(-1), 2 * pairs.shape[2], 2 * pairs.shape[2] * pairs.shape[1]
    # Neighbours mostly share a voxel, and each would wait for the one before it.
    stride = 1 if mode == LATEST else 4
    for k in range(piece.pixels.shape[0]):
        for j in range(piece.pixels.shape[1]):
            first, stop = _columns(piece, steps, k, j, box, _HALF, _HALF)
            x0, y0, z0, dx, dy, dz = _row(steps, k, j)
            pixels, weights = piece.pixels[k, j], piece.weights[k, j]
            for phase in range(stride):
                start = first + (phase - first) % stride
                x, y, z = x0 + start * dx + _HALF, y0 + start * dy + _HALF, z0 + start * dz + _HALF
                for i in range(start, stop, stride):
                    at = (z >> FRACTION_BITS) * plane + (y >> FRACTION_BITS) * row
                    at += 2 * (x >> FRACTION_BITS)
                    _add(flat, at, mode, float(weights[_u(i)]), float(pixels[_u(i)]))
                    x, y, z = x + stride * dx, y + stride * dy, z + stride * dz


@_kernel
def pair_linear(
    piece: Slice, steps: np.ndarray, box: np.ndarray, mode: int, pairs: np.ndarray
) -> None:
    # A copy of the loop for each mode, from which the compiler drops the other modes' work.
    if mode == LATEST:
        _pair_linear(piece, steps, box, LATEST, pairs)
    elif mode == MAXIMUM:
        _pair_linear(piece, steps, box, MAXIMUM, pairs)
    else:
        _pair_linear(piece, steps, box, MEAN, pairs)


@_inline
def _pair_linear(
    piece: Slice, steps: np.ndarray, box: np.ndarray, mode: int, pairs: np.ndarray
) -> None:
    flat, row, plane = pairs.reshape(-1), 2 * pairs.shape[2], 2 * pairs.shape[2] * pairs.shape[1]
    limits = _limits(box)
    for k in range(piece.pixels.shape[0]):
        for j in range(piece.pixels.shape[1]):
            first, stop = _columns(piece, steps, k, j, box, _ONE, _ONE)
            inner_first, inner_stop = _columns(piece, steps, k, j, box, 0, 0)
            x, y, z, dx, dy, dz = _row(steps, k, j)
            x, y, z = x + first * dx, y + first * dy, z + first * dz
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
                    _add(flat, at, mode, left * shares[0], pixel)
                    _add(flat, at + 2, mode, right * shares[0], pixel)
                    _add(flat, at + row, mode, left * shares[1], pixel)
                    _add(flat, at + row + 2, mode, right * shares[1], pixel)
                    _add(flat, at + plane, mode, left * shares[2], pixel)
                    _add(flat, at + plane + 2, mode, right * shares[2], pixel)
                    _add(flat, at + plane + row, mode, left * shares[3], pixel)
                    _add(flat, at + plane + row + 2, mode, right * shares[3], pixel)
                    continue
                for corner in range(8):
                    a, b, c = corner & 1, corner >> 1 & 1, corner >> 2
                    if _inside(limits, cx + a, cy + b, cz + c):
                        share = (right if a else left) * shares[corner >> 1]
                        _add(flat, at + 2 * a + b * row + c * plane, mode, share, pixel)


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
    places, limits = np.empty(piece.pixels.shape[2], np.int64), _limits(box)
    for k in range(piece.pixels.shape[0]):
        for j in range(piece.pixels.shape[1]):
            first, stop = _columns(piece, steps, k, j, box, _ONE, _ONE)
            pixels, weights = piece.pixels[k, j, first:stop], piece.weights[k, j, first:stop]
            px, py, pz, dx, dy, dz = _row(piece.matrix, k, j)
            # A loop of its own, which the compiler can vectorise.
            for i in range(first, stop):
                x, y, z = _round(px + i * dx), _round(py + i * dy), _round(pz + i * dz)
                places[_u(i - first)] = z * plane + y * row + x if _inside(limits, x, y, z) else -1
            for i in range(len(pixels)):
                if places[i] < 0 or not weights[i]:
                    continue
                at = _u(places[i])
                if rule.mode in _PICKING:
                    kept = pixels[i] if rule.mode == LATEST else flat_values[at]
                    flat_values[at] = max(kept, pixels[i])
                    earlier = flat_counts[at] if rule.counts_up else 0
                    flat_counts[at] = min(earlier + FULL_WEIGHT, MAX_COUNT)
                    continue
                p, w = float(pixels[i]), float(weights[i])
                v, c = float(flat_values[at]), float(flat_counts[at])
                if c > SATURATED:
                    flat_values[at] = (p + 255 * v) / 256
                    continue
                total = int(pixels[i]) * weights[i] + int(flat_values[at]) * flat_counts[at]
                if rule.whole and total >= 0:  # The same, with less for the next pixel to wait for.
                    flat_values[at] = _u(total) // _u(flat_counts[at] + weights[i])
                else:
                    flat_values[at] = (p * w + v * c) / (c + w)
                flat_counts[at] += weights[i]


@_inline
def _split(position: float) -> tuple[int, float]:
    whole = math.floor(position + TOLERANCE)
    return whole, position - whole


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
    elif share >= MIN_SHARE and (rule.mode == LATEST or p > v):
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
    limits, grid = _limits(box), (0, 0, 0, nx - 1, ny - 1, nz - 1)
    corners = np.arange(8)
    offsets = (corners & 1) + (corners >> 1 & 1) * nx + (corners >> 2) * nx * ny
    shares = np.empty(8)
    for k in range(piece.pixels.shape[0]):
        for j in range(piece.pixels.shape[1]):
            first, stop = _columns(piece, steps, k, j, box, 2 * _ONE, 2 * _ONE)
            pixels, weights = piece.pixels[k, j], piece.weights[k, j]
            x0, y0, z0, dx, dy, dz = _row(piece.matrix, k, j)
            for i in range(first, stop):
                p, w = float(pixels[_u(i)]), float(weights[_u(i)])
                x, fx = _split(x0 + i * dx)
                y, fy = _split(y0 + i * dy)
                z, fz = _split(z0 + i * dz)
                needed = _inside(grid, x + (fx != 0), y + (fy != 0), z + (fz != 0))
                if not w or not (needed and _inside(grid, x, y, z)):
                    continue
                for n in range(4):
                    across = _times(fy if n & 1 else 1 - fy, fz if n & 2 else 1 - fz, rule.fixed)
                    shares[2 * n] = _times(1 - fx, across, rule.fixed)
                    shares[2 * n + 1] = _times(fx, across, rule.fixed)
                if not (_inside(limits, x, y, z) and _inside(limits, x + 1, y + 1, z + 1)):
                    for n in range(8):
                        shares[n] *= _inside(limits, x + (n & 1), y + (n >> 1 & 1), z + (n >> 2))
                for n in range(8):
                    if shares[n]:
                        at = _u((z * ny + y) * nx + x + offsets[n])
                        old_value, old_count = float(flat_values[at]), float(flat_counts[at])
                        value, count = _linear_update(rule, old_value, old_count, p, w, shares[n])
                        flat_values[at], flat_counts[at] = value, min(_round(count), MAX_COUNT)
