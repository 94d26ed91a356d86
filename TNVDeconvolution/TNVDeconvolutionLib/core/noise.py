"""How much noise each frame has, and how alike it is in neighbouring voxels.

Reconstructed noise is correlated, so differences between neighbours alone read several times too
low. Many frames predict each other's signal, and what they fail to predict is noise. With few
frames, the correlation along one axis is read from differences along the other two.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from PerspicaLib.core.errors import PerspicaError

MANY_FRAMES = 8
_SAMPLES = 12_000
_MIN_SAMPLES_PER_FRAME = 10
_MIN_BACKGROUND_VOXELS = 30
_MAX_CORRELATION = 0.9
_FLOOR = 0.005  # Of a frame's mean in the body: no blur model is more exact than this.
_QUIET_SHARE = 0.25  # Of the usual roughness: real noise leaves few patches quieter.
_SPIKY = 1.2  # Uneven noise alone gives about this much.
_SD_PER_MEAN_ABSOLUTE = math.sqrt(math.pi / 2)


@dataclass(frozen=True)
class Noise:
    """`sd` has one value per frame, and `correlation` of neighbours one per axis (k, j, i)."""

    sd: np.ndarray
    correlation: np.ndarray
    source: str


def estimate_noise(frames: np.ndarray, body: np.ndarray) -> Noise:
    """From the voxels of `body` in frames (t, k, j, i), none of which is constant."""
    patches = _Patches(body)
    fine, evenness, spikes, correlations, size = [], [], [], [], []
    rows = np.empty((len(frames), 4, patches.count))
    for frame, row in zip(frames, rows, strict=True):
        values = patches.of(frame)
        differences = _finest_difference(values)
        fine.append(_scale(_capped(differences)))
        evenness.append(_evenness(differences))
        spikes.append(_spikiness(differences))
        correlations.append(_spatial_correlation(values))
        span = float(np.ptp(frame))
        size.append(np.clip(_capped(values).mean(), 1e-3 * span, span))
        row[...] = _corner_and_neighbours(values)
    floor = _FLOOR * np.array(size)
    if np.median(evenness):  # A blank frame among noisy ones holds stray counts at most.
        floor = np.where(evenness, floor, np.maximum(floor, np.median(fine)))
    as_white = np.maximum(fine, floor)
    if len(frames) >= MANY_FRAMES and patches.count >= _MIN_SAMPLES_PER_FRAME * len(frames):
        sd, correlation = _across_frames(rows, as_white, spikes)
        unexplained = np.median(sd / as_white)
        if unexplained > 0.8:
            return Noise(np.maximum(sd, as_white), correlation * patches.axes, "the other frames")
        if unexplained < 0.02:  # No noise, so any correlation is the signal's.
            return Noise(as_white, np.zeros(3), "neighbouring voxels")
        # In between, the frames were filtered in time and share their noise.
    correlation = np.median(correlations, axis=0)
    sd = np.median(evenness) * np.divide(fine, np.sqrt(np.prod(1 - correlation)))
    return Noise(np.maximum(sd, floor), correlation, "neighbouring voxels")


def measure_noise(frames: np.ndarray, background: np.ndarray) -> Noise:
    """From a region of even activity."""
    if (count := int(background.sum())) < _MIN_BACKGROUND_VOXELS:
        raise PerspicaError(
            f"The background covers {count} voxels of the scan, and at least "
            f"{_MIN_BACKGROUND_VOXELS} are needed. Enlarge it, or move it onto the scan."
        )
    sd = np.array([frame[background].std(ddof=1, dtype=float) for frame in frames])
    if not sd.any():
        raise PerspicaError(
            "The background holds one value only, so it shows no noise. Draw it in even tissue, "
            "inside the field of view."
        )
    correlation = np.zeros(3)
    for axis in range(3):
        mask, values = np.moveaxis(background, axis, 0), np.moveaxis(frames, axis + 1, 1)
        if (pairs := mask[1:] & mask[:-1]).any():
            unlike = [
                np.mean(((frame[1:][pairs] - frame[:-1][pairs]) / level) ** 2) / 2
                for frame, level in zip(values, sd, strict=True)
                if level
            ]
            correlation[axis] = 1 - np.mean(unlike)
    return Noise(sd, correlation.clip(0, _MAX_CORRELATION), "the background")


class _Patches:
    """Blocks of 3 voxels a side, spread evenly over a mask. A thinner axis gets 1."""

    def __init__(self, mask: np.ndarray) -> None:
        self.axes = np.array(mask.shape) >= 3
        self.shape = tuple(np.where(self.axes, 3, 1))
        starts = [n - side + 1 for n, side in zip(mask.shape, self.shape, strict=True)]
        whole = np.ones(starts, bool)
        for offset in np.ndindex(self.shape):
            whole &= mask[tuple(slice(o, o + n) for o, n in zip(offset, starts, strict=True))]
        if whole.sum() < 100:
            whole[...] = True
        # A fixed lattice, so that a rounding error at the mask's edge moves no other sample.
        least = max(1, int(whole.sum()) // _SAMPLES)
        stride = next(n for n in itertools.count(least) if math.gcd(n, whole.size) == 1)
        self.corners = np.unravel_index(np.flatnonzero(whole.ravel()[::stride]) * stride, starts)
        self.count = len(self.corners[0])

    def of(self, frame: np.ndarray) -> np.ndarray:
        """(k, j, i, patch)."""
        blocks = np.lib.stride_tricks.sliding_window_view(frame, self.shape)[self.corners]
        return np.moveaxis(blocks, 0, -1).astype(float, order="C")


def _scale(values: np.ndarray) -> float:
    """An SD that a few edges barely move. A median would be zero in low-count frames."""
    return _SD_PER_MEAN_ABSOLUTE * float(np.abs(values).mean())


def _capped(values: np.ndarray) -> np.ndarray:
    """Magnitudes, with the few of a bladder or an injection site cut down to the others'."""
    magnitudes = np.abs(values)
    return np.minimum(magnitudes, 4 * np.quantile(magnitudes, 0.75) or np.inf)


