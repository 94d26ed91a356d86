"""The views and the mouse during a reader study."""

from typing import Any

import slicer

from AnatomyMAPLib.logic.reader import ReaderStudy
from PerspicaLib.logic.scene import add_node, application_logic, current_scene, in_scene

_VIEWS = {"Red": "case", "Green": "grey", "Yellow": "mr"}
_POINTS = "vtkMRMLMarkupsFiducialNode"


class ReadingRoom:
    """The case, A-MAP's pure grey matter and the MR in three linked axial views."""

    def __init__(self, study: ReaderStudy) -> None:
        self._study = study
        self._points: Any = None
        self._sites: Any = None
        if layout := current_scene().GetFirstNodeByClass("vtkMRMLLayoutNode"):
            layout.SetViewArrangement(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
        for name in _VIEWS:
            if view := current_scene().GetSingletonNode(name, "vtkMRMLSliceNode"):
                view.SetOrientation("Axial")
        self._fill_views()
        for logic in application_logic().GetSliceLogics() or ():
            logic.FitSliceToBackground()

    def show(self) -> None:
        """Take clicks on a case with a lesion. A training case shows where lesions may lie."""
        self._fill_views()
        if not (self._study.trial and self._study.trial.contrast):
            self.close()
            self._sites = _passing_points("Possible lesions")
            slicer.util.updateMarkupsControlPointsFromArray(self._sites, self._study.sites)
            self._sites.SetLocked(True)
            return
        if not in_scene(self._points):
            self.close()
            self._points = _passing_points("Reader's click")
        selection = application_logic().GetSelectionNode()
        selection.SetReferenceActivePlaceNodeClassName(_POINTS)
        selection.SetActivePlaceNodeID(self._points.GetID())
        application_logic().GetInteractionNode().SwitchToPersistentPlaceMode()

    def take_click(self) -> list[float] | None:
        """Where the reader has clicked since the last call. More clicks than one are dropped."""
        points = self._points
        if not in_scene(points) or not points.GetNumberOfDefinedControlPoints():
            return None
        click = [0.0] * 3
        points.GetNthControlPointPositionWorld(0, click)
        points.RemoveAllControlPoints()
        return click

    def close(self) -> None:
        if in_scene(self._points):
            application_logic().GetInteractionNode().SwitchToViewTransformMode()
        for node in filter(in_scene, (self._points, self._sites)):
            current_scene().RemoveNode(node)
        self._points = self._sites = None

    def _fill_views(self) -> None:
        for name, role in _VIEWS.items():
            composite = current_scene().GetSingletonNode(name, "vtkMRMLSliceCompositeNode")
            if composite and (volume := self._study.node(role)):
                composite.SetBackgroundVolumeID(volume.GetID())
                composite.SetForegroundVolumeID(None)
                composite.SetLabelVolumeID(None)
                composite.SetLinkedControl(True)


def _passing_points(name: str) -> Any:
    """A list of small dots that is never saved."""
    node = add_node(_POINTS, name)
    node.SetSaveWithScene(False)
    node.CreateDefaultDisplayNodes()
    node.GetDisplayNode().SetSaveWithScene(False)
    node.GetDisplayNode().SetPointLabelsVisibility(False)
    node.GetDisplayNode().SetGlyphScale(1)
    return node
