"""The settings of a deconvolution."""

from dataclasses import dataclass
from typing import Literal

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.settings import Settings, setting

PAPER_ONLY = ("lambda_", "nu")
NOT_IN_PAPER = ("smoothing", "noise", "non_negative")
_LARGEST_WEIGHT = 1e15  # Lambda times nu must fit in float32.


@dataclass(frozen=True)
class TNVSettings(Settings):
    """Only `fwhm` must be given."""

    fwhm: tuple[float, ...] | None = setting(
        None,
        "The scanner's resolution: one width, or three along the image's i, j and k axes.",
        unit="mm",
        above=0,
        maximum=100,
        lengths=(1, 3),
        label="FWHM",
    )
    post_filter: tuple[float, ...] | None = setting(
        None,
        "FWHM of a Gaussian filter applied after reconstruction, if the resolution leaves it "
        "out: one width or three. It is added in quadrature.",
        unit="mm",
        minimum=0,
        maximum=100,
        lengths=(1, 3),
        label="Post-filter",
    )
    smoothing: float = setting(
        1.0,
        "More gives a quieter image, less a sharper and noisier one. It is relative to the noise, "
        "so 1 suits any units.",
        minimum=0.05,
        maximum=20,
    )
    method: Literal["tnv", "tv"] = setting(
        "tnv", "tnv lets all frames share their edges; tv treats each frame alone."
    )
    noise: tuple[float, ...] | None = setting(
        None,
        "Standard deviation of the noise in the image's units: one value, or one per frame. "
        "It is estimated unless given.",
        above=0,
        label="Noise SD",
    )
    compression: bool = setting(
        True,
        "Solve only for the time courses that hold signal, a small lesion's included. This is "
        "faster and quieter.",
        label="Temporal compression",
    )
    non_negative: bool = setting(
        False, "Remove negative values, keeping each frame's total.", label="Non-negative"
    )
    iterations: int | None = setting(
        None,
        "Run exactly this many passes (the paper's M). Otherwise they end when the image settles.",
        minimum=0,
        maximum=100_000,
    )
    paper: bool = setting(
        False,
        "Run Algorithm 1 of Hidane and Tauber as printed, with circular borders. It needs lambda, "
        "nu and iterations.",
        label="Paper mode",
    )
    lambda_: float | None = setting(
        None,
        "Paper mode: weight of the data, per unit of the image. The paper has 0.3 to 0.5 for a "
        "noise SD of 5.",
        above=0,
        maximum=_LARGEST_WEIGHT,
    )
    nu: float | None = setting(
        None,
        "Paper mode: step size, in the image's units. The paper has 10 for a noise SD of 5.",
        above=0,
        maximum=_LARGEST_WEIGHT,
    )

    def check(self, *, background: bool = False, guide: bool = False) -> None:
        """Refuse what is incomplete, or would be ignored. The flags say which inputs are given."""
        if self.fwhm is None:
            raise PerspicaError("Give the FWHM: the scanner's resolution in mm.")
        declared = self.declared()
        for name in NOT_IN_PAPER if self.paper else PAPER_ONLY:
            if getattr(self, name) != declared[name].default:
                mode = "is not part of" if self.paper else "applies only in"
                raise PerspicaError(f"{declared[name].label} {mode} paper mode. Drop one of them.")
        if self.paper and None in (self.lambda_, self.nu, self.iterations):
            raise PerspicaError("Paper mode chooses nothing: give lambda, nu and iterations.")
        if self.paper and (background or guide):
            raise PerspicaError("Paper mode takes no background and no guide. Drop one of them.")
        if background and self.noise:
            raise PerspicaError("Give a noise SD or a background, not both.")
        if self.iterations == 0 and not self.paper:
            raise PerspicaError("Iterations must be at least 1 outside paper mode.")
