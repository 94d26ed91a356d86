"""What the default mode chooses for a scan: noise levels, time courses and weights."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from PerspicaLib.core.boxes import Box
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Volume
from TNVDeconvolutionLib.core.body import body_of
from TNVDeconvolutionLib.core.compression import temporal_basis
from TNVDeconvolutionLib.core.frames import Frames
from TNVDeconvolutionLib.core.local_noise import prior_strength, roughness
from TNVDeconvolutionLib.core.noise import Noise, estimate_noise, measure_noise
from TNVDeconvolutionLib.core.request import Request

# For frames in units of their noise.
_NU = 4.0
_LAMBDA_SCALE = 22.0
_GUIDE_LEVEL = 100.0
_MOST_DECADES = 8  # Between a typed and the estimated noise. Past it, squares leave float32.


@dataclass(frozen=True)
class Plan:
    """The solver's channels are the frames over `scale`, turned by `basis`, and then `guide`."""

    lambda_: float
    nu: float
    scale: np.ndarray
    weights: tuple[float, ...] = (1.0, 1.0, 1.0)
    basis: np.ndarray | None = None
    guide: np.ndarray | None = None
    strength: np.ndarray | None = None
    facts: dict[str, Any] = field(default_factory=dict)

    def channels(self, scaled: np.ndarray, box: Box) -> np.ndarray:
        x = scaled[:, *box]
        if self.basis is not None:
            turned = np.empty((len(self.basis), *x.shape[1:]), np.float32)
            for k in range(x.shape[1]):  # By slices, since a cropped whole would be copied.
                turned[:, k] = np.tensordot(self.basis, x[:, k], 1)
            x = turned
        if self.guide is not None:
            x = np.concatenate([x, self.guide[None, *box]])
        return np.ascontiguousarray(x)

    def frame(self, channels: np.ndarray, index: int) -> np.ndarray:
        """The inverse of `channels`, in the image's units."""
        if self.basis is None:
            return channels[index] * self.scale[index]
        return np.tensordot(
            self.basis[:, index] * self.scale[index], channels[: len(self.basis)], 1
        )


def make_plan(request: Request, frames: Frames, progress: Progress) -> Plan:
    """Also divides `frames` by the plan's scale."""
    settings, grid = request.settings, request.image.grid
    if settings.lambda_ and settings.nu:
        return Plan(settings.lambda_, settings.nu, np.ones(len(frames.live), np.float32))
    progress.update(0, "Measuring the noise")
    body = body_of(frames.values, frames.known, request.sigma)
    guide = _guide_channel(request.guide, grid, body) if request.guide else None
    noise = _noise(request, frames, body)
    scale = noise.sd.astype(np.float32)
    np.divide(frames.values, scale[:, None, None, None], out=frames.values)
    rough = roughness(frames.values, body, request.sigma)
    basis = None
    if settings.method == "tnv" and settings.compression:
        progress.update(0.5, "Finding the time courses")
        basis = temporal_basis(frames.values, body, request.sigma, rough)
    together = 1 if settings.method == "tv" else len(scale if basis is None else basis)
    lambda_ = _data_weight(together, noise) / settings.smoothing
    sd = np.zeros(frames.count)
    sd[frames.live] = noise.sd
    facts = {
        "noise_sd": sd,
        "noise_from": noise.source,
        "noise_correlation": noise.correlation[::-1],
        "channels": together,
        "lambda_times_sd": lambda_,
        "nu_over_sd": _NU,
    }
    strength = prior_strength(frames.values, body, request.sigma, rough)
    return Plan(lambda_, _NU, scale, _axis_weights(grid), basis, guide, strength, facts)


def _noise(request: Request, frames: Frames, body: np.ndarray) -> Noise:
    noise = estimate_noise(frames.values, body)
    if request.settings.noise:
        typed = np.broadcast_to(request.settings.noise, frames.count)[frames.live]
        _check_typed(typed, noise.sd)
        return replace(noise, sd=typed, source="the settings")
    if request.background is None:
        return noise
    mask = resample(request.background, request.image.grid, "nearest").array > 0
    measured = measure_noise(frames.values, mask & frames.known)
    if np.median(measured.sd / noise.sd) < 0.4:
        warn(
            "The background has far less noise than the body, so the result will be noisy. "
            "Draw it in even tissue, not in air."
        )
    # A frame from before the tracer's arrival may be empty there.
    return replace(measured, sd=np.where(measured.sd > 0, measured.sd, noise.sd))


def _check_typed(typed: np.ndarray, estimate: np.ndarray) -> None:
    """A level in the wrong units would silently flatten the image, or fill it with noise."""
    decades = np.log10(estimate) - np.log10(typed)
    text = (
        f"Noise SD is far from the image's own, which is about {np.median(estimate):.3g}. "
        "Give it in the image's units."
    )
    if decades.max() > _MOST_DECADES or np.median(decades) < -_MOST_DECADES:
        raise PerspicaError(text)
    if abs(np.median(decades)) > 1:
        warn(text)


def _data_weight(channels: int, noise: Noise) -> float:
    """The prior must outweigh a Jacobian of pure noise.

    That matrix's largest singular value is about sqrt(channels) + sqrt(3). Correlated noise
    looks more like signal, and needs a stronger prior still.
    """
    of_noise = (math.sqrt(channels) + math.sqrt(3)) * (1 + noise.correlation.sum())
    return float(_LAMBDA_SCALE / of_noise)


def _axis_weights(grid: Grid) -> tuple[float, ...]:
    """Makes differences per mm, and keeps their typical size that of differences per voxel."""
    spacing, used = grid.spacing[::-1], np.array(grid.shape) > 1
    typical = np.exp(np.log(spacing[used]).mean())
    return tuple(np.where(used, typical / spacing, 1).round(6).tolist())


def _guide_channel(guide: Volume, grid: Grid, body: np.ndarray) -> np.ndarray:
    """An anatomical image on the scan's grid, so far above the noise that its edges lead."""
    voxels = np.nan_to_num(guide.array.astype(np.float32), posinf=0, neginf=0)
    inside = resample(guide.replace(voxels=np.ones(voxels.shape, np.uint8)), grid, "nearest")
    covered = body & (inside.array > 0)
    share = covered.sum() / body.sum()
    if share < 0.5:
        raise PerspicaError(
            f"The guide covers only {share:.0%} of the subject. Register it to the scan first."
        )
    if share < 0.95:
        warn(f"The guide covers only {share:.0%} of the subject, and its border acts as an edge.")
    channel = resample(guide.replace(voxels=voxels), grid, "average").array
    bright = np.quantile(np.abs(channel[covered]), 0.9)
    if not bright or not np.ptp(channel[covered]):
        raise PerspicaError("The guide is blank where the subject lies. Register it to the scan.")
    warn(
        "The result takes edges from the guide. One voxel of misalignment makes it worse than none."
    )
    return channel * np.float32(_GUIDE_LEVEL / bright)
