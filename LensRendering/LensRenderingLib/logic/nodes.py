"""How lenses are stored in a scene.

A lens is a markups ROI, which brings Slicer's handles, parent transforms and saving. Its attribute
holds its settings, and its references name its volumes. Each volume that has lenses also has one
hidden node for what they share.
"""

import functools
from typing import Any

import numpy as np
import slicer
import vtk

from LensRenderingLib.core.settings import LensSettings, OutsideSettings
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.records import get_json, set_json
from PerspicaLib.logic.scene import add_node, current_scene, in_scene
from PerspicaLib.logic.transforms import from_vtk_matrix

LENS_ATTRIBUTE = "Perspica.Lens"
VOLUME, SECOND, TRANSFER_FUNCTION = "lensVolume", "lensSecondVolume", "lensTransferFunction"
_PLANES = "Perspica.LensPlanes"
_OUTSIDE = "Perspica.LensOutside"
_WAS_HIDDEN = "Perspica.LensVolumeWasHidden"


def lens_nodes(volume: Any = None) -> list[Any]:
    """In the order in which they were added."""
    lenses = _marked("vtkMRMLMarkupsROINode", LENS_ATTRIBUTE)
    return [lens for lens in lenses if volume is None or linked(lens, VOLUME) is volume]


def new_lens(volume: Any, settings: LensSettings) -> Any:
    lens = add_node("vtkMRMLMarkupsROINode", "Lens")
    lens.CreateDefaultDisplayNodes()
    display = lens.GetDisplayNode()
    with slicer.util.NodeModify(display):
        display.SetFillVisibility(False)
        display.SetOutlineVisibility(False)
        display.SetPropertiesLabelVisibility(False)
        display.SetHandlesInteractive(True)
        display.SetRotationHandleVisibility(True)
        display.SetTranslationHandleVisibility(True)
    link(lens, VOLUME, volume)
    store_settings(lens, settings)
    return lens


def remove_node(node: Any) -> None:
    """With its display and storage nodes, which the scene would keep."""
    if not in_scene(node):
        return
    count = node.GetNumberOfNodeReferences
    parts = [
        node.GetNthNodeReference(r, n) for r in ("display", "storage") for n in range(count(r))
    ]
    for part in (node, *parts):
        if in_scene(part):
            current_scene().RemoveNode(part)


def linked(node: Any, role: str) -> Any:
    target = node.GetNodeReference(role)
    return target if in_scene(target) else None


def link(node: Any, role: str, target: Any) -> None:
    node.SetNodeReferenceID(role, target.GetID() if target else None)


def settings_of(lens: Any) -> LensSettings:
    if not in_scene(lens) or not lens.GetAttribute(LENS_ATTRIBUTE):
        raise PerspicaError("That node is not a lens in this scene. Make one with add_lens.")
    return _parsed(LensSettings, lens.GetAttribute(LENS_ATTRIBUTE))


def store_settings(lens: Any, settings: LensSettings) -> None:
    lens.SetAttribute(LENS_ATTRIBUTE, settings.to_json())


def planes_of(lens: Any) -> np.ndarray | None:
    """A hull's planes in the lens's own space, or `None` if it was never given one."""
    planes = get_json(lens, _PLANES)
    return None if planes is None else np.reshape(planes, (-1, 4))


def store_planes(lens: Any, planes: np.ndarray) -> None:
    set_json(lens, _PLANES, planes.tolist())


def unit_to_world(lens: Any) -> np.ndarray:
    """From the cube of -1 to 1 to the ROI. Under a warp, Slicer fits the pose at its centre."""
    parent = lens.GetParentTransformNode()
    if parent is None or parent.IsTransformToWorldLinear():
        to_world = vtk.vtkMatrix4x4()
        slicer.vtkMRMLTransformNode.GetMatrixTransformBetweenNodes(parent, None, to_world)
        pose = from_vtk_matrix(to_world) @ from_vtk_matrix(lens.GetObjectToNodeMatrix())
    else:
        pose = from_vtk_matrix(lens.GetObjectToWorldMatrix())
    return pose @ np.diag([*np.abs(lens.GetSize()) / 2, 1])


def shared_nodes() -> list[Any]:
    return _marked("vtkMRMLScriptedModuleNode", _OUTSIDE)


def shared_node(volume: Any) -> Any:
    return next((node for node in shared_nodes() if linked(node, VOLUME) is volume), None)


def new_shared_node(volume: Any, *, was_hidden: bool) -> Any:
    """`was_hidden` tells whether the volume's rendering was off before its first lens."""
    node = add_node("vtkMRMLScriptedModuleNode", "Lens outside")
    link(node, VOLUME, volume)
    set_json(node, _WAS_HIDDEN, was_hidden)
    store_outside(node, OutsideSettings())
    return node


def was_hidden(shared: Any) -> bool:
    return bool(get_json(shared, _WAS_HIDDEN))


def outside_of(volume: Any) -> OutsideSettings:
    shared = shared_node(volume)
    return _parsed(OutsideSettings, shared.GetAttribute(_OUTSIDE)) if shared else OutsideSettings()


def store_outside(shared: Any, settings: OutsideSettings) -> None:
    shared.SetAttribute(_OUTSIDE, settings.to_json())


@functools.lru_cache(16)  # Asked at every step of a drag.
def _parsed(kind: Any, text: str) -> Any:
    return kind.from_json(text)


def _marked(class_name: str, attribute: str) -> list[Any]:
    found = current_scene().GetNodesByClass(class_name)  # One pass, where `nodes_of` makes many.
    found.UnRegister(None)
    return [node for node in found if node.GetAttribute(attribute)]
