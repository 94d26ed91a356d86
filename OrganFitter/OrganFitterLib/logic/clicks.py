"""Clicks, kept as a point list whose labels are the organs' names."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from OrganFitterLib.core.growing import Click
from OrganFitterLib.core.organs import organ_key
from OrganFitterLib.logic.animals import tie
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid, transform_points
from PerspicaLib.logic.scene import add_node, application_logic
from PerspicaLib.logic.transforms import from_vtk_matrix, parent_to_world

POINT_LIST = "vtkMRMLMarkupsFiducialNode"
MINIMUM = " (minimum)"
CLICKS_ATTRIBUTE = "Perspica.OrganClicks"  # Keeps other point lists out of the panel.


def are_clicks(source: Any) -> bool:
    return isinstance(source, Mapping) or bool(source.IsA(POINT_LIST))


def read_clicks(source: Any) -> list[Click]:
    """From a point list, or from {organ: point} or {organ: (maximum, minimum)} in world RAS."""
    if isinstance(source, Mapping):
        return [_click(organ, points) for organ, points in source.items()]
    clicks: list[Click] = []
    for _, label, position in placed_points(source):
        organ = organ_of(label)
        if not label.endswith(MINIMUM):
            clicks.append(Click(organ, position))
        elif clicks and clicks[-1].organ == organ:
            clicks[-1] = Click(organ, clicks[-1].position, position)
        else:
            raise PerspicaError(f"The point '{label}' follows no maximum. Pick {organ} again.")
    return clicks


def placed_points(node: Any) -> list[tuple[int, str, tuple[float, ...]]]:
    """The index, label and world position of each point that is not still following the mouse."""
    return [
        (n, node.GetNthControlPointLabel(n), tuple(node.GetNthControlPointPositionWorld(n)))
        for n in range(node.GetNumberOfControlPoints())
        if node.GetNthControlPointPositionStatus(n) == node.PositionDefined
    ]


def organ_of(label: str) -> str:
    """Slicer numbers the points that it names, as in "heart-2"."""
    return organ_key(re.sub(r"-\d+$", "", label.removesuffix(MINIMUM)))


def new_point_list(name: str, points: Mapping[str, Any] | None = None) -> Any:
    node = add_node(POINT_LIST, name)
    node.SetAttribute(CLICKS_ATTRIBUTE, "1")
    node.CreateDefaultDisplayNodes()
    node.GetDisplayNode().SetTextScale(2.5)
    node.GetDisplayNode().SetGlyphScale(2)
    for organ, position in (points or {}).items():
        node.AddControlPointWorld(list(position), organ)
    return node


def remove_clicks(node: Any, organ: str) -> None:
    for index, label, _ in reversed(placed_points(node)):
        if organ_of(label) == organ:
            node.RemoveNthControlPoint(index)


def await_click(node: Any, label: str) -> None:
    """The next click in a view adds a point with this label."""
    node.SetControlPointLabelFormat(label)
    selection = application_logic().GetSelectionNode()
    selection.SetReferenceActivePlaceNodeClassName(POINT_LIST)
    selection.SetActivePlaceNodeID(node.GetID())
    application_logic().GetInteractionNode().SwitchToSinglePlaceMode()


def new_region(name: str, pet: Any, grid: Grid) -> Any:
    """A box around the whole image, for the user to shrink."""
    roi = add_node("vtkMRMLMarkupsROINode", name)
    roi.CreateDefaultDisplayNodes()
    roi.GetDisplayNode().SetFillVisibility(False)
    tie(roi, pet, grid)
    corners = transform_points(np.linalg.inv(parent_to_world(roi)), grid.corners)
    roi.SetCenter(corners.mean(axis=0).tolist())
    roi.SetSize(np.ptp(corners, axis=0).tolist())
    return roi


def read_region(roi: Any) -> Grid | None:
    """A markups ROI as a grid of one voxel, in world coordinates."""
    if roi is None:
        return None
    if min(roi.GetSize()) <= 0:
        raise PerspicaError(f"The region '{roi.GetName()}' is empty. Draw it around the animal.")
    to_world = parent_to_world(roi) @ from_vtk_matrix(roi.GetObjectToNodeMatrix())
    return Grid((1, 1, 1), to_world @ np.diag([*roi.GetSize(), 1]))


def _click(organ: str, points: Any) -> Click:
    array = np.asarray(points, float)
    if array.shape not in ((3,), (2, 3)) or not np.isfinite(array).all():
        raise PerspicaError(f"Give {organ} one point (R, A, S), or its maximum and its minimum.")
    return Click(organ, *(tuple(point) for point in array.reshape(-1, 3).tolist()))
