"""The top of the panel: the volume, its lenses, presets, and what stands in a lens's way."""

from typing import Any

import slicer
import vtk

from LensRenderingLib.core.presets import PRESETS
from LensRenderingLib.core.settings import MAX_LENSES
from LensRenderingLib.logic.nodes import LENS_ATTRIBUTE, lens_nodes
from LensRenderingLib.logic.rendering import is_rendered
from LensRenderingLib.panel.lens import LensEditor
from LensRenderingLib.panel.outside import OutsideEditor
from PerspicaLib.logic.scene import nodes_of
from PerspicaLib.logic.views import centre_three_d_views, show_three_d_view
from PerspicaLib.panel.section import Section
from PerspicaLib.panel.status import show_text

_MODIFIED = vtk.vtkCommand.ModifiedEvent
_VOLUME_EVENTS = (
    _MODIFIED,
    slicer.vtkMRMLDisplayableNode.DisplayModifiedEvent,
    slicer.vtkMRMLTransformableNode.TransformModifiedEvent,
)


class Main(Section):
    ui_file = "LensRendering.ui"

    def setup(self) -> None:
        ui = self.ui
        ui.lens.addAttribute("vtkMRMLMarkupsROINode", LENS_ATTRIBUTE)
        # Before the binding, whose refresh would put another volume's lens back.
        self.on_node(ui.lens, self._follow_chosen)
        self.volume = self.bind_node(ui.volume, suggest=True)
        self._chosen = self.bind_node(ui.lens)
        for title in ("Choose a look", *(preset.title for preset in PRESETS.values())):
            ui.preset.addItem(title)
        self.on(ui.preset, "currentIndexChanged(int)", self._apply_preset)
        self.action(ui.add, self._add, self._why_not_add, while_busy=True)
        self.action(ui.remove, lambda: self.logic.remove_lens(self.lens()))
        self.action(ui.fix, lambda: self._obstacles()[0].fix())
        self.editor = self.embed(LensEditor, ui.lens_slot, lens=self.lens)
        self.outside = self.embed(OutsideEditor, ui.outside_slot, lens=self.lens)

    def enter(self) -> None:
        """Open on a volume that has a lens, such as a loaded scene's."""
        with_lenses = [volume for lens in lens_nodes() if (volume := self.logic.volume(lens))]
        if with_lenses and not self.lens():
            self.volume.node = with_lenses[-1]

    def lens(self) -> Any:
        """The chosen lens if it is the chosen volume's, else that volume's last."""
        own = lens_nodes(self.volume.node) if self.volume.node else []
        return self._chosen.node if self._chosen.node in own else own[-1] if own else None

    def refresh(self) -> None:
        ui, lens = self.ui, self.lens()
        if ui.lens.currentNode() is not lens:
            self._chosen.node = lens
            self._chosen.show()
        for name in ("lens", "preset", "remove", "lens_slot", "outside_slot"):
            self.show_row(name, lens is not None)
        self.watch("volume", self.volume.node, _VOLUME_EVENTS)
        self.watch("lens", lens, _VOLUME_EVENTS)
        for number, view in enumerate(nodes_of("vtkMRMLViewNode")):
            self.watch(f"view {number}", view, [_MODIFIED])
        obstacles = self._obstacles()
        show_text(ui.obstacle, "\n".join(obstacle.text for obstacle in obstacles))
        ui.fix.text = obstacles[0].remedy if obstacles else ""
        ui.fix.visible = bool(ui.fix.text)

    def _obstacles(self) -> list[Any]:
        found = self.logic.obstacles(self.volume.node) if self.lens() else []
        return sorted(found, key=lambda obstacle: not obstacle.remedy)

    def _why_not_add(self) -> str:
        if not self.volume.node:
            return "Choose a volume."
        full = len(self.logic.lenses(self.volume.node)) >= MAX_LENSES
        return f"A volume shows at most {MAX_LENSES} lenses." if full else ""

    def _add(self) -> None:
        was_rendered = is_rendered(self.volume.node)
        self._chosen.node = self.logic.add_lens(self.volume.node)
        show_three_d_view()
        if not was_rendered:
            centre_three_d_views()

    def _follow_chosen(self) -> None:
        """Choosing another volume's lens chooses that volume."""
        lens = self.ui.lens.currentNode()
        if lens and (volume := self.logic.volume(lens)):
            with slicer.util.NodeModify(self.panel.parameters):
                self._chosen.node, self.volume.node = lens, volume

    def _apply_preset(self) -> None:
        if index := self.ui.preset.currentIndex:
            self.ui.preset.currentIndex = 0  # The controls below show the look, and may change it.
            self.logic.apply_preset(self.lens(), list(PRESETS)[index - 1])
