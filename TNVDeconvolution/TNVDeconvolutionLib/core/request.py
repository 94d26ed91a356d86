"""What is asked for, checked before any work."""

from dataclasses import dataclass

import numpy as np

from PerspicaLib.core.blur import sigma_in_voxels
from PerspicaLib.core.boxes import Box
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.volume import Image, Volume
from TNVDeconvolutionLib.core.frames import centres_within, whole
from TNVDeconvolutionLib.core.settings import TNVSettings

_WIDEST_FWHM_VOXELS = 50


@dataclass(frozen=True)
class Request:
    """All in one space. `background` is non-zero in even tissue; `region` is points (n, RAS)."""

    image: Image
    settings: TNVSettings
    background: Volume | None = None
    guide: Volume | None = None
    region: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.settings.check(background=self.background is not None, guide=self.guide is not None)
        noise, count = self.settings.noise, self.image.frame_count * self.image.components
        if noise and len(noise) not in (1, count):
            raise PerspicaError(
                f"Noise SD has {len(noise)} values for {count} frames. Give one, or one each."
            )
        if self.guide is not None and self.guide.components > 1:
            raise PerspicaError("The guide has several components. Give a scalar MR image.")
        if self.image.voxels.dtype.kind not in "buif":
            raise PerspicaError("The image's values are not real numbers. Give their magnitude.")
        self._check_blur()

    @property
    def fwhm(self) -> np.ndarray:
        """The whole blur in mm, along i, j and k."""
        return np.hypot(self.settings.fwhm or 0, self.settings.post_filter or 0) * np.ones(3)

    @property
    def sigma(self) -> np.ndarray:
        return sigma_in_voxels(self.fwhm, self.image.grid)

    @property
    def box(self) -> Box:
        """The voxels that the result covers."""
        grid = self.image.grid
        return whole(grid.shape) if self.region is None else centres_within(self.region, grid)

    def _check_blur(self) -> None:
        grid = self.image.grid
        widths = (self.fwhm / grid.spacing)[np.array(grid.shape[::-1]) > 1]
        if not widths.size:
            return
        if widths.max() > _WIDEST_FWHM_VOXELS:
            raise PerspicaError(
                f"The FWHM spans {widths.max():.0f} voxels, and the limit is "
                f"{_WIDEST_FWHM_VOXELS}. Check that it and the voxel size are both in mm."
            )
        if widths.max() < 0.75:
            warn("The FWHM is well under one voxel, so the image is denoised but not sharpened.")
        if grid.is_sheared:
            warn("The image's axes are sheared, and the blur is taken to lie along them.")
