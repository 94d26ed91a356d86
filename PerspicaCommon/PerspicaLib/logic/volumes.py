"""Volume and sequence nodes to images, and back."""

import dataclasses
from typing import Any

import numpy as np
import slicer
import vtk

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.record import Record, plain
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.volume import DynamicVolume, Image, Volume
from PerspicaLib.files.images import read_image
from PerspicaLib.files.paths import PathLike, split_ending
from PerspicaLib.logic.records import get_json, set_json, set_record
from PerspicaLib.logic.scene import add_node, module_logic
from PerspicaLib.logic.transforms import from_vtk_matrix, parent_to_world, to_vtk_matrix

_SCAN_ATTRIBUTE = "Perspica.Scan"


def browser_of(node: Any) -> Any:
    """The browser that plays a sequence or drives a proxy node, or `None`."""
    logic = module_logic("Sequences")
    if node.IsA("vtkMRMLSequenceNode"):
        return logic.GetFirstBrowserNodeForSequenceNode(node)
    return logic.GetFirstBrowserNodeForProxyNode(node)


def sequence_of(node: Any) -> Any:
    """The node itself if it is a sequence, the sequence behind a proxy, else `None`."""
    if node.IsA("vtkMRMLSequenceNode"):
        return node
    browser = browser_of(node)
    return browser.GetSequenceNode(node) if browser else None


def shown_volume(node: Any) -> Any:
    """The volume node that views show: a sequence's proxy (`None` without one), else the node."""
    if not node.IsA("vtkMRMLSequenceNode"):
        return node
    browser = browser_of(node)
    return browser.GetProxyNode(node) if browser else None


def volume_from_node(node: Any) -> Volume:
    """A copy of a volume node as it is shown now, in world coordinates."""
    if node.GetImageData() is None:
        raise PerspicaError(f"'{node.GetName()}' is empty. Choose a volume that holds an image.")
    matrix = parent_to_world(node) @ _ijk_to_ras(node)
    return Volume(slicer.util.arrayFromVolume(node).copy(), matrix, **_scan_of(node))


def image_from_node(node: Any) -> Image:
    """A copy in world coordinates. A sequence, or its proxy, gives all its frames."""
    sequence = sequence_of(node)
    if sequence is None:
        return volume_from_node(node)
    items = [sequence.GetNthDataNode(n) for n in range(sequence.GetNumberOfDataNodes())]
    shown = shown_volume(node)
    matrix = (parent_to_world(shown) if shown else np.eye(4)) @ _ijk_to_ras(items[0])
    voxels = np.stack([slicer.util.arrayFromVolume(item) for item in items])
    return DynamicVolume(voxels, matrix, **_scan_of(sequence))


def node_from_image(
    image: Image,
    name: str,
    *,
    output: Any = None,
    like: Any = None,
    record: Record | None = None,
    labels: bool = False,
) -> Any:
    """Put an image, given in world coordinates, into `output` or a new node, and return that.

    A dynamic image gives a sequence node with a browser. With `like`, the result goes under that
    node's parent transform, and a sequence joins its browser.
    """
    shown_like = shown_volume(like) if like else None
    to_local = np.linalg.inv(parent_to_world(shown_like)) if shown_like else np.eye(4)
    matrix = to_local @ image.ijk_to_ras
    if isinstance(image, DynamicVolume):
        node = output or add_node("vtkMRMLSequenceNode", name)
        node.RemoveAllDataNodes()
        for index, frame in enumerate(image.frames()):
            item = slicer.vtkMRMLScalarVolumeNode()
            _fill(item, frame.array, matrix)
            value = image.timing.middle_s[index] if image.timing else index
            node.SetDataNodeAtValue(item, f"{value:.10g}")
        if not browser_of(node):
            browser = (like and browser_of(like)) or add_node("vtkMRMLSequenceBrowserNode", name)
            module_logic("Sequences").AddSynchronizedNode(node, None, browser)
            module_logic("Sequences").UpdateProxyNodesFromSequences(browser)
    else:
        kind = "LabelMap" if labels else "Vector" if image.components > 1 else "Scalar"
        node = output or add_node(f"vtkMRML{kind}VolumeNode", name)
        _fill(node, image.array, matrix)
    shown = shown_volume(node)
    shown.SetAndObserveTransformNodeID(shown_like.GetTransformNodeID() if shown_like else None)
    shown.CreateDefaultDisplayNodes()
    scan = {"units": image.units, "timing": image.timing, "facts": dataclasses.asdict(image.facts)}
    set_json(node, _SCAN_ATTRIBUTE, plain(scan))
    if record:
        set_record(node, record)
    return node


def load_image(path: PathLike) -> Any:
    """Open any image file that Perspica reads as a volume or sequence node."""
    return node_from_image(read_image(path), split_ending(path)[0])


def _ijk_to_ras(node: Any) -> np.ndarray:
    matrix = vtk.vtkMatrix4x4()
    node.GetIJKToRASMatrix(matrix)
    return from_vtk_matrix(matrix)


def _fill(node: Any, voxels: np.ndarray, ijk_to_ras: np.ndarray) -> None:
    node.SetIJKToRASMatrix(to_vtk_matrix(ijk_to_ras))
    slicer.util.updateVolumeFromArray(node, voxels)


def _scan_of(node: Any) -> dict[str, Any]:
    scan = get_json(node, _SCAN_ATTRIBUTE)
    if not scan:
        return {}
    timing = Timing(**scan["timing"]) if scan["timing"] else None
    return {"units": scan["units"], "timing": timing, "facts": ScanFacts(**scan["facts"])}
