"""Step 4: the table, the plot and the export."""

from typing import Any

import qt
import slicer
import vtk

from OrganFitterLib.core.settings import CurveSettings
from OrganFitterLib.logic.animals import OWN_FACTS, fitted_on, own_facts, scan_node
from OrganFitterLib.logic.curve_nodes import plotted_in, sources_of
from OrganFitterLib.panel.fit import FitSection
from OrganFitterLib.panel.main import Main
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.logic.views import show_chart, show_table
from PerspicaLib.panel.section import Section

_FOLLOW_DELAY_MS = 500
_EDIT_EVENTS = (
    slicer.vtkSegmentation.SourceRepresentationModified,
    slicer.vtkSegmentation.SegmentModified,
    slicer.vtkSegmentation.SegmentAdded,
    slicer.vtkSegmentation.SegmentRemoved,
    slicer.vtkMRMLVolumeNode.ImageDataModifiedEvent,
    slicer.vtkMRMLTransformableNode.TransformModifiedEvent,
    vtk.vtkCommand.ModifiedEvent,  # An edited dose or weight.
)


class CurvesSection(Section):
    ui_file = "OrganFitterCurves.ui"
    title = "4 Curves"

    def setup(self) -> None:
        ui = self.ui
        self.load = self.panel.section(Main)
        self.organs = self.bind_node(ui.measured)
        self.table = self.bind_node(ui.table)
        self.file = self.bind_path(ui.export_file)
        self.settings = self.bind_settings(CurveSettings)
        others = set(ScanOverrides.declared()) - set(OWN_FACTS)
        self.facts = self.bind_settings(ScanOverrides, prefix="animal_", omit=others)
        self._follower = self.timer(_FOLLOW_DELAY_MS, self._follow)
        self._facts_of: Any = None
        self._watched = 0
        self.action(ui.measure, self.measure, self._blocker)
        self.action(ui.open_table, lambda: show_table(self.table.node), self._needs_table)
        self.action(ui.export, self.export, self._export_blocker)
        self.on_edit(self.settings, self._follow_soon)
        self.on_edit(self.facts, self._keep_facts)
        self.on(ui.all_animals, "toggled(bool)", self._keep_all_animals)
        self.on(ui.plotted, "itemChanged(QListWidgetItem*)", self._follow_soon)
        fit = self.panel.section(FitSection)
        self.on_node(fit.ui.organs, lambda: self._take(fit))
        self.on_node(fit.pick.ui.clicks, lambda: self._take(fit))

    def release(self) -> None:
        self._follower.stop()
        self._facts_of = None

    def refresh(self) -> None:
        self.show_row("reference", self.settings.unchecked["units"] == "ratio")
        self.ui.all_animals.checked = self.panel.parameters.GetParameter("all_animals") == "1"
        self.ui.animal_group.enabled = self.organs.node is not None
        if self.organs.node is not self._facts_of:
            self._facts_of = self.organs.node
            self.facts.value = own_facts(self._facts_of) if self._facts_of else ScanOverrides()
        self._list_regions(plotted_in(self.table.node) if self.table.node else {})
        self._watch_sources()

    def measure(self) -> None:
        def show(table: Any) -> None:
            self.table.node = table
            show_chart(self.logic.chart(table))

        self._follower.stop()
        self.run(self._job(self.load.pet, self._animals()), show)

    def export(self) -> None:
        path = self.file.path
        job = self.logic.export_curves_job(
            path, self.load.pet, self._animals(), self.settings.value
        )
        self.run(job, lambda _: self.say(f"Wrote {path}."))

    def _job(self, pet: Any, organs: list[Any]) -> Any:
        table = self.table.node
        if table and sources_of(table)[:1] not in ([], [scan_node(pet)]):
            table = None  # It holds another scan's curves.
        items = map(self.ui.plotted.item, range(self.ui.plotted.count))
        plotted = [item.text() for item in items if item.checkState() == qt.Qt.Checked]
        options = {"plotted": plotted if table and self.ui.plotted.count else None, "output": table}
        return self.logic.curves_job(pet, organs, self.settings.value, **options)

    def _animals(self) -> list[Any]:
        fitted = fitted_on(self.load.pet) if self.ui.all_animals.checked else []
        return fitted or list(filter(None, [self.organs.node]))

    def _take(self, fit: FitSection) -> None:
        self.organs.node = fit.organs.node

    def _keep_facts(self) -> None:
        facts = self.facts.value
        self.logic.set_animal(
            self.organs.node, **{name: getattr(facts, name) for name in OWN_FACTS}
        )

    def _keep_all_animals(self) -> None:
        self.panel.parameters.SetParameter("all_animals", "1" * self.ui.all_animals.checked)

    def _watch_sources(self) -> None:
        sources = sources_of(self.table.node) if self.table.node else []
        padded = sources + [None] * (self._watched - len(sources))
        for index, node in enumerate(padded):
            self.panel.observers.observe((self, index), node, _EDIT_EVENTS, self._follow_soon)
        self._watched = len(sources)

    def _follow_soon(self) -> None:
        if self.table.node and self.panel.listening:
            self._follower.start()

    def _follow(self) -> None:
        if self.panel.busy:
            return
        self._follower.stop()
        sources = sources_of(self.table.node) if self.table.node else []
        if len(sources) > 1 and not sources[0].IsA("vtkMRMLSegmentationNode"):
            self.attempt(lambda: self._update(sources))

    def _update(self, sources: list[Any]) -> None:
        try:
            self.run(self._job(sources[0], sources[1:]))
        except PerspicaError as error:
            raise PerspicaError(f"The table is out of date. {error}") from error

    def _list_regions(self, plotted: dict[str, bool]) -> None:
        box = self.ui.plotted
        self.ui.plot_group.visible = bool(plotted)
        if list(plotted) == [box.item(row).text() for row in range(box.count)]:
            return
        box.clear()
        for name, shown in plotted.items():
            box.addItem(name)
            box.item(box.count - 1).setCheckState(qt.Qt.Checked if shown else qt.Qt.Unchecked)

    def _blocker(self) -> str:
        if problem := self.load.scan_problem():
            return problem
        return "" if self._animals() else "Fit the organs first, or choose a segmentation."

    def _needs_table(self) -> str:
        return "" if self.table.node else "There is no table yet."

    def _export_blocker(self) -> str:
        return self._blocker() or ("" if self.file.path else "Choose a file.")
