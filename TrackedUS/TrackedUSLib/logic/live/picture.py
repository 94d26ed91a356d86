"""The live image: its volume node, its plane in 3D, and the slice view that follows it."""

import math
from typing import Any

import numpy as np
import slicer

from PerspicaLib.logic.scene import current_scene
from TrackedUSLib.core.frames import OK
from TrackedUSLib.logic.live.state import kept_node, remember, remembered, set_parent, state_node
from TrackedUSLib.logic.live.tools import STATUS_ATTRIBUTE, tool_node
from TrackedUSLib.logic.placement import image_plane
from TrackedUSLib.logic.slices import face_image

IMAGE_ROLE = "Image"
_PLANE_ROLE = "Plane"
_STALE_TINT = (1.0, 0.35, 0.3)


def volume_class(voxels: np.ndarray) -> str:
    return "vtkMRMLVectorVolumeNode" if voxels.ndim == 4 else "vtkMRMLScalarVolumeNode"


def mark_plane_stale() -> None:
    if plane := remembered(_PLANE_ROLE):
        _texture(plane)  # A saved scene does not keep it.
        if display := plane.GetDisplayNode():
            display.SetColor(*_STALE_TINT)


def _texture(plane: Any) -> None:
    image = remembered(IMAGE_ROLE)
    if image and image.GetDisplayNode() and plane.GetDisplayNode():
        colours = image.GetDisplayNode().GetOutputImageDataConnection()
        plane.GetDisplayNode().SetTextureImageDataConnection(colours)


class LivePicture:
    def __init__(self) -> None:
        self._form: tuple = ()
        self._fitted: tuple = ()
        self._pixel = 0.0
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

    def drive(self) -> None:
        """Only a change shows and fits the image anew, so that the user can zoom or look away."""
        node, parent = remembered(IMAGE_ROLE), tool_node("Image")
        matrix = slicer.util.arrayFromTransformMatrix(parent) if parent else np.eye(4)
        pixel = float(np.linalg.norm(matrix[:3, :2]))
        changed = self._fitted != self._form or not math.isclose(pixel, self._pixel, rel_tol=0.02)
        if changed:
            self._fitted, self._pixel = self._form, pixel
        face_image(node, show=changed)

    def _set_up(self, node: Any, pixels: np.ndarray) -> None:
        node.CreateDefaultDisplayNodes()
        display = node.GetDisplayNode()
        if pixels.dtype == np.uint8:  # An automatic window would flicker, and cost a histogram.
            display.SetAutoWindowLevel(False)
            display.SetWindowLevelMinMax(0, 255)
        if earlier := remembered(_PLANE_ROLE):  # It may be of another size.
            current_scene().RemoveNode(earlier)
        self._plane, self._was_posed = None, False
        if len(pixels) == 1:
            self._plane = remember(_PLANE_ROLE, image_plane(state_node(), pixels.shape))
            _texture(self._plane)
            self._plane.SetDisplayVisibility(False)
