"""The user's corrections to a scan in the scene. They are kept on its node, and can be undone."""

from typing import Any

import numpy as np
import slicer

from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.files.attributes import EDITS_ATTRIBUTE, scene_safe
from PerspicaLib.logic.browsers import browser_of, items_of, sequence_of
from PerspicaLib.logic.scene import module_logic
from PerspicaLib.logic.transforms import to_vtk_matrix
from PerspicaLib.logic.volume_input import ijk_to_ras, unedited_image


def scan_edits(node: Any) -> ScanOverrides:
    text = (sequence_of(node) or node).GetAttribute(EDITS_ATTRIBUTE)
    return ScanOverrides.from_json(text) if text else ScanOverrides()


def set_scan_edits(node: Any, edits: ScanOverrides) -> None:
    """Replace the edits. Voxels stay as they are; a position or a flip moves the node at once."""
    image, sequence = unedited_image(node), sequence_of(node)
    edits.restate(image)  # Refuses what does not fit, before anything changes.
    move = edits.turn(image) @ np.linalg.inv(scan_edits(node).turn(image))
    if not np.allclose(move, np.eye(4)):
        with slicer.util.NodeModify(sequence or node):
            for volume in items_of(sequence) if sequence else [node]:
                volume.SetIJKToRASMatrix(to_vtk_matrix(move @ ijk_to_ras(volume)))
                volume.StorableModified()
        if sequence and (browser := browser_of(sequence)):
            module_logic("Sequences").UpdateProxyNodesFromSequences(browser)
    owner = sequence or node
    if edits == ScanOverrides():
        owner.RemoveAttribute(EDITS_ATTRIBUTE)
    else:
        owner.SetAttribute(EDITS_ATTRIBUTE, scene_safe(edits.to_json()))
    if sequence:  # A sequence's file repeats its attributes, and wins when the scene is loaded.
        sequence.StorableModified()
