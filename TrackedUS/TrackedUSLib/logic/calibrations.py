"""The calibrations, from nodes to a result node that carries its record and its summary."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import slicer

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import transform_points
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from PerspicaLib.core.settings import Settings
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.records import get_json, get_record, set_json, set_record
from PerspicaLib.logic.scene import add_node
from PerspicaLib.logic.tables import Curve, write_chart
from PerspicaLib.logic.transforms import parent_to_world, to_vtk_matrix
from TrackedUSLib.core.calibration.landmarks import register_dwells, register_points
from TrackedUSLib.core.calibration.pivot import calibrate_pivot
from TrackedUSLib.core.calibration.probe import ProbeCalibration, calibrate_probe
from TrackedUSLib.core.calibration.sightings import find_wires
from TrackedUSLib.core.calibration.temporal import TemporalCalibration, calibrate_temporal
from TrackedUSLib.core.calibration.wires import WireModel
from TrackedUSLib.core.settings import (
    LandmarkSettings,
    PivotSettings,
    ProbeSettings,
    TemporalSettings,
)
from TrackedUSLib.files.device_settings import with_tracker_lag
from TrackedUSLib.logic.device_sets import device_set_of
from TrackedUSLib.logic.overlays import show_dots
from TrackedUSLib.logic.recordings import recording_browser, recording_of

_RESULT_ATTRIBUTE = "TrackedUS.Calibration"
_KEPT_ROLE = "TrackedUSKeptIn"


def pivot_job(recording: Any, device_set: Any, settings: PivotSettings) -> Job:
    frames, transforms = recording_of(recording), device_set_of(device_set).transforms()
    inputs = {"recording": recording_browser(recording), "device_set": device_set}
    return Job(
        "Calibrating the stylus",
        lambda progress: calibrate_pivot(frames, transforms, settings),
        lambda result: _transform_node("pivot", result, inputs, settings),
    )


def landmarks_job(source: Any, device_set: Any, settings: LandmarkSettings) -> Job:
    contents = device_set_of(device_set)
    phantom, transforms = contents.phantom(), contents.transforms()
    placed = source is not None and source.IsA("vtkMRMLMarkupsNode")
    points, frames = (
        _placed_points(source) if placed else None,
        () if placed else recording_of(source),
    )
    inputs = {"source": source if placed else recording_browser(source), "device_set": device_set}

    def compute(progress: Progress) -> Any:
        if points is not None:
            return register_points(points, phantom, settings)
        return register_dwells(frames, transforms, phantom, settings)

    return Job(
        "Registering the phantom",
        compute,
        lambda result: _transform_node("landmarks", result, inputs, settings),
    )


def temporal_job(video: Any, tracker: Any, device_set: Any, settings: TemporalSettings) -> Job:
    images, transforms = recording_of(video), device_set_of(device_set).transforms()
    poses = recording_of(tracker) if tracker else images
    inputs = {"video": video, "tracker": tracker, "device_set": device_set}

    def store(result: TemporalCalibration) -> Any:
        chart = add_node("vtkMRMLPlotChartNode", "Temporal calibration")
        (depth, before), (_, after) = result.curves(0), result.curves(result.lag_s)
        curves = [
            Curve("Tracker before", *before, colour=(0.84, 0.37, 0)),
            Curve("Tracker after", *after, colour=(0, 0.62, 0.45)),
            Curve("Video", *depth, colour=(0, 0.45, 0.7), markers=True),
        ]
        title = f"Tracker lag {1000 * result.lag_s:.1f} ms"
        write_chart(chart, curves, title=title, x_title="Time (s)", y_title="Position (mm)")
        return _described(chart, "temporal", result, inputs, settings)

    return Job(
        "Finding the lag",
        lambda progress: calibrate_temporal(images, poses, transforms, settings, progress),
        store,
    )


def probe_job(recording: Any, validation: Any, device_set: Any, settings: ProbeSettings) -> Job:
    contents = device_set_of(device_set)
    phantom, transforms = contents.phantom(), contents.transforms()
    model = WireModel.of(phantom)
    browsers = [
        recording_browser(recording),
        *([recording_browser(validation)] if validation else []),
    ]
    recordings = list(map(recording_of, browsers))
    inputs = dict(zip(("recording", "validation"), browsers, strict=False), device_set=device_set)

    def compute(progress: Progress) -> ProbeCalibration:
        share = 1 / len(recordings)
        seen, *checked = (
            find_wires(
                frames, transforms, model, settings, progress.part(n * share, (n + 1) * share)
            )
            for n, frames in enumerate(recordings)
        )
        return calibrate_probe(seen, model, settings, *checked)

    def store(result: ProbeCalibration) -> Any:
        if result.validation:
            show_dots(browsers[1], result.validation, None, phantom)
        show_dots(browsers[0], result.sightings, result.outliers, phantom)
        return _transform_node("probe", result, inputs, settings)

    return Job("Calibrating the probe", compute, store, browsers)


def summary_of(result: Any) -> str:
    return _result(result)["summary"]


def is_kept(result: Any, device_set: Any) -> bool:
    return device_set is not None and result.GetNodeReference(_KEPT_ROLE) is device_set


def keep_calibration(result: Any, device_set: Any) -> None:
    name, record = _result(result)["name"], get_record(result) or {}
    facts = record["estimated"]
    contents = device_set_of(device_set)
    if name:
        matrix = slicer.util.arrayFromTransformMatrix(result)
        contents = contents.with_transform(name, matrix, facts["error"]["mean_mm"])
    elif is_kept(result, device_set):
        raise PerspicaError("This lag is already in the Device Set, and must not count twice.")
    else:
        device, fingerprint = record["settings"]["tracker_device"], facts.get("fingerprint", "")
        contents = with_tracker_lag(contents, facts["tracker_lag_s"], device, fingerprint)
    device_set.SetText(contents.text)
    result.SetNodeReferenceID(_KEPT_ROLE, device_set.GetID())


def _result(node: Any) -> dict[str, Any]:
    if (result := get_json(node, _RESULT_ATTRIBUTE)) is None:
        raise PerspicaError(f"'{node.GetName()}' is not the result of a calibration.")
    return result


def _placed_points(node: Any) -> np.ndarray:
    placed = [
        tuple(node.GetNthControlPointPosition(n))
        for n in range(node.GetNumberOfControlPoints())
        if node.GetNthControlPointPositionStatus(n) == node.PositionDefined
    ]
    return transform_points(parent_to_world(node), np.reshape(placed, (-1, 3)))


def _transform_node(kind: str, result: Any, inputs: Mapping[str, Any], settings: Settings) -> Any:
    node = add_node("vtkMRMLLinearTransformNode", result.name)
    node.SetMatrixTransformToParent(to_vtk_matrix(result.matrix))
    return _described(node, kind, result, inputs, settings)


def _described(
    node: Any, kind: str, result: Any, inputs: Mapping[str, Any], settings: Settings
) -> Any:
    set_record(node, Record(f"us calibrate {kind}", inputs, settings, result.facts()))
    stored = {"format": 1, "name": getattr(result, "name", None), "summary": result.summary()}
    set_json(node, _RESULT_ATTRIBUTE, stored)
    return node
