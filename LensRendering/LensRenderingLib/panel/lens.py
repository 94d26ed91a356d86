"""The controls of one lens."""

from typing import Any

from LensRenderingLib.core.settings import (
    DRAWING_STYLES,
    SURFACE_STYLES,
    TABLE_STYLES,
    LensSettings,
)
from LensRenderingLib.logic import nodes, sources
from LensRenderingLib.logic.rendering import copy_transfer_function
from LensRenderingLib.panel.editor import Editor
from LensRenderingLib.panel.hull import HullMaker
from PerspicaLib.logic.scene import current_scene


class LensEditor(Editor):
    ui_file = "LensRenderingLens.ui"

    def setup(self) -> None:
        ui, logic, lens = self.ui, self.logic, self.lens
        self.settings = self.bind_settings(LensSettings)
        self.on_edit(self.settings, self.apply)
        self.bind_slider("iso")
        self.bind_slider("shell_iso")
        self.hull = self.embed(HullMaker, ui.hull_slot, lens=lens)
        self.on(
            ui.handles, "toggled(bool)", lambda: lens().SetDisplayVisibility(ui.handles.checked)
        )
        self.action(ui.copy_table, self._copy_table)
        choices = {
            ui.carrier: lambda: logic.set_carrier(lens(), ui.carrier.currentNode()),
            ui.second: self._choose_second,
            ui.table: lambda: logic.set_transfer_function(lens(), ui.table.currentNode()),
        }
        for selector, handler in choices.items():
            selector.setMRMLScene(current_scene())
            self.on_node(selector, handler)

    def apply(self) -> None:
        values = self.settings.value.as_dict()
        if values["shape"] == "hull" and nodes.planes_of(self.lens()) is None:
            del values["shape"]  # Until the user has said of what.
        self.logic.change(self.lens(), **values)

    def refresh(self) -> None:
        ui, logic, lens = self.ui, self.logic, self.lens()
        if lens is None:
            return
        self.load(logic.settings(lens))
        ui.handles.checked = bool(lens.GetDisplayVisibility())
        _select(ui.carrier, lens.GetParentTransformNode())
        _select(ui.second, logic.second_volume(lens))
        _select(ui.table, logic.transfer_function(lens))
        self._show_what_applies(self.settings.unchecked, bool(logic.transfer_function(lens)))
        in_use, levels = logic.settings(lens, in_use=True), sources.levels_of(self._shown_volume())
        self.show_slider("iso", in_use.iso, levels)
        self.show_slider("shell_iso", in_use.shell_iso, levels)
        self.show_automatic("window", *in_use.window)
        self.show_automatic("fade_depth", in_use.fade_depth)

    def _show_what_applies(self, values: dict[str, Any], has_own_table: bool) -> None:
        style = values["style"]
        windowed = style in TABLE_STYLES and not has_own_table
        self.show_rows(values["shape"] == "hull", "hull_slot")
        self.show_rows(style in DRAWING_STYLES, "second")
        self.show_rows(style in SURFACE_STYLES, "iso", "colour", "outline")
        self.show_rows(
            style == "shell", "shell_iso", "shell_colour", "shell_opacity", "shell_outline_colour"
        )
        self.show_rows(style in TABLE_STYLES, "table")
        self.show_rows(windowed, "window", "colour_map")
        self.show_rows(windowed and style == "direct", "opacity", "ramp", "shade")
        self.show_rows(values["front"] == "fade", "fade_depth")

    def _shown_volume(self) -> Any:
        return self.logic.second_volume(self.lens()) or self.logic.volume(self.lens())

    def _choose_second(self) -> None:
        self.logic.set_second_volume(self.lens(), self.ui.second.currentNode())
        # Values that were typed for one volume mean nothing in the units of another.
        self.logic.change(self.lens(), iso=None, shell_iso=None, window=None)

    def _copy_table(self) -> None:
        self.logic.set_transfer_function(self.lens(), copy_transfer_function(self._shown_volume()))


def _select(selector: Any, node: Any) -> None:
    if selector.currentNode() is not node:
        selector.setCurrentNode(node)
