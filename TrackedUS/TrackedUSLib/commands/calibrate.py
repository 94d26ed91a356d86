"""`perspica us calibrate`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from PerspicaLib.commands.command import Outcome
from PerspicaLib.commands.options import INPUT, output_file
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from PerspicaLib.files.paths import replacing
from PerspicaLib.files.records import write_record
from TrackedUSLib.commands.layered import Setup, layered_command
from TrackedUSLib.core.settings import (
    LandmarkSettings,
    PivotSettings,
    ProbeSettings,
    TemporalSettings,
)

if TYPE_CHECKING:
    from TrackedUSLib.files.device_set import DeviceSet

_write_option = click.option(
    "--write",
    type=output_file(".xml"),
    metavar="XML",
    help="Save a copy of the Device Set with the result in it, and all else as it was.",
)
_update_option = click.option("--update", is_flag=True, help="Store the result in --config itself.")


@layered_command(PivotSettings)
@click.argument("sequence", type=INPUT)
@_write_option
@_update_option
def pivot(
    sequence: Path, write: Path | None, update: bool, setup: Setup, progress: Progress
) -> Outcome:
    """Find a stylus's tip, from swivelling it about a fixed point."""
    from TrackedUSLib.core.calibration.pivot import calibrate_pivot
    from TrackedUSLib.files.device_settings import pivot_settings
    from TrackedUSLib.files.sequence_reader import read_sequence

    target, settings = _target(setup, write, update), setup.settings(pivot_settings)
    result = calibrate_pivot(read_sequence(sequence), setup.device_set.transforms(), settings)
    record = Record("us calibrate pivot", {"sequence": sequence, "config": setup.path}, settings)
    return _transform_outcome(result, "StylusTipToStylus", record, setup, target)


@layered_command(LandmarkSettings, config_required=True)
@click.argument("sequence", type=INPUT)
@_write_option
@_update_option
def landmarks(
    sequence: Path, write: Path | None, update: bool, setup: Setup, progress: Progress
) -> Outcome:
    """Register the phantom, from touching its landmarks in their order.

    SEQUENCE is a recording in which the stylus swivels on each landmark, or a list of the points in
    the reference frame (.csv, .mrk.json, .fcsv).
    """
    from TrackedUSLib.core.calibration.landmarks import register_dwells, register_points
    from TrackedUSLib.files.device_settings import landmark_settings
    from TrackedUSLib.files.points import POINT_ENDINGS, read_points
    from TrackedUSLib.files.sequence_reader import read_sequence

    target, settings = _target(setup, write, update), setup.settings(landmark_settings)
    phantom, transforms = setup.device_set.phantom(), setup.device_set.transforms()
    if sequence.suffix.lower() in POINT_ENDINGS:
        result = register_points(read_points(sequence), phantom, settings)
    else:
        result = register_dwells(read_sequence(sequence), transforms, phantom, settings)
    record = Record(
        "us calibrate landmarks", {"sequence": sequence, "config": setup.path}, settings
    )
    return _transform_outcome(result, "PhantomToReference", record, setup, target)


@layered_command(ProbeSettings, config_required=True)
@click.argument("sequence", type=INPUT)
@click.option(
    "--validation", type=INPUT, metavar="SEQUENCE", help="Frames to measure the error on."
)
@_write_option
@_update_option
def probe(
    sequence: Path,
    validation: Path | None,
    write: Path | None,
    update: bool,
    setup: Setup,
    progress: Progress,
) -> Outcome:
    """Find ImageToProbe, from images of an N-wire phantom.

    SEQUENCE is a recording, or the XML result of a PLUS calibration, whose stored dots are used.
    The Device Set gives the wires and PhantomToReference.
    """
    from TrackedUSLib.core.calibration.probe import calibrate_probe
    from TrackedUSLib.core.calibration.sightings import find_wires, stored_wires
    from TrackedUSLib.core.calibration.wires import WireModel
    from TrackedUSLib.files.device_settings import probe_settings
    from TrackedUSLib.files.sequence_reader import read_sequence
    from TrackedUSLib.files.wire_points import read_wire_points

    target, settings = _target(setup, write, update), setup.settings(probe_settings)
    model, transforms = WireModel.of(setup.device_set.phantom()), setup.device_set.transforms()
    held_out = read_sequence(validation) if validation else None
    if sequence.suffix.lower() == ".xml":
        seen, checked = (
            points and stored_wires(*points, transforms, model, settings)
            for points in read_wire_points(sequence)
        )
    else:
        part = progress.part(0, 0.7 if held_out else 1)
        seen, checked = find_wires(read_sequence(sequence), transforms, model, settings, part), None
    if held_out:
        checked = find_wires(held_out, transforms, model, settings, progress.part(0.7, 1))
    assert seen
    result = calibrate_probe(seen, model, settings, checked or None)
    inputs = {"sequence": sequence, "validation": validation, "config": setup.path}
    record = Record("us calibrate probe", inputs, settings)
    return _transform_outcome(result, "ImageToProbe", record, setup, target)


