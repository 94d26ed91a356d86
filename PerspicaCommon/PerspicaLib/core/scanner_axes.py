"""STIR's axes: x to the right as seen from the bed, y down, z out of the gantry."""

import numpy as np

from PerspicaLib.core.positions import gantry_to_ras


def scanner_to_ras(position: str | None) -> np.ndarray:
    """The 3x3 matrix, a mirrored rotation, for a patient who lies so. Its inverse is `.T`."""
    return gantry_to_ras(position) * (1, 1, -1) + 0.0
