"""Filling the voxels that no pixel reached. Every filler reads the unfilled volume."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from PerspicaLib.core.kernels import in_threads
from PerspicaLib.core.progress import SILENT, Progress
from TrackedUSLib.core.reconstruction.fillers import Filler

# As (i, j, k), in PLUS's order, which decides the last bit of a sum.
_STICKS = (
    (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, -1, 0), (1, 0, -1),
    (0, 1, -1), (1, 1, 1), (-1, 1, 1), (1, -1, 1), (-1, -1, 1),
)  # fmt: skip
_SLAB_VOXELS = 500_000

# Flat indices of the holes that a filler could fill, and their values.
_Filled = tuple[np.ndarray, np.ndarray]


def fill_holes(
    values: np.ndarray,
    weights: np.ndarray,
    fillers: Sequence[Filler],
    exact: bool,
    progress: Progress = SILENT,
) -> np.ndarray:
    """A filled copy of (k, j, i) `values`. The holes are the voxels of weight 0."""
    filled = np.where(weights > 0, values, values.dtype.type(0))
    halo = max(_reach(filler) for filler in fillers)
    depth = max(2 * halo, 1, _SLAB_VOXELS // values[0].size)
    starts = range(0, len(values), depth)
    done = itertools.count()

    def fill_slab(start: int) -> None:
        progress.update(next(done) / len(starts), "Filling holes")
        low = max(0, start - halo)
        slab, inner = slice(low, start + depth + halo), slice(start - low, start - low + depth)
        holes = np.zeros(values[slab].shape, bool)
        holes[inner] = weights[slab][inner] == 0
        for filler in fillers:
            where, found = _apply(filler, values[slab], weights[slab], holes, exact)
            filled[slab].reshape(-1)[where] = found  # Integers are truncated, as in PLUS.
            holes.reshape(-1)[where] = False

    in_threads(fill_slab, starts)
    return filled


def _reach(filler: Filler) -> int:
    return max(0, filler.size - 2 if filler.kind == "stick" else (filler.size - 1) // 2)


def _apply(
    filler: Filler, values: np.ndarray, weights: np.ndarray, holes: np.ndarray, exact: bool
) -> _Filled:
    if filler.kind == "stick":
        return _by_sticks(filler, values, weights > 0, holes, exact)
    if filler.kind == "nearest":
        return _by_nearest_cube(filler, values, weights > 0, holes)
    return _by_kernel(filler, values, weights, holes)


def _enough(filler: Filler, counts: np.ndarray) -> np.ndarray:
    return counts / filler.size**3 > float(np.float32(filler.ratio))


def _cube_sums(array: np.ndarray, reach: int) -> np.ndarray:
    sums = array.astype(float)
    for axis in range(3):
        sums = ndimage.correlate1d(sums, np.ones(2 * reach + 1), axis, mode="constant")
    return sums


def _by_kernel(
    filler: Filler, values: np.ndarray, weights: np.ndarray, holes: np.ndarray
) -> _Filled:
    """The mean of the known voxels in a cube, weighted by a Gaussian or by 1 / distance."""
    known, kernel = weights > 0, _kernel(filler)
    shares = (weights if filler.kind == "accumulation" else known).astype(float)
    totals = ndimage.correlate(shares, kernel, mode="constant")
    where = np.flatnonzero(
        holes & (totals > 0) & _enough(filler, _cube_sums(known, _reach(filler)))
    )
    sums = ndimage.correlate(shares * values, kernel, mode="constant")
    return where, sums.ravel()[where] / totals.ravel()[where]


def _kernel(filler: Filler) -> np.ndarray:
    """Rounded to single precision where PLUS rounds, since its results are truncated."""
    steps = (np.arange(filler.size) - (filler.size - 1) / 2)[: 2 * _reach(filler) + 1] ** 2
    squares = steps[:, None, None] + steps[:, None] + steps
    if filler.kind == "distance":
        distances = np.sqrt(squares).astype(np.float32)
        return (1 / np.where(distances > 0, distances, np.float32(np.inf))).astype(float)
    deviation = np.float32(filler.deviation)
    peak = np.float32(1) / np.float32((2 * np.pi) ** 1.5 * float(deviation) ** 3)
    kernel = float(peak) * np.exp(-squares / float(2 * deviation * deviation))
    # SciPy drops weights below 2e-16. A power of two keeps them and changes no quotient.
    return kernel.astype(np.float32).astype(float) * 2.0**100


def _by_nearest_cube(
    filler: Filler, values: np.ndarray, known: np.ndarray, holes: np.ndarray
) -> _Filled:
    """The plain mean in the smallest cube that holds a known voxel."""
    waiting, found = holes.copy(), np.full(values.shape, np.nan)
    for reach in range(1, _reach(filler) + 1):
        counts = _cube_sums(known, reach)
        here = waiting & _enough(filler, counts)
        found[here] = _cube_sums(known * values, reach)[here] / counts[here]
        waiting &= counts == 0
    where = np.flatnonzero(~np.isnan(found))
    return where, found.ravel()[where]


def _by_sticks(
    filler: Filler, values: np.ndarray, known: np.ndarray, holes: np.ndarray, exact: bool
) -> _Filled:
    """Interpolate along the shortest lines through the hole that end in known voxels."""
    reach = _reach(filler)
    # Padding lets a step in any direction be a shift of the flat array.
    padded = np.pad(np.where(known, np.uint8(0), np.uint8(127)), reach, constant_values=127)
    unknown, flat_values = padded.ravel(), np.pad(values, reach).ravel()
    strides = np.array([1, padded.shape[2], padded[0].size])
    steps = [int(strides @ stick) for stick in _STICKS]
    places = np.flatnonzero(np.pad(holes, reach))
    ahead, behind = (
        np.array([_distances(unknown, places, sign * step, reach) for step in steps])
        for sign in (1, -1)
    )
    lengths = ahead + behind + 1
    fillable = lengths.min(0) <= filler.size
    places, ahead, behind, lengths = (a[..., fillable] for a in (places, ahead, behind, lengths))
    weights = (lengths <= filler.size) / (lengths * np.linalg.norm(_STICKS, axis=1)[:, None])
    sums, totals, used = np.zeros((3, len(places)))
    for _ in range(min(filler.sticks, len(_STICKS))):
        best = np.where(used < filler.sticks, weights.max(0), 0)
        best[best == 0] = np.nan
        for n, step in enumerate(steps):
            at = np.flatnonzero(weights[n] == best)
            forward, back = ahead[n, at].astype(int), behind[n, at].astype(int)
            # PLUS counts the hole itself on one side, which leans to the forward voxel.
            share = (back + exact) / (forward + back + exact)
            value = (1 - share) * flat_values[places[at] - back * step]
            value += share * flat_values[places[at] + forward * step]
            sums[at] += (value.astype(values.dtype) if exact else value) * best[at]
            totals[at] += best[at]
            used[at] += 1
            weights[n, at] = 0
    return np.flatnonzero(holes)[fillable], sums / totals


def _distances(unknown: np.ndarray, places: np.ndarray, step: int, reach: int) -> np.ndarray:
    """Steps from each place to the first known voxel, or 127 if none is within reach."""
    if not len(places):
        return np.zeros(0, np.uint8)
    start, stop = places[0], places[-1] + 1
    nearest = np.full(stop - start, 127, np.uint8)
    for count in range(1, reach + 1):
        found = unknown[start + count * step : stop + count * step] | count
        np.minimum(nearest, found, out=nearest)
    return nearest[places - start]
