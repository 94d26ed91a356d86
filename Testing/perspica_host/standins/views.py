"""The layout manager, with real slice and 3D views in Slicer's own layouts."""

from xml.etree import ElementTree

import slicer
import vtk
from PySide6 import QtCore, QtWidgets

from perspica_host.dialect import StandIn
from perspica_host.slice_view import OffscreenSliceView
from perspica_host.standins.charts import draw_pixels, qMRMLPlotView, qMRMLTableView
from perspica_host.standins.parts import SceneUser, row
from PerspicaLib.logic.observers import Observers
from PerspicaLib.logic.offscreen import OffscreenThreeDView
from PerspicaLib.logic.scene import application_logic, current_scene

_BUTTONS = {QtCore.Qt.LeftButton: "Left", QtCore.Qt.RightButton: "Right"}


class _RenderedView(SceneUser, QtWidgets.QWidget):
    """Shows an offscreen view's pictures, and hands it the mouse."""

    def __init__(self, view, style):
        super().__init__()
        self.view, self._style = view, style
        style.SetDisplayableManagers(view.managers)
        style.SetInteractor(self.interactor())
        self.setMouseTracking(True)
        self.observers.observe("update", view.managers, [vtk.vtkCommand.UpdateEvent], self.update)

    def renderWindow(self):
        return self.view.window

    def interactor(self):
        return self.view.window.GetInteractor()

    def displayableManagerByClassName(self, name):
        return self.view.managers.GetDisplayableManagerByClassName(name)

    def scheduleRender(self):
        self.update()

    def forceRender(self):
        self.view.render()

    def release(self):
        self.observers.clear()
        self._style.SetInteractor(None)
        del self._style
        self.view.close()

    def resizeEvent(self, event):
        self.view.resize((self.width(), self.height()))

    def paintEvent(self, event):
        draw_pixels(self, self.view.picture())

    def mousePressEvent(self, event):
        self._send(event, _BUTTONS.get(event.button(), "Middle") + "ButtonPressEvent")

    def mouseReleaseEvent(self, event):
        self._send(event, _BUTTONS.get(event.button(), "Middle") + "ButtonReleaseEvent")

    def mouseMoveEvent(self, event):
        self._send(event, "MouseMoveEvent")

    def wheelEvent(self, event):
        self._send(
            event, f"MouseWheel{'Forward' if event.angleDelta().y() > 0 else 'Backward'}Event"
        )

    def _send(self, event, name):
        keys, at = event.modifiers(), event.position().toPoint()
        control, shift = keys & QtCore.Qt.ControlModifier, keys & QtCore.Qt.ShiftModifier
        self.interactor().SetEventInformationFlipY(at.x(), at.y(), bool(control), bool(shift))
        self.interactor().InvokeEvent(name)


class qMRMLThreeDView(_RenderedView):
    def __init__(self, name):
        super().__init__(OffscreenThreeDView(name=name), slicer.vtkMRMLThreeDViewInteractorStyle())

    def mrmlViewNode(self):
        return self.view.node

    def cameraNode(self):
        return self.displayableManagerByClassName("vtkMRMLCameraDisplayableManager").GetCameraNode()

    def resetFocalPoint(self):
        self.resetCamera()

    def resetCamera(self, *what):
        node = self.view.node
        # The box and its labels would count as things to show.
        box, labels = node.GetBoxVisible(), node.GetAxisLabelsVisible()
        node.SetBoxVisible(False)
        node.SetAxisLabelsVisible(False)
        self.view.renderer.ResetCamera()
        node.SetBoxVisible(box)
        node.SetAxisLabelsVisible(labels)
        node.InvokeEvent(node.ResetFocalPointRequestedEvent)
        self.update()


class qMRMLSliceView(_RenderedView):
    def __init__(self, name):
        view, style = OffscreenSliceView(name=name), slicer.vtkMRMLSliceViewInteractorStyle()
        style.SetSliceLogic(view.logic)
        super().__init__(view, style)
        self.observers.observe("slice", view.logic, [vtk.vtkCommand.ModifiedEvent], self.update)


class qMRMLThreeDWidget(StandIn, QtWidgets.QWidget):
    def __init__(self, name):
        super().__init__()
        self.inner = qMRMLThreeDView(name)
        row(self, self.inner)

    def threeDView(self):
        return self.inner

    def mrmlViewNode(self):
        return self.inner.view.node


