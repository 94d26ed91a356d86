"""The controls of what lies outside a volume's lenses."""

import vtk

from LensRenderingLib.core.settings import OutsideSettings
from LensRenderingLib.logic import nodes, sources
from LensRenderingLib.panel.editor import Editor


class OutsideEditor(Editor):
    ui_file = "LensRenderingOutside.ui"

    def setup(self) -> None:
        self.settings = self.bind_settings(OutsideSettings)
        self.on_edit(self.settings, self.apply)
        self.bind_slider("outside_iso")

    def apply(self) -> None:
        self.logic.change_outside(self.logic.volume(self.lens()), **self.settings.value.as_dict())

    def refresh(self) -> None:
        volume = self.lens() and self.logic.volume(self.lens())
        self.watch("outside", volume and nodes.shared_node(volume), [vtk.vtkCommand.ModifiedEvent])
        if volume is None:
            return
        self.load(self.logic.outside(volume))
        values = self.settings.unchecked
        self.show_rows(values["outside"] == "isosurface", "outside_iso", "outside_colour")
        self.show_rows(values["stride"] > 1, "refine")
        iso = self.logic.outside(volume, in_use=True).outside_iso
        self.show_slider("outside_iso", iso, sources.levels_of(volume))
