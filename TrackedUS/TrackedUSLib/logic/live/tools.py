"""A stream's coordinate frames as transform nodes, each leading straight to the world."""

import contextlib
from collections.abc import Mapping
from typing import Any

import vtk

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.transforms import to_vtk_matrix
from TrackedUSLib.core.frames import OK, Pose, TrackedFrame
from TrackedUSLib.core.live.health import STALE
from TrackedUSLib.core.transforms import TransformRepository, split_name, with_depth_axis
from TrackedUSLib.logic.live.state import existing_state, kept_node, remembered, set_parent

STATUS_ATTRIBUTE = "TrackedUS.Status"

_WORLD_ATTRIBUTE = "TrackedUS.World"
_FRAME_ROLE = "Frame_"
_MARKER_ROLE = "Marker_"
_MARKER_MM = 12.0
_GREEN, _RED = (0.2, 0.8, 0.3), (0.9, 0.15, 0.1)


def tool_node(frame: str) -> Any:
    return remembered(_FRAME_ROLE + frame.lower())


def show_tools(frame: TrackedFrame, transforms: TransformRepository, world: str) -> None:
    """A node whose pose is not valid stays where it was, and says so."""
    placed = _poses_in_world(frame, transforms, world)
    for name, pose in placed.items():
        role = _FRAME_ROLE + name.lower()
        node = kept_node(role, "vtkMRMLLinearTransformNode", f"{name}To{world}")
        if node.GetAttribute(_WORLD_ATTRIBUTE) != world:
            node.SetAttribute(_WORLD_ATTRIBUTE, world)
            node.SetName(f"{name}To{world}")
        if pose.valid:
            flat = name == "Image" and frame.pixels is not None and len(frame.pixels) == 1
            matrix = with_depth_axis(pose.matrix) if flat else pose.matrix
            node.SetMatrixTransformToParent(to_vtk_matrix(matrix))
        _set_status(name, pose.status)
    if former := tool_node(world):  # From when another frame was the world.
        former.SetMatrixTransformToParent(vtk.vtkMatrix4x4())
    for name in {split_name(pose)[0] for pose in frame.poses} & placed.keys() - {"Image"}:
        if placed[name].valid and not remembered(_MARKER_ROLE + name.lower()):
            _add_marker(name)


def mark_tools_stale() -> None:
    state = existing_state()
    count = state.GetNumberOfNodeReferenceRoles() if state else 0
    for role in [state.GetNthNodeReferenceRole(index) for index in range(count)]:
        if role.startswith(_FRAME_ROLE) and remembered(role):
            _set_status(role.removeprefix(_FRAME_ROLE), STALE)


def _poses_in_world(
    frame: TrackedFrame, transforms: TransformRepository, world: str
) -> Mapping[str, Pose]:
    """A frame that has no chain to the world gets no node: its place there is not known."""
    names = dict.fromkeys(n for pose in (*frame.poses, *transforms.poses) for n in split_name(pose))
    placed = {}
    for name in names:
        if name.lower() != world.lower():
            with contextlib.suppress(PerspicaError):
                placed[name] = transforms.get(name, world, frame.poses)
    return placed


def _set_status(name: str, status: str) -> None:
    node = tool_node(name)
    if node.GetAttribute(STATUS_ATTRIBUTE) == status:
        return
    node.SetAttribute(STATUS_ATTRIBUTE, status)
    marker = remembered(_MARKER_ROLE + name.lower())
    if marker and marker.GetDisplayNode():
        marker.GetDisplayNode().SetColor(*(_GREEN if status == OK else _RED))


def _add_marker(name: str) -> None:
    axes, tubes = vtk.vtkAxes(), vtk.vtkTubeFilter()
    axes.SetScaleFactor(_MARKER_MM)
    tubes.SetInputConnection(axes.GetOutputPort())
    tubes.SetRadius(_MARKER_MM / 20)
    tubes.SetNumberOfSides(10)
    tubes.Update()
    tubes.GetOutput().GetPointData().SetScalars(None)  # Or they would hide the status's colour.
    marker = kept_node(_MARKER_ROLE + name.lower(), "vtkMRMLModelNode", f"{name} marker")
    marker.SetAndObservePolyData(tubes.GetOutput())
    marker.CreateDefaultDisplayNodes()
    marker.GetDisplayNode().SetColor(*_GREEN)
    marker.SetSelectable(False)
    set_parent(marker, tool_node(name))
