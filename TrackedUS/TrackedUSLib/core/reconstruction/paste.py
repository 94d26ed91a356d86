"""Pasting one frame into voxels, in NumPy. This defines what the numba kernels must give.

There are two ways to keep a voxel. The accurate mode's *pairs* hold a value and a weight in double
precision; for a mean these are Σwp and Σw, so it has no bias. The exact mode's *running* voxels
hold a value and a 16-bit count that each pixel updates in turn, by PLUS's rules.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

FULL_WEIGHT = 256  # What one pixel adds to a count.
MAX_COUNT = 65535
SATURATED = MAX_COUNT - FULL_WEIGHT
FIXED_ONE = 16384.0  # PLUS's fixed point has 14 bits of fraction.
TOLERANCE = 2.0**-17  # PLUS adds this before it floors or rounds.
MIN_SHARE = 0.125  # Of a pixel, for it to be a voxel's latest or maximum.
FRACTION_BITS = 32  # Of the integer positions that pairs use.
MEAN, LATEST, MAXIMUM, IMPORTANCE = range(4)
_BAND_PIXELS = 32_000

# For each pixel, a voxel's flat index and the share of the pixel that it gets.
_Landing = tuple[np.ndarray, np.ndarray]


class Slice(NamedTuple):
    """One channel of a frame. `matrix` (3x4) takes pixel indices to voxel indices.

    `spans` is the first and last column with a weight, for each row (k, j).
    """

    pixels: np.ndarray
    weights: np.ndarray
    spans: np.ndarray
    matrix: np.ndarray


class Rule(NamedTuple):
    """How running voxels are updated. `fixed` is PLUS's fixed point."""

    linear: bool
    mode: int
    fixed: bool
    whole: bool  # The values are integers.
    counts_up: bool  # A nearest latest or maximum adds to the count.


def integer_matrix(matrix: np.ndarray) -> np.ndarray:
    return np.rint(matrix * 2.0**FRACTION_BITS).astype(np.int64)


