"""Showing results, through the scene's view nodes. With no views, nothing happens."""

from collections.abc import Iterable
from typing import Any

import slicer

from PerspicaLib.logic.scene import application_logic, current_scene, module_logic, nodes_of
from PerspicaLib.logic.volumes import browser_of, shown_volume

SLICE_ORIENTATIONS = {"Red": "Axial", "Green": "Coronal", "Yellow": "Sagittal"}


def show_volume(
    background: Any, foreground: Any = None, opacity: float = 0.5, *, fit: bool = True
) -> None:
    """Show a volume or sequence in all slice views, with another blended over it."""
    for composite in nodes_of("vtkMRMLSliceCompositeNode"):
        _set_layers(composite, background, foreground, opacity)
    _show_player(background, foreground)
    if fit:
        _fit(_slice_logics())


def show_loaded(nodes: Iterable[Any]) -> None:
    """Show the first image among newly loaded nodes, as Slicer's own readers do."""
    for shown in map(shown_volume, nodes):
        if shown and shown.IsA("vtkMRMLScalarVolumeNode"):
            show_volume(shown)
            centre_three_d_views()
            return


def show_side_by_side(first: Any, second: Any, under: Any = None, opacity: float = 0.6) -> None:
    """Show two volumes in two rows of three slice views, each over `under` if it is given."""
    set_layout(slicer.vtkMRMLLayoutNode.SlicerLayoutThreeOverThreeView)
    scene = current_scene()
    for name, orientation in SLICE_ORIENTATIONS.items():
        for view, volume in ((name, first), (name + "+", second)):
            if composite := scene.GetSingletonNode(view, "vtkMRMLSliceCompositeNode"):
                _set_layers(composite, under or volume, under and volume, opacity)
            if node := scene.GetSingletonNode(view, "vtkMRMLSliceNode"):
                node.SetOrientation(orientation)
                node.SetViewGroup(0)  # One group, so that both rows can be linked and jump as one.
    _show_player(first, second)
    _fit(_slice_logics())


def show_chart(chart: Any) -> None:
    module_logic("Plots").ShowChartInLayout(chart)


def show_table(table: Any) -> None:
    if layout := _layout_node():
        set_layout(slicer.vtkSlicerTablesLogic.GetLayoutWithTable(layout.GetViewArrangement()))
    application_logic().GetSelectionNode().SetActiveTableID(table.GetID())
    application_logic().PropagateTableSelection()


def set_layout(arrangement: int) -> None:
    """One of `slicer.vtkMRMLLayoutNode`'s SlicerLayout constants."""
    if layout := _layout_node():
        layout.SetViewArrangement(arrangement)


def show_three_d_view() -> None:
    """Change to four views, unless the layout has a 3D view already."""
    layout = _layout_node()
    if layout and "vtkMRMLViewNode" not in (layout.GetCurrentLayoutDescription() or ""):
        layout.SetViewArrangement(layout.SlicerLayoutFourUpView)


def jump_slices(position: Iterable[float]) -> None:
    """Move every slice view through a point in world coordinates."""
    for node in nodes_of("vtkMRMLSliceNode"):
        node.JumpSliceByOffsetting(*map(float, position))


def centre_three_d_views() -> None:
    """Point the desktop's 3D views at what they show."""
    for view in desktop_three_d_views():
        view.resetFocalPoint()
        view.resetCamera(False, True, True)


def desktop_three_d_views() -> list[Any]:
    """The layout's qMRMLThreeDView widgets. There are none without a main window."""
    manager = slicer.app.layoutManager() if hasattr(slicer, "app") else None
    if manager is None:
        return []
    return [manager.threeDWidget(index).threeDView() for index in range(manager.threeDViewCount)]


def _show_player(*volumes: Any) -> None:
    """Put a sequence into the desktop's toolbar, which stays hidden until it is asked for."""
    for browser in map(browser_of, filter(None, volumes)):
        if browser and hasattr(slicer, "app"):
            slicer.modules.sequences.showSequenceBrowser(browser)


def _layout_node() -> Any:
    return current_scene().GetFirstNodeByClass("vtkMRMLLayoutNode")


def _set_layers(composite: Any, background: Any, foreground: Any, opacity: float) -> None:
    def shown_id(node: Any) -> str | None:
        shown = shown_volume(node) if node else None
        return shown.GetID() if shown else None

    composite.SetBackgroundVolumeID(shown_id(background))
    composite.SetForegroundVolumeID(shown_id(foreground))
    composite.SetForegroundOpacity(opacity if foreground else 0)


def _slice_logics() -> list[Any]:
    return list(application_logic().GetSliceLogics() or ())


def _fit(logics: Iterable[Any]) -> None:
    for logic in logics:
        logic.FitSliceToBackground()
