"""`amap osem`, `amap reconstruct` and `amap correct`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from AnatomyMAPLib.commands import inputs
from AnatomyMAPLib.commands.inputs import Files, file_options
from AnatomyMAPLib.core.settings import (
    CorrectSettings,
    OsemSettings,
    ReconstructSettings,
    ScanSettings,
)
from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.commands.convert import SERIES_OPTION
from PerspicaLib.commands.options import INPUT, OUTPUT_IMAGE
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record

if TYPE_CHECKING:
    from AnatomyMAPLib.core.amap import Result
    from AnatomyMAPLib.core.tissues import Anatomy
    from PerspicaLib.core.volume import Volume

_GM_OUT = click.option(
    "--gm-out", type=OUTPUT_IMAGE, help="Also write the activity of pure grey matter."
)


@command(settings=OsemSettings, reading=ScanSettings)
@click.argument("sinogram", type=INPUT)
@click.argument("out", type=OUTPUT_IMAGE)
@file_options(inputs.SCAN_FILES, inputs.LIKE_FILE)
def osem(
    sinogram: Path,
    out: Path,
    settings: OsemSettings,
    reading: ScanSettings,
    progress: Progress,
    **files: Path | None,
) -> Outcome:
    """Reconstruct a sinogram by OSEM or ML-EM.

    SINOGRAM is a STIR Interfile header (.hs). The result is centred on the world's origin.
    """
    from AnatomyMAPLib.core.reconstruct import osem_facts, osem_scheme, reconstruct_osem
    from AnatomyMAPLib.core.scan import prepare
    from PerspicaLib.files.images import write_image

    osem_scheme(settings)
    scan, like = inputs.read_scan(sinogram, files, reading)
    prepared = prepare(scan, like, settings.fwhm, reading, progress.part(0, 0.25))
    image = reconstruct_osem(prepared, settings, progress.part(0.25, 1))
    facts, used = osem_facts(prepared, settings), {**settings.as_dict(), **reading.as_dict()}
    write_image(out, image, Record("amap osem", {"sinogram": sinogram, **files}, used, facts))
    shown = {"output": out, "shape": image.grid.shape, "units": image.units, **facts}
    return Outcome(f"Wrote {out}.", shown)


@command(settings=ReconstructSettings, reading=ScanSettings)
@click.argument("sinogram", type=INPUT)
@click.argument("out", type=OUTPUT_IMAGE)
@file_options(inputs.TISSUE_FILES, inputs.ALIGNMENT_FILES, inputs.SCAN_FILES, inputs.LIKE_FILE)
@_GM_OUT
def reconstruct(
    sinogram: Path,
    out: Path,
    gm_out: Path | None,
    settings: ReconstructSettings,
    reading: ScanSettings,
    progress: Progress,
    **files: Path | None,
) -> Outcome:
    """Reconstruct a sinogram by A-MAP, with tissue maps.

    SINOGRAM is a STIR Interfile header (.hs). OUT is the total activity in each voxel. The maps
    lie in the scanner's frame, which is centred on the origin, unless --t1 or --transform is given.
    """
    from AnatomyMAPLib.core.reconstruct import detector_fwhm, plan_of, quick_look, reconstruct_amap
    from AnatomyMAPLib.core.scan import position_of, prepare

    fwhm = detector_fwhm(settings)
    plan_of(settings)
    scan, like = inputs.read_scan(sinogram, files, reading)
    position = position_of(scan.sinogram, reading) or "HFS"
    anatomy, moved = _aligned(
        files, position, lambda: quick_look(scan, reading), progress.part(0, 0.1)
    )
    prepared = prepare(scan, like, fwhm, reading, progress.part(0.1, 0.25))
    result = reconstruct_amap(prepared, anatomy, settings, progress.part(0.25, 1))
    used = {**settings.as_dict(), **reading.as_dict()}
    named = {"sinogram": sinogram, **files}
    return _write(
        result, out, gm_out, Record("amap reconstruct", named, used, result.estimated | moved)
    )


@command(settings=CorrectSettings)
@click.argument("pet", type=INPUT)
@click.argument("out", type=OUTPUT_IMAGE)
@file_options(inputs.TISSUE_FILES, inputs.ALIGNMENT_FILES)
@_GM_OUT
@SERIES_OPTION
def correct(
    pet: Path,
    out: Path,
    series: str | None,
    gm_out: Path | None,
    settings: CorrectSettings,
    progress: Progress,
    **files: Path | None,
) -> Outcome:
    """Correct a reconstructed PET, static or dynamic, with tissue maps.

    OUT is the total activity in each voxel, on the PET's grid and in its units. The maps may have
    any grid, but must lie on the PET, unless --t1 or --transform is given.
    """
    from AnatomyMAPLib.core.correct import correct_image, image_fwhm, total_activity
    from PerspicaLib.files.images import read_image

    image_fwhm(settings)
    image = read_image(pet, series=series)
    position = (image.facts.position or "HFS") if inputs.is_interfile(pet) else None
    anatomy, moved = _aligned(files, position, lambda: total_activity(image), progress.part(0, 0.1))
    result = correct_image(image, anatomy, settings, progress.part(0.1, 1))
    record = Record("amap correct", {"pet": pet, **files}, settings, result.estimated | moved)
    return _write(result, out, gm_out, record)


def _aligned(
    files: Files, position: str | None, pet: Callable[[], "Volume"], progress: Progress
) -> tuple["Anatomy", dict[str, Any]]:
    """The anatomy in the PET's frame, and the matrix that was used, for the record."""
    import numpy as np

    from AnatomyMAPLib.core.registration import register_rigid
    from AnatomyMAPLib.files.transforms import read_transform
    from PerspicaLib.files.images import read_volume

    # Maps that are to be registered lie on the T1, not in the scanner.
    anatomy = inputs.read_anatomy(files, None if files["t1"] or files["transform"] else position)
    if files["t1"] and files["transform"]:
        raise PerspicaError("Give either --t1 or --transform, not both.")
    if files["t1"]:
        matrix = register_rigid(pet(), read_volume(files["t1"]), progress)
    elif files["transform"]:
        matrix = read_transform(files["transform"])
    else:
        return anatomy, {}
    return anatomy.moved(np.linalg.inv(matrix)), {"pet_to_t1": matrix}


def _write(result: "Result", out: Path, gm_out: Path | None, record: Record) -> Outcome:
    import numpy as np

    from AnatomyMAPLib.core.amap import records_of
    from PerspicaLib.files.images import write_image

    images = (result.composed, result.grey)
    for path, image, own in zip((out, gm_out), images, records_of(record), strict=True):
        if path:
            write_image(path, image, own)
    last = result.grey.frame(-1).array
    median = float(np.median(last[last != 0])) if last.any() else 0.0
    white, csf = (np.ravel(result.estimated[key])[-1] for key in ("wm_level", "csf_level"))
    frame = " in the last frame" if result.grey.frame_count > 1 else ""
    levels = f"grey matter {median:.4g} (median), white matter {white:.4g}, CSF {csf:.3g}"
    units = result.composed.units
    facts = {"output": out, "gm_output": gm_out, "units": units, "gm_median": median}
    return Outcome(
        f"Wrote {out}{f' and {gm_out}' if gm_out else ''}.\n"
        f"Activity{frame}{f' ({units})' if units else ''}: {levels}.",
        {**facts, **record.estimated},
    )
