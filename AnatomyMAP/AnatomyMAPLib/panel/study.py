"""The Study tab."""

from AnatomyMAPLib.core.settings import StudySettings
from AnatomyMAPLib.logic import Tissues
from AnatomyMAPLib.logic.simulation import StudyNodes, study_of
from AnatomyMAPLib.panel.choices import StudyChoice
from AnatomyMAPLib.panel.main import Main
from PerspicaLib.logic.views import show_chart, show_table
from PerspicaLib.panel.section import Section


class Study(Section):
    ui_file = "AnatomyMAPStudy.ui"
    title = "Study"

    def setup(self) -> None:
        ui = self.ui
        self.choice = self.bind_settings(StudyChoice)
        self.settings = self.bind_settings(StudySettings, prefix="study_", rest=ui.study_advanced)
        ui.study_level.placeholderText = "the middle"
        self.table = self.bind_node(ui.study_table)
        self.action(ui.run_study, self._run, lambda: self._tissues() and "")
        self.action(ui.show_measures, lambda: show_table(study_of(self.table.node).table))
        self.action(ui.show_profiles, lambda: show_chart(study_of(self.table.node).profiles))
        self.action(ui.show_histograms, lambda: show_chart(study_of(self.table.node).histograms))

    def refresh(self) -> None:
        for name in ("study_brain", "study_realisations", "study_advanced"):
            self.show_row(name, self.settings.unchecked["experiment"] != "discs")
        self.show_row("study_buttons", self.table.node is not None)

    def _tissues(self) -> Tissues | None:
        if (
            self.choice.value.study_brain == "generated"
            or self.settings.value.experiment == "discs"
        ):
            return None
        return self.panel.section(Main).anatomy.tissues

    def _run(self) -> None:
        def show(nodes: StudyNodes) -> None:
            self.table.node = nodes.table
            show_table(nodes.table)

        self.run(self.logic.study_job(self._tissues(), self.settings.value), show)
