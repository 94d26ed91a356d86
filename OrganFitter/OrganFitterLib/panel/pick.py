"""Step 2: clicks, and their live preview."""

from typing import Any

import slicer
import vtk

from OrganFitterLib.core.organs import BODY
from OrganFitterLib.core.settings import PickSettings
from OrganFitterLib.core.synthetic import CLICKED
from OrganFitterLib.logic import clicks as points
from OrganFitterLib.logic import display
from OrganFitterLib.logic.animals import made_on, part_of, set_part, tie
from OrganFitterLib.logic.label_nodes import atlas_names
from OrganFitterLib.panel.main import Main
from PerspicaLib.logic.segments import segment_ids
from PerspicaLib.logic.views import centre_three_d_views
from PerspicaLib.panel.section import Section
from PerspicaLib.panel.status import show_text

_ONE_CLICK, _TWO_CLICKS, _SEGMENT = range(3)
_PREVIEW_DELAY_MS = 120
_POINT_EVENTS = (
    slicer.vtkMRMLMarkupsNode.PointModifiedEvent,
    slicer.vtkMRMLMarkupsNode.PointRemovedEvent,
    slicer.vtkMRMLMarkupsNode.PointPositionDefinedEvent,
)


class PickSection(Section):
    ui_file = "OrganFitterPick.ui"
    title = "2 Pick"

    def setup(self) -> None:
        ui = self.ui
        self.load = self.panel.section(Main)
        ui.clicks.addAttribute(points.POINT_LIST, points.CLICKS_ATTRIBUTE)
        self.clicks = self.bind_node(ui.clicks, suggest=True)
        self.region = self.bind_node(ui.region)
        self.segment = self.bind_segment(ui.segment)
        self.settings = self.bind_settings(PickSettings, rest=ui.pick_advanced)
        self.load.picking = lambda: self.settings.value
        self._preview = self.timer(_PREVIEW_DELAY_MS, self._catch_up)
        self.release()
        self.action(ui.place, self.place, self.load.scan_problem)
        self.action(ui.use_segment, self.use_segment, self._needs_segment)
        self.action(ui.add_region, self.add_region, self.load.scan_problem)
        self.action(
            ui.remove, self.remove, lambda: not self.clicks.node and "Nothing is picked yet."
        )
        self.action(ui.grow, self.grow, lambda: self.load.scan_problem() or self._needs_clicks())
        self.on(ui.way, "currentIndexChanged(int)", lambda: None)  # The refresh shows its controls.
        self.on_node(ui.clicks, self._switch_animal)
        self.on_node(ui.region, self._keep_region)

    def release(self) -> None:
        self._preview.stop()
        self._seen: tuple[Any, Any, Any] = (None, None, None)
        self._sum_is_due = self._growth_is_due = False
        self._awaiting_minimum = ""
        self._in_view: list[str] = []

    @property
    def picks(self) -> Any:
        return part_of(self.clicks.node, "Picks")

    @property
    def is_behind(self) -> bool:
        """Whether the picks do not yet show the latest click or setting."""
        return self._growth_is_due

    def ungrown(self) -> list[str]:
        """The organs that are clicked, but have no pick."""
        clicked = points.placed_points(self.clicks.node) if self.clicks.node else []
        grown = segment_ids(self.picks) if self.picks else []
        return sorted({points.organ_of(label) for _, label, _ in clicked} - set(grown))

    def refresh(self) -> None:
        way = self.ui.way.currentIndex
        self.show_row("threshold", way == _ONE_CLICK)
        self.show_row("place", way != _SEGMENT)
        for name in ("segment", "use_segment"):
            self.show_row(name, way == _SEGMENT)
        self._list_organs()
        self.watch("clicks", self.clicks.node, _POINT_EVENTS)
        self.watch("region", self.region.node, [vtk.vtkCommand.ModifiedEvent])
        self._notice_edits()
        picked = ", ".join(segment_ids(self.picks)) if self.picks else ""
        if self.picks and self.load.pet and not made_on(self.picks, self.load.pet):
            picked += ", on another scan. Choose New animal, or press Grow to pick here"
        show_text(self.ui.picked, picked and f"Picked: {picked}.")

    def place(self) -> None:
        organ = self.ui.organ.currentText
        points.remove_clicks(self._animal(), organ)
        points.await_click(self.clicks.node, organ)
        display.set_visible(self.clicks.node, True)
        two = self.ui.way.currentIndex == _TWO_CLICKS
        self._awaiting_minimum = organ if two else ""
        hint = f"Click {'the maximum of' if two else 'inside'} {organ} in a slice view."
        self.load.show_summed(self, then=lambda: self.say(hint))

    def use_segment(self) -> None:
        organ, source = self.ui.organ.currentText, (self.segment.node, self.segment.segment_id)
        name = f"{self._animal().GetName()} picks"
        picks = self.logic.pick_segment(self.load.pet, organ, *source, output=self._output())
        if picks is not self.picks:
            picks.SetName(name)
        self._show(picks)
        points.remove_clicks(self.clicks.node, organ)
        self._growth_is_due = bool(self.ungrown())

    def remove(self) -> None:
        organ = self.ui.organ.currentText
        points.remove_clicks(self.clicks.node, organ)
        if self.picks and organ in segment_ids(self.picks):
            self.picks.RemoveSegment(organ)

    def add_region(self) -> None:
        name = f"{self._animal().GetName()} region"
        self.region.node = points.new_region(name, self.load.pet, self.load.grid)
        self._keep_region()

    def grow(self) -> None:
        self._growth_is_due = False
        animal = self.clicks.node
        nodes = {
            "atlas": self.load.atlas.node,
            "region": self.region.node,
            "output": self._output(),
        }
        job = self.logic.pick_job(self.load.pet, animal, self.settings.value, **nodes)
        self.run(job, lambda picks: self._show(picks, animal))

    def _show(self, picks: Any, animal: Any = None) -> None:
        animal = animal or self.clicks.node
        set_part(animal, "Picks", picks)
        display.show_surfaces(picks)
        if segment_ids(picks) != self._in_view:  # The camera stays while a threshold is tuned.
            self._in_view = segment_ids(picks)
            centre_three_d_views()
        display.set_visible(animal, True)
        display.keep_to_own_view(animal)
        display.set_visible(part_of(animal, "Organs"), False)  # They are of the earlier picks.

    def _output(self) -> Any:
        return self.picks if made_on(self.picks, self.load.pet) else None

    def _animal(self) -> Any:
        if self.clicks.node is None:
            self.clicks.node = points.new_point_list("Mouse")
            tie(self.clicks.node, self.load.pet, self.load.grid)
            self._keep_region()
        return self.clicks.node

    def _switch_animal(self) -> None:
        self._growth_is_due = False
        self.region.node = part_of(self.clicks.node, "Region")
        self._seen = (None, None, None)

    def _keep_region(self) -> None:
        set_part(self.clicks.node, "Region", self.region.node)

    def _notice_edits(self) -> None:
        """Start the preview for a change that the user made to this animal on this scan."""
        animal, roi, values = self.clicks.node, self.region.node, self.settings.unchecked
        subject = (self.load.pet, animal)
        image = (values["frame"], values["window"], self.load.geometry)
        box = roi and (tuple(roi.GetCenter()), roi.GetSize())
        growth = (animal and points.placed_points(animal), values, box)
        if self.load.pet and self._seen[0] == subject:
            self._sum_is_due |= image != self._seen[1]
            self._growth_is_due |= bool(animal) and growth != self._seen[2]
        self._seen = (subject, image, growth)
        if (self._sum_is_due or self._growth_is_due) and not self._preview.active:
            self._preview.start()

    def _catch_up(self) -> None:
        if self.panel.busy:
            return
        summing, growing = self._sum_is_due, self._growth_is_due
        self._sum_is_due = False
        self._growth_is_due = summing and growing
        if not self.load.pet or not (summing or (growing and self.clicks.node)):
            self._preview.stop()
        elif summing:
            self.attempt(lambda: self.load.show_summed(self))
        elif not self._ask_for_minimum() and (self.picks or not self._needs_clicks()):
            self.attempt(self.grow)

    def _ask_for_minimum(self) -> bool:
        organ = self._awaiting_minimum
        labels = [label for _, label, _ in points.placed_points(self.clicks.node)]
        if not organ or labels[-1:] != [organ]:
            return False
        self._awaiting_minimum = ""
        points.await_click(self.clicks.node, organ + points.MINIMUM)
        self.say(f"Now click the minimum of {organ}: a point at its edge.")
        return True

    def _list_organs(self) -> None:
        known = [name for name in atlas_names(self.load.atlas.node) if name != BODY]
        names = [name for name in CLICKED if name in known] + sorted(set(known) - set(CLICKED))
        box = self.ui.organ
        if names != [box.itemText(index) for index in range(box.count)]:
            box.clear()
            box.addItems(names)

    def _needs_clicks(self) -> str:
        clicked = self.clicks.node and points.placed_points(self.clicks.node)
        return "" if clicked else "Nothing is clicked yet."

    def _needs_segment(self) -> str:
        return self.load.scan_problem() or ("" if self.segment.segment_id else "Choose a segment.")