@layered_command(TemporalSettings)
@click.argument("video", type=INPUT)
@click.argument("tracker", type=INPUT, required=False)
@click.option("--plot", type=output_file(".png"), metavar="PNG", help="Draw both signals.")
@_write_option
@_update_option
def temporal(
    video: Path,
    tracker: Path | None,
    plot: Path | None,
    write: Path | None,
    update: bool,
    setup: Setup,
    progress: Progress,
) -> Outcome:
    """Find the tracker's lag, from moving the probe up and down in a water tank.

    The sign is PLUS's: video(t) matches tracker(t + lag). Leave out TRACKER if VIDEO has the poses.
    Storing the result subtracts the lag from the tracker's LocalTimeOffsetSec.
    """
    from TrackedUSLib.core.calibration.temporal import calibrate_temporal
    from TrackedUSLib.files.device_settings import temporal_settings, with_tracker_lag
    from TrackedUSLib.files.sequence_reader import read_sequence

    target, settings = _target(setup, write, update), setup.settings(temporal_settings)
    images = read_sequence(video)
    poses = read_sequence(tracker) if tracker else images
    result = calibrate_temporal(images, poses, setup.device_set.transforms(), settings, progress)
    inputs = {"video": video, "tracker": tracker, "config": setup.path}
    record = Record("us calibrate temporal", inputs, settings, result.facts())
    stored = _store(
        target,
        lambda: with_tracker_lag(
            setup.device_set, result.lag_s, settings.tracker_device, result.fingerprint
        ),
        record,
    )
    if plot:
        from TrackedUSLib.commands.plots import signals_png

        with replacing(plot) as temporary:
            temporary.write_bytes(signals_png(result))
    return Outcome(result.summary() + stored, result.facts())


@click.group(commands=[pivot, landmarks, temporal, probe])
def calibrate() -> None:
    """The calibrations, in their usual order: pivot, landmarks, temporal, probe."""


def _target(setup: Setup, write: Path | None, update: bool) -> Path | None:
    if update and (write or not setup.path):
        raise PerspicaError("--update needs --config, and cannot go with --write.")
    return setup.path if update else write


def _store(target: Path | None, edit: Callable[[], "DeviceSet"], record: Record) -> str:
    from TrackedUSLib.files.device_set import write_device_set

    if target is None:
        return ""
    write_device_set(target, edit())
    write_record(target, record)
    return f"\nWrote {target}."


def _transform_outcome(
    result: Any, usual_name: str, record: Record, setup: Setup, target: Path | None
) -> Outcome:
    """The matrix is also under its `usual_name`, whatever the Device Set calls the frames."""
    facts: Mapping[str, Any] = {usual_name: result.matrix, **result.facts()}
    stored = _store(
        target,
        lambda: setup.device_set.with_transform(result.name, result.matrix, result.errors.mean_mm),
        Record(record.method, record.inputs, record.settings, facts),
    )
    rows = "\n".join("".join(f"{x:14.7f}" for x in row) for row in result.matrix)
    return Outcome(f"{result.name}:\n{rows}\n{result.summary()}{stored}", facts)
