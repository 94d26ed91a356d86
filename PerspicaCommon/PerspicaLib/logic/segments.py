"""Segmentation nodes to masks, and labels to segmentation nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from PerspicaLib.core.boxes import box_of
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.transforms import from_vtk_matrix, parent_to_world, to_vtk_matrix

_LABELMAP = "Binary labelmap"


@dataclass(frozen=True)
class Segment:
    """What to call one label value in a segmentation. `tags` are saved with it."""

    label: int
    id: str
    name: str
    colour: Sequence[float] = (0.5, 0.5, 0.5)
    tags: Mapping[str, str] = field(default_factory=dict)


def segment_ids(node: Any) -> list[str]:
    return list(node.GetSegmentation().GetSegmentIDs())


def find_segment(node: Any, key: str) -> Any:
    """The segment with this ID, or else with this name."""
    segments = node.GetSegmentation()
    found = segments.GetSegment(key) or segments.GetSegment(segments.GetSegmentIdBySegmentName(key))
    if found is None:
        raise PerspicaError(f"'{node.GetName()}' has no segment '{key}'. Choose one that it has.")
    return found


def segment_tag(node: Any, key: str, tag: str) -> str | None:
    value = vtk.reference("")
    return str(value) if find_segment(node, key).GetTag(tag, value) else None


def segment_volume(node: Any, key: str) -> Volume:
    """A segment as 0 and 1 on its own grid, cut to its bounds, in world coordinates."""
    segment = find_segment(node, key)
    if not node.CreateBinaryLabelmapRepresentation():
        raise PerspicaError(f"'{node.GetName()}' has no voxels. Give it a reference volume.")
    image = segment.GetRepresentation(_LABELMAP)
    if image.IsEmpty() or image.GetPointData().GetScalars() is None:
        return Volume(np.zeros((1, 1, 1), np.uint8), np.eye(4))
    labels = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions()[::-1])
    inside = labels == segment.GetLabelValue()
    box = box_of(inside) if inside.any() else (slice(0, 1),) * 3
    matrix, shift = vtk.vtkMatrix4x4(), np.eye(4)
    image.GetImageToWorldMatrix(matrix)
    shift[:3, 3] = np.add(image.GetExtent()[::2], [side.start for side in box[::-1]])
    to_world = parent_to_world(node) @ from_vtk_matrix(matrix) @ shift
    return Volume(inside[box].astype(np.uint8), to_world)


def segment_mask(node: Any, key: str, grid: Grid) -> np.ndarray:
    """Which voxel centres of a grid in world coordinates lie inside a segment."""
    return resample(segment_volume(node, key), grid, "nearest").array > 0


def write_segments(
    node: Any, labels: Volume, segments: Sequence[Segment], *, keep_others: bool = False
) -> None:
    """Fill a segmentation from labels in world coordinates, replacing segments of the same ID.

    Put the node under its parent transform first. Its other segments go, unless kept.
    """
    image = slicer.vtkOrientedImageData()
    image.SetDimensions(labels.grid.shape[::-1])
    to_local = np.linalg.inv(parent_to_world(node)) @ labels.ijk_to_ras
    image.SetImageToWorldMatrix(to_vtk_matrix(to_local))
    values = [segment.label for segment in segments]
    kind = np.uint8 if max(values, default=0) < 256 else np.int32
    voxels = np.where(np.isin(labels.array, values), labels.array, 0).astype(kind)
    image.GetPointData().SetScalars(numpy_to_vtk(voxels.ravel(), deep=True))
    segmentation = node.GetSegmentation()
    if not keep_others:
        segmentation.RemoveAllSegments()
    if not segmentation.GetNumberOfSegments():
        segmentation.SetSourceRepresentationName(_LABELMAP)
        # Without a reference geometry, a small segmentation crashes Slicer when it is loaded.
        converter = slicer.vtkSegmentationConverter
        segmentation.SetConversionParameter(
            converter.GetReferenceImageGeometryParameterName(),
            converter.SerializeImageGeometry(image),
        )
    node.CreateDefaultDisplayNodes()
    with slicer.util.NodeModify(node.GetDisplayNode()):
        for wanted in segments:
            if segmentation.GetSegment(wanted.id):
                segmentation.RemoveSegment(wanted.id)
            segmentation.AddSegment(_segment(wanted, image), wanted.id)


def _segment(wanted: Segment, image: Any) -> Any:
    segment = slicer.vtkSegment()
    segment.SetName(wanted.name)
    segment.SetColor(*wanted.colour)
    segment.SetLabelValue(int(wanted.label))
    segment.AddRepresentation(_LABELMAP, image)
    for tag, value in wanted.tags.items():
        segment.SetTag(tag, value)
    return segment
