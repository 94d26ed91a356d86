"""Pasting one frame into voxels, in NumPy. This defines what the numba kernels must give.

There are two ways to keep a voxel. *Sums* hold Σwp and Σw in double precision, so a mean has no
bias. *Running* voxels hold a value and a 16-bit count that each pixel updates in turn, by PLUS's
rules; latest and maximum always work this way.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

FULL_WEIGHT = 256  # What one pixel adds to a count.
MAX_COUNT = 65535
SATURATED = MAX_COUNT - FULL_WEIGHT
FIXED_ONE = 16384.0  # PLUS's fixed point has 14 bits of fraction.
TOLERANCE = 2.0**-17  # PLUS adds this before it floors or rounds.
MIN_SHARE = 0.125  # Of a pixel, for it to be a voxel's latest or maximum.
FRACTION_BITS = 32  # Of the integer positions that sums use.
MEAN, LATEST, MAXIMUM, IMPORTANCE = range(4)


class Slice(NamedTuple):
    """One channel of a frame. `matrix` (3x4) takes pixel indices to voxel indices.

    `spans` is the first and last column with a weight, for each row (k, j).
    """

    pixels: np.ndarray
    weights: np.ndarray
    spans: np.ndarray
    matrix: np.ndarray


class Rule(NamedTuple):
    """How running voxels are updated. `exact` adds PLUS's quirks, `fixed` its fixed point."""

    linear: bool
    mode: int
    exact: bool
    fixed: bool
    whole: bool  # The values are integers.
    counts_up: bool  # A nearest latest or maximum adds to the count.


def integer_matrix(matrix: np.ndarray) -> np.ndarray:
    return np.rint(matrix * 2.0**FRACTION_BITS).astype(np.int64)


def add_to_sums(piece: Slice, linear: bool, sums: np.ndarray) -> None:
    """`sums` is (k, j, i, 2). A corner outside the grid is lost, and the others still count."""
    used = piece.weights > 0
    values, weights = piece.pixels[used].astype(float), piece.weights[used].astype(float)
    points = _positions(integer_matrix(piece.matrix), used.shape)[:, used]
    sizes = np.array(sums.shape[2::-1])[:, None]
    one = 1 << FRACTION_BITS
    if linear:
        corners = _corners(points >> FRACTION_BITS, (points & (one - 1)) / one, fixed=False)
    else:
        corners = iter([((points + one // 2) >> FRACTION_BITS, np.ones(len(values)))])
    flat = sums.reshape(-1)
    for cells, shares in corners:
        inside = ((cells >= 0) & (cells < sizes)).all(0)
        places, shares = 2 * _flat(cells, sizes)[inside], (shares * weights)[inside]
        np.add.at(flat, places, shares * values[inside])
        np.add.at(flat, places + 1, shares)


def add_to_running(piece: Slice, rule: Rule, values: np.ndarray, counts: np.ndarray) -> None:
    """Each voxel takes its pixels in the order of rows, then columns."""
    used = piece.weights > 0
    places, shares, source = _contributions(
        _positions(piece.matrix, used.shape)[:, used], rule, values.shape
    )
    pixels, weights = (a[used].astype(float)[source] for a in (piece.pixels, piece.weights))
    flat_values, flat_counts = values.reshape(-1), counts.reshape(-1)
    update = _linear_update if rule.linear else _nearest_update
    for turn in _turns(places):
        at = places[turn]
        old = flat_values[at].astype(float), flat_counts[at].astype(float)
        value, count = update(rule, *old, pixels[turn], weights[turn], shares[turn])
        flat_values[at], flat_counts[at] = value, np.minimum(_round(count), MAX_COUNT)


def _positions(matrix: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    k, j, i = np.ogrid[: shape[0], : shape[1], : shape[2]]
    return np.array([row[3] + k * row[2] + j * row[1] + i * row[0] for row in matrix])


def _flat(cells: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return (cells[2] * sizes[1] + cells[1]) * sizes[0] + cells[0]


def _round(x: np.ndarray) -> np.ndarray:
    return np.floor(x + (0.5 + TOLERANCE))


def _corners(
    cells: np.ndarray, fractions: np.ndarray, fixed: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The eight voxels around each point, with their trilinear shares."""

    def times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.floor(a * b * FIXED_ONE + 0.5) / FIXED_ONE if fixed else a * b

    sides = (1 - fractions, fractions)
    for x, y, z in itertools.product((0, 1), repeat=3):
        yield cells + np.array([[x], [y], [z]]), times(sides[x][0], times(sides[y][1], sides[z][2]))


def _contributions(
    points: np.ndarray, rule: Rule, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Voxel, share and pixel number of everything that lands, in the pixels' order."""
    sizes = np.array(shape[::-1])[:, None]
    kept = np.ones(points.shape[1], bool)
    if rule.linear:
        cells = np.floor(points + TOLERANCE).astype(np.int64)
        corners = list(_corners(cells, points - cells, rule.fixed))
        if rule.exact:  # PLUS drops the whole pixel if a corner that it needs is outside.
            kept = ((cells >= 0) & (cells + (points != cells) < sizes)).all(0)
    else:
        corners = [(_round(points).astype(np.int64), np.ones(len(kept)))]
    lands = np.stack([kept & ((c >= 0) & (c < sizes)).all(0) & (s != 0) for c, s in corners], 1)
    places = np.stack([_flat(cells, sizes) for cells, _ in corners], 1)
    return places[lands], np.stack([s for _, s in corners], 1)[lands], np.nonzero(lands)[0]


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
    takes = (rule.mode == LATEST) | (p > v) | ((c == 0) & (not rule.exact))
    return np.where(takes, p, v), c * rule.counts_up + w


def _linear_update(
    rule: Rule, v: np.ndarray, c: np.ndarray, p: np.ndarray, w: np.ndarray, share: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    if rule.mode in (LATEST, MAXIMUM):
        takes = (rule.mode == LATEST) | (p > v) | ((c == 0) & (not rule.exact))
        takes &= share >= MIN_SHARE
        return np.where(takes, p, v), np.where(takes, share * w, c)

    def over(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.rint(a / b * FIXED_ONE) / FIXED_ONE if rule.fixed else a / b

    total = share * w + c
    if rule.fixed and rule.mode == IMPORTANCE:
        mean = over(share * w * p, total) + over(c, total) * v
    else:
        mean = over(share * w * p + c * v, total)
    return _round(mean) if rule.whole else mean, total
