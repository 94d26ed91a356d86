"""Where the noise is higher than is usual in the body: hot regions, and a scanner's end slices."""

import numpy as np
from scipy import ndimage

_LEAST_WIDTH = 1.2  # Voxels.
_LEAST_SLICE_SHARE = 0.2  # Of the widest slice. A slice that grazes the body is all edge.


def roughness(frames: np.ndarray, body: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The local size of the finest differences over its median in the body, and at least 1.

    The frames (t, k, j, i) are in units of their noise. `sigma` is the blur in voxels.
    """
    # The differences lie at the corners between voxels. Each voxel takes the mean of its own.
    squares = np.pad(_squared_differences(frames), 1, mode="edge")
    ndimage.uniform_filter(squares, 2, output=squares)
    return _relative_root(squares[tuple(slice(1, n + 1) for n in body.shape)], body, sigma)


def prior_strength(
    frames: np.ndarray, body: np.ndarray, sigma: np.ndarray, rough: np.ndarray
) -> np.ndarray:
    """The local noise, as a factor on the prior. Without it, hot lesions come out speckled.

    Edges are rough too, so it is limited to what counting allows: the root of the activity, times
    the roughness that a whole slice shares.
    """
    allowed = _relative_root(frames.sum(axis=0), body, sigma)
    for axis in range(3):  # A resliced scan may have the scanner's axis along any.
        slices = np.moveaxis(allowed, axis, -1)
        slices *= _shared_by_slices(np.moveaxis(rough, axis, 0), np.moveaxis(body, axis, 0))
    return np.minimum(rough, allowed, order="C")


def _shared_by_slices(rough: np.ndarray, body: np.ndarray) -> np.ndarray:
    """The roughness that three quarters of the body reach in each slice."""
    areas = body.sum(axis=(1, 2))
    shared = np.ones(len(areas), np.float32)
    for index in np.flatnonzero(areas > _LEAST_SLICE_SHARE * areas.max()):
        shared[index] = np.quantile(rough[index][body[index]], 0.25)
    return shared


def _squared_differences(frames: np.ndarray) -> np.ndarray:
    squares = np.zeros(np.subtract(frames.shape[1:], 1).clip(1), np.float32)
    for frame in frames:
        for axis in np.flatnonzero(np.array(frame.shape) > 1):
            frame = np.diff(frame, axis=axis)
        squares += frame**2
    return squares


def _relative_root(values: np.ndarray, body: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    smooth = ndimage.gaussian_filter(values, np.maximum(sigma, _LEAST_WIDTH), truncate=3)
    usual = np.median(smooth[body])
    if usual <= 0:
        return np.ones_like(smooth)
    smooth /= usual
    return np.sqrt(smooth.clip(min=1, out=smooth), out=smooth)
