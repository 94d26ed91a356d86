"""Slicer's widgets for nodes, markups and sequences."""

import slicer
import vtk
from PySide6 import QtCore, QtWidgets

from perspica_host.standins.parts import SceneUser, row, updating
from PerspicaLib.logic.scene import application_logic

_CREATE = "create"


class qMRMLWidget(SceneUser, QtWidgets.QWidget):
    def setMRMLScene(self, scene):
        self.scene = scene
        self.fire("mrmlSceneChanged(vtkMRMLScene*)", scene)


class qMRMLNodeComboBox(SceneUser, QtWidgets.QWidget):
    """As in Slicer, it picks a node by itself unless None is enabled, and when its own goes."""

    AdjustToContents, AdjustToContentsOnFirstShow = range(2)

    def __init__(self, parent=None):
        super().__init__(parent)
        self._nodes, self._current, self._attributes = [], None, []
        self._name = None
        self.box = QtWidgets.QComboBox(minimumContentsLength=10)
        self.box.setSizeAdjustPolicy(QtWidgets.QComboBox.AdjustToMinimumContentsLengthWithIcon)
        self.box.activated.connect(self._activated)
        row(self, self.box)
        self.setEnabled(False)

    nodeTypes, hideChildNodeTypes = updating("nodeTypes", ()), updating("hideChildNodeTypes", ())
    noneEnabled, noneDisplay = updating("noneEnabled", False), updating("noneDisplay", "None")
    addEnabled, showHidden = updating("addEnabled", True), updating("showHidden", False)
    showChildNodeTypes, baseName = updating("showChildNodeTypes", True), updating("baseName", "")
    currentNodeID = property(
        lambda self: self._current.GetID() if self._current else "",
        lambda self, node_id: self.setCurrentNodeID(node_id),
    )

    def setMRMLScene(self, scene):
        self.scene = scene
        self.setEnabled(scene is not None)
        events = ["NodeAdded", "NodeRemoved", "EndBatchProcess"]
        events = [getattr(slicer.vtkMRMLScene, f"{name}Event") for name in events]
        self.observers.observe("scene", scene, events, self.rebuild, priority=10)
        self.rebuild()

    def addAttribute(self, node_type, name, value=None):
        self._attributes.append((node_type, name, value))
        self.rebuild()

    def currentNode(self):
        return self._current

    def nodeCount(self):
        self.rebuild()
        return len(self._nodes)

    def nodeFromIndex(self, index):
        return self._nodes[index] if 0 <= index < self.nodeCount() else None

    def setCurrentNode(self, node):
        self.rebuild()
        self._choose(node if node in self._nodes else None)

    def setCurrentNodeID(self, node_id):
        self.setCurrentNode(self.scene.GetNodeByID(node_id) if self.scene and node_id else None)

    def addNode(self, node_type=None):
        node_type = node_type or self.nodeTypes[0]
        name = self.scene.GenerateUniqueName(self.baseName or node_type[7:-4])
        node = self.scene.AddNewNodeByClass(node_type, name)
        for kind, attribute, value in self._attributes:
            if kind == node_type:
                node.SetAttribute(attribute, value or "")
        self.setCurrentNode(node)
        self.fire("nodeAddedByUser(vtkMRMLNode*)", node)
        return node

    def rebuild(self):
        before, current = self._nodes, self._current
        self._nodes = [n for n in (self.scene.GetNodes() if self.scene else ()) if self._offers(n)]
        if current is not None and current not in self._nodes:
            row_left = min(before.index(current), len(self._nodes) - 1)
            current = self._nodes[row_left] if self._nodes else None
        elif not before and self._nodes and not self.noneEnabled:
            current = self._nodes[0]
        self._choose(current)

    def _offers(self, node):
        return (
            any(
                node.IsA(kind) if self.showChildNodeTypes else node.GetClassName() == kind
                for kind in self.nodeTypes
            )
            and not any(map(node.IsA, self.hideChildNodeTypes))
            and (self.showHidden or not node.GetHideFromEditors())
            and all(
                node.GetAttribute(name) is not None and value in (None, node.GetAttribute(name))
                for kind, name, value in self._attributes
                if node.IsA(kind)
            )
        )

    def _choose(self, node):
        changed, self._current = node is not self._current, node
        self.observers.observe("name", node, [vtk.vtkCommand.ModifiedEvent], self._look)
        self._fill()
        # As in Slicer, a new name is signalled like a new node.
        renamed, self._name = self._name != (node and node.GetName()), node and node.GetName()
        if changed or renamed:
            self.fire("currentNodeChanged(vtkMRMLNode*)", node)
            self.fire("currentNodeChanged(bool)", node is not None)
            self.fire("currentNodeIDChanged(QString)", self.currentNodeID)

    def _look(self):
        self._choose(self._current)

    def _fill(self):
        self.box.clear()
        if self.noneEnabled:
            self.box.addItem(self.noneDisplay, "")
        for node in self._nodes:
            self.box.addItem(node.GetName(), node.GetID())
        if self.addEnabled:
            self.box.addItem("Create new...", _CREATE)
        self.box.setCurrentIndex(self.box.findData(self.currentNodeID))

    def _activated(self, index):
        if self.box.itemData(index) == _CREATE:
            self.addNode()
        else:
            self.setCurrentNodeID(self.box.itemData(index))