def _spikiness(values: np.ndarray) -> float:
    """1 for Gaussian values, and more the fewer of them make up the variance."""
    scale = _scale(values)
    return float(np.mean(values**2)) / scale**2 if scale else 1.0


def _finest_difference(patches: np.ndarray) -> np.ndarray:
    """Differences along all axes in turn, scaled to leave white noise its SD."""
    if max(patches.shape[:3]) == 1:
        return patches - patches.mean()
    for axis in range(3):
        if patches.shape[axis] > 1:
            patches = np.diff(patches, axis=axis) / math.sqrt(2)
    return patches


def _evenness(differences: np.ndarray) -> float:
    """1 for noise, which is everywhere. Less if parts of the body are flat: the rest is anatomy."""
    quiet, usual = np.quantile(np.abs(differences).mean(axis=(0, 1, 2)), [0.03, 0.5])
    if differences.size < 4 * differences.shape[-1]:  # Too few per patch to tell.
        return 1.0
    return min(1.0, (quiet / (_QUIET_SHARE * usual)) ** 2) if usual else 0.0


def _spatial_correlation(patches: np.ndarray) -> np.ndarray:
    """Second differences across an axis remove blurred signal and keep the correlation along it."""
    correlation = np.zeros(3)
    axes = [axis for axis in range(3) if patches.shape[axis] > 1]
    for axis in axes if len(axes) > 1 else ():
        rough = patches
        for other in set(axes) - {axis}:
            rough = np.diff(rough, 2, axis=other)
        if level := np.median(np.abs(rough)):
            correlation[axis] = 1 - (np.median(np.abs(np.diff(rough, axis=axis))) / level) ** 2 / 2
    return correlation.clip(0, _MAX_CORRELATION)


def _corner_and_neighbours(patches: np.ndarray) -> np.ndarray:
    k, j, i = (min(1, side - 1) for side in patches.shape[:3])
    return patches[(0, k, 0, 0), (0, 0, j, 0), (0, 0, 0, i)]


def _across_frames(
    rows: np.ndarray, guess: np.ndarray, spikes: list[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Regress each frame on the others. This overwrites `rows`: (frame, corner or neighbour, n)."""
    flat = rows.reshape(len(rows), -1)
    flat -= flat.mean(axis=1, keepdims=True)
    flat /= guess[:, None]
    precision = np.linalg.inv(flat @ flat.T / flat.shape[1] + 1e-6 * np.eye(len(rows)))
    scales, boost, unlike = [], [], []
    for mix, in_space in zip(precision / np.diag(precision)[:, None], spikes, strict=True):
        residual = np.tensordot(mix, rows, 1)
        # The other frames bring their own noise into the residual.
        scales.append(_scale(residual) / np.linalg.norm(mix))
        # A nearly empty frame is a few lone counts, which would stand far above its SD and pass
        # for signal. A hot organ is spiky only in space, and a bolus mostly in time.
        boost.append(min(in_space, _spikiness(residual)) / _SPIKY)
        steps = np.square(residual[1:] - residual[0]).mean(axis=1)
        unlike.append(steps / (2 * np.square(residual).mean() + 1e-30))
    sd = guess * scales
    sd = np.clip(sd * boost, sd, sd.max())
    return sd, (1 - np.median(unlike, axis=0)).clip(0, _MAX_CORRELATION)
