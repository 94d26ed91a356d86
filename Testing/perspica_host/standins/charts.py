"""Plot and table views, drawn from their MRML nodes."""

import numpy as np
import vtk
from PySide6 import QtGui, QtWidgets

from perspica_host.standins.parts import SceneUser
from PerspicaLib.logic.tables import read_table_node

_MAX_ROWS = 200


def draw_pixels(widget, pixels):
    pixels = np.ascontiguousarray(pixels[..., :3])
    height, width = pixels.shape[:2]
    image = QtGui.QImage(pixels.data, width, height, 3 * width, QtGui.QImage.Format_RGB888)
    with QtGui.QPainter(widget) as painter:
        painter.drawImage(widget.rect(), image)


class qMRMLPlotView(SceneUser, QtWidgets.QWidget):
    view_node = None

    def setMRMLPlotViewNode(self, node):
        self.view_node = node
        self.observers.observe("view", node, [vtk.vtkCommand.AnyEvent], self.update)

    def fitToContent(self):
        self.update()

    def paintEvent(self, event):
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure((self.width() / 80, self.height() / 80), 80, layout="tight")
        if chart := self.view_node and self.view_node.GetPlotChartNode():
            _plot(figure.subplots(), chart)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        draw_pixels(self, np.asarray(canvas.buffer_rgba()))


def _plot(axes, chart):
    for series in map(chart.GetNthPlotSeriesNode, range(chart.GetNumberOfPlotSeriesNodes())):
        if series and series.GetTableNode():
            columns = read_table_node(series.GetTableNode())
            y = columns[series.GetYColumnName()]
            x = columns.get(series.GetXColumnName(), np.arange(len(y)))
            style = ("." if series.GetMarkerStyle() else "") + (
                "-" if series.GetLineStyle() else ""
            )
            axes.plot(x, y, style, color=series.GetColor(), label=series.GetName())
    axes.set(title=chart.GetTitle(), xlabel=chart.GetXAxisTitle(), ylabel=chart.GetYAxisTitle())
    axes.set_yscale("log" if chart.GetYAxisLogScale() else "linear")
    if axes.lines and chart.GetLegendVisibility():
        axes.legend(fontsize=7, ncols=1 + len(axes.lines) // 10).set_in_layout(False)


class qMRMLTableView(SceneUser, QtWidgets.QTableView):
    table = None

    def mrmlTableNode(self):
        return self.table

    def setMRMLTableNode(self, node):
        self.table = node
        self.observers.observe("table", node, [vtk.vtkCommand.ModifiedEvent], self._fill)
        self._fill()

    def setMRMLTableViewNode(self, node):
        def follow():
            self.setMRMLTableNode(node.GetTableNode())

        self.observers.observe("view", node, [vtk.vtkCommand.AnyEvent], follow)
        follow()

    def _fill(self):
        model = QtGui.QStandardItemModel(self)
        columns = read_table_node(self.table) if self.table else {}
        for values in columns.values():
            cells = (f"{x:g}" if isinstance(x, float) else str(x) for x in values[:_MAX_ROWS])
            model.appendColumn([QtGui.QStandardItem(cell) for cell in cells])
        model.setHorizontalHeaderLabels(list(columns))
        self.setModel(model)
        self.resizeColumnsToContents()
