"""The Regions tab."""

from typing import Any

from PerspicaLib.logic.views import show_table
from PerspicaLib.panel.section import Section


class Regions(Section):
    ui_file = "AnatomyMAPRegions.ui"
    title = "Regions"

    def setup(self) -> None:
        ui = self.ui
        self.regions = self.bind_node(ui.regions, suggest=True)
        selectors = (ui.measured_uncorrected, ui.measured_composed, ui.measured_grey)
        self.volumes = list(map(self.bind_node, selectors))
        self.table = self.bind_node(ui.means_table)
        self.action(ui.measure, self._measure, self._blocker)

    def choose(self, *nodes: Any) -> None:
        for binding, node in zip(self.volumes, nodes, strict=True):
            binding.node = node

    def _blocker(self) -> str:
        if not self.regions.node:
            return "Choose the regions."
        return "" if any(v.node for v in self.volumes) else "Choose a volume, or apply A-MAP first."

    def _measure(self) -> None:
        volumes = [binding.node for binding in self.volumes if binding.node]
        job = self.logic.regional_means_job(volumes, self.regions.node, self.table.node)
        self.run(job, show_table)
