"""The node that remembers a live session's nodes, so that a reloaded scene carries on."""

from typing import Any

import slicer

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.scene import add_node, current_scene

_TAG = "TrackedUSLive"
_FORMAT = 1


def existing_state() -> Any:
    return current_scene().GetSingletonNode(_TAG, "vtkMRMLScriptedModuleNode")


def state_node() -> Any:
    node = existing_state()
    if node is None:
        node = slicer.vtkMRMLScriptedModuleNode()
        node.SetSingletonTag(_TAG)
        node.SetName("Live stream")
        node = current_scene().AddNode(node)
    if not node.GetParameter("Format"):  # Closing the scene empties it.
        node.SetParameter("Format", str(_FORMAT))
    if int(node.GetParameter("Format")) > _FORMAT:
        raise PerspicaError("This scene's live session is from a later release. Update Perspica.")
    return node


def remembered(role: str) -> Any:
    node = existing_state()
    return node.GetNodeReference(role) if node else None


def remember(role: str, node: Any) -> Any:
    state_node().SetNodeReferenceID(role, node.GetID() if node else None)
    return node


def kept_node(role: str, class_name: str, name: str) -> Any:
    """The node of this role, made anew if it is gone or of another class."""
    node = remembered(role)
    if node and node.GetClassName() == class_name:
        return node
    if node:
        current_scene().RemoveNode(node)
    return remember(role, add_node(class_name, name))


def set_parent(node: Any, parent: Any) -> None:
    if node.GetParentTransformNode() is not parent:
        node.SetAndObserveTransformNodeID(parent.GetID() if parent else None)
