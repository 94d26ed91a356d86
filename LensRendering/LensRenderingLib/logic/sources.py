"""What lenses read from other nodes: levels, grids, transfer functions and the points of hulls."""

import itertools
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from LensRenderingLib.core.levels import Levels, find_levels
from LensRenderingLib.core.transfer import TABLE_SIZE, Table
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid, transform_points
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.scene import in_scene
from PerspicaLib.logic.segments import segment_ids, segment_volume
from PerspicaLib.logic.transforms import from_vtk_matrix, parent_to_world
from PerspicaLib.logic.volumes import sequence_of, shown_volume

_FRAMES_FOR_LEVELS = 6
# By the modification times of the images, which no two objects share.
_known_levels: dict[tuple[int, ...], Levels] = {}


def scalar_volume(node: Any) -> Any:
    """The volume node that shows `node`, which may be a sequence."""
    volume = shown_volume(node) if in_scene(node) else None
    if volume is None or not volume.IsA("vtkMRMLVolumeNode"):
        raise PerspicaError("A lens needs a volume of this scene. Choose one.")
    image = volume.GetImageData()
    if image and image.GetNumberOfScalarComponents() > 1:
        raise PerspicaError(
            f"'{volume.GetName()}' has several components, and a lens reads one. Convert it with "
            "the Vector to Scalar Volume module."
        )
    return volume


def has_voxels(volume: Any) -> bool:
    image = volume.GetImageData()
    return bool(image and image.GetPointData().GetScalars() and image.GetNumberOfPoints())


def own_grid(volume: Any) -> Grid:
    """Without the parent transform."""
    image, matrix, shift = volume.GetImageData(), vtk.vtkMatrix4x4(), np.eye(4)
    volume.GetIJKToRASMatrix(matrix)
    shift[:3, 3] = image.GetExtent()[::2]
    return Grid(image.GetDimensions()[::-1], from_vtk_matrix(matrix) @ shift)


def world_grid(volume: Any) -> Grid:
    grid = own_grid(volume)
    return Grid(grid.shape, parent_to_world(volume) @ grid.ijk_to_ras)


def world_box(volume: Any) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the sides of the box along R, A and S that holds the volume."""
    bounds = [0.0] * 6
    volume.GetRASBounds(bounds)
    return np.add(bounds[::2], bounds[1::2]) / 2, np.subtract(bounds[1::2], bounds[::2])


def levels_of(volume: Any) -> Levels:
    """A sequence's levels come from several frames, so that they hold still while it plays."""
    frames = [volume]
    if (sequence := sequence_of(volume)) and (count := sequence.GetNumberOfDataNodes()):
        chosen = np.unique(np.linspace(0, count - 1, _FRAMES_FOR_LEVELS).round().astype(int))
        frames = [sequence.GetNthDataNode(int(number)) for number in chosen]
    frames = [frame for frame in frames if has_voxels(frame)]
    stamps = tuple(frame.GetImageData().GetMTime() for frame in frames)
    if stamps not in _known_levels:
        if len(_known_levels) >= 32:
            _known_levels.clear()
        _known_levels[stamps] = find_levels(map(slicer.util.arrayFromVolume, frames))
    return _known_levels[stamps]


def property_table(node: Any) -> Table:
    """The table of a volume property node, as the Volume Rendering module edits it."""
    look = node.GetVolumeProperty()
    colours, opacity = look.GetRGBTransferFunction(), look.GetScalarOpacity()
    ends = [*colours.GetRange(), *opacity.GetRange()]
    low, high = min(ends), max(max(ends), min(ends) + 1e-6)
    rgb, alpha = np.zeros(3 * TABLE_SIZE), np.zeros(TABLE_SIZE)
    colours.GetTable(low, high, TABLE_SIZE, rgb)
    opacity.GetTable(low, high, TABLE_SIZE, alpha)
    rgba = np.column_stack([rgb.reshape(-1, 3), alpha])
    return Table(low, high, rgba, bool(look.GetShade()), look.GetScalarOpacityUnitDistance())


def world_points(node: Any, segment: str | None = None) -> np.ndarray:
    """Points whose hull is that of a model, a markups node, or one or all segments."""
    if node.IsA("vtkMRMLSegmentationNode"):
        keys = [segment] if segment else segment_ids(node)
        parts = [voxel_corners(segment_volume(node, key)) for key in keys]
        return np.vstack([np.empty((0, 3)), *parts])
    if node.IsA("vtkMRMLMarkupsNode"):
        return slicer.util.arrayFromMarkupsControlPoints(node, world=True)
    if node.IsA("vtkMRMLModelNode"):
        points = node.GetMesh() and node.GetMesh().GetPoints()
        own = vtk_to_numpy(points.GetData()) if points else np.empty((0, 3))
        return transform_points(parent_to_world(node), own)
    raise PerspicaError(f"'{node.GetName()}' has no hull. Choose a model, segment or point list.")


def voxel_corners(mask: Volume) -> np.ndarray:
    """The corners of the first and last non-zero voxel of each row."""
    inside = mask.array != 0
    k, j = np.nonzero(inside.any(axis=2))
    first = inside.argmax(axis=2)[k, j] - 0.5
    last = inside.shape[2] - 0.5 - inside[..., ::-1].argmax(axis=2)[k, j]
    sides = itertools.product((first, last), (j - 0.5, j + 0.5), (k - 0.5, k + 0.5))
    return mask.grid.to_ras(np.vstack([np.column_stack(corner) for corner in sides]))
