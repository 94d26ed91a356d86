"""Pasting 820 x 616 frames into 0.5 mm voxels, against a plain vectorised NumPy paste."""

import itertools
import os

import numpy as np

from benchmarks.timing import compare, report
from TrackedUSLib.core.reconstruction.reconstructor import Reconstructor
from TrackedUSLib.core.reconstruction.sweep import BATCH_FRAMES, plan_sweep
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.core.synthetic import generate_sweep, image_to_probe
from TrackedUSLib.core.transforms import TransformRepository

SIZE = (820, 616)
FRAMES = 128
SLOW_FRAMES = 3  # For the NumPy versions.


def plain_paste(frames, grid, linear):
    """The mean, as one would first write it."""
    sums, weights = np.zeros((2, np.prod(grid.shape)))
    j, i = np.indices(SIZE[::-1]).reshape(2, -1)
    pixels = np.stack([i, j, 0 * i, 0 * i + 1]).astype(float)
    sizes = np.array(grid.shape[::-1])[:, None]
    for image, matrix in frames:
        points = (grid.ras_to_ijk @ matrix)[:3] @ pixels
        low = np.floor(points) if linear else np.rint(points)
        for corner in itertools.product((0, 1) if linear else (0,), repeat=3):
            cells = low + np.array(corner)[:, None]
            shares = (1 - abs(points - cells)).prod(0) if linear else np.ones(len(i))
            inside = ((cells >= 0) & (cells < sizes)).all(0)
            places = np.ravel_multi_index(cells[::-1, inside].astype(int), grid.shape)
            sums += np.bincount(places, (shares * image.ravel())[inside], len(sums))
            weights += np.bincount(places, shares[inside], len(sums))
    return (sums / np.maximum(weights, 1e-300)).reshape(grid.shape)


def ours(frames, grid, settings, threads=1, numba=True):
    os.environ.update(PERSPICA_THREADS=str(threads), PERSPICA_NO_NUMBA=str(int(not numba)))
    reconstructor = Reconstructor(grid, settings)
    for start in range(0, len(frames), BATCH_FRAMES):
        reconstructor.add_many(frames[start : start + BATCH_FRAMES])
    return reconstructor


def measure(frames, grid, interpolation):
    accurate = ReconstructionSettings(interpolation=interpolation)
    exact, few, linear = (
        accurate.replace(exact=True),
        frames[:SLOW_FRAMES],
        interpolation == "linear",
    )
    same = ours(few, grid, accurate).snapshot().array
    assert np.quantile(abs(plain_paste(few, grid, linear) - same), 0.9999) < 0.01
    slow = {
        "plain": lambda: plain_paste(few, grid, linear),
        "accurate, NumPy twin": lambda: ours(few, grid, accurate, numba=False),
        "exact, NumPy twin": lambda: ours(few, grid, exact, numba=False),
    }
    fast = {
        "accurate": lambda: ours(frames, grid, accurate),
        "exact": lambda: ours(frames, grid, exact),
        "accurate, two threads": lambda: ours(frames, grid, accurate, threads=2),
        "exact, two threads": lambda: ours(frames, grid, exact, threads=2),
    }
    seconds = compare(slow | fast, rounds=3 if linear else 7)
    rates = {name: len(few if name in slow else frames) / taken for name, taken in seconds.items()}
    report(f"{interpolation}, plain NumPy: frames/s", rates["plain"])
    for name in ("accurate", "exact", *list(slow)[1:]):
        report(f"{interpolation}, {name}: times the plain paste", rates[name] / rates["plain"])
    for name in ("accurate", "exact"):
        gain = rates[f"{name}, two threads"] / rates[name]
        report(f"{interpolation}, {name}: two threads over one", gain, "at least 1.5")


if __name__ == "__main__":
    sweep = generate_sweep(FRAMES + 1, SIZE).select(np.arange(FRAMES + 1) != (FRAMES + 1) // 3)
    calibrated = ReconstructionSettings(image_to_probe=image_to_probe(SIZE).ravel())
    plan = plan_sweep(sweep, TransformRepository(), calibrated)
    pairs = [(frame.pixels, m) for frame, m in zip(sweep, plan.track.matrices, strict=True)]
    for kind in ("nearest", "linear"):
        measure(pairs, plan.grid, kind)