class qMRMLSliceWidget(StandIn, QtWidgets.QWidget):
    def __init__(self, name):
        super().__init__()
        self.inner = qMRMLSliceView(name)
        row(self, self.inner)

    def sliceView(self):
        return self.inner

    def sliceLogic(self):
        return self.inner.view.logic

    def mrmlSliceNode(self):
        return self.inner.view.node

    def mrmlSliceCompositeNode(self):
        return self.sliceLogic().GetSliceCompositeNode()

    def fitSliceToBackground(self):
        self.sliceLogic().FitSliceToBackground()


class qSlicerLayoutManager(StandIn, QtCore.QObject):
    def __init__(self):
        super().__init__()
        self.area, self._content = QtWidgets.QWidget(), QtWidgets.QWidget()
        row(self.area, self._content)
        self._views, self._shown, self._observers = {}, None, Observers()
        self._logic = slicer.vtkMRMLLayoutLogic()
        self._logic.SetMRMLApplicationLogic(application_logic())
        self._logic.SetMRMLScene(current_scene())
        self._node = self._logic.GetLayoutNode()
        self.setLayout(self._node.SlicerLayoutFourUpView)
        self._observers.observe("layout", self._node, [vtk.vtkCommand.ModifiedEvent], self._arrange)
        scene = current_scene()
        self._observers.observe("scene", scene, [scene.EndBatchProcessEvent], self._arrange)
        self._arrange()

    layout = property(lambda self: self._node.GetViewArrangement(), lambda s, n: s.setLayout(n))
    threeDViewCount = property(lambda self: len(self._of("vtkMRMLViewNode")))

    def setLayout(self, arrangement):
        self._node.SetViewArrangement(arrangement)

    def layoutLogic(self):
        return self._logic

    def threeDWidget(self, index):
        return list(self._of("vtkMRMLViewNode").values())[index]

    def sliceViewNames(self):
        return list(self._of("vtkMRMLSliceNode"))

    def sliceWidget(self, name):
        return self._of("vtkMRMLSliceNode").get(name)

    def mrmlSliceLogics(self):
        return application_logic().GetSliceLogics()

    def resetSliceViews(self):
        for widget in self._of("vtkMRMLSliceNode").values():
            widget.fitSliceToBackground()

    def resetThreeDViews(self):
        for widget in self._of("vtkMRMLViewNode").values():
            widget.inner.resetCamera()

    def release(self):
        self._observers.clear()
        for widget in self._views.values():
            widget.inner.release() if hasattr(widget, "inner") else widget.observers.clear()
        self._logic.SetMRMLScene(None)
        scene = current_scene()
        kinds = ("vtkMRMLAbstractViewNode", "vtkMRMLSliceCompositeNode", "vtkMRMLCameraNode")
        for node in [n for n in scene.GetNodes() if n is self._node or any(map(n.IsA, kinds))]:
            scene.RemoveNode(node)

    def _of(self, kind):
        return {name: widget for (cls, name), widget in self._views.items() if cls == kind}

    def _arrange(self):
        description = self._node.GetCurrentLayoutDescription()
        if not description or description == self._shown or current_scene().IsBatchProcessing():
            return
        self._shown = description
        for widget in self._views.values():
            widget.setParent(None)
        self._content.setParent(None)
        self._content = self._build(ElementTree.fromstring(description.strip()))
        self.area.layout().addWidget(self._content)
        self._content.show()
        # Views get their size now, as they would before a user could act on them.
        self.area.layout().activate()
        self.fire("layoutChanged(int)", self.layout)

    def _build(self, element):
        if element.tag == "view":
            return self._view(element.get("class"), element.get("singletontag"))
        parts = [self._build(item[0]) for item in element if len(item)]
        box = QtWidgets.QWidget()
        across = element.get("type") == "horizontal"
        layout = row(box, kind=QtWidgets.QHBoxLayout if across else QtWidgets.QVBoxLayout)
        layout.setSpacing(2)
        for part in parts:
            part.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
            layout.addWidget(part, 1)
            part.show()
        return box

    def _view(self, kind, name):
        if (kind, name) not in self._views:
            node = current_scene().GetSingletonNode(name, kind)
            if kind == "vtkMRMLViewNode":
                widget = qMRMLThreeDWidget(name)
            elif kind == "vtkMRMLSliceNode":
                widget = qMRMLSliceWidget(name)
            elif kind == "vtkMRMLPlotViewNode":
                (widget := qMRMLPlotView()).setMRMLPlotViewNode(node)
            else:
                (widget := qMRMLTableView()).setMRMLTableViewNode(node)
            self._views[kind, name] = widget
        return self._views[kind, name]
