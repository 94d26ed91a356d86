"""How close an image is to a known truth: RMSE, SSIM and Pratt's figure of merit."""

import numpy as np
from scipy import ndimage

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.volume import Image
from TNVDeconvolutionLib.core.frames import channels_of

_SSIM_WINDOW = 7
_PRATT_ALPHA = 1 / 9
_CANNY_THRESHOLDS = (0.2, 0.4)  # Of Sobel's gradient, in a frame divided by its true peak.


def compare(image: Image, truth: Image, mask: np.ndarray | None = None) -> dict[str, float]:
    """`rmse`, `ssim` and `pfom`, inside `mask` or else where the truth is ever non-zero.

    The last two are means over the frames whose truth is not constant.
    """
    found, wanted = channels_of(image), channels_of(truth)
    if len(found) != len(wanted) or not image.grid.matches(truth.grid):
        raise PerspicaError("The truth must have the same voxels and frames as the image.")
    if image.units and truth.units and image.units != truth.units:
        raise PerspicaError(
            f"The truth is in {truth.units}, the image in {image.units}. Convert one."
        )
    known = np.isfinite(found).all(axis=0) & np.isfinite(wanted).all(axis=0)
    mask = known & (wanted.any(axis=0) if mask is None else mask)
    errors, similarities, merits = [], [], []
    for pair in zip(found, wanted, strict=True):
        frame, true = (np.where(known, part, 0).astype(float) for part in pair)
        errors.append(np.square(frame - true)[mask].sum())
        if mask.any() and np.ptp(true):
            similarities.append(ssim_map(frame, true)[mask].mean())
            peak = np.abs(true).max()
            merits.append(pratt(canny(frame / peak), canny(true / peak)))
    if not merits:
        raise PerspicaError("The truth is constant, so there is nothing to compare with.")
    return {
        "rmse": float(np.sqrt(np.mean(errors) / mask.sum())),
        "ssim": float(np.mean(similarities)),
        "pfom": float(np.mean(merits)),
    }


def ssim_map(frame: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Wang, Bovik, Sheikh and Simoncelli's index in a box around each voxel."""
    size = np.where(np.array(frame.shape) > 1, _SSIM_WINDOW, 1)
    unbiased = size.prod() / (size.prod() - 1)
    x, y, squares, product = (
        ndimage.uniform_filter(part, size)
        for part in (frame, truth, frame**2 + truth**2, frame * truth)
    )
    c1, c2 = (0.01 * np.ptp(truth)) ** 2, (0.03 * np.ptp(truth)) ** 2
    structure = (2 * unbiased * (product - x * y) + c2) / (unbiased * (squares - x**2 - y**2) + c2)
    return (2 * x * y + c1) / (x**2 + y**2 + c1) * structure


def canny(frame: np.ndarray) -> np.ndarray:
    """Edges (slice, row, column) in each slice across the thinnest axis.

    SimpleITK's filter takes one slice at a time, which is ten times slower.
    """
    slices = np.moveaxis(frame, int(np.argmin(frame.shape)), 0).astype(np.float32)
    smooth = ndimage.gaussian_filter(slices, (0, 1, 1))
    down, right = (
        ndimage.correlate1d(ndimage.correlate1d(smooth, (-1, 0, 1), a), (1, 2, 1), 3 - a)
        for a in (1, 2)
    )
    slope = np.hypot(down, right)
    low, high = _CANNY_THRESHOLDS
    at = np.nonzero(slope >= low)
    step = np.array([0 * down[at], down[at], right[at]])
    step /= np.abs(step).max(axis=0)
    beside = [ndimage.map_coordinates(slope, at + way, order=1) for way in (step, -step)]
    ridge = np.zeros(slope.shape, bool)
    ridge[at] = slope[at] >= np.maximum(*beside)
    ridge[:, (0, -1)] = ridge[:, :, (0, -1)] = False
    lines, _ = ndimage.label(ridge, np.pad(np.ones((1, 3, 3)), ((1, 1), (0, 0), (0, 0))))
    return np.isin(lines, lines[ridge & (slope >= high)])


def pratt(found: np.ndarray, true: np.ndarray) -> float:
    """Pratt's figure of merit for edge maps (slice, row, column): 1 if they are the same."""
    score = 0.0
    for edges, wanted in zip(found, true, strict=True):
        if wanted.any():
            distance = ndimage.distance_transform_edt(~wanted)[edges]
            score += (1 / (1 + _PRATT_ALPHA * distance**2)).sum()
    most = max(found.sum(), true.sum())
    return float(score / most) if most else 1.0
