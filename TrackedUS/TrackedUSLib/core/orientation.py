"""PLUS's image orientations.

A letter for each of x, y and z says where that axis points: to the probe's Marked or Unmarked
side, Far from or Near to it, and Ascending or Descending. B-mode images are worked on as MF, and
RF data, whose rows are scan lines, as FM.
"""

import re

import numpy as np

from PerspicaLib.core.errors import PerspicaError


def standard_orientation(image_type: str) -> str:
    return "FM" if image_type.startswith("RF") else "MFA"


def checked_orientation(orientation: str, image_type: str) -> str:
    """In capitals, or an error if PLUS has no such orientation for this type of image."""
    letters = orientation.strip().upper()
    scan_lines = image_type.startswith("RF")
    if not re.fullmatch("[FN][MU]" if scan_lines else "[MU][FN][AD]?|AMF", letters):
        known = "FM, FU, NM or NU" if scan_lines else "MF, MN, UF or UN, with A or D in 3-D"
        raise PerspicaError(
            f"The image orientation '{orientation[:20]}' does not suit {image_type} images. "
            f"Use {known}."
        )
    return letters


def to_standard(pixels: np.ndarray, orientation: str, image_type: str) -> np.ndarray:
    """Pixels (k, j, i, ...) that were stored in a checked `orientation`, as MF or FM."""
    if orientation == "AMF":
        return np.moveaxis(pixels, 2, 0)
    return _flipped(pixels, orientation, image_type)


def from_standard(pixels: np.ndarray, orientation: str, image_type: str) -> np.ndarray:
    if orientation == "AMF":
        return np.moveaxis(pixels, 0, 2)
    return _flipped(pixels, orientation, image_type)


def _flipped(pixels: np.ndarray, orientation: str, image_type: str) -> np.ndarray:
    flip_x, flip_y = orientation[0] in "UN", orientation[1] in "UN"
    if flip_x:
        pixels = _reversed(pixels, 2, in_pairs=image_type == "RF_IQ_LINE")
    if flip_y:
        pixels = _reversed(pixels, 1, in_pairs=image_type == "RF_I_LINE_Q_LINE")
    # Two letters imply the third that makes the axes right-handed, and PLUS leaves that z alone.
    implied = "D" if flip_x != flip_y else "A"
    return pixels if orientation[2:] in ("", implied) else pixels[::-1]


def _reversed(pixels: np.ndarray, axis: int, in_pairs: bool) -> np.ndarray:
    """`in_pairs` keeps each I sample before its Q sample."""
    if not in_pairs:
        return np.flip(pixels, axis)
    if pixels.shape[axis] % 2:
        raise PerspicaError("The RF data has an odd number of I and Q samples. Check its size.")
    return pixels.take(np.arange(pixels.shape[axis])[::-1] ^ 1, axis)
