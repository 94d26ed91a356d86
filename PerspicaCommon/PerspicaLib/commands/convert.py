"""`perspica convert`."""

from pathlib import Path

import click

from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.commands.options import INPUT, OUTPUT_IMAGE
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from PerspicaLib.core.units import UNITS, conversion_factors, convert_units

SERIES_OPTION = click.option(
    "--series", metavar="NUMBER", help="Which of a DICOM folder's series: number, name or UID."
)


@command(scan=ScanOverrides)
@click.argument("image", metavar="IN", type=INPUT)
@click.argument("out", type=OUTPUT_IMAGE)
@click.option(
    "--units",
    metavar="UNITS",
    help=f"Convert the values, decay corrected, to one of {', '.join(UNITS)}.",
)
@SERIES_OPTION
def convert(
    image: Path,
    out: Path,
    units: str | None,
    series: str | None,
    scan: ScanOverrides,
    progress: Progress,
) -> Outcome:
    """Convert an image to another format, or a PET to other units.

    IN is NIfTI, NRRD, .seq.nrrd, MetaImage, a DICOM folder, Concorde, ECAT 7 or Interfile. OUT
    ends with .nii.gz, .nii, .seq.nrrd, .nrrd, .mha, .img or .hv. Frame times, units, isotope, dose
    and weight go into a JSON file beside it; the patient's identity does not.
    """
    from PerspicaLib.files.formats.detect import header_of
    from PerspicaLib.files.images import read_image, write_image

    if header_of(out).resolve() == header_of(image).resolve():
        raise PerspicaError(f"{out} is a part of the input. Choose another name.")
    read = scan.apply(read_image(image, series=series, progress=progress.part(0, 0.2)))
    result = convert_units(read, units or "raw")
    estimated = {"factors": conversion_factors(read, units)} if units else {}
    given = {name: value for name, value in scan.as_dict().items() if value not in (None, ())}
    record = Record("convert", {"image": image}, {"units": units, **given}, estimated)
    write_image(out, result, record, progress.part(0.2, 1))
    frames = f"{result.frame_count} frame{'s' * (result.frame_count > 1)}"
    facts = {"output": out, "shape": result.voxels.shape, "frames": result.frame_count}
    text = f"Wrote {out}: {frames}{f' in {result.units}' if result.units else ''}."
    return Outcome(text, {**facts, "units": result.units, **estimated})
