"""`perspica tnv`."""

import itertools
from pathlib import Path
from typing import Any

import click
import numpy as np

from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.commands.convert import SERIES_OPTION
from PerspicaLib.commands.options import INPUT, OUTPUT_IMAGE, output_file
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from TNVDeconvolutionLib.core.settings import TNVSettings


@command(settings=TNVSettings)
@click.argument("image", metavar="IN", type=INPUT)
@click.argument("out", type=OUTPUT_IMAGE)
@SERIES_OPTION
@click.option(
    "--background",
    type=INPUT,
    help="A mask that is non-zero in a region of even activity: the noise is measured there.",
)
@click.option(
    "--guide",
    type=INPUT,
    help="A registered MR whose edges the result may share. Misaligned by one voxel, it is "
    "worse than none.",
)
@click.option(
    "--region",
    type=float,
    nargs=6,
    metavar="R A S R A S",
    help="Two opposite corners of a box, in mm. The result is cropped to it: a quick preview.",
)
@click.option("--truth", type=INPUT, help="Report RMSE, SSIM and PFOM against this image.")
@click.option("--energy", type=output_file(".csv"), help="Write the energy at each pass as CSV.")
def tnv(
    image: Path,
    out: Path,
    series: str | None,
    background: Path | None,
    guide: Path | None,
    region: tuple[float, ...] | None,
    truth: Path | None,
    energy: Path | None,
    settings: TNVSettings,
    progress: Progress,
) -> Outcome:
    """Sharpen and denoise a PET scan, static or dynamic.

    Only --fwhm is needed. IN may be a DICOM folder. OUT has the units, timing and grid of IN.
    """
    from PerspicaLib.files.images import read_image, read_volume, write_image
    from PerspicaLib.files.tables import write_csv
    from TNVDeconvolutionLib.core.deconvolve import deconvolve, summary
    from TNVDeconvolutionLib.core.measures import compare
    from TNVDeconvolutionLib.core.request import Request

    settings.check(background=background is not None, guide=guide is not None)
    if truth and region:
        raise PerspicaError("--truth measures the whole image. Leave out --region.")
    request = Request(
        read_image(image, series=series),
        settings,
        background=read_volume(background) if background else None,
        guide=read_volume(guide) if guide else None,
        region=_corners(region) if region else None,
    )
    known = read_image(truth) if truth else None
    before = known and compare(request.image, known)
    result = deconvolve(request, progress, track_energy=energy is not None)
    facts: dict[str, Any] = dict(result.estimated)
    lines = [f"Wrote {out}. {summary(result.estimated, result.image.units)}"]
    if known and before:
        after = compare(result.image, known)
        facts |= {"before": before, "after": after}
        lines += [
            f"{name.upper()}: {before[name]:.4g} before, {after[name]:.4g} after" for name in after
        ]
    inputs = {"scan": image, "background": background, "guide": guide, "region": region}
    write_image(out, result.image, Record("tnv", inputs, settings, facts))
    if energy:
        write_csv(energy, ("pass", "energy"), enumerate(facts.get("energy", ())))
    return Outcome("\n".join(lines), {"output": out, **facts})


def _corners(region: tuple[float, ...]) -> np.ndarray:
    return np.array(list(itertools.product(*zip(region[:3], region[3:], strict=True))))


# So that a batch finds a row without it before any work starts.
next(option for option in tnv.params if option.name == "fwhm").required = True
