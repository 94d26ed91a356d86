"""`perspica us reconstruct`."""

from pathlib import Path

import click
import numpy as np

from PerspicaLib.commands.command import Outcome
from PerspicaLib.commands.options import INPUT, OUTPUT_IMAGE
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import LPS_TO_RAS, Grid
from PerspicaLib.core.memory import format_size
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from TrackedUSLib.commands.layered import Setup, layered_command
from TrackedUSLib.core.settings import ReconstructionSettings


@layered_command(ReconstructionSettings)
@click.argument("sequence", type=INPUT)
@click.argument("out", type=OUTPUT_IMAGE)
@click.option("--origin", type=float, nargs=3, metavar="R A S", help="Centre of the first voxel.")
@click.option(
    "--size", type=click.IntRange(1), nargs=3, metavar="I J K", help="Voxels from --origin on."
)
@click.option("--like", type=INPUT, metavar="IMAGE", help="Use this image's grid.")
@click.option(
    "--config-region",
    is_flag=True,
    help="Use the Device Set's OutputOrigin and OutputExtent, as PLUS does only for live sweeps.",
)
@click.option("--importance", type=INPUT, metavar="PNG", help="Mask for --compounding importance.")
@click.option("--dry-run", is_flag=True, help="Only tell the volume's size and memory.")
def reconstruct(
    sequence: Path,
    out: Path,
    origin: tuple[float, ...] | None,
    size: tuple[int, ...] | None,
    like: Path | None,
    config_region: bool,
    importance: Path | None,
    dry_run: bool,
    setup: Setup,
    progress: Progress,
) -> Outcome:
    """Build a volume from a tracked sweep.

    OUT opens in Slicer where the images were, with the reference frame as RAS. With --exact it has
    PLUS's own voxels and header numbers instead, and Slicer shows it turned half round S. Without
    --config, give --image-to-probe, unless the recording holds the whole chain of transforms.
    """
    from PerspicaLib.files.images import write_image
    from TrackedUSLib.core.reconstruction import sweep
    from TrackedUSLib.core.reconstruction.extent import describe_size
    from TrackedUSLib.files.device_settings import importance_mask_path, reconstruction_settings
    from TrackedUSLib.files.pictures import read_importance_mask
    from TrackedUSLib.files.sequence_reader import read_sequence

    settings = setup.settings(reconstruction_settings)
    mask = None
    if settings.compounding == "importance":
        importance = importance or importance_mask_path(setup.device_set)
        mask = read_importance_mask(importance) if importance else None
    elif importance:
        warn("--importance is used only with --compounding importance.")
    region = _region(origin, size, like, config_region, setup, settings)
    transforms = setup.device_set.transforms()
    plan = sweep.plan_sweep(read_sequence(sequence), transforms, settings, region)
    facts = plan.facts()
    summary = (
        f"{describe_size(plan.grid)} from {facts['frames_inserted']} of {facts['frames']} frames"
    )
    if dry_run:
        plan.require_room()
        return Outcome(f"{summary} would need {format_size(plan.memory)} of memory.", facts)
    volume = sweep.reconstruct(plan, mask, progress)
    if settings.exact:  # The writer takes RAS to LPS, and PLUS writes its numbers as they are.
        volume = volume.replace(ijk_to_ras=LPS_TO_RAS @ volume.ijk_to_ras)
    inputs = {"sequence": sequence, "config": setup.path, "like": like, "importance": importance}
    write_image(out, volume, Record("us reconstruct", inputs, settings, facts))
    return Outcome(f"Wrote {out}: {summary}.", {"output": out, **facts})


def _region(
    origin: tuple[float, ...] | None,
    size: tuple[int, ...] | None,
    like: Path | None,
    from_config: bool,
    setup: Setup,
    settings: ReconstructionSettings,
) -> Grid | None:
    from PerspicaLib.files.images import read_image
    from TrackedUSLib.files.device_settings import configured_region

    if bool(origin) != bool(size) or bool(origin) + bool(like) + from_config > 1:
        raise PerspicaError("Give one region: --origin with --size, or --like, or --config-region.")
    if origin and size:
        matrix = np.diag([*np.broadcast_to(settings.spacing, 3), 1.0])
        matrix[:3, 3] = origin
        return Grid(size[::-1], matrix)
    if like:
        grid = read_image(like).grid
        return Grid(grid.shape, LPS_TO_RAS @ grid.ijk_to_ras) if settings.exact else grid
    if not from_config:
        return None
    if "spacing" in setup.typed:
        raise PerspicaError("--config-region counts in the Device Set's voxels. Omit --spacing.")
    if region := configured_region(setup.device_set):
        return region
    raise PerspicaError(f"{setup.device_set.name} has no OutputExtent. Omit --config-region.")
