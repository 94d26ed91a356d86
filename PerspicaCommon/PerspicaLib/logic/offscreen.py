"""Slicer's views without a display, drawn by its own displayable managers."""

import ctypes.util
import os
import sys
from typing import Any, Self

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.scene import application_logic, current_scene
from PerspicaLib.logic.views import desktop_three_d_views

_THREE_D_MANAGERS = (
    "vtkMRMLCameraDisplayableManager",
    "vtkMRMLViewDisplayableManager",
    "vtkMRMLModelDisplayableManager",
    "vtkMRMLVolumeRenderingDisplayableManager",
    "vtkMRMLSegmentationsDisplayableManager3D",
    "vtkMRMLMarkupsDisplayableManager",
)
_HEADLESS = {"vtkEGLRenderWindow": "EGL", "vtkOSOpenGLRenderWindow": "OSMesa"}
_NO_OPENGL = (
    "Rendering needs OpenGL 3.2, and none was found. On Debian or Ubuntu, run: "
    "sudo apt-get install libegl1 libegl-mesa0 libgl1-mesa-dri"
)
_open_views: list["OffscreenView"] = []


def three_d_views() -> list[tuple[Any, Any]]:
    """The view node and renderer of every live 3D view, in the desktop's layout or offscreen."""
    views = [(v.node, v.renderer) for v in _open_views if isinstance(v, OffscreenThreeDView)]
    for view in desktop_three_d_views():
        pair = (view.mrmlViewNode(), view.renderWindow().GetRenderers().GetFirstRenderer())
        if pair not in views:
            views.append(pair)
    return views


class OffscreenView:
    """Close it, or use it in a `with` block. `managers` fires UpdateEvent to ask for a render."""

    node: Any
    managers: Any

    def __init__(self, size: tuple[int, int]) -> None:
        self.window = _render_window()
        self.window.SetSize(*size)
        self.renderer = vtk.vtkRenderer()
        self.window.AddRenderer(self.renderer)
        self._interactor = vtk.vtkGenericRenderWindowInteractor()
        self._interactor.SetInteractorStyle(vtk.vtkInteractorStyleUser())
        self._interactor.SetRenderWindow(self.window)
        if not self.window.SupportsOpenGL():
            raise PerspicaError(_NO_OPENGL)

    def _show(self, node: Any, factory: Any, names: tuple[str, ...]) -> None:
        factory.SetMRMLApplicationLogic(application_logic())
        for name in names:
            if not factory.IsDisplayableManagerRegistered(name):
                factory.RegisterDisplayableManager(name)
        self.node = node
        self.managers = slicer.vtkMRMLDisplayableManagerGroup()
        self.managers.Initialize(factory, self.renderer)
        self.managers.SetMRMLDisplayableNode(node)
        _open_views.append(self)
        node.Modified()  # Tells those who keep something per view that there is a new one.

    def resize(self, size: tuple[int, int]) -> None:
        self.window.SetSize(*size)
        self._interactor.SetSize(*size)

    def render(self) -> None:
        self.window.Render()

    def picture(self) -> np.ndarray:
        """Render, and return (row, column, RGB) bytes with row 0 at the top."""
        self.render()
        width, height = self.window.GetSize()
        pixels = vtk.vtkUnsignedCharArray()
        self.window.GetPixelData(0, 0, width - 1, height - 1, 1, pixels, 0)
        return vtk_to_numpy(pixels).reshape(height, width, 3)[::-1].copy()

    def close(self) -> None:
        if self not in _open_views:
            return
        _open_views.remove(self)
        self.window.MakeCurrent()
        self.managers.SetMRMLDisplayableNode(None)
        del self.managers
        self.window.Finalize()
        self._interactor.SetRenderWindow(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class OffscreenThreeDView(OffscreenView):
    """The 3D view with this layout name. Its view node is made if the scene lacks it.

    An `owner`, which may be any node, keeps the desktop's layout from opening that view too.
    """

    def __init__(
        self, size: tuple[int, int] = (512, 512), name: str = "1", owner: Any = None
    ) -> None:
        super().__init__(size)
        # As in the desktop's views, where translucent models and volumes mix correctly.
        self.renderer.SetUseDepthPeeling(True)
        self.renderer.SetUseDepthPeelingForVolumes(True)
        factory = slicer.vtkMRMLThreeDViewDisplayableManagerFactory.GetInstance()
        self._show(view_node("vtkMRMLViewNode", name, owner), factory, _THREE_D_MANAGERS)

    @property
    def camera(self) -> Any:
        return self.renderer.GetActiveCamera()

    def render(self) -> None:
        self.renderer.ResetCameraClippingRange()
        super().render()


def view_node(class_name: str, name: str, owner: Any = None) -> Any:
    scene = current_scene()
    if node := scene.GetSingletonNode(name, class_name):
        return node
    node = scene.CreateNodeByClass(class_name)
    node.UnRegister(None)
    node.SetLayoutName(name)
    node.SetName(f"View{name}")
    node.SetMappedInLayout(1)
    if owner:
        node.SetAndObserveParentLayoutNodeID(owner.GetID())
    return scene.AddNode(node)


def _render_window() -> Any:
    chosen = os.environ.get("VTK_DEFAULT_OPENGL_WINDOW")
    if sys.platform != "linux" or (os.environ.get("DISPLAY") and chosen not in _HEADLESS):
        window = vtk.vtkRenderWindow()
    else:
        # Left to choose, VTK complains about the missing display, and crashes if nothing works.
        kinds = sorted(_HEADLESS, key=lambda kind: kind != chosen)
        kind = next((kind for kind in kinds if ctypes.util.find_library(_HEADLESS[kind])), None)
        if kind is None:
            raise PerspicaError(_NO_OPENGL)
        window = getattr(vtk, kind)()
    window.SetOffScreenRendering(True)
    window.SetMultiSamples(0)
    window.SetAlphaBitPlanes(True)
    return window
