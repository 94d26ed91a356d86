"""What ties an animal's nodes to their scan, and each animal's own dose and weight."""

from typing import Any

import numpy as np

from OrganFitterLib.logic.label_nodes import SEGMENTATION
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.logic.records import get_json, set_json
from PerspicaLib.logic.scene import add_node, nodes_of
from PerspicaLib.logic.transforms import parent_to_world
from PerspicaLib.logic.volumes import sequence_of, shown_volume

OWN_FACTS = ("dose_mbq", "weight_kg", "injection_s")

_SCAN_ROLE = "PerspicaOrganScan"
_GEOMETRY = "Perspica.OrganScanGeometry"
_FACTS = "Perspica.AnimalFacts"
_FITTED = "Perspica.Fitted"


def scan_node(pet: Any) -> Any:
    """The node that holds all frames, whether the sequence or its proxy is given."""
    return sequence_of(pet) or pet


def segmentation_on(pet: Any, grid: Grid, name: str, output: Any) -> Any:
    """`output` or a new segmentation, under the PET's transform and aware of where the PET lay."""
    node = output or add_node(SEGMENTATION, name)
    shown = shown_volume(pet)
    node.SetAndObserveTransformNodeID(shown.GetTransformNodeID() if shown else None)
    node.SetNodeReferenceID(_SCAN_ROLE, scan_node(pet).GetID())
    if shown:  # The Segment Editor offers this volume as the source.
        node.SetNodeReferenceID(node.GetReferenceImageGeometryReferenceRole(), shown.GetID())
    set_json(node, _GEOMETRY, _local(grid, node).tolist())
    return node


def check_unmoved(node: Any, pet: Any, grid: Grid) -> None:
    """Refuse regions whose scan was turned or flipped under them, while their voxels stayed."""
    then = get_json(node, _GEOMETRY)
    if then is None or node.GetNodeReference(_SCAN_ROLE) is not scan_node(pet):
        return
    shown = shown_volume(pet)
    if shown and shown.GetParentTransformNode() is not node.GetParentTransformNode():
        return  # The user placed the two on purpose.
    axes = np.array(then)[:3, :3]
    if np.trace(np.linalg.solve(axes, _local(grid, node)[:3, :3])) < 1.5:
        raise PerspicaError(
            f"'{pet.GetName()}' was turned or flipped after '{node.GetName()}' was made on it. "
            "Undo that, or pick and fit again."
        )


def mark_fitted(node: Any) -> None:
    node.SetAttribute(_FITTED, "1")


def fitted_on(pet: Any) -> list[Any]:
    """The fitted segmentations of a scan."""
    scan = scan_node(pet)
    fitted = (node for node in nodes_of(SEGMENTATION) if node.GetAttribute(_FITTED))
    return [node for node in fitted if node.GetNodeReference(_SCAN_ROLE) is scan]


def own_facts(organs: Any) -> ScanOverrides:
    stored = get_json(organs, _FACTS)
    return ScanOverrides.from_json(stored) if stored else ScanOverrides()


def set_own_facts(organs: Any, facts: ScanOverrides) -> None:
    set_json(organs, _FACTS, facts.to_json())


def _local(grid: Grid, node: Any) -> np.ndarray:
    return np.linalg.inv(parent_to_world(node)) @ grid.ijk_to_ras
