"""Table and chart nodes."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from PerspicaLib.logic.scene import add_node, current_scene

_CHART_TABLE_ROLE = "PerspicaPlotData"
# Slicer saves tables without escaping, so these would break the file.
_SAVEABLE = str.maketrans('"\t\r\n', "'   ")
# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ((0, 0.45, 0.7), (0.84, 0.37, 0), (0, 0.62, 0.45), (0.8, 0.47, 0.65), (0.9, 0.62, 0))


@dataclass(frozen=True)
class Curve:
    name: str
    x: Any
    y: Any
    colour: Sequence[float] | None = None
    markers: bool = False


def write_table(node: Any, columns: Mapping[str, Any], units: Mapping[str, str] = {}) -> None:
    """Replace a table's content by columns of text or numbers, all of one length."""
    with slicer.util.NodeModify(node):
        node.RemoveAllColumns()
        for name, values in columns.items():
            column = _column(values)
            column.SetName(name)
            node.GetTable().AddColumn(column)
            if units.get(name):
                node.SetColumnUnitLabel(name, units[name])
        node.SetUseColumnTitleAsColumnHeader(True)
        node.Modified()


def read_table_node(node: Any) -> dict[str, np.ndarray]:
    """A copy of every column, by name."""
    table = node.GetTable()
    columns = map(table.GetColumn, range(table.GetNumberOfColumns()))
    return {column.GetName(): _values(column) for column in columns}


def write_chart(
    chart: Any, curves: Sequence[Curve], *, title: str, x_title: str, y_title: str
) -> None:
    """Replace a chart's curves. The chart keeps their numbers in tables of its own."""
    scene = current_scene()
    with slicer.util.NodeModify(chart):
        old = [chart.GetNthPlotSeriesNode(n) for n in range(chart.GetNumberOfPlotSeriesNodes())]
        chart.RemoveAllPlotSeriesNodeIDs()
        for series in old:
            if series and (table := series.GetNodeReference(_CHART_TABLE_ROLE)):
                scene.RemoveNode(series)
                scene.RemoveNode(table)
        for curve, colour in zip(curves, itertools.cycle(_COLOURS)):
            chart.AddAndObservePlotSeriesNodeID(_series(curve, colour, chart.GetName()).GetID())
        chart.SetTitle(title)
        chart.SetXAxisTitle(x_title)
        chart.SetYAxisTitle(y_title)


def _series(curve: Curve, colour: Sequence[float], chart_name: str) -> Any:
    table = add_node("vtkMRMLTableNode", f"{chart_name} {curve.name}")
    table.SetHideFromEditors(True)
    table.AddDefaultStorageNode()  # A hidden node is otherwise left out of a saved scene.
    write_table(table, {"x": np.asarray(curve.x, float), "y": np.asarray(curve.y, float)})
    # The legend shows the node's name, so it is not made unique.
    series = current_scene().AddNewNodeByClass("vtkMRMLPlotSeriesNode", curve.name)
    series.SetAndObserveTableNodeID(table.GetID())
    series.SetNodeReferenceID(_CHART_TABLE_ROLE, table.GetID())
    series.SetPlotType(series.PlotTypeScatter)
    series.SetXColumnName("x")
    series.SetYColumnName("y")
    series.SetMarkerStyle(series.MarkerStyleCircle if curve.markers else series.MarkerStyleNone)
    series.SetColor(*(colour if curve.colour is None else curve.colour))
    return series


def _column(values: Any) -> Any:
    array = np.asarray(values)
    if array.dtype.kind != "U":
        return numpy_to_vtk(array.astype(np.int32 if array.dtype.kind in "iub" else float), True)
    column = vtk.vtkStringArray()
    for text in array.tolist():
        column.InsertNextValue(text.translate(_SAVEABLE))
    return column


def _values(column: Any) -> np.ndarray:
    if column.IsA("vtkDataArray"):
        return vtk_to_numpy(column).copy()
    return np.array([column.GetValue(row) for row in range(column.GetNumberOfValues())])