def add_to_pairs(piece: Slice, linear: bool, mode: int, pairs: np.ndarray) -> None:
    """`pairs` is (k, j, i, 2). A corner outside the grid is lost, and the others still count."""
    sizes, one = pairs.shape[2::-1], 1 << FRACTION_BITS
    values, totals = pairs.reshape(-1, 2).T
    for points, pixels, weights in _bands(piece, integer_matrix(piece.matrix)):
        if linear:
            corners = _corners(points >> FRACTION_BITS, (points & (one - 1)) / one, False, sizes)
        else:
            corners = _nearest((points + one // 2) >> FRACTION_BITS, sizes)
        if mode in (MEAN, IMPORTANCE):
            for places, shares in corners:
                np.add.at(values, places, shares * weights * pixels)
                np.add.at(totals, places, shares * weights)
            continue
        places, shares, source = _in_order((at, s * (s >= MIN_SHARE)) for at, s in corners)
        for kept, offers in ((values, pixels[source]), (totals, shares * FULL_WEIGHT)):
            if mode == LATEST:
                kept[places] = offers  # Of several for one place, the last stays.
            else:
                np.maximum.at(kept, places, offers)


def add_to_running(piece: Slice, rule: Rule, values: np.ndarray, counts: np.ndarray) -> None:
    """Each voxel takes its pixels in the order of rows, then columns."""
    sizes, flat_values, flat_counts = values.shape[::-1], values.reshape(-1), counts.reshape(-1)
    update = _linear_update if rule.linear else _nearest_update
    for points, pixels, weights in _bands(piece, piece.matrix):
        if rule.linear:
            cells = np.floor(points + TOLERANCE).astype(np.int64)
            # PLUS drops the whole pixel if a corner that it needs is outside.
            kept = ((cells >= 0) & (cells + (points != cells) < np.c_[list(sizes)])).all(0)
            corners = _corners(cells, points - cells, rule.fixed, sizes)
            places, shares, source = _in_order((at, s * kept) for at, s in corners)
        else:
            places, shares, source = _in_order(_nearest(_round(points).astype(np.int64), sizes))
        for turn in _turns(places):
            at, taken = places[turn], source[turn]
            old = flat_values[at].astype(float), flat_counts[at].astype(float)
            value, count = update(rule, *old, pixels[taken], weights[taken], shares[turn])
            flat_values[at], flat_counts[at] = value, np.minimum(_round(count), MAX_COUNT)


def _bands(piece: Slice, matrix: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Positions, values and weights of the pixels used, a few rows at a time to stay in cache."""
    slices, rows, columns = piece.pixels.shape
    height, i = max(1, _BAND_PIXELS // columns), np.arange(columns)
    for k, top in itertools.product(range(slices), range(0, rows, height)):
        pixels, weights = (a[k, top : top + height] for a in (piece.pixels, piece.weights))
        j, used = top + np.arange(len(pixels))[:, None], weights > 0
        points = np.array([(m[3] + k * m[2] + j * m[1] + i * m[0])[used] for m in matrix])
        yield points, pixels[used].astype(float), weights[used].astype(float)


def _round(x: np.ndarray) -> np.ndarray:
    return np.floor(x + (0.5 + TOLERANCE))


def _along(axis: int, cells: np.ndarray, shares: Any, sizes: tuple[int, ...]) -> _Landing:
    """One axis's part of the flat index, and shares that are 0 outside the grid."""
    inside = np.clip(cells, 0, sizes[axis] - 1)
    return inside * math.prod(sizes[:axis]), shares * (inside == cells)


def _nearest(cells: np.ndarray, sizes: tuple[int, ...]) -> Iterator[_Landing]:
    (x, a), (y, b), (z, c) = (_along(axis, cells[axis], True, sizes) for axis in range(3))
    yield x + y + z, (a & b & c).astype(float)


def _corners(
    cells: np.ndarray, fractions: np.ndarray, fixed: bool, sizes: tuple[int, ...]
) -> Iterator[_Landing]:
    """The eight voxels around each point, with their trilinear shares."""

    def times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.floor(a * b * FIXED_ONE + 0.5) / FIXED_ONE if fixed else a * b

    xs, ys, zs = (
        (_along(axis, low, 1 - fraction, sizes), _along(axis, low + 1, fraction, sizes))
        for axis, (low, fraction) in enumerate(zip(cells, fractions, strict=True))
    )
    for (y, b), (z, c) in itertools.product(ys, zs):
        row, across = y + z, times(b, c)
        for x, a in xs:
            yield row + x, times(a, across)


def _in_order(corners: Iterable[_Landing]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Voxel, share and pixel number of everything that lands, in the pixels' order."""
    places, shares = (np.stack(parts, 1) for parts in zip(*corners, strict=True))
    lands = np.flatnonzero(shares)
    return places.take(lands), shares.take(lands), lands // places.shape[1]


def _turns(places: np.ndarray) -> list[np.ndarray]:
    """Every voxel's first contribution, then every voxel's second, and so on."""
    order = np.argsort(places, kind="stable")
    starts = np.flatnonzero(np.diff(places[order], prepend=-1))
    ranks = np.arange(len(order)) - np.repeat(starts, np.diff(starts, append=len(order)))
    return np.split(order[np.argsort(ranks, kind="stable")], np.cumsum(np.bincount(ranks))[:-1])


def _nearest_update(
    rule: Rule, v: np.ndarray, c: np.ndarray, p: np.ndarray, w: np.ndarray, share: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Value v and count c after a pixel p of weight w. Storing an integer v truncates it."""
    if rule.mode in (MEAN, IMPORTANCE):
        full = c > SATURATED
        return np.where(full, (p + 255 * v) / 256, (p * w + v * c) / (c + w)), c + w * ~full
    return np.where((rule.mode == LATEST) | (p > v), p, v), c * rule.counts_up + w


def _linear_update(
    rule: Rule, v: np.ndarray, c: np.ndarray, p: np.ndarray, w: np.ndarray, share: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    if rule.mode in (LATEST, MAXIMUM):
        takes = ((rule.mode == LATEST) | (p > v)) & (share >= MIN_SHARE)
        return np.where(takes, p, v), np.where(takes, share * w, c)

    def over(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.rint(a / b * FIXED_ONE) / FIXED_ONE if rule.fixed else a / b

    total = share * w + c
    if rule.fixed and rule.mode == IMPORTANCE:
        mean = over(share * w * p, total) + over(c, total) * v
    else:
        mean = over(share * w * p + c * v, total)
    return _round(mean) if rule.whole else mean, total
