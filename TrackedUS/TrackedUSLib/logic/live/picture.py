"""The live image: its volume node, its plane in 3D, and the slice view that follows it."""

from typing import Any

import numpy as np
import slicer

from PerspicaLib.logic.scene import current_scene
from PerspicaLib.logic.transforms import to_vtk_matrix
from TrackedUSLib.core.frames import OK
from TrackedUSLib.logic.live.state import kept_node, remembered, set_parent, state_node
from TrackedUSLib.logic.live.tools import STATUS_ATTRIBUTE, tool_node
from TrackedUSLib.logic.placement import image_plane

IMAGE_ROLE = "Image"
_STALE_TINT = (1.0, 0.35, 0.3)
_MARGIN = 1.05


def volume_class(voxels: np.ndarray) -> str:
    return "vtkMRMLVectorVolumeNode" if voxels.ndim == 4 else "vtkMRMLScalarVolumeNode"


class LivePicture:
    def __init__(self) -> None:
        self._form: tuple = ()
        self._fitted: tuple = ()
        self._plane: Any = None
        self._was_posed = False

    def show(self, pixels: np.ndarray) -> None:
        node = kept_node(IMAGE_ROLE, volume_class(pixels), "Live image")
        slicer.util.updateVolumeFromArray(node, pixels)
        set_parent(node, tool_node("Image"))
        if (form := (node, pixels.shape, pixels.dtype)) != self._form:
            self._form = form
            self._set_up(node, pixels)
        if self._plane:
            set_parent(self._plane, tool_node("Image"))

    def show_status(self, fresh: bool) -> None:
        """The plane turns red while its image or pose is out of date, and hides with no pose."""
        if self._plane and (display := self._plane.GetDisplayNode()):
            parent = self._plane.GetParentTransformNode()
            posed = parent is not None and parent.GetAttribute(STATUS_ATTRIBUTE) == OK
            display.SetColor(*((1, 1, 1) if fresh and posed else _STALE_TINT))
            if parent is None or (posed and not self._was_posed):
                display.SetVisibility(posed)
                self._was_posed = posed

    def drive(self, view_name: str) -> None:
        """Lay a slice view in the image's plane, with the marked side right and depth down."""
        scene, node = current_scene(), remembered(IMAGE_ROLE)
        view = scene.GetSingletonNode(view_name, "vtkMRMLSliceNode")
        if view is None or node is None or not self._form:
            return
        parent, size = node.GetParentTransformNode(), np.array(self._form[1][2::-1])
        if parent and not parent.IsTransformToWorldLinear():
            return
        matrix = slicer.util.arrayFromTransformMatrix(parent, toWorld=True) if parent else np.eye(4)
        right = matrix[:3, 0] / np.linalg.norm(matrix[:3, 0])
        normal = np.cross(right, -matrix[:3, 1])
        normal /= np.linalg.norm(normal)
        to_world = np.eye(4)
        to_world[:3, :3] = np.transpose([right, np.cross(normal, right), normal])
        to_world[:, 3] = matrix @ (*(size - 1) / 2, 1)
        view.GetSliceToRAS().DeepCopy(to_vtk_matrix(to_world))
        view.UpdateMatrices()
        extent = size[:2] * np.linalg.norm(matrix[:3, :2], axis=0)
        # Only when something has changed, so that the user can zoom and choose other layers.
        if (fitted := (view, node, *np.round(extent, 1))) != self._fitted:
            self._fitted = fitted
            _fit(view, extent)
            if layers := scene.GetSingletonNode(view_name, "vtkMRMLSliceCompositeNode"):
                layers.SetBackgroundVolumeID(node.GetID())

    def _set_up(self, node: Any, pixels: np.ndarray) -> None:
        node.CreateDefaultDisplayNodes()
        display = node.GetDisplayNode()
        if pixels.dtype == np.uint8:  # An automatic window would flicker, and cost a histogram.
            display.SetAutoWindowLevel(False)
            display.SetWindowLevelMinMax(0, 255)
        current_scene().RemoveNode(image_plane(state_node(), pixels.shape))  # Of any earlier size.
        self._plane, self._was_posed = None, False
        if len(pixels) == 1:
            self._plane = image_plane(state_node(), pixels.shape)
            colours = display.GetOutputImageDataConnection()
            self._plane.GetDisplayNode().SetTextureImageDataConnection(colours)
            self._plane.SetDisplayVisibility(False)


def _fit(view: Any, extent: np.ndarray) -> None:
    pixels = np.maximum(view.GetDimensions()[:2], 1)
    width, height = pixels * (extent / pixels).max() * _MARGIN
    view.SetXYZOrigin(0, 0, 0)
    view.SetFieldOfView(width, height, view.GetFieldOfView()[2])
