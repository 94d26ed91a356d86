"""`perspica organs curves`."""

from pathlib import Path

import click

from OrganFitterLib.core.settings import CurveSettings
from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.commands.convert import SERIES_OPTION
from PerspicaLib.commands.options import INPUT, output_file
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record


# The labels lie on the file's own grid, so the scan is never turned or flipped here.
@command(settings=CurveSettings, scan=ScanOverrides, omit=("position", "flip"))
@click.argument("pet", type=INPUT)
@click.argument("labels", type=INPUT)
@click.argument("out", type=output_file(".csv"))
@click.option("--names", type=INPUT, help="A table that names the values of LABELS.")
@click.option("--animal", help="The animal's name, if not the one given to the fit.")
@click.option("--text", type=output_file(".txt"), help="Also write the thesis's text layout.")
@click.option("--html", type=output_file(".html"), help="Also write a page of overlays and curves.")
@SERIES_OPTION
def curves(
    pet: Path,
    labels: Path,
    out: Path,
    names: Path | None,
    animal: str | None,
    text: Path | None,
    html: Path | None,
    series: str | None,
    settings: CurveSettings,
    scan: ScanOverrides,
    progress: Progress,
) -> Outcome:
    """Write every organ's time-activity curve as tidy CSV.

    LABELS is the result of `fit`, or any label map or Slicer segmentation, on any grid. Groups and
    the whole body are added. For one of several animals, give its own --dose-mbq and --weight-kg.
    """
    from OrganFitterLib.core.curves import measure_curves
    from OrganFitterLib.core.organs import MOUSE_ORGANS
    from OrganFitterLib.core.regions import regions_from_labels
    from OrganFitterLib.files.curve_files import write_curves_csv, write_curves_text
    from OrganFitterLib.files.label_maps import read_labels
    from PerspicaLib.files.images import read_image

    if out.suffix.lower() != ".csv":
        raise PerspicaError(f"{out}: end the name with .csv. For the thesis's layout, add --text.")
    image = read_image(pet, series=series)
    label_map, legend = read_labels(labels, names, MOUSE_ORGANS)
    regions = regions_from_labels(label_map, legend, image.grid)
    legend = legend.named(animal or legend.animal)
    stage = progress.part(0, 0.5 if html else 1)
    measured = measure_curves(image, regions, legend, settings, scan, stage)
    inputs = {"pet": pet, "labels": labels, "names": names}
    used = settings.as_dict() | scan.as_dict() | {"series": series}
    record = Record("organs curves", inputs, used, {"animals": [measured.as_dict()]})
    if html:
        from OrganFitterLib.commands.page import write_page

        write_page(html, pet.name, image, measured, record.warnings, progress.part(0.5, 1))
    if text:
        write_curves_text(text, [measured], pet.name)
    write_curves_csv(out, [measured], record)
    found = [region.name for region in regions]
    frames = "1 frame" if image.frame_count == 1 else f"{image.frame_count} frames"
    return Outcome(
        f"Wrote {out}: {len(found)} curves of {frames}, in {measured.units}.",
        {"curves": out, "organs": found, "frames": image.frame_count, **measured.as_dict()},
    )
