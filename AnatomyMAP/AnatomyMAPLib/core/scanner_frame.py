"""Interfile images beside a scan. In STIR they share its axes, whatever their headers say."""

import numpy as np

from PerspicaLib.core.errors import warn
from PerspicaLib.core.positions import about
from PerspicaLib.core.scanner_axes import scanner_to_ras
from PerspicaLib.core.volume import Volume


def in_scanner_axes(image: Volume, name: str, position: str | None) -> Volume:
    """An Interfile image as it lies for a patient in the scan's `position`, not its own.

    One that has been turned since it was read stays where it was put.
    """
    own, wanted = scanner_to_ras(image.facts.position), scanner_to_ras(position)
    as_read = np.allclose(image.ijk_to_ras[:3, :3] / image.grid.spacing, own, atol=1e-4)
    if np.allclose(own, wanted) or not as_read:
        return image
    warn(
        f"{name} states {image.facts.position or 'no patient position'}, but the scan is taken as "
        f"{position or 'HFS'}. It was turned to share the scanner's axes, as in STIR. To keep it "
        "as it opens, convert it to NIfTI."
    )
    return image.replace(
        ijk_to_ras=about(np.zeros(3), wanted @ own.T) @ image.ijk_to_ras,
        facts=image.facts.replace(position=position),
    )
