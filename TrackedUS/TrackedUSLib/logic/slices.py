"""A slice view that faces an ultrasound image, wherever the probe holds it."""

from typing import Any

import numpy as np
import vtk

from PerspicaLib.logic.scene import current_scene
from PerspicaLib.logic.transforms import from_vtk_matrix, parent_to_world, to_vtk_matrix

VIEW = "Red"


def face_image(volume: Any, *, show: bool = False, fit: bool = False) -> None:
    """Lay the view in the image's plane, probe on top, if the view shows that image.

    `fit` also zooms to the image, and `show` first puts it into the view.
    """
    scene = current_scene()
    view = scene.GetSingletonNode(VIEW, "vtkMRMLSliceNode")
    layers = scene.GetSingletonNode(VIEW, "vtkMRMLSliceCompositeNode")
    if not (view and layers and volume and volume.GetImageData()):
        return
    if show:
        layers.SetBackgroundVolumeID(volume.GetID())
    parent = volume.GetParentTransformNode()
    warped = parent and not parent.IsTransformToWorldLinear()
    if layers.GetBackgroundVolumeID() != volume.GetID() or warped:
        return
    own = vtk.vtkMatrix4x4()
    volume.GetIJKToRASMatrix(own)
    to_world = parent_to_world(volume) @ from_vtk_matrix(own)
    size = np.array(volume.GetImageData().GetDimensions())
    lengths = np.linalg.norm(to_world[:3, :2], axis=0)
    right, normal = to_world[:3, 0] / lengths[0], np.cross(to_world[:3, 1], to_world[:3, 0])
    normal /= np.linalg.norm(normal)
    plane = np.eye(4)
    plane[:3, :3] = np.column_stack([right, np.cross(normal, right), normal])
    plane[:, 3] = to_world @ (*(size[:2] - 1) / 2, size[2] // 2, 1)
    view.GetSliceToRAS().DeepCopy(to_vtk_matrix(plane))
    if show or fit:
        width, height, depth = view.GetFieldOfView()
        zoom = 1.05 * max(size[:2] * lengths / (width, height))
        view.SetXYZOrigin(0, 0, 0)
        view.SetFieldOfView(zoom * width, zoom * height, depth)
    view.UpdateMatrices()


def face_axially() -> None:
    """Undo `face_image`, to look at a volume."""
    if view := current_scene().GetSingletonNode(VIEW, "vtkMRMLSliceNode"):
        view.SetOrientationToAxial()
