"""Step 3: the fit, and its report."""

from collections.abc import Mapping
from html import escape
from typing import Any

import qt

from OrganFitterLib.core.fit import describe_measures
from OrganFitterLib.core.organs import Status
from OrganFitterLib.core.settings import FitSettings
from OrganFitterLib.logic import display
from OrganFitterLib.logic.animals import made_on, part_of, set_part
from OrganFitterLib.logic.clicks import placed_points
from OrganFitterLib.panel.main import Main
from OrganFitterLib.panel.pick import PickSection
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.views import centre_three_d_views
from PerspicaLib.panel.section import Section
from PerspicaLib.panel.status import show_text

_COLUMNS = ["Organ", "Status", "Dice", "Doubts"]
_TABLE_HEIGHT = 330


class FitSection(Section):
    ui_file = "OrganFitterFit.ui"
    title = "3 Fit"

    def setup(self) -> None:
        self.load, self.pick = self.panel.section(Main), self.panel.section(PickSection)
        self.picks = self.bind_node(self.ui.picks)
        self.organs = self.bind_node(self.ui.organs)
        self.settings = self.bind_settings(FitSettings)
        self.action(self.ui.fit, self.fit, self._blocker)
        self.on_node(self.pick.ui.clicks, self._switch_animal)
        table = self.ui.findings
        table.setHorizontalHeaderLabels(_COLUMNS)
        table.verticalHeader().visible = False
        table.horizontalHeader().stretchLastSection = True
        table.minimumHeight = _TABLE_HEIGHT
        self._reported: Mapping[str, Any] | None = None

    def refresh(self) -> None:
        thesis = self.settings.unchecked["method"] == "thesis"
        self.show_row("outline", not thesis)
        self.show_row("fixed_angles", thesis or self.settings.unchecked["fixed_angles"])
        record = get_record(self.organs.node) if self.organs.node else None
        found = record["estimated"] if record and record["method"] == "organs fit" else {}
        if found != self._reported:
            self._reported = found
            self._report(found)

    def fit(self) -> None:
        pet, animal = self.load.pet, self.pick.clicks.node
        job = self.logic.fit_job(
            pet,
            self._source(),
            self.settings.value,
            picking=self.pick.settings.value,
            atlas=self.load.atlas.node,
            region=self.pick.region.node,
            animal=animal.GetName() if animal else "",
            output=self.organs.node if made_on(self.organs.node, pet) else None,
        )
        self.run(job, lambda organs: self._show(organs, animal))

    def _show(self, organs: Any, animal: Any) -> None:
        set_part(animal, "Organs", organs)
        self.organs.node = organs
        self.panel.parameters.SetNodeReferenceID("measured", organs.GetID())
        display.show_surfaces(organs)
        for node in (animal, part_of(animal, "Picks")):
            display.set_visible(node, False)
        centre_three_d_views()
        self.say(f"Made '{organs.GetName()}'. Check it in the slices, then measure its curves.")

    def _source(self) -> Any:
        """The chosen picks, else the animal's, else its clicks if they were never grown here."""
        own = self.pick.picks if made_on(self.pick.picks, self.load.pet) else None
        clicks = self.pick.clicks.node
        return self.picks.node or own or (clicks if clicks and placed_points(clicks) else None)

    def _blocker(self) -> str:
        if problem := self.load.scan_problem():
            return problem
        if self.pick.is_behind:
            return "The picks are growing."
        self.pick.check_settings()
        if self.pick.picks and self._source() is self.pick.picks and self.pick.ungrown():
            return f"{self.pick.ungrown()[0]} is clicked but not grown. Mend it under Pick."
        return "" if self._source() else "Pick some organs first."

    def _switch_animal(self) -> None:
        self.picks.node = None
        self.organs.node = part_of(self.pick.clicks.node, "Organs")

    def _report(self, found: Mapping[str, Any]) -> None:
        show_text(self.ui.measures, describe_measures(found) if found else "")
        organs = sorted(found.get("organs", ()), key=lambda organ: organ["estimate"])
        table = self.ui.findings
        table.visible = bool(organs)
        table.rowCount = len(organs)
        for row, organ in enumerate(organs):
            cells = (
                organ["name"],
                f"{organ['flag']} {Status.from_word(organ['status']).text}",
                "" if organ["dice"] is None else f"{organ['dice']:.2f}",
                "; ".join(organ["doubts"]),
            )
            for column, text in enumerate(cells):
                item = qt.QTableWidgetItem(text)
                item.setToolTip(escape(text))
                table.setItem(row, column, item)
        table.resizeColumnsToContents()
        table.resizeRowsToContents()
