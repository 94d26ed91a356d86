"""Which pixels of a frame are used: the clip rectangle, the fan and the importance mask."""

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.reconstruction.paste import FULL_WEIGHT, TOLERANCE
from TrackedUSLib.core.settings import ReconstructionSettings


def clip_bounds(shape: tuple[int, ...], settings: ReconstructionSettings) -> np.ndarray:
    """The first and the last (i, j, k) used. As in PLUS, origin + size is included."""
    bounds = np.array([(0, 0, 0), shape[2::-1]]) - [[0], [1]]
    if all(settings.clip_size):
        bounds[0, :2] = settings.clip_origin
        bounds[1, :2] = np.minimum(bounds[1, :2], bounds[0, :2] + settings.clip_size)
    if (bounds[0] > bounds[1]).any():
        raise PerspicaError(
            f"The clip rectangle starts at {settings.clip_origin}, outside the image of "
            f"{shape[2]} x {shape[1]} pixels. Correct Clip origin."
        )
    return bounds


def pixel_weights(
    shape: tuple[int, ...], settings: ReconstructionSettings, importance: np.ndarray | None
) -> np.ndarray:
    """For each pixel (k, j, i): 0 if left out, else `FULL_WEIGHT` or its importance."""
    (left, top, _), (right, bottom, _) = clip_bounds(shape, settings)
    used = np.zeros(shape[1:3], bool)
    used[top : bottom + 1, left : right + 1] = True
    if any(settings.fan_angles):
        used &= _fan(shape[1:3], settings)
    weights = used * np.uint16(FULL_WEIGHT)
    if settings.compounding == "importance":
        weights = used * _checked_importance(importance, shape)
    if not weights.any():
        raise PerspicaError(
            "The clip rectangle, the fan and the importance mask leave no pixel of the image of "
            f"{shape[2]} x {shape[1]} pixels. Correct them."
        )
    return np.repeat(weights[None], shape[0], 0)


def _checked_importance(importance: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray:
    if importance is None:
        raise PerspicaError(
            "Compounding by importance needs an importance mask. Give one, or choose mean."
        )
    mask = np.squeeze(importance)
    if mask.shape != shape[1:3] or mask.dtype != np.uint8:
        raise PerspicaError(
            f"The importance mask is {' x '.join(map(str, mask.shape[::-1]))} {mask.dtype}. Give "
            f"an 8-bit grey image of {shape[2]} x {shape[1]} pixels, like the frames."
        )
    return mask.astype(np.uint16)


def _fan(shape: tuple[int, ...], settings: ReconstructionSettings) -> np.ndarray:
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    apex, y = settings.fan_origin[0], rows - settings.fan_origin[1]
    left, right = sorted(np.tan(np.radians(settings.fan_angles)))
    inner, outer = np.square(settings.fan_radii)
    if not settings.exact or settings.optimization == "none":
        x = columns - apex
        with np.errstate(divide="ignore", invalid="ignore"):
            beside = (x / y < left) | (x / y > right)
        return (y >= 0) & ~beside & (x * x + y * y >= inner) & (x * x + y * y <= outer)

    # PLUS's fast paths work on a span of each row, and stay a pixel inside it.
    def within(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        first, last = np.ceil(start + 1 - TOLERANCE), np.floor(stop - 1 + TOLERANCE)
        return (columns >= first) & (columns <= last)

    def disc(square: float) -> np.ndarray:
        half = np.sqrt(np.maximum(square - y * y, 0))
        return within(apex - half, apex + half)

    return within(left * y + apex, right * y + apex) & disc(outer) & ~disc(inner)
