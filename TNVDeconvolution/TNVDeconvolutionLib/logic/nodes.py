"""Reading the optional inputs from their nodes, and placing a result beside its scan."""

import itertools
from typing import Any

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import transform_points
from PerspicaLib.core.volume import DynamicVolume, Image
from PerspicaLib.logic.transforms import from_vtk_matrix, parent_to_world
from PerspicaLib.logic.volumes import sequence_of, shown_volume

SCAN_ROLE = "PerspicaTNVScan"


def holder_of(node: Any) -> Any:
    """The node that holds the data: a proxy's sequence, or else the node itself."""
    return sequence_of(node) or node


def scan_of(result: Any) -> Any:
    """The scan that a result was made from."""
    scan = holder_of(result).GetNodeReference(SCAN_ROLE)
    if scan is None:
        raise PerspicaError(
            f"'{result.GetName()}' is not a TNV result whose scan is in the scene. Choose one."
        )
    return scan


def checked_output(output: Any, image: Image, inputs: list[Any]) -> Any:
    """The node to overwrite, if it can hold this image and is no input."""
    if output is None:
        return None
    output = holder_of(output)
    if any(node is not None and holder_of(node) is output for node in inputs):
        raise PerspicaError(
            f"'{output.GetName()}' is an input. Choose another output, or a new one."
        )
    kind = "Sequence" if isinstance(image, DynamicVolume) else "Scalar"
    kind = "Vector" if image.components > 1 else kind
    if output.GetClassName() not in (f"vtkMRML{kind}Node", f"vtkMRML{kind}VolumeNode"):
        wanted = "sequence" if kind == "Sequence" else f"{kind.lower()} volume"
        raise PerspicaError(
            f"The result is a {wanted}, and '{output.GetName()}' is not. Choose another output."
        )
    return output


def corners_of(roi: Any) -> np.ndarray:
    """The corners of a markups ROI in world coordinates."""
    half = np.array(roi.GetSize()) / 2
    to_world = parent_to_world(roi) @ from_vtk_matrix(roi.GetObjectToNodeMatrix())
    return transform_points(to_world, half * list(itertools.product((-1, 1), repeat=3)))


def copy_display(scan: Any, result: Any) -> None:
    """Give the result the window and colours that the scan has now."""
    shown = shown_volume(scan)
    source, target = shown and shown.GetDisplayNode(), shown_volume(result).GetDisplayNode()
    if source and source.IsA("vtkMRMLScalarVolumeDisplayNode"):
        target.SetAutoWindowLevel(False)
        target.SetWindowLevel(source.GetWindow(), source.GetLevel())
        target.SetAndObserveColorNodeID(source.GetColorNodeID())
        target.SetInvertDisplayScalarRange(source.GetInvertDisplayScalarRange())
        target.SetInterpolate(source.GetInterpolate())
