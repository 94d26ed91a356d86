"""Step 1: the scan, the atlas and the views."""

from collections.abc import Callable
from typing import Any

import vtk

from OrganFitterLib.core.layout import ATLAS_VIEW
from OrganFitterLib.core.settings import PickSettings, RawAtlasSettings
from OrganFitterLib.files.atlases import is_raw
from OrganFitterLib.logic import display
from OrganFitterLib.logic.animals import follow_turn, scan_node, tied_to
from PerspicaLib.core.grid import Grid
from PerspicaLib.logic.views import centre_three_d_views, show_volume
from PerspicaLib.logic.volume_input import ijk_to_ras
from PerspicaLib.logic.volumes import image_from_node, shown_volume
from PerspicaLib.panel.pet_input import PetInput
from PerspicaLib.panel.section import Section

_SUMMED, _SHOWN_ATLAS, _PHANTOM = "summed", "shown_atlas", "phantom"


class Main(Section):
    ui_file = "OrganFitter.ui"
    title = "1 Load"

    def setup(self) -> None:
        self.widget.layout().setContentsMargins(4, 9, 4, 9)  # The scan's details are wide.
        self.scan = self.embed(PetInput, self.ui.pet_slot)
        self.atlas = self.bind_node(self.ui.atlas)
        self.atlas_file = self.bind_path(self.ui.atlas_file)
        self.atlas_names = self.bind_path(self.ui.atlas_names)
        self.raw = self.bind_settings(RawAtlasSettings)
        self.picking: Callable[[], PickSettings] = PickSettings  # The Pick step puts its own here.
        self.geometry: list | None = None
        self._turning = self.timer(0, self._follow_turn)
        self.action(
            self.ui.load_atlas,
            self.load_atlas,
            lambda: not self.atlas_file.path and "Choose a file.",
        )
        self.action(self.ui.arrange, self.arrange, self.scan_problem)
        self.on_node(self.ui.atlas, self._show_atlas)

    @property
    def pet(self) -> Any:
        return self.scan.node

    @property
    def grid(self) -> Grid:
        return image_from_node(self.pet).grid

    def scan_problem(self) -> str:
        """Why no step can use the scan yet. Invalid details raise their own reason."""
        if not self.pet:
            return "Choose a PET scan under Load."
        self.scan.check_settings()
        return ""

    def release(self) -> None:
        self._turning.stop()

    def refresh(self) -> None:
        shown = shown_volume(self.pet) if self.pet else None
        self.watch("pet", shown, [vtk.vtkCommand.ModifiedEvent])
        geometry = ijk_to_ras(shown).round(3).tolist() if shown and shown.GetImageData() else None
        if geometry != self.geometry:
            self.geometry = geometry
            self._turning.start()
        for name in RawAtlasSettings.declared():
            self.show_row(name, is_raw(self.atlas_file.path))

    def load_atlas(self) -> None:
        def use(node: Any) -> None:
            self.atlas.node = node
            self._show_atlas()
            self.say(f"The atlas has {node.GetSegmentation().GetNumberOfSegments()} organs.")

        names = self.atlas_names.path or None
        self.run(self.logic.load_atlas_job(self.atlas_file.path, names, self.raw.value), use)

    def arrange(self) -> None:
        display.arrange_views()
        for node in tied_to(self.pet):
            display.keep_to_own_view(node)
        self.show_summed(self, then=self._show_atlas)

    def show_summed(self, section: Section, then: Callable[[], None] = lambda: None) -> None:
        """Show the image that is picked on. `section` shows the progress."""

        def show(node: Any) -> None:
            is_new = node.GetNodeReference(_SUMMED) is not scan_node(self.pet)
            node.SetNodeReferenceID(_SUMMED, scan_node(self.pet).GetID())
            self._keep_node(_SUMMED, node)
            show_volume(node, fit=is_new)
            display.show_projection(node)
            then()

        output = self.panel.parameters.GetNodeReference(_SUMMED)
        output = None if output is self.pet else output
        section.run(self.logic.sum_frames_job(self.pet, self.picking(), output=output), show)

    def _show_atlas(self) -> None:
        """In the atlas's own view, if the layout has one."""
        parameters = self.panel.parameters
        if display.view_node(ATLAS_VIEW) is None:
            return
        if not self.atlas.node and not parameters.GetNodeReference(_PHANTOM):
            self._keep_node(_PHANTOM, self.logic.load_atlas())
        display.show_atlas(
            self.atlas.node or parameters.GetNodeReference(_PHANTOM),
            instead_of=parameters.GetNodeReference(_SHOWN_ATLAS),
        )
        self._keep_node(_SHOWN_ATLAS, self.atlas.node or parameters.GetNodeReference(_PHANTOM))
        centre_three_d_views()

    def _follow_turn(self) -> None:
        self._turning.stop()
        if self.pet and self.geometry and follow_turn(self.pet, self.grid):
            self.say("Clicks, picks and organs were turned with the scan. After a flip, fit again.")

    def _keep_node(self, role: str, node: Any) -> None:
        self.panel.parameters.SetNodeReferenceID(role, node.GetID())
