"""Where the subject is. Noise is measured there, because the air has less of it, or none."""

import numpy as np
from scipy import ndimage

from PerspicaLib.core.blur import FWHM_PER_SIGMA

_SMALLEST_SUBJECT_FWHMS = 8


def body_of(frames: np.ndarray, known: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """A mask that is never empty, for frames (t, k, j, i) blurred by `sigma` voxels."""
    total = frames.sum(axis=0)
    level = np.abs(ndimage.uniform_filter(total, 5))
    low = 0.5 * level.mean()
    low = max(low, 0.25 * np.quantile(level[level >= low], 0.8))  # Drops a small subject's halo.
    widths = np.maximum(FWHM_PER_SIGMA * sigma, 1)[np.array(total.shape) > 1]
    if np.count_nonzero(level > low) < np.prod(_SMALLEST_SUBJECT_FWHMS * widths):
        # Only a bladder or an injection site, which holds nearly all of the activity.
        wanted = min(np.prod(2 * _SMALLEST_SUBJECT_FWHMS * widths), np.count_nonzero(total) / 4)
        low = min(low, np.quantile(level, 1 - wanted / level.size))
    body = (level > low) & (total != 0)
    return next(mask for mask in (body & known, body, np.ones_like(body)) if mask.any())
