"""A slice view without a display, drawn by Slicer's own logic and displayable managers."""

import slicer
import vtk

from PerspicaLib.logic.offscreen import OffscreenView, view_node
from PerspicaLib.logic.scene import application_logic, current_scene
from PerspicaLib.logic.views import SLICE_ORIENTATIONS

_SLICE_MANAGERS = (
    "vtkMRMLCrosshairDisplayableManager",
    "vtkMRMLModelSliceDisplayableManager",
    "vtkMRMLSegmentationsDisplayableManager2D",
    "vtkMRMLMarkupsDisplayableManager",
)


class OffscreenSliceView(OffscreenView):
    """The slice view with this layout name, such as "Red"."""

    def __init__(self, size=(256, 256), name="Red"):
        super().__init__(size)
        self.renderer.GetActiveCamera().ParallelProjectionOn()  # Markups' handles rely on it.
        is_new = not current_scene().GetSingletonNode(name, "vtkMRMLSliceNode")
        node = view_node("vtkMRMLSliceNode", name)
        if is_new and name in SLICE_ORIENTATIONS:
            node.SetName(name)
            node.SetDefaultOrientation(SLICE_ORIENTATIONS[name])
            node.SetOrientationToDefault()
        self.logic = slicer.vtkMRMLSliceLogic()
        self.logic.SetMRMLApplicationLogic(application_logic())
        self.logic.SetMRMLScene(current_scene())
        self.logic.SetSliceNode(node)
        self.logic.ResizeSliceNode(*size)
        if application_logic().GetSliceLogics() is None:
            application_logic().SetSliceLogics(vtk.vtkCollection())
        application_logic().GetSliceLogics().AddItem(self.logic)
        self._image = vtk.vtkActor2D()
        self._image.SetMapper(vtk.vtkImageMapper())
        self._image.GetMapper().SetColorWindow(255)
        self._image.GetMapper().SetColorLevel(127.5)
        self.renderer.AddViewProp(self._image)
        factory = slicer.vtkMRMLSliceViewDisplayableManagerFactory.GetInstance()
        self._show(node, factory, _SLICE_MANAGERS)

    def resize(self, size):
        super().resize(size)
        self.logic.ResizeSliceNode(*size)

    def render(self):
        if tuple(self.node.GetDimensions()[:2]) != self.window.GetSize():  # A loaded scene's.
            self.resize(self.window.GetSize())
        source = self.logic.GetImageDataConnection()
        self._image.GetMapper().SetInputConnection(source)
        self._image.SetVisibility(source is not None)
        super().render()

    def close(self):
        super().close()
        application_logic().GetSliceLogics().RemoveItem(self.logic)
        self.logic.SetMRMLScene(None)