class qSlicerMarkupsPlaceWidget(SceneUser, QtWidgets.QWidget):
    ShowPlaceMultipleMarkupsOption, HidePlaceMultipleMarkupsOption = range(2)
    ForcePlaceSingleMarkup, ForcePlaceMultipleMarkups = range(2, 4)

    def __init__(self, parent=None):
        super().__init__(parent)
        self._node = None
        self.place = QtWidgets.QToolButton(text="Place", checkable=True)
        self.remove = QtWidgets.QToolButton(text="Delete last")
        row(self, self.place, self.remove).addStretch()
        self.place.clicked.connect(self.setPlaceModeEnabled)
        self.remove.clicked.connect(self.deleteLastPoint)

    placeModeEnabled = property(
        lambda self: self.place.isChecked(), lambda self, on: self.setPlaceModeEnabled(on)
    )

    def setMRMLScene(self, scene):
        self.scene = scene
        interaction = application_logic().GetInteractionNode()
        self.observers.observe("mode", interaction, [vtk.vtkCommand.AnyEvent], self._show_mode)

    def currentNode(self):
        return self._node

    def setCurrentNode(self, node):
        self._node = node
        self.setEnabled(node is not None)

    def placeButton(self):
        return self.place

    def deleteButton(self):
        return self.remove

    def setPlaceModeEnabled(self, enabled):
        if self.scene is None:
            raise RuntimeError("qSlicerMarkupsPlaceWidget needs setMRMLScene before it can place.")
        interaction = application_logic().GetInteractionNode()
        if enabled and self._node:
            selection = application_logic().GetSelectionNode()
            selection.SetReferenceActivePlaceNodeClassName(self._node.GetClassName())
            selection.SetActivePlaceNodeID(self._node.GetID())
            many = vars(self).get("stored", {}).get("placeMultipleMarkups")
            interaction.SetPlaceModePersistence(many == self.ForcePlaceMultipleMarkups)
            interaction.SetCurrentInteractionMode(interaction.Place)
        else:
            interaction.SetCurrentInteractionMode(interaction.ViewTransform)

    def deleteLastPoint(self):
        if self._node and (count := self._node.GetNumberOfControlPoints()):
            self._node.RemoveNthControlPoint(count - 1)

    def _show_mode(self):
        interaction = application_logic().GetInteractionNode()
        active = application_logic().GetSelectionNode().GetActivePlaceNodeID()
        mine = self._node is not None and self._node.GetID() == active
        placing = mine and interaction.GetCurrentInteractionMode() == interaction.Place
        self.place.setChecked(placing)
        if placing != vars(self).get("_placing", False):
            self._placing = placing
            self.fire("activeMarkupsPlaceModeChanged(bool)", placing)


class qMRMLSequenceBrowserSeekWidget(qMRMLWidget):
    def __init__(self, parent=None):
        super().__init__(parent)
        self.browser = None
        self._slider, self._label = QtWidgets.QSlider(QtCore.Qt.Horizontal), QtWidgets.QLabel()
        row(self, self._slider, self._label)
        self._slider.sliderMoved.connect(self.setSelectedItemNumber)

    def setMRMLSequenceBrowserNode(self, browser):
        self.browser = browser
        self.observers.observe("browser", browser, [vtk.vtkCommand.ModifiedEvent], self._show)
        self._show()

    def setSelectedItemNumber(self, number):
        if self.browser:
            self.browser.SetSelectedItemNumber(number)

    def _show(self):
        sequence = self.browser and self.browser.GetMasterSequenceNode()
        number = self.browser.GetSelectedItemNumber() if sequence else -1
        known = sequence and 0 <= number < sequence.GetNumberOfDataNodes()
        self._slider.setRange(0, sequence.GetNumberOfDataNodes() - 1 if known else 0)
        self._slider.setValue(number)
        self._label.setText(
            self.browser.GetFormattedIndexValue(number) + sequence.GetIndexUnit() if known else ""
        )


class qMRMLSequenceBrowserPlayWidget(qMRMLWidget):
    def __init__(self, parent=None):
        super().__init__(parent)
        self.browser = None
        button = QtWidgets.QToolButton(text="Play", checkable=True)
        row(self, button).addStretch()
        timer = QtCore.QTimer(self, interval=100)
        timer.timeout.connect(self.onVcrNext)
        button.toggled.connect(lambda playing: timer.start() if playing else timer.stop())

    def setMRMLSequenceBrowserNode(self, browser):
        self.browser = browser

    def onVcrNext(self):
        if self.browser:
            self.browser.SelectNextItem()
