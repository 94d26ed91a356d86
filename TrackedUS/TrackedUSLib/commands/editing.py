"""`perspica us trim`, `merge`, `export` and `import`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.commands.options import INPUT, OUTPUT_FOLDER, output_file
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from PerspicaLib.files.records import write_record
from TrackedUSLib.core.settings import EditSettings, ImportSettings, MergeSettings, StorageSettings

if TYPE_CHECKING:
    from TrackedUSLib.core.frames import Recording

_RECORDING = output_file(".igs.mha")


@command(edit=EditSettings, storage=StorageSettings)
@click.argument("sequence", type=INPUT)
@click.argument("out", type=_RECORDING)
def trim(
    sequence: Path, out: Path, edit: EditSettings, storage: StorageSettings, progress: Progress
) -> Outcome:
    """Copy a recording or a part of it, to any sequence format.

    OUT ends in .mha, .mhd, .nrrd or .nhdr. Every custom field is kept.
    """
    from TrackedUSLib.core.editing import edited
    from TrackedUSLib.files.sequence_reader import read_sequence

    recording = edited(read_sequence(sequence), edit)
    record = Record("us trim", {"sequence": sequence}, edit.as_dict() | storage.as_dict())
    return _write(out, recording, storage, record, progress)


@command(settings=MergeSettings, storage=StorageSettings)
@click.argument("video", type=INPUT)
@click.argument("tracker", type=INPUT)
@click.argument("out", type=_RECORDING)
def merge(
    video: Path,
    tracker: Path,
    out: Path,
    settings: MergeSettings,
    storage: StorageSettings,
    progress: Progress,
) -> Outcome:
    """Give each image the tracker's poses, interpolated to its time."""
    from TrackedUSLib.core.timing import with_poses_from
    from TrackedUSLib.files.sequence_reader import read_sequence

    recording = with_poses_from(read_sequence(video), read_sequence(tracker), settings.lag)
    inputs = {"video": video, "tracker": tracker}
    record = Record("us merge", inputs, settings.as_dict() | storage.as_dict())
    return _write(out, recording, storage, record, progress)


@command(edit=EditSettings)
@click.argument("sequence", type=INPUT)
@click.argument("out_dir", type=OUTPUT_FOLDER)
def export(sequence: Path, out_dir: Path, edit: EditSettings, progress: Progress) -> Outcome:
    """Write a recording as image files and poses.csv."""
    from TrackedUSLib.core.editing import edited
    from TrackedUSLib.files.image_folder import write_image_folder
    from TrackedUSLib.files.sequence_reader import read_sequence

    recording = edited(read_sequence(sequence), edit)
    table = write_image_folder(out_dir, recording, progress)
    write_record(table, Record("us export", {"sequence": sequence}, edit))
    facts = {"output": table, "frames": len(recording)}
    return Outcome(f"Wrote {len(recording)} frames to {out_dir}.", facts)


@command("import", settings=ImportSettings, storage=StorageSettings)
@click.argument("poses", type=INPUT)
@click.argument("out", type=_RECORDING)
@click.option("--images", type=INPUT, metavar="DIR", help="The images' folder, if not the table's.")
def import_(
    poses: Path,
    out: Path,
    images: Path | None,
    settings: ImportSettings,
    storage: StorageSettings,
    progress: Progress,
) -> Outcome:
    """Make a recording from image files and a CSV of poses.

    POSES has a row for each image, with a timestamp and the columns x, y, z, qw, qx, qy, qz, or m00
    to m23. Put a name before them, as in ProbeToTracker_x, for several poses. The images are those
    in a column 'file', or else the folder's in natural order. Other columns become custom fields.
    """
    from TrackedUSLib.files.image_folder import read_image_folder

    recording = read_image_folder(poses, images, settings, progress.part(0, 0.3))
    record = Record("us import", {"poses": poses}, settings.as_dict() | storage.as_dict())
    return _write(out, recording, storage, record, progress.part(0.3, 1))


def _write(
    out: Path, recording: "Recording", storage: StorageSettings, record: Record, progress: Progress
) -> Outcome:
    from TrackedUSLib.files.sequence_writer import write_sequence

    count = write_sequence(out, recording, **storage.as_dict(), progress=progress)
    write_record(out, record)
    facts = {"output": out, "frames": count, "poses": recording.pose_names}
    return Outcome(f"Wrote {count} frames to {out}.", facts)
