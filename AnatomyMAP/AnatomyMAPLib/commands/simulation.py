"""`amap simulate` and `amap study`."""

from pathlib import Path

import click

from AnatomyMAPLib.commands import inputs
from AnatomyMAPLib.core.settings import SimulateSettings, StudySettings
from PerspicaLib.commands.cluster import Cluster, ClusterSettings
from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.commands.options import INPUT, OUTPUT_FOLDER
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record

Point = tuple[float, float, float]


@command(settings=SimulateSettings)
@click.argument("source", type=INPUT)
@click.argument("out_dir", type=OUTPUT_FOLDER)
@click.option("--activity", is_flag=True, help="SOURCE is an activity image, not labels.")
@click.option("--wm", type=INPUT, help="White matter map. SOURCE is then the grey matter map.")
@click.option("--csf", type=INPUT, help="CSF map, with --wm.")
@click.option(
    "--center",
    type=(float,) * 3,
    metavar="R A S",
    help="The point of SOURCE at the scanner's centre; its middle unless given.",
)
@click.option(
    "--lesion",
    type=(float,) * 3,
    multiple=True,
    metavar="R A S",
    help="Put a lesion at this point of SOURCE. May be repeated.",
)
def simulate(
    source: Path,
    out_dir: Path,
    activity: bool,
    wm: Path | None,
    csf: Path | None,
    center: Point | None,
    lesion: tuple[Point, ...],
    settings: SimulateSettings,
    progress: Progress,
) -> Outcome:
    """Simulate a scan of labels, tissue maps or an activity image.

    Writes sinogram.hs, truth.nii.gz and, where they apply, mu, gm, wm, csf and lesions.nii.gz and
    background.hs. All lie in the scanner's frame, ready for 'amap reconstruct'.
    """
    from AnatomyMAPLib.core.simulate import simulate as run
    from AnatomyMAPLib.core.tissues import Anatomy
    from AnatomyMAPLib.files.sinograms import write_sinogram
    from PerspicaLib.files.images import read_volume, write_image

    if activity and (wm or csf):
        raise PerspicaError("Give either --activity or tissue maps, not both.")
    files = {"gm": source if wm else None, "wm": wm, "csf": csf, "labels": None if wm else source}
    phantom = read_volume(source) if activity else inputs.read_anatomy(files)
    made = run(phantom, settings, center, lesion, progress)
    named = {"activity": source} if activity else files
    record = Record("amap simulate", named, settings, made.estimated)
    maps = Anatomy.from_fractions(made.fractions).maps if made.fractions else []
    images = {"truth": made.truth, "mu": made.scan.mu, **dict(zip(files, maps, strict=False))}
    images["lesions"] = made.lesions if len(made.sites) else None
    sinograms = {"sinogram": made.scan.sinogram, "background": made.scan.corrections.background}
    written = {}
    for name, sinogram in sinograms.items():
        if sinogram:
            written[name] = out_dir / f"{name}.hs"
            write_sinogram(written[name], sinogram, record)
    for name, image in images.items():
        if image:
            written[name] = out_dir / f"{name}.nii.gz"
            write_image(written[name], image, record)
    names = ", ".join(path.name for path in written.values())
    return Outcome(f"Wrote {names} in {out_dir}.", {**written, **made.estimated})


@command(settings=StudySettings, cluster=ClusterSettings)
@click.argument("out_dir", type=OUTPUT_FOLDER)
@inputs.file_options(inputs.TISSUE_FILES)
def study(
    out_dir: Path,
    settings: StudySettings,
    cluster: ClusterSettings,
    progress: Progress,
    **files: Path | None,
) -> Outcome:
    """Run one of the paper's experiments.

    Without labels or maps it uses the generated brain. Writes table.csv, profiles.csv,
    histograms.csv and report.html. The noise realisations are spread over workers.
    """
    from AnatomyMAPLib.commands.study_report import write_study
    from AnatomyMAPLib.core.study import COLUMNS, run_study

    anatomy = inputs.read_anatomy(files) if inputs.has_tissues(files) else None
    with Cluster(cluster, 2 * settings.realisations) as workers:
        mapper = None if settings.experiment == "discs" else workers.map  # It has one task.
        result = run_study(anatomy, settings, progress, mapper)
    report = write_study(out_dir, result, Record("amap study", files, settings))
    rows = [dict(zip(COLUMNS, row, strict=True)) for row in result.rows]
    return Outcome(f"Open {report} in a browser.", {"report": report, "rows": rows})
