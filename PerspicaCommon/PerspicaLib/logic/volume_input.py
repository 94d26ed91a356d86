"""Volume, sequence and MultiVolume nodes as images in world coordinates."""

from pathlib import Path
from typing import Any

import numpy as np
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.scan import SequenceIndex
from PerspicaLib.core.volume import DynamicVolume, Image, ImageT, LazyFrames, Volume
from PerspicaLib.files.attributes import (
    EDITS_ATTRIBUTE,
    SCAN_ATTRIBUTE,
    multivolume_index,
    with_attributes,
    with_edits,
)
from PerspicaLib.files.sidecars import with_sidecar
from PerspicaLib.logic.browsers import (
    frame_in_view,
    index_values,
    items_of,
    sequence_of,
    shown_volume,
)
from PerspicaLib.logic.coded_units import coded_units
from PerspicaLib.logic.dicom_origin import with_dicom_origin
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.transforms import from_vtk_matrix, parent_to_world


def image_from_node(node: Any) -> Image:
    """A node's image, with the user's edits of its facts. The node cannot be changed through it.

    A sequence, its proxy or a MultiVolume gives all frames, each copied when it is asked for.
    """
    image = unedited_image(node)
    image = with_edits(image, attributes_of_node(sequence_of(node) or node))
    return _in_world(_own_copy(image), shown_volume(node))


def volume_from_node(node: Any) -> Volume:
    """A copy of a volume node as it is shown now: of a sequence, the frame in view."""
    sequence = sequence_of(node)
    if sequence is None:
        image = image_from_node(node)
        if isinstance(image, DynamicVolume):
            raise PerspicaError(f"'{node.GetName()}' has several frames. Choose a single volume.")
        return image
    if sequence.GetAttribute(EDITS_ATTRIBUTE):
        return image_from_node(node).frame(frame_in_view(sequence))
    shown = shown_volume(node) or _items(sequence)[0]
    volume = Volume(_voxels(shown).copy(), ijk_to_ras(shown), history=get_record(sequence))
    attributes = attributes_of_node(sequence) | attributes_of_node(shown)
    return _in_world(with_attributes(volume, attributes), shown)


def unedited_image(node: Any) -> Image:
    """In the node's own coordinates, and without copying: cheap enough for a panel's refresh."""
    sequence = sequence_of(node)
    owner = sequence or node
    attributes = attributes_of_node(owner)
    image: Image
    if sequence:
        image = _from_sequence(sequence)
    else:
        image = Volume(_voxels(node), ijk_to_ras(node))
        if node.IsA("vtkMRMLMultiVolumeNode") and image.components > 1:
            image = _from_multivolume(image, attributes)
    image = with_attributes(image, attributes).replace(history=get_record(owner))
    holders = (shown_volume(node), sequence and sequence.GetNthDataNode(0))
    image = image.replace(units=next(filter(None, map(coded_units, holders)), image.units))
    if SCAN_ATTRIBUTE in attributes:
        return image
    if path := None if sequence else _unchanged_file(node):
        image = with_sidecar(image, path)
    items = image.index.item_attributes if isinstance(image, DynamicVolume) and image.index else ()
    return with_dicom_origin(image, [attributes, *items], owner.GetName())


def ijk_to_ras(node: Any) -> np.ndarray:
    matrix = vtk.vtkMatrix4x4()
    node.GetIJKToRASMatrix(matrix)
    return from_vtk_matrix(matrix)


def attributes_of_node(node: Any) -> dict[str, str]:
    return {name: node.GetAttribute(name) or "" for name in node.GetAttributeNames() or ()}


def _unchanged_file(node: Any) -> Path | None:
    """The file that Slicer's own reader loaded, while the node still holds its voxels."""
    storage = node.GetStorageNode()
    if storage is None or node.GetImageData().GetMTime() > storage.GetStoredTime().GetMTime():
        return None
    path = Path(storage.GetFullNameFromFileName() or "")
    return path if path.is_file() else None


def _own_copy(image: Image) -> Image:
    def read(index: int) -> np.ndarray:
        voxels = image.frame(index).array
        return voxels if voxels.flags.writeable else voxels.copy()

    if isinstance(image, Volume):
        return image.replace(voxels=read(0))
    return image.replace(voxels=LazyFrames(image.voxels.shape, image.voxels.dtype, read))


def _in_world(image: ImageT, shown: Any) -> ImageT:
    if shown is None:
        return image
    return image.replace(ijk_to_ras=parent_to_world(shown) @ image.ijk_to_ras)


def _voxels(node: Any) -> np.ndarray:
    """A read-only view, which keeps the voxels alive even if the node is removed or refilled."""
    if not node.IsA("vtkMRMLVolumeNode"):
        raise PerspicaError(f"'{node.GetName()}' is not a volume. Choose a volume.")
    data = node.GetImageData()
    scalars = data.GetPointData().GetScalars() if data else None
    if scalars is None or scalars.GetNumberOfTuples() == 0:
        raise PerspicaError(f"'{node.GetName()}' is empty. Choose a volume that holds an image.")
    flat = vtk_to_numpy(scalars)
    view = flat.reshape(*data.GetDimensions()[::-1], *flat.shape[1:])
    view.flags.writeable = False
    return view


def _items(sequence: Any) -> list[Any]:
    items = items_of(sequence)
    if not items or not all(item.IsA("vtkMRMLVolumeNode") for item in items):
        raise PerspicaError(
            f"'{sequence.GetName()}' holds no volumes. Choose a sequence of images."
        )
    return items


def _from_sequence(sequence: Any) -> DynamicVolume:
    items, name = _items(sequence), sequence.GetName()
    frames = [_voxels(item) for item in items]
    if any(frame.ndim > 3 for frame in frames):
        raise PerspicaError(f"'{name}' is a sequence of vector images. Choose one frame of it.")
    grid = Grid(frames[0].shape, ijk_to_ras(items[0]))
    for number, (item, frame) in enumerate(zip(items, frames, strict=True), 1):
        matrix = ijk_to_ras(item)
        same = frame.shape == grid.shape and np.array_equal(matrix, grid.ijk_to_ras)
        if not (same or Grid(frame.shape, matrix).matches(grid)):
            raise PerspicaError(
                f"Frame {number} of '{name}' lies on another grid than its first. Resample all "
                "frames to one, as Crop Volume Sequence does."
            )
    index = SequenceIndex(
        index_values(sequence),
        sequence.GetIndexName(),
        sequence.GetIndexUnit(),
        sequence.GetIndexType() == sequence.NumericIndex,
        tuple(map(attributes_of_node, items)),
    )
    dtype = np.result_type(*{frame.dtype for frame in frames})
    shape = (len(frames), *grid.shape)
    voxels = LazyFrames(shape, dtype, lambda n: frames[n].astype(dtype, copy=False))
    return DynamicVolume(voxels, grid.ijk_to_ras, index=index)


def _from_multivolume(volume: Volume, attributes: dict[str, str]) -> DynamicVolume:
    """Its frames are the components of each voxel."""
    count, stored = volume.components, volume.array
    voxels = LazyFrames((count, *volume.grid.shape), stored.dtype, lambda n: stored[..., n])
    return DynamicVolume(voxels, volume.ijk_to_ras, index=multivolume_index(attributes, count))
