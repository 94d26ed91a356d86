"""What the calibrations draw: the dots on the frames, and the phantom in 3D."""

from typing import Any

import numpy as np
import slicer
import vtk

from PerspicaLib.logic.scene import add_node
from TrackedUSLib.core.calibration.sightings import Sightings
from TrackedUSLib.core.phantom import Phantom
from TrackedUSLib.logic.placement import DOTS_ROLE
from TrackedUSLib.logic.recordings import add_companion, image_proxy, index_values, remove_companion

_WIRES_ROLE = "TrackedUSWires"
_LANDMARKS_ROLE = "TrackedUSLandmarks"
_GREEN, _RED, _YELLOW = (0.2, 0.9, 0.4), (1.0, 0.3, 0.2), (1.0, 0.8, 0.2)


def show_dots(browser: Any, seen: Sightings, outliers: np.ndarray | None, phantom: Phantom) -> None:
    """Named points that play with the images. An outlier's middle dot is red."""
    if old := browser.GetNodeReference(DOTS_ROLE):
        remove_companion(browser, old)
    rows = {frame: row for row, frame in enumerate(seen.frames.tolist())}

    def fill(sequence: Any) -> None:
        for frame, at in enumerate(index_values(browser)):
            item = slicer.vtkMRMLMarkupsFiducialNode()
            item.SetName(f"Dots {frame}")
            item.SetLocked(True)
            if (row := rows.get(frame)) is not None:
                for name, dot in zip(
                    phantom.wire_names, seen.dots[row].reshape(-1, 2), strict=True
                ):
                    item.AddControlPoint([*dot, 0], name)
                for pattern in np.flatnonzero(outliers[row]) if outliers is not None else ():
                    item.SetNthControlPointSelected(3 * int(pattern) + 1, False)
            sequence.SetDataNodeAtValue(item, at)

    dots = browser.GetProxyNode(add_companion(browser, "dots", fill))
    display = _display(dots, _GREEN)
    display.SetColor(_RED)
    display.SetGlyphTypeFromString("Cross2D")
    display.SetViewNodeIDs(["vtkMRMLSliceNodeRed"])
    dots.SetAndObserveTransformNodeID(image_proxy(browser).GetTransformNodeID())
    browser.SetNodeReferenceID(DOTS_ROLE, dots.GetID())


def show_phantom(device_set: Any, phantom: Phantom, parent: Any) -> list[Any]:
    """The wires' model and the landmarks' points, which belong to the Device Set's node."""
    name = phantom.name or "Phantom"
    wires = _own(device_set, _WIRES_ROLE, "vtkMRMLModelNode", f"{name} wires")
    wires.SetAndObservePolyData(_tubes(phantom.wires.reshape(-1, 2, 3)))
    wires.CreateDefaultDisplayNodes()
    wires.GetDisplayNode().SetColor(_YELLOW)
    wires.GetDisplayNode().SetAmbient(0.6)  # Seen end on, as the probe sees them, they are dark.
    points = _own(device_set, _LANDMARKS_ROLE, "vtkMRMLMarkupsFiducialNode", f"{name} landmarks")
    with slicer.util.NodeModify(points):
        points.RemoveAllControlPoints()
        for label, position in phantom.landmarks.items():
            points.AddControlPoint(position.tolist(), label)
        points.SetLocked(True)
    _display(points, _YELLOW)
    for node in (wires, points):
        node.SetAndObserveTransformNodeID(parent.GetID() if parent else None)
    return [wires, points]


def _own(owner: Any, role: str, kind: str, name: str) -> Any:
    if owner.GetNodeReference(role) is None:
        owner.SetNodeReferenceID(role, add_node(kind, name).GetID())
    return owner.GetNodeReference(role)


def _display(points: Any, colour: tuple[float, ...]) -> Any:
    points.CreateDefaultDisplayNodes()
    display = points.GetDisplayNode()
    display.SetSelectedColor(colour)
    display.SetPointLabelsVisibility(True)
    display.SetGlyphScale(2)
    display.SetTextScale(2.5)
    return display


def _tubes(ends: np.ndarray) -> Any:
    points, lines = vtk.vtkPoints(), vtk.vtkCellArray()
    for pair in ends:
        lines.InsertNextCell(2, [points.InsertNextPoint(*end) for end in pair])
    wires = vtk.vtkPolyData()
    wires.SetPoints(points)
    wires.SetLines(lines)
    tubes = vtk.vtkTubeFilter()
    tubes.SetInputData(wires)
    tubes.SetRadius(0.25)
    tubes.SetNumberOfSides(8)
    tubes.Update()
    return tubes.GetOutput()
