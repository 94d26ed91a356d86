"""A few slices of a brain in a simulated scanner, as the paper's studies use them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from AnatomyMAPLib.core.attenuation import attenuation
from AnatomyMAPLib.core.phantom import head_outline, tissue_activity
from AnatomyMAPLib.core.projector import pixels_within
from AnatomyMAPLib.core.rebin import plane_positions
from AnatomyMAPLib.core.settings import ScannerSettings
from AnatomyMAPLib.core.simulate import (
    finer_grid,
    line_integrals,
    radius_of,
    ring_scanner,
    translation,
)
from AnatomyMAPLib.core.sinogram import Geometry
from AnatomyMAPLib.core.tissues import Anatomy, Fractions
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Volume

GREY_ACTIVITY, WHITE_ACTIVITY = 100, 25


@dataclass(frozen=True, eq=False)
class Slab:
    """In the scanner's frame, whose origin lay at `centre` in the anatomy's."""

    geometry: Geometry
    fine: Fractions
    centre: np.ndarray
    settings: ScannerSettings

    @property
    def grid(self) -> Grid:
        return self.geometry.image_grid(None)

    @property
    def grey_activity(self) -> np.ndarray:
        return GREY_ACTIVITY * self.fine.grey

    @property
    def activity(self) -> np.ndarray:
        return tissue_activity(self.fine, (GREY_ACTIVITY, WHITE_ACTIVITY, 0))

    def coarse(self, array: np.ndarray) -> np.ndarray:
        return resample(Volume(array, self.fine.grid.ijk_to_ras), self.grid, "average").array

    def scan(
        self, images: Sequence[np.ndarray], millions: float, progress: Progress
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Counts per line integral, and each image's expected counts: `millions` for the first."""
        fine, settings = self.fine, self.settings
        lines = line_integrals(self.geometry, fine.grid, images, settings.fwhm, progress)
        weights = np.ones_like(lines[0])
        if settings.mu:
            head = head_outline(fine.brain + fine.csf > 0.5, fine.grid, add_scalp=True)
            mu = Volume(head * np.float32(settings.mu), fine.grid.ijk_to_ras)
            weights = attenuation(mu, self.geometry, None, plane_positions(self.geometry, "direct"))
        weights *= 1e6 * millions / (weights * lines[0]).sum(dtype=float)
        return weights, [(weights * line).clip(0) for line in lines]


def cut_slab(
    anatomy: Anatomy,
    settings: ScannerSettings,
    level: float | None,
    length: float,
    axis: np.ndarray | None = None,
    radius: float | None = None,
) -> Slab:
    """The whole brain's width; or with `axis` and `radius`, a cylinder of it."""
    centre = anatomy.grey.grid.centre
    centre[2] = centre[2] if level is None else level
    centre[:2] = centre[:2] if axis is None else axis
    reach = (radius or radius_of(anatomy.grey, centre)) + max(2 * settings.fwhm, 14)
    geometry = ring_scanner(settings.voxel, settings.views, reach, length)
    fine = anatomy.moved(translation(-centre)).on(finer_grid(geometry))
    if radius:
        fine = fine.within(pixels_within(fine.grid, radius))
    if min(np.count_nonzero(tissue > 0.5) for tissue in (fine.grey, fine.white)) < 100:
        raise PerspicaError(
            f"There is almost no brain at S = {centre[2]:g} mm. Choose another level."
        )
    return Slab(geometry, fine, centre, settings)
