"""Images into volume and sequence nodes."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.record import Record
from PerspicaLib.core.scan import SequenceIndex
from PerspicaLib.core.volume import DynamicVolume, Image, with_history
from PerspicaLib.files.attributes import attributes_of, describes_voxels, index_of
from PerspicaLib.logic.browsers import index_values, play_with, sequence_of, shown_volume
from PerspicaLib.logic.coded_units import coded_units, set_coded_units
from PerspicaLib.logic.records import RECORD_ATTRIBUTE, set_json, set_record
from PerspicaLib.logic.scene import add_node
from PerspicaLib.logic.transforms import parent_to_world, to_vtk_matrix

_SCALAR, _VECTOR, _LABELS = (f"vtkMRML{k}VolumeNode" for k in ("Scalar", "Vector", "LabelMap"))
_NAMES = {_SCALAR: "scalar volume", _VECTOR: "vector volume", _LABELS: "label map"}
_WINDOW_SAMPLES = 200_000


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
    node's parent transform, takes its window and colours, and joins its browser. An error leaves
    `output` as it was.
    """
    kind = _kind(image, labels)
    check_output(output, image, like, labels=labels)
    model = shown_volume(like) if like else None
    to_local = np.linalg.inv(parent_to_world(model)) if model else np.eye(4)
    matrix = to_vtk_matrix(to_local @ image.ijk_to_ras)
    frames = _image_data(image)
    had_window = bool(output and shown_volume(output) and shown_volume(output).GetImageData())
    if isinstance(image, DynamicVolume):
        node = (output and sequence_of(output)) or add_node("vtkMRMLSequenceNode", name)
        index = index_of(image.replace(index=image.index or _index_like(like)))
        _fill_sequence(node, index, frames, matrix, kind, image.units)
        play_with(node, like, None if output is node else output)
    else:
        node = output or add_node(kind, name)
        _fill(node, frames[0], matrix, image.units)
    _describe(node, image, record)
    shown = shown_volume(node)
    shown.SetAndObserveTransformNodeID(model.GetTransformNodeID() if model else None)
    set_coded_units(shown, image.units)  # A proxy does not take them from its items.
    shown.CreateDefaultDisplayNodes()
    if kind == _SCALAR and model and _share_scale(shown, model):
        _display_like(shown.GetDisplayNode(), model.GetDisplayNode())
    elif kind == _SCALAR and isinstance(image, DynamicVolume) and not had_window:
        _fit_window(shown.GetDisplayNode(), frames)
    return node


def check_output(output: Any, image: Image, like: Any = None, *, labels: bool = False) -> None:
    """Refuse, before long work, an `output` that could not take an image of this kind."""
    if output is None:
        return
    sequence, name, kind = sequence_of(output), output.GetName(), _kind(image, labels)
    if like and (sequence or output) is (sequence_of(like) or like):
        raise PerspicaError(
            f"'{name}' is the input, which is never changed. Choose another output."
        )
    if isinstance(image, DynamicVolume):
        held = sequence.GetDataNodeClassName() if sequence else output.GetClassName()
        fits = held in ("", kind) and (sequence or output.GetImageData() is None)
        result = "has several frames"
    else:
        # A scalar volume can hold labels too.
        classes = (kind, _SCALAR) if labels else (kind,)
        fits = not sequence and output.GetClassName() in classes
        result = f"is a single {_NAMES[kind]}"
    if not fits:
        raise PerspicaError(
            f"'{name}' cannot hold the result, which {result}. Create a new output."
        )


def _kind(image: Image, labels: bool) -> str:
    return _LABELS if labels else _VECTOR if image.components > 1 else _SCALAR


def _image_data(image: Image) -> list[Any]:
    size = math.prod(image.voxels.shape) * image.voxels.dtype.itemsize
    require_memory(size, "Putting the image into the scene", "Crop it, or remove other data.")
    dtype = _shown_type(image)
    frames = []
    for frame in image.frames():
        values = np.ascontiguousarray(frame.array, dtype).reshape(-1, image.components)
        data = vtk.vtkImageData()
        data.SetDimensions(*image.grid.shape[::-1])
        data.GetPointData().SetScalars(numpy_to_vtk(values, deep=True))
        frames.append(data)
    return frames


