"""The Correct tab."""

from typing import Any

import numpy as np

from AnatomyMAPLib.core.settings import CorrectSettings, OsemSettings, ReconstructSettings
from AnatomyMAPLib.logic.results import Outputs, match_display
from AnatomyMAPLib.panel.anatomy import AnatomyInputs
from AnatomyMAPLib.panel.choices import SourceChoice
from AnatomyMAPLib.panel.regions import Regions
from AnatomyMAPLib.panel.scan import ScanInputs
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.views import show_side_by_side, show_volume
from PerspicaLib.logic.volumes import shown_volume
from PerspicaLib.panel.pet_input import PetInput
from PerspicaLib.panel.section import Section

_AMAP_ONLY = ("gm_weight", "wm_weight", "gamma", "iterations")


class Main(Section):
    ui_file = "AnatomyMAP.ui"
    title = "Correct"

    def setup(self) -> None:
        ui = self.ui
        self.choice = self.bind_settings(SourceChoice)
        self.image = self.embed(PetInput, ui.image_slot, suv=False)
        self.scan = self.embed(ScanInputs, ui.scan_slot)
        self.anatomy = self.embed(AnatomyInputs, ui.anatomy_slot, pet=self._pet)
        self.correcting = self.bind_settings(
            CorrectSettings, prefix="image_", rest=ui.image_advanced
        )
        self.amap = self.bind_settings(ReconstructSettings, prefix="amap_", rest=ui.amap_advanced)
        self.osem = self.bind_settings(
            OsemSettings, prefix="osem_", rest=ui.osem_advanced, omit=("fwhm",)
        )
        ui.image_gm_weight.placeholderText = ui.amap_gm_weight.placeholderText = "automatic"
        ui.amap_scheme.placeholderText = ui.osem_scheme.placeholderText = "automatic"
        self.output, self.gm_output = self.bind_node(ui.output), self.bind_node(ui.gm_output)
        self.action(ui.apply, self._apply, self._blocker)

    def refresh(self) -> None:
        mode = self._mode
        for name in ("image_slot", "image_form", "image_advanced"):
            self.show_row(name, mode == "image")
        for name in ("scan_slot", "sinogram_form"):
            self.show_row(name, mode != "image")
        self.show_row("amap_advanced", mode == "amap")
        self.show_row("osem_advanced", mode == "osem")
        self.show_row("gm_output", mode != "osem")
        by_amap = self.correcting.unchecked["method"] == "amap"
        for name in _AMAP_ONLY:
            self.show_row(f"image_{name}", by_amap)
        self.show_row("image_smooth", not by_amap)

    @property
    def _mode(self) -> str:
        choice = self.choice.unchecked
        return "image" if choice["source"] == "image" else choice["sinogram_method"]

    def _pet(self) -> Any:
        if self._mode != "image":
            return self.scan.scan
        if not self.image.node:
            raise PerspicaError("Open or choose a PET image.")
        return self.image.node

    def _blocker(self) -> str:
        self._pet()
        if self._mode == "osem":
            return ""
        _ = self.anatomy.tissues
        if self._mode == "image":
            return "" if self.correcting.value.fwhm else "Type the image's resolution as FWHM."
        return "Type the detector's blur as FWHM." if self.amap.value.fwhm is None else ""

    def _apply(self) -> None:
        nodes = {
            "registration": self.anatomy.nodes["registration"].node,
            "output": self.output.node,
        }
        if self._mode == "osem":
            settings = self.osem.value.replace(fwhm=self.amap.value.fwhm or 0)
            self.run(self.logic.osem_job(self._pet(), settings, **nodes), self._show_osem)
            return
        make, chosen = (
            (self.logic.correct_job, self.correcting)
            if self._mode == "image"
            else (self.logic.reconstruct_job, self.amap)
        )
        job = make(
            self._pet(), self.anatomy.tissues, chosen.value, gm_output=self.gm_output.node, **nodes
        )
        self.run(job, self._show)

    def _show_osem(self, node: Any) -> None:
        t1 = self.anatomy.nodes["t1"].node
        show_volume(t1 or node, t1 and node)
        self.say(f"Made '{node.GetName()}'.{self._attenuation_note()}")

    def _show(self, outputs: Outputs) -> None:
        t1 = self.anatomy.nodes["t1"].node
        match_display(outputs.uncorrected, outputs.composed)
        show_side_by_side(outputs.uncorrected, outputs.composed, t1, 0.8)
        self.panel.section(Regions).choose(
            *map(shown_volume, (outputs.uncorrected, outputs.composed, outputs.grey))
        )
        white, csf = (np.ravel(level) for level in (outputs.wm_level, outputs.csf_level))
        self.say(
            "Above: uncorrected. Below: corrected. "
            f"White matter is {white[-1]:.4g} and CSF {csf[-1]:.2g}"
            f"{' in the last frame' if len(white) > 1 else ''}.{self._attenuation_note()}"
        )

    def _attenuation_note(self) -> str:
        chosen = self.scan.nodes["mu"].node or self.scan.nodes["acf"].node
        return "" if self._mode == "image" or chosen else " No attenuation was modelled."
