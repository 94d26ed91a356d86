"""`amap register`, `amap segment` and `amap regions`."""

from pathlib import Path

import click

from AnatomyMAPLib.commands import inputs
from AnatomyMAPLib.core.settings import ScanSettings
from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.commands.convert import SERIES_OPTION
from PerspicaLib.commands.options import INPUT, OUTPUT_FOLDER, output_file
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record


@command(reading=ScanSettings, omit=("calibration", "duration", "start", "half_life"))
@click.argument("pet", type=INPUT)
@click.argument("t1", type=INPUT)
@click.argument("out", type=output_file(".tfm"))
@SERIES_OPTION
@inputs.file_options(inputs.SCAN_FILES)
def register(
    pet: Path,
    t1: Path,
    out: Path,
    series: str | None,
    reading: ScanSettings,
    progress: Progress,
    **files: Path | None,
) -> Outcome:
    """Register a PET image or sinogram rigidly to a T1.

    OUT is a .tfm file. In Slicer it moves the PET onto the T1, and --transform takes it. The
    options after --series are for a sinogram.
    """
    from AnatomyMAPLib.core.correct import total_activity
    from AnatomyMAPLib.core.reconstruct import quick_look
    from AnatomyMAPLib.core.registration import describe_motion, register_rigid
    from AnatomyMAPLib.files.sinograms import is_sinogram_file
    from AnatomyMAPLib.files.transforms import check_transform_name, write_transform
    from PerspicaLib.files.images import read_image, read_volume
    from PerspicaLib.files.records import write_record

    check_transform_name(out)
    fixed = read_volume(t1)
    if is_sinogram_file(pet):
        moving = quick_look(
            inputs.read_scan(pet, files, reading)[0], reading, progress.part(0, 0.3)
        )
    else:
        moving = total_activity(read_image(pet, series=series))
    matrix = register_rigid(moving, fixed, progress.part(0.3, 1))
    motion = describe_motion(matrix, moving.grid.centre)
    write_transform(out, matrix)
    write_record(out, Record("amap register", {"pet": pet, "t1": t1, **files}, reading, motion))
    moved = f"{motion['shift_mm']:.1f} mm and {motion['rotation_degrees']:.1f} degrees"
    return Outcome(f"Wrote {out}. It moves the PET by {moved}.", {"output": out, **motion})


@command()
@click.argument("t1", type=INPUT)
@click.argument("out_dir", type=OUTPUT_FOLDER)
@click.option("--mask", type=INPUT, help="Brain mask, unless the T1 is 0 outside the brain.")
def segment(t1: Path, out_dir: Path, mask: Path | None, progress: Progress) -> Outcome:
    """Preview tissue maps from a masked T1.

    Writes gm, wm and csf.nii.gz. For numbers to publish, use SPM, FSL, FreeSurfer or SynthSeg.
    """
    from AnatomyMAPLib.core.preview import segment_t1
    from PerspicaLib.files.images import read_volume, write_image

    anatomy, centres = segment_t1(read_volume(t1), read_volume(mask) if mask else None)
    record = Record("amap segment", {"t1": t1, "mask": mask}, estimated={"centres": centres})
    paths = {name: out_dir / f"{name}.nii.gz" for name in ("gm", "wm", "csf")}
    for path, volume in zip(progress.each(paths.values(), "Writing"), anatomy.maps, strict=True):
        write_image(path, volume, record)
    return Outcome(f"Wrote gm, wm and csf.nii.gz in {out_dir}.", paths)


@command()
@click.argument("image", type=INPUT)
@click.argument("labels", type=INPUT)
@click.argument("out", type=output_file(".csv"))
@click.option("--transform", type=INPUT, help="PET-to-T1 transform, where LABELS lie on the T1.")
@click.option(
    "--skip-zeros",
    is_flag=True,
    help="Leave out voxels of 0. Done anyway for pure grey matter that has its JSON record.",
)
def regions(
    image: Path,
    labels: Path,
    out: Path,
    transform: Path | None,
    skip_zeros: bool,
    progress: Progress,
) -> Outcome:
    """Tabulate an image's mean in each label, frame by frame."""
    from AnatomyMAPLib.core.regions import COLUMNS, is_pure_grey, label_regions, regional_means
    from AnatomyMAPLib.files.transforms import read_transform
    from PerspicaLib.files.images import read_image, read_volume
    from PerspicaLib.files.records import write_record
    from PerspicaLib.files.tables import write_csv

    pet, masks = read_image(image), label_regions(read_volume(labels))
    if transform:
        pet = pet.replace(ijk_to_ras=read_transform(transform) @ pet.ijk_to_ras)
    skip_zeros = skip_zeros or is_pure_grey(pet.history)
    rows = list(regional_means(pet, masks, skip_zeros, progress))
    write_csv(out, COLUMNS, rows)
    named = {"image": image, "labels": labels, "transform": transform}
    write_record(out, Record("amap regions", named, {"skip_zeros": skip_zeros}))
    table = [dict(zip(COLUMNS, row, strict=True)) for row in rows]
    return Outcome(f"Wrote {out}, with {len(masks)} regions.", {"output": out, "rows": table})
