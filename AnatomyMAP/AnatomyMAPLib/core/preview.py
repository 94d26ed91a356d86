"""Three tissue classes from a masked T1. A preview: SPM, FSL and SynthSeg do it properly."""

import numpy as np

from AnatomyMAPLib.core.tissues import Anatomy
from PerspicaLib.core.blur import blur
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Volume

_LARGEST_BRAIN_ML = 2400


def segment_t1(t1: Volume, mask: Volume | None = None) -> tuple[Anatomy, np.ndarray]:
    """The maps, and the intensities of CSF, grey and white matter, by three means.

    Without `mask`, the brain is where the T1 is above 0.
    """
    values = np.nan_to_num(t1.array.astype(np.float32), False, 0, 0, 0)
    inside = values > 0 if mask is None else resample(mask, t1.grid, "nearest").array > 0
    volume = inside.sum() * t1.grid.voxel_mm3 / 1000
    if not 0 < volume <= _LARGEST_BRAIN_ML:
        raise PerspicaError(
            f"The T1's brain would be {volume:.0f} mL. Give a T1 that is 0 outside the brain, or a "
            "brain mask that lies on it."
        )
    smooth = blur(values * inside, 1.2, t1.grid)[inside] / blur(inside, 1.2, t1.grid)[inside]
    centres = _three_means(smooth)
    maps = np.zeros((3, *values.shape), np.float32)
    for index, own in enumerate(np.eye(3)):
        maps[index][inside] = np.interp(smooth, centres, own)
    warn(
        "The built-in segmentation is a preview, with no bias correction. For numbers to publish, "
        "use maps from SPM, FSL, FreeSurfer or SynthSeg."
    )
    csf, grey, white = (Volume(array, t1.ijk_to_ras) for array in maps)
    return Anatomy(grey, white, csf), centres


def _three_means(values: np.ndarray) -> np.ndarray:
    low, high = np.percentile(values, (0.5, 99.5))
    if high - low <= 1e-3 * abs(high):
        raise PerspicaError("The T1 has no contrast inside the brain. Give the T1, not its mask.")
    counts, edges = np.histogram(values, 512, (low, high))
    levels = (edges[:-1] + edges[1:]) / 2
    centres = np.linspace(low, high, 7)[1::2]
    for _ in range(100):
        nearest = np.abs(levels[:, None] - centres).argmin(axis=1)
        sizes = np.bincount(nearest, counts, 3)
        np.divide(np.bincount(nearest, counts * levels, 3), sizes, centres, where=sizes > 0)
    return centres
