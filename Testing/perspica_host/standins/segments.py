"""Slicer's widgets for segments."""

import slicer
from PySide6 import QtGui, QtWidgets

from perspica_host.standins.mrml import qMRMLNodeComboBox, qMRMLWidget
from perspica_host.standins.parts import row

_CHANGES = [
    getattr(slicer.vtkSegmentation, f"Segment{x}") for x in ("Added", "Removed", "Modified")
]


def _segments(node):
    segmentation = node.GetSegmentation() if node else None
    return (
        {key: segmentation.GetSegment(key) for key in segmentation.GetSegmentIDs()} if node else {}
    )


class qMRMLSegmentSelectorWidget(qMRMLWidget):
    def __init__(self, parent=None):
        super().__init__(parent)
        self._segment_id = ""
        self.nodes, self.box = qMRMLNodeComboBox(), QtWidgets.QComboBox()
        self.nodes.nodeTypes, self.nodes.addEnabled = ["vtkMRMLSegmentationNode"], False
        row(self, self.nodes, self.box, kind=QtWidgets.QVBoxLayout)
        self.nodes.listeners("currentNodeChanged(vtkMRMLNode*)").append(self._node_changed)
        self.box.activated.connect(lambda index: self.setCurrentSegmentID(self.box.itemData(index)))
        self._fill()

    noneEnabled = property(
        lambda self: self.nodes.noneEnabled, lambda self, on: setattr(self.nodes, "noneEnabled", on)
    )

    def setMRMLScene(self, scene):
        super().setMRMLScene(scene)
        self.nodes.setMRMLScene(scene)

    def currentNode(self):
        return self.nodes.currentNode()

    def currentNodeID(self):
        return self.nodes.currentNodeID

    def setCurrentNode(self, node):
        self.nodes.setCurrentNode(node)

    def currentSegmentID(self):
        return self._segment_id

    def setCurrentSegmentID(self, segment_id):
        if (index := self.box.findData(segment_id)) >= 0:
            self.box.setCurrentIndex(index)
            if segment_id != self._segment_id:
                self._segment_id = segment_id
                self.fire("currentSegmentChanged(QString)", segment_id)

    def _node_changed(self, node):
        self.observers.observe("segments", node, _CHANGES, self._fill)
        self._fill()
        self.fire("currentNodeChanged(vtkMRMLNode*)", node)

    def _fill(self):
        segments = _segments(self.currentNode())
        self.box.clear()
        self.box.setVisible(bool(segments))
        if not segments:
            return
        if self.noneEnabled:
            self.box.addItem("None", "")
        for key, segment in segments.items():
            self.box.addItem(segment.GetName(), key)
        kept = self.box.findData(self._segment_id) >= 0
        self.setCurrentSegmentID(self._segment_id if kept else next(iter(segments)))


class qMRMLSegmentsTableView(qMRMLWidget):
    def __init__(self, parent=None):
        super().__init__(parent)
        self._node, self.list = None, QtWidgets.QListWidget()
        row(self, self.list)

    def segmentationNode(self):
        return self._node

    def setSegmentationNode(self, node):
        self._node = node
        self.observers.observe("segments", node, _CHANGES, self._fill)
        self._fill()

    def selectedSegmentIDs(self):
        keys = list(_segments(self._node))
        return [keys[index.row()] for index in self.list.selectedIndexes()]

    def _fill(self):
        self.list.clear()
        for segment in _segments(self._node).values():
            swatch = QtGui.QPixmap(12, 12)
            swatch.fill(QtGui.QColor.fromRgbF(*segment.GetColor()))
            self.list.addItem(QtWidgets.QListWidgetItem(swatch, segment.GetName()))
