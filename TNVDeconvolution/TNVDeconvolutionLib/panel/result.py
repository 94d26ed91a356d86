"""Looking at a result: beside its scan, as curves, and against a truth."""

from typing import Any

import slicer

from PerspicaLib.logic.scene import add_node, application_logic
from PerspicaLib.logic.views import show_chart, show_volume
from PerspicaLib.panel.section import Section
from TNVDeconvolutionLib.logic.nodes import scan_of

_NAMES = {"rmse": "RMSE", "ssim": "SSIM", "pfom": "Pratt's figure of merit"}


class ResultSection(Section):
    ui_file = "TNVDeconvolutionResult.ui"

    def setup(self) -> None:
        ui = self.ui
        self.result = self.bind_node(ui.result)
        self.segment = self.bind_segment(ui.curve_segment)
        self.truth = self.bind_node(ui.truth)
        self.action(ui.side_by_side, lambda: self.logic.show(self.result.node), self._blocker)
        self.action(ui.plot_energy, self._plot_energy, self._blocker)
        self.action(ui.pick_point, self._pick_point, self._blocker)
        self.action(ui.plot_segment, self._plot_segment, self._blocker)
        self.action(ui.compare, self._compare, self._blocker)

    def refresh(self) -> None:
        self.ui.result_tools.visible = self.result.node is not None
        self.ui.plot_segment.visible = self.segment.segment_id is not None
        self.ui.compare.visible = self.truth.node is not None
        markups = slicer.vtkMRMLMarkupsNode
        events = [markups.PointPositionDefinedEvent, markups.PointEndInteractionEvent]
        self.panel.observers.observe((self, "point"), self._own("point"), events, self._on_point)

    def choose(self, result: Any) -> None:
        self.result.node = result
        self.logic.show(result)

    def _plot_energy(self) -> None:
        self._show("energy", self.logic.plot_energy(self.result.node, self._own("energy")))

    def _plot_segment(self) -> None:
        self._plot_curves(segment=(self.segment.node, self.segment.segment_id))

    def _pick_point(self) -> None:
        point = self._own("point") or add_node("vtkMRMLMarkupsFiducialNode", "TNV point")
        point.CreateDefaultDisplayNodes()
        point.GetDisplayNode().SetPointLabelsVisibility(False)
        point.RemoveAllControlPoints()
        self._keep_own("point", point)
        selection = application_logic().GetSelectionNode()
        selection.SetReferenceActivePlaceNodeClassName(point.GetClassName())
        selection.SetActivePlaceNodeID(point.GetID())
        application_logic().GetInteractionNode().SwitchToSinglePlaceMode()
        self.say("Click in a slice view. Then drag the point to see the curves elsewhere.")

    def _on_point(self) -> None:
        point = self._own("point")
        if self.panel.listening and self.result.node and point.GetNumberOfDefinedControlPoints():
            self.attempt(lambda: self._plot_curves(point=point.GetNthControlPointPositionWorld(0)))

    def _plot_curves(self, **place: Any) -> None:
        curves = self.logic.curves(self.result.node, **place)
        self._show("curves", self.logic.plot_curves(curves, self._own("curves")))
        if len(curves.before) == 1:
            self.say(f"{curves.before[0]:.5g} before, {curves.after[0]:.5g} after. {curves.units}")

    def _show(self, role: str, chart: Any) -> None:
        self._keep_own(role, chart)
        show_volume(self.result.node, fit=False)
        show_chart(chart)

    def _compare(self) -> None:
        def show(measures: list[dict[str, float]]) -> None:
            before, after = measures
            lines = [
                f"{text}: {before[n]:.4g} before, {after[n]:.4g} after"
                for n, text in _NAMES.items()
            ]
            self.say("\n".join(lines))

        images = [scan_of(self.result.node), self.result.node]
        self.run(self.logic.compare_job(images, self.truth.node), show)

    def _own(self, role: str) -> Any:
        """A node that this section made, and uses again."""
        return self.panel.parameters.GetNodeReference(role)

    def _keep_own(self, role: str, node: Any) -> None:
        self.panel.parameters.SetNodeReferenceID(role, node.GetID())

    def _blocker(self) -> str:
        if self.result.node is None:
            return "Choose a result."
        scan_of(self.result.node)
        return ""
