"""Deconvolving an image, from its voxels to the result's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from PerspicaLib.core.boxes import box_of
from PerspicaLib.core.errors import warn
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.volume import Image, in_memory
from TNVDeconvolutionLib.core import frames as framing
from TNVDeconvolutionLib.core.operators import Lattice
from TNVDeconvolutionLib.core.passes import Passes, solve
from TNVDeconvolutionLib.core.plan import make_plan
from TNVDeconvolutionLib.core.request import Request
from TNVDeconvolutionLib.core.solvers import Problem

_MARGIN_SIGMAS = 7  # Past this, what lies outside a box barely reaches into it.


@dataclass(frozen=True)
class Result:
    """`estimated` is what was chosen or measured, for the record."""

    image: Image
    estimated: dict[str, Any]


def deconvolve(
    request: Request, progress: Progress = SILENT, *, track_energy: bool = False
) -> Result:
    """The sharpened image as float32, with all else as it was. A region crops it."""
    image, settings, shown = request.image, request.settings, request.box
    size = 4 * math.prod(image.voxels.shape)
    require_memory(2 * size + 16 * math.prod(image.grid.shape), "Deconvolution", "Crop the scan.")
    if not isinstance(image.voxels, np.ndarray):
        image = in_memory(image, progress.part(0, 0.04))
    source = framing.channels_of(image)
    frames = framing.Frames.of(source)
    live, estimated = frames.live, {"total_fwhm_mm": request.fwhm}
    if not live:
        warn("Every frame is constant or empty, so there is nothing to sharpen.")
        return _result(request, source[:, *shown].astype(np.float32), estimated, Passes())
    if gaps := np.count_nonzero(~frames.known):
        warn(f"{gaps} voxels are NaN or infinite in some frame. They stay so, and do not spread.")

    plan = make_plan(request, frames, progress.part(0.04, 0.1))
    as_shown = settings.paper or request.region is not None
    box = shown if as_shown else box_of(np.asarray(frames.values.any(axis=0)))
    box = framing.grown(box, _MARGIN_SIGMAS * request.sigma + 2, image.grid.shape)
    x = plan.channels(frames.values, box)
    del frames
    together = len(x) if settings.method == "tnv" else 2
    require_memory(
        4 * ((5 if settings.paper else 4) * together + 4) * x[0].size,
        "Deconvolution",
        "Choose a region of interest, or crop the scan.",
    )
    plan = replace(plan, strength=None if plan.strength is None else plan.strength[box].ravel())
    lattice = Lattice(x.shape[1:], settings.paper, plan.weights, plan.strength)
    problem = Problem(lattice, request.sigma, plan.lambda_, plan.nu, int(plan.guide is not None))
    passes = solve(problem, x.reshape(len(x), -1), settings, progress.part(0.1, 0.97), track_energy)

    voxels = source[:, *shown].astype(np.float32, order="C")
    in_box, in_shown = framing.shared_part(box, shown)
    for place, index in progress.part(0.97, 1).each(list(enumerate(live)), "Finishing"):
        frame = plan.frame(x, place)
        if not settings.paper:
            framing.keep_total(frame, source[index][box], settings.non_negative)
        target = voxels[index][in_shown]
        np.copyto(target, frame[in_box], where=np.isfinite(target))
    return _result(request, voxels, estimated | plan.facts, passes)


def _result(
    request: Request, voxels: np.ndarray, estimated: dict[str, Any], passes: Passes
) -> Result:
    if request.settings.non_negative:  # For constant frames, which bypass the solver.
        np.maximum(voxels, 0, out=voxels)
    image = framing.with_channels(request.image, voxels, request.box)
    tracked = {"energy": passes.energy} if passes.energy else {}
    return Result(image, estimated | {"passes": passes.count} | tracked)


def summary(estimated: Mapping[str, Any], units: str) -> str:
    """A result's `estimated` in a sentence or two."""
    text = f"{estimated['passes']} passes"
    if "noise_sd" not in estimated:
        return f"{text}."
    noise = [sd for sd in estimated["noise_sd"] if sd]
    levels = " to ".join(
        dict.fromkeys(f"{float(f'{sd:.3g}'):g}" for sd in (min(noise), max(noise)))
    )
    if 1 < estimated["channels"] < len(noise):
        text += f" on {estimated['channels']} time courses"
    return f"{text}. Noise SD: {f'{levels} {units}'.strip()}, from {estimated['noise_from']}."