def _shown_type(image: Image) -> Any:
    """VTK's image filters take neither booleans, half floats nor 64-bit integers."""
    code = image.voxels.dtype.str[1:]
    if code in ("i8", "u8"):
        extremes = [int(f(frame.array)) for frame in image.frames() for f in (np.min, np.max)]
        return np.int32 if max(map(abs, extremes)) < 2**31 else np.float64
    return np.dtype({"b1": "u1", "f2": "f4"}.get(code, code))


def _index_like(like: Any) -> SequenceIndex | None:
    sequence = sequence_of(like) if like else None
    if sequence is None:
        return None
    numeric = sequence.GetIndexType() == sequence.NumericIndex
    return SequenceIndex(
        index_values(sequence), sequence.GetIndexName(), sequence.GetIndexUnit(), numeric
    )


def _fill(node: Any, data: Any, matrix: Any, units: str) -> None:
    with slicer.util.NodeModify(node):
        node.SetIJKToRASMatrix(matrix)
        node.SetAndObserveImageData(data)
        set_coded_units(node, units)


def _fill_sequence(
    sequence: Any, index: SequenceIndex, frames: list[Any], matrix: Any, kind: str, units: str
) -> None:
    with slicer.util.NodeModify(sequence):
        sequence.RemoveAllDataNodes()
        sequence.SetIndexName(index.name)
        sequence.SetIndexUnit(index.unit)
        sequence.SetIndexType(sequence.NumericIndex if index.numeric else sequence.TextIndex)
        for value, data, attributes in zip(
            index.values, frames, index.item_attributes, strict=True
        ):
            # Filled after it is added, since adding makes a deep copy.
            item = sequence.SetDataNodeAtValue(getattr(slicer, kind)(), value)
            _fill(item, data, matrix, units)
            _set_attributes(item, attributes)


def _set_attributes(node: Any, attributes: Mapping[str, str]) -> None:
    for key in node.GetAttributeNames() or ():
        if describes_voxels(key) and key not in attributes:
            node.RemoveAttribute(key)
    for key, value in attributes.items():
        node.SetAttribute(key, value)


def _describe(node: Any, image: Image, record: Record | None) -> None:
    _set_attributes(node, attributes_of(image))
    if record:
        set_record(node, with_history(record, image))
    elif image.history:
        set_json(node, RECORD_ATTRIBUTE, image.history)
    else:
        node.RemoveAttribute(RECORD_ATTRIBUTE)


def _share_scale(shown: Any, model: Any) -> bool:
    """A window suits the result only if its values mean the same."""
    display = model.GetDisplayNode()
    if not (display and display.IsA("vtkMRMLScalarVolumeDisplayNode") and model.GetImageData()):
        return False
    units = {coded_units(node) for node in (shown, model)}
    same_grid = shown.GetImageData().GetExtent() == model.GetImageData().GetExtent()
    return len(units - {""}) < 2 and (same_grid or "" not in units)


def _display_like(target: Any, source: Any) -> None:
    with slicer.util.NodeModify(target):
        target.SetAndObserveColorNodeID(source.GetColorNodeID())
        target.SetInvertDisplayScalarRange(source.GetInvertDisplayScalarRange())
        target.SetInterpolate(source.GetInterpolate())
        target.SetAutoWindowLevel(False)
        target.SetWindowLevel(source.GetWindow(), source.GetLevel())


def _fit_window(display: Any, frames: list[Any]) -> None:
    """Slicer would fix the window to the first frame, which in a PET is often empty."""
    flat = [vtk_to_numpy(data.GetPointData().GetScalars()) for data in frames]
    picks = np.random.default_rng(0).integers(len(flat[0]), size=_WINDOW_SAMPLES // len(flat) + 1)
    values = np.concatenate([frame[picks] for frame in flat]).astype(float)
    values = values[np.isfinite(values)]
    if values.size and np.ptp(values) > 0:
        low, high = np.quantile(values, [0.001, 0.999])
        display.SetAutoWindowLevel(False)
        display.SetWindowLevelMinMax(low, high if high > low else values.max())
