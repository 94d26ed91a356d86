"""Reconstruction from nodes to a volume node."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import slicer

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.scene import add_node
from PerspicaLib.logic.transforms import from_vtk_matrix, parent_to_world
from PerspicaLib.logic.volumes import node_from_image, volume_from_node
from TrackedUSLib.core.reconstruction.extent import grid_in_box
from TrackedUSLib.core.reconstruction.sweep import Plan, plan_sweep, reconstruct
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.files.device_settings import importance_mask_path
from TrackedUSLib.files.pictures import read_importance_mask
from TrackedUSLib.logic.device_sets import device_set_of
from TrackedUSLib.logic.placement import frame_node, warn_of_edits, world_parent
from TrackedUSLib.logic.recordings import recording_of


@dataclass(frozen=True)
class SweepNodes:
    """The inputs of a reconstruction. All but the recording's browser may be `None`."""

    recording: Any
    device_set: Any = None
    calibration: Any = None
    region: Any = None
    importance: Any = None


def calibrated(settings: ReconstructionSettings, calibration: Any) -> ReconstructionSettings:
    """The settings with a transform node's matrix as their ImageToProbe, if there is a node."""
    if calibration is None:
        return settings
    if not calibration.IsLinear():
        raise PerspicaError(f"'{calibration.GetName()}' warps. Choose a linear ImageToProbe.")
    return settings.replace(
        image_to_probe=slicer.util.arrayFromTransformMatrix(calibration).ravel()
    )


def plan_of(nodes: SweepNodes, settings: ReconstructionSettings) -> Plan:
    settings = calibrated(settings, nodes.calibration)
    if not settings.image_to_probe:
        warn_of_edits(nodes.recording)
    transforms = device_set_of(nodes.device_set).transforms()
    region = nodes.region and region_grid(nodes.region, _parent(nodes, settings), settings.spacing)
    return plan_sweep(recording_of(nodes.recording), transforms, settings, region)


def reconstruction_job(nodes: SweepNodes, settings: ReconstructionSettings, output: Any) -> Job:
    plan = plan_of(nodes, settings)
    plan.require_room()
    if output and output.IsA("vtkMRMLVectorVolumeNode") != (plan.channels > 1):
        raise PerspicaError(f"'{output.GetName()}' cannot hold this volume. Create a new output.")
    if output and (output is nodes.importance or nodes.recording.GetSequenceNode(output)):
        raise PerspicaError(f"'{output.GetName()}' is an input. Choose another output.")
    importance = _importance(nodes) if settings.compounding == "importance" else None

    def store(volume: Volume) -> Any:
        record = Record("us reconstruct", vars(nodes), plan.settings, plan.facts())
        name = f"{nodes.recording.GetName()} volume"
        node = node_from_image(volume, name, output=output, record=record)
        parent = _parent(nodes, settings)
        node.SetAndObserveTransformNodeID(parent.GetID() if parent else None)
        return node

    return Job(
        "Reconstructing",
        lambda progress: reconstruct(plan, importance, progress),
        store,
        [*vars(nodes).values(), output],
    )


def add_region(nodes: SweepNodes, settings: ReconstructionSettings) -> Any:
    """A region of interest that holds the whole sweep."""
    grid = plan_of(replace(nodes, region=None), settings).grid
    region = add_node("vtkMRMLMarkupsROINode", f"{nodes.recording.GetName()} region")
    region.SetCenter(*grid.centre)
    region.SetSize(*(grid.spacing * grid.shape[::-1]))
    region.CreateDefaultDisplayNodes()
    region.GetDisplayNode().SetFillVisibility(False)
    if parent := _parent(nodes, settings):
        region.SetAndObserveTransformNodeID(parent.GetID())
    return region


def _parent(nodes: SweepNodes, settings: ReconstructionSettings) -> Any:
    """The transform that takes the reference frame to where the images are shown."""
    return frame_node(nodes.recording, settings.reference_frame) or world_parent(nodes.recording)


def region_grid(region: Any, parent: Any, spacing: Sequence[float]) -> Grid:
    """A region of interest's box at `spacing`, or a volume's own grid, as seen under `parent`."""
    to_reference = np.eye(4)
    if parent:
        if not parent.IsTransformToWorldLinear():
            raise PerspicaError(
                f"The recording lies under the warping transform '{parent.GetName()}', which a "
                "region cannot follow. Take it out of that transform first."
            )
        to_reference = np.linalg.inv(slicer.util.arrayFromTransformMatrix(parent, toWorld=True))
    if region.IsA("vtkMRMLVolumeNode"):
        grid = volume_from_node(region).grid
        return Grid(grid.shape, to_reference @ grid.ijk_to_ras)
    size = np.array(region.GetSize())
    if not size.all():
        raise PerspicaError(f"'{region.GetName()}' has no size yet. Place it in a view.")
    box = parent_to_world(region) @ from_vtk_matrix(region.GetObjectToNodeMatrix())
    return grid_in_box(to_reference @ box, size, spacing)


def _importance(nodes: SweepNodes) -> np.ndarray | None:
    if nodes.importance:
        return volume_from_node(nodes.importance).array
    path = importance_mask_path(device_set_of(nodes.device_set))
    return read_importance_mask(path) if path else None
