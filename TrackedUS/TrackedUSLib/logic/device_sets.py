"""Device Set files in the scene: a text node with the XML, which Slicer's Texts module can edit."""

import functools
from pathlib import Path
from typing import Any

from PerspicaLib.logic.records import get_json, set_json
from PerspicaLib.logic.scene import add_node
from TrackedUSLib.files.device_set import DeviceSet

DEVICE_SET_ATTRIBUTE = "TrackedUS.DeviceSet"


def add_device_set(device_set: DeviceSet, name: str) -> Any:
    node = add_node("vtkMRMLTextNode", name)
    # Inside the scene file itself, XML would lose its line ends.
    node.SetForceCreateStorageNode(node.CreateStorageNodeAlways)
    folder = str(device_set.folder) if device_set.folder else None
    facts = {"format": 1, "folder": folder, "encoding": device_set.encoding}
    set_json(node, DEVICE_SET_ATTRIBUTE, facts)
    node.SetText(device_set.text)
    return node


def device_set_of(node: Any) -> DeviceSet:
    """What a text node holds now. `None` gives an empty Device Set."""
    if node is None:
        return DeviceSet()
    facts = get_json(node, DEVICE_SET_ATTRIBUTE) or {}
    return _parsed(node.GetText(), node.GetName(), facts.get("folder"), facts.get("encoding"))


@functools.lru_cache(8)
def _parsed(text: str, name: str, folder: str | None, encoding: str | None) -> DeviceSet:
    return DeviceSet(text, name, Path(folder) if folder else None, encoding or "utf-8")
