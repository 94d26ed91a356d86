"""The Simulate tab."""

from typing import Any

import slicer

from AnatomyMAPLib.core.settings import SimulateSettings
from AnatomyMAPLib.logic.simulation import Simulated
from AnatomyMAPLib.panel.choices import PhantomChoice
from AnatomyMAPLib.panel.main import Main
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.views import show_volume
from PerspicaLib.panel.section import Section


class Simulate(Section):
    ui_file = "AnatomyMAPSimulate.ui"
    title = "Simulate"

    def setup(self) -> None:
        ui = self.ui
        self.main = self.panel.section(Main)
        self.choice = self.bind_settings(PhantomChoice)
        self.activity, self.points = self.bind_node(ui.activity), self.bind_node(ui.lesion_points)
        self.settings = self.bind_settings(
            SimulateSettings, prefix="simulate_", rest=ui.simulate_advanced
        )
        ui.simulate_length.placeholderText = "the whole image"
        self.file = self.bind_path(ui.save_file)
        self.action(ui.simulate, self._simulate, lambda: not self._source() and "Choose an image.")
        self.action(ui.save_sinogram, self._save)

    def refresh(self) -> None:
        of_tissues = self.choice.unchecked["phantom"] == "tissues"
        self.show_row("activity", not of_tissues)
        self.show_row("simulate_activities", of_tissues)

    def _source(self) -> Any:
        of_tissues = self.choice.value.phantom == "tissues"
        return self.main.anatomy.tissues if of_tissues else self.activity.node

    def _simulate(self) -> None:
        points, settings = self.points.node, self.settings.value
        sites = slicer.util.arrayFromMarkupsControlPoints(points, world=True) if points else ()

        def show(made: Simulated) -> None:
            self.main.scan.choose(made.scan.sinogram)
            self.main.choice.update(source="sinogram")
            self.main.amap.update(fwhm=settings.fwhm)
            self.main.anatomy.nodes["registration"].node = None
            show_volume(made.truth)
            self.say("This is the true activity. Its sinogram is now chosen on the Correct tab.")

        self.run(self.logic.simulate_job(self._source(), settings, sites=sites), show)

    def _save(self) -> None:
        if not self.file.path:
            raise PerspicaError("Choose a file to write.")
        self.logic.save_sinogram(self.main.scan.scan.sinogram, self.file.path)
        self.say(f"Wrote {self.file.path}.")
