"""Results in the scene: their place, their record and their display."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer
import vtk

from AnatomyMAPLib.core.amap import Result, records_of
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Image
from PerspicaLib.logic.transforms import from_vtk_matrix, parent_to_world
from PerspicaLib.logic.volumes import node_from_image, sequence_of, shown_volume

REGISTERED_ROLE = "AnatomyMAP.RegisteredPet"
_PET_COLOURS = "vtkMRMLPETProceduralColorNodePET-Heat"


@dataclass(frozen=True)
class Outputs:
    """The composed image, pure grey matter, and an uncorrected image to compare them with.

    All three lie on the anatomy. The levels of white matter and CSF are one number each, or one for
    each frame.
    """

    composed: Any
    grey: Any
    uncorrected: Any
    wm_level: Any
    csf_level: Any


def own_to_anatomy(pet: Any, registration: Any) -> np.ndarray:
    """From a PET's own coordinates to the anatomy's world. A registration replaces its parent."""
    if registration is None:
        return parent_to_world(shown_volume(pet) or pet)
    if not registration.IsTransformToWorldLinear():
        raise PerspicaError(
            f"'{registration.GetName()}' is a warping transform, which this method cannot follow. "
            "Choose a linear one, or harden the warp on the tissue maps."
        )
    made_for = registration.GetNodeReference(REGISTERED_ROLE)
    if made_for not in (None, sequence_of(pet) or pet) and not lies_under(pet, registration):
        warn(
            f"'{registration.GetName()}' was made for '{made_for.GetName()}', not for "
            f"'{pet.GetName()}'. Register again, unless the two lie alike."
        )
    matrix = vtk.vtkMatrix4x4()
    registration.GetMatrixTransformToWorld(matrix)
    return from_vtk_matrix(matrix)


def lies_under(node: Any, transform: Any) -> bool:
    shown = shown_volume(node)
    return bool(shown) and shown.GetParentTransformNode() is transform


def check_outputs(outputs: list[Any], inputs: list[Any]) -> None:
    taken = [sequence_of(node) or node for node in inputs if node]
    for node in (sequence_of(node) or node for node in outputs if node):
        if node in taken:
            raise PerspicaError(
                f"'{node.GetName()}' is already an input or another output. Choose another output."
            )
        taken.append(node)


def store_image(
    image: Image, name: str, source: Any, record: Record, output: Any, registration: Any = None
) -> Any:
    """`image` is in the world as `source` lies there. A registration then takes it to the T1."""
    node = node_from_image(image, name, output=output, like=source, record=record)
    if registration:
        shown_volume(node).SetAndObserveTransformNodeID(registration.GetID())
    return node


def store_result(
    result: Result,
    name: str,
    source: Any,
    record: Record,
    outputs: tuple[Any, Any],
    registration: Any,
) -> Outputs:
    images, names = (result.composed, result.grey), (name, f"{name} grey matter")
    composed, grey = (
        store_image(image, title, source, own, output, registration)
        for image, title, own, output in zip(
            images, names, records_of(record), outputs, strict=True
        )
    )
    colour_as_pet([composed, grey], result.grey)
    levels = (np.asarray(result.estimated[key]).tolist() for key in ("wm_level", "csf_level"))
    return Outputs(composed, grey, source, *levels)


def with_uncorrected(outputs: Outputs, node: Any) -> Outputs:
    match_display(node, outputs.composed)
    return dataclasses.replace(outputs, uncorrected=node)


def colour_as_pet(nodes: list[Any], by: Image) -> None:
    """One window for all, by a percentile: a few noisy voxels would make the rest look blank."""
    # PET-Heat turns from yellow to white in its upper half, so grey matter is put at its middle.
    values = by.frame(-1).array
    bright = values[values > values.mean()]
    top = 1.8 * float(np.percentile(bright, 90)) if bright.size else 1.0
    for node in nodes:
        _set_display(node, top)


def match_display(node: Any, like: Any) -> None:
    _set_display(node, shown_volume(like).GetDisplayNode().GetWindowLevelMax())


def _set_display(node: Any, top: float) -> None:
    display = shown_volume(node).GetDisplayNode()
    with slicer.util.NodeModify(display):
        display.SetAndObserveColorNodeID(_PET_COLOURS)
        display.SetAutoWindowLevel(False)
        display.SetWindowLevelMinMax(0, top)
        # Over the MR, the empty surroundings stay clear.
        display.SetThreshold(0.02 * top, 1e6 * top)
        display.SetApplyThreshold(True)
