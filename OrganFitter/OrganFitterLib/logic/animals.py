"""What ties an animal's nodes to their scan, and each animal's own dose and weight."""

from typing import Any, Literal

import numpy as np

from OrganFitterLib.logic.label_nodes import SEGMENTATION
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.logic.records import get_json, set_json
from PerspicaLib.logic.scene import add_node, nodes_of
from PerspicaLib.logic.transforms import parent_to_world, to_vtk_matrix
from PerspicaLib.logic.volumes import sequence_of, shown_volume

Part = Literal["Region", "Picks", "Organs"]

OWN_FACTS = ("dose_mbq", "weight_kg", "injection_s")

_SCAN_ROLE = "PerspicaOrganScan"
_PART_ROLE = "PerspicaAnimal"
_GEOMETRY = "Perspica.OrganScanGeometry"
_FACTS = "Perspica.AnimalFacts"
_FITTED = "Perspica.Fitted"


def scan_node(pet: Any) -> Any:
    """The node that holds all frames, whether the sequence or its proxy is given."""
    return sequence_of(pet) or pet


def segmentation_on(pet: Any, grid: Grid, name: str, output: Any) -> Any:
    """`output` or a new segmentation, tied to the PET."""
    node = output or add_node(SEGMENTATION, name)
    tie(node, pet, grid)
    if shown := shown_volume(pet):  # The Segment Editor offers this volume as the source.
        node.SetNodeReferenceID(node.GetReferenceImageGeometryReferenceRole(), shown.GetID())
    return node


def tie(node: Any, pet: Any, grid: Grid) -> None:
    """Put a node that is still empty under the PET's transform, and note how the PET lies."""
    shown = shown_volume(pet)
    node.SetAndObserveTransformNodeID(shown.GetTransformNodeID() if shown else None)
    node.SetNodeReferenceID(_SCAN_ROLE, scan_node(pet).GetID())
    set_json(node, _GEOMETRY, _local(grid, node).tolist())


def check_unmoved(node: Any, pet: Any, grid: Grid) -> None:
    """Refuse clicks or regions whose scan was turned or flipped under them."""
    if _turn_since(node, pet, grid) is not None:
        raise PerspicaError(
            f"'{pet.GetName()}' was turned or flipped after '{node.GetName()}' was made on it. "
            "Undo that, or pick and fit again."
        )


def tied_to(pet: Any) -> list[Any]:
    """The clicks, boxes and segmentations that were made on a scan."""
    nodes = (*nodes_of(SEGMENTATION), *nodes_of("vtkMRMLMarkupsNode"))
    return [node for node in nodes if node.GetNodeReference(_SCAN_ROLE) is scan_node(pet)]


def follow_turn(pet: Any, grid: Grid) -> list[Any]:
    """Turn or flip all that is tied to a scan as the scan was. Returns the nodes that moved."""
    moved = []
    for node in tied_to(pet):
        if (turn := _turn_since(node, pet, grid)) is not None:
            node.ApplyTransformMatrix(to_vtk_matrix(turn))
            set_json(node, _GEOMETRY, _local(grid, node).tolist())
            moved.append(node)
    return moved


def _turn_since(node: Any, pet: Any, grid: Grid) -> np.ndarray | None:
    """How the scan's own matrix changed, if by a quarter turn or more or by a flip."""
    then, shown = get_json(node, _GEOMETRY), shown_volume(pet)
    if then is None or node.GetNodeReference(_SCAN_ROLE) is not scan_node(pet):
        return None
    if shown and shown.GetParentTransformNode() is not node.GetParentTransformNode():
        return None  # The user placed the two on purpose.
    turn = _local(grid, node) @ np.linalg.inv(then)
    linear = turn[:3, :3]
    # Any other change comes from hardening a transform, which moves both.
    of_axes = np.allclose(linear, linear.round(), atol=1e-4)
    return turn if of_axes and not np.allclose(linear, np.eye(3), atol=1e-4) else None


def made_on(node: Any, pet: Any) -> bool:
    """False for a node that was made on another scan, and so must not be written over."""
    return node is not None and node.GetNodeReference(_SCAN_ROLE) in (None, scan_node(pet))


def part_of(clicks: Any, part: Part) -> Any:
    """An animal's point list refers to its other nodes."""
    return clicks.GetNodeReference(_PART_ROLE + part) if clicks else None


def set_part(clicks: Any, part: Part, node: Any) -> None:
    if clicks:
        clicks.SetNodeReferenceID(_PART_ROLE + part, node.GetID() if node else None)


def mark_fitted(node: Any) -> None:
    node.SetAttribute(_FITTED, "1")


def fitted_on(pet: Any) -> list[Any]:
    """The fitted segmentations of a scan."""
    return [node for node in tied_to(pet) if node.GetAttribute(_FITTED)]


def own_facts(organs: Any) -> ScanOverrides:
    stored = get_json(organs, _FACTS)
    return ScanOverrides.from_json(stored) if stored else ScanOverrides()


def set_own_facts(organs: Any, facts: ScanOverrides) -> None:
    set_json(organs, _FACTS, facts.to_json())


def _local(grid: Grid, node: Any) -> np.ndarray:
    return np.linalg.inv(parent_to_world(node)) @ grid.ijk_to_ras
