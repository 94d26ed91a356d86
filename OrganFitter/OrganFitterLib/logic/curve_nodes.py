"""Curves as a table node and a chart."""

from collections.abc import Collection, Sequence
from typing import Any

from OrganFitterLib.core.curves import Curves, tidy_columns
from OrganFitterLib.core.legend import title_of
from PerspicaLib.logic.records import get_json, set_json
from PerspicaLib.logic.scene import add_node
from PerspicaLib.logic.tables import Curve, write_chart, write_table

_CHART_ROLE = "PerspicaOrganChart"
_SOURCE_ROLE = "PerspicaCurveSource"
_PLOTTED = "Perspica.Plotted"


def write_curves(table: Any, animals: Sequence[Curves], plotted: Collection[str] | None) -> None:
    """Fill the table, and the chart that belongs to it."""
    units = animals[0].units
    write_table(table, tidy_columns(animals), dict.fromkeys(("mean", "sd", "max"), units))
    if chart_of(table) is None:
        chart = add_node("vtkMRMLPlotChartNode", f"{table.GetName()} plot")
        table.SetNodeReferenceID(_CHART_ROLE, chart.GetID())
    several = len(animals) > 1
    lines = [
        Curve(
            f"{curves.animal} " * several + title_of(region.name, region.status),
            curves.x,
            mean,
            None if several else region.colour,
            markers=True,
        )
        for curves in animals
        for region, mean in curves.plotted(plotted)
    ]
    shown = {region.name for curves in animals for region, _ in curves.plotted(plotted)}
    names = (region.name for curves in animals for region in curves.regions)
    set_json(table, _PLOTTED, {name: name in shown for name in names})
    write_chart(chart_of(table), lines, title="", x_title=animals[0].x_title, y_title=units)


def chart_of(table: Any) -> Any:
    return table.GetNodeReference(_CHART_ROLE)


def plotted_in(table: Any) -> dict[str, bool]:
    """Each of a table's regions, and whether its chart shows it."""
    return get_json(table, _PLOTTED) or {}


def set_sources(table: Any, nodes: Sequence[Any]) -> None:
    table.RemoveNodeReferenceIDs(_SOURCE_ROLE)
    for node in nodes:
        table.AddNodeReferenceID(_SOURCE_ROLE, node.GetID())


def sources_of(table: Any) -> list[Any]:
    """The scan and the organs that a table was measured on, as far as they still exist."""
    count = table.GetNumberOfNodeReferences(_SOURCE_ROLE)
    return list(filter(None, (table.GetNthNodeReference(_SOURCE_ROLE, n) for n in range(count))))
