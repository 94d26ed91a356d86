"""Gaussian blur, given as a full width at half maximum in mm."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from PerspicaLib.core.grid import Grid

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


def sigma_in_voxels(fwhm: ArrayLike, grid: Grid) -> np.ndarray:
    """One width, or three along i, j and k, as standard deviations in array order."""
    return (np.broadcast_to(np.asarray(fwhm, float), 3) / FWHM_PER_SIGMA / grid.spacing)[::-1]


def blur(array: np.ndarray, fwhm: ArrayLike, grid: Grid) -> np.ndarray:
    """Blur the last three axes. Borders reflect: the sum is kept, and it is its own adjoint."""
    values = array if array.dtype.kind == "f" else array.astype(np.float32)
    sigma = tuple(sigma_in_voxels(fwhm, grid))
    return ndimage.gaussian_filter(values, sigma, mode="reflect", axes=(-3, -2, -1))
