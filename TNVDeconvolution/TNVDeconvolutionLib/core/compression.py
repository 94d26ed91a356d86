"""The few time courses that span a scan's signal.

The energy does not change when the time axis is rotated, so components that hold only noise can
be left out: the solver then has less to do, and less noise to remove.
"""

import math

import numpy as np
from scipy import ndimage, special

from TNVDeconvolutionLib.core.noise import MANY_FRAMES

_FALSE_ALARMS = 0.01  # Per scan.
_MARGIN = 1.15  # For errors in the frames' noise levels.
_SPARE = 2
_CHUNK = 1 << 15


def temporal_basis(
    frames: np.ndarray, body: np.ndarray, sigma: np.ndarray, rough: np.ndarray
) -> np.ndarray | None:
    """Orthonormal rows (component, frame), or `None` where nothing can be left out.

    The frames (t, k, j, i) are in units of their noise, which is locally `rough` times as high.
    `sigma` is the blur in voxels.
    """
    count = len(frames)
    if count < MANY_FRAMES:
        return None
    halved = _halved(body.astype(np.float32))
    inside = halved.ravel() > 0
    width = np.maximum(sigma / 2, 0.5) * (np.array(halved.shape) > 1)
    independent = inside.sum() / np.prod(np.minimum(2 * width + 1, halved.shape))
    if independent < 4 * count:
        return None
    smooth = np.empty((count, halved.size), np.float32)
    for frame, row in zip(frames, smooth, strict=True):
        row[:] = ndimage.gaussian_filter(_halved(frame / rough), width, mode="constant").ravel()
    values, vectors = np.linalg.eigh(_covariance(smooth, inside))
    floor = max(np.quantile(values, 0.25), 1e-4)
    spread = math.sqrt(count / independent)
    signal = values > _MARGIN * floor * ((1 + spread) / (1 - spread / 2)) ** 2
    signal[-1] = True
    floor = max(values[~signal].mean(), floor)
    basis = _with_local_courses(vectors[:, signal].T, smooth, floor)
    if len(basis) > count // 2:
        return None
    return np.vstack([basis, _spare_courses(basis, smooth, halved.shape)], dtype=np.float32)


def _spare_courses(basis: np.ndarray, smooth: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The strongest of the rest on a coarser scale, where a whole region's mean shows them."""
    coarse = np.array([ndimage.gaussian_filter(row.reshape(shape), 1.5).ravel() for row in smooth])
    others = np.linalg.svd(basis)[2][len(basis) :]
    covariance = others @ _covariance(coarse, np.ones(coarse.shape[1], bool)) @ others.T
    return np.linalg.eigh(covariance)[1][:, -_SPARE:].T @ others


def _with_local_courses(basis: np.ndarray, smooth: np.ndarray, floor: float) -> np.ndarray:
    """Add the course of each spot that the basis misses by more than noise explains.

    A small lesion moves no eigenvalue of a whole scan, but stands out where it lies.
    """
    count, size = smooth.shape
    while len(basis) <= count // 2:
        rest = np.eye(count) - basis.T @ basis
        missed = np.concatenate(
            [np.square(rest @ smooth[:, at : at + _CHUNK]).sum(0) for at in range(0, size, _CHUNK)]
        )
        limit = _MARGIN * floor * special.chdtri(count - len(basis), _FALSE_ALARMS / size)
        if missed.max() <= limit:
            break
        course = rest @ smooth[:, missed.argmax()]
        basis = np.vstack([basis, course / np.linalg.norm(course)])
    return basis


def _halved(frame: np.ndarray) -> np.ndarray:
    """Sums of pairs along every axis. An odd last voxel stays alone."""
    for axis, length in enumerate(frame.shape):
        lines = np.moveaxis(frame, axis, 0)
        pairs = lines[::2].copy(order="K")
        pairs[: length // 2] += lines[1::2]
        frame = np.moveaxis(pairs, 0, axis)
    return frame


def _covariance(smooth: np.ndarray, inside: np.ndarray) -> np.ndarray:
    total = np.zeros((len(smooth),) * 2)
    for at in range(0, len(inside), _CHUNK):
        part = smooth[:, at : at + _CHUNK][:, inside[at : at + _CHUNK]].astype(float)
        total += part @ part.T
    return total / inside.sum()
