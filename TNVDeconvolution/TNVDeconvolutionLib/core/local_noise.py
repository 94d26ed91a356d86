"""Where the noise is higher than is usual in the body: hot regions hold more counts."""

import numpy as np
from scipy import ndimage

_LEAST_WIDTH = 1.2  # Voxels.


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

    Edges are rough too, so it is limited to what counting allows: the root of the activity.
    """
    return np.minimum(rough, _relative_root(frames.sum(axis=0), body, sigma), order="C")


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
