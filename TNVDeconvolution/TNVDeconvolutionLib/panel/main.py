"""Choosing a scan and its settings, and running the deconvolution."""

from typing import Any

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.volumes import image_from_node, shown_volume
from PerspicaLib.panel.install import offer_numba
from PerspicaLib.panel.pet_input import PetInput
from PerspicaLib.panel.section import Section
from TNVDeconvolutionLib.core.deconvolve import summary
from TNVDeconvolutionLib.core.settings import NOT_IN_PAPER, PAPER_ONLY, TNVSettings
from TNVDeconvolutionLib.logic.nodes import SCAN_ROLE, holder_of
from TNVDeconvolutionLib.panel.result import ResultSection

_PREVIEW_ROLE = "preview"
_DEFAULT_MODE_ROWS = (*NOT_IN_PAPER, "compression", "background", "guide")


class Main(Section):
    ui_file = "TNVDeconvolution.ui"

    def setup(self) -> None:
        ui = self.ui
        self.pet = self.embed(PetInput, ui.pet_slot)
        self.settings = self.bind_settings(TNVSettings)
        self.output = self.bind_node(ui.output)
        self.background = self.bind_segment(ui.background)
        self.guide = self.bind_node(ui.guide)
        self.region = self.bind_node(ui.region)
        self.result = self.embed(ResultSection, ui.result_slot)
        self.action(ui.apply, self.apply, self._blocker)
        self.action(ui.preview, self.preview, self._blocker)

    def refresh(self) -> None:
        values = self.settings.unchecked
        for name in PAPER_ONLY:
            self.show_row(name, values["paper"])
        for name in _DEFAULT_MODE_ROWS:
            self.show_row(name, not values["paper"])
        self.ui.compression.enabled = values["method"] == "tnv"
        self.ui.iterations.placeholderText = (
            "the paper has 20 to 30" if values["paper"] else "until settled"
        )
        self.ui.guide_risk.visible = self.guide.node is not None and not values["paper"]

    def apply(self) -> None:
        self._start(self.output.node, region=None)

    def preview(self) -> None:
        """Each preview of a scan replaces the one before."""
        if self.region.node is None:
            self.region.node = self.logic.add_region(self.pet.node)
        last = self.panel.parameters.GetNodeReference(_PREVIEW_ROLE)
        same_scan = last and last.GetNodeReference(SCAN_ROLE) is holder_of(self.pet.node)
        self._start(last if same_scan else None, self.region.node)

    def _start(self, output: Any, region: Any) -> None:
        settings, inputs = self._request()
        job = self.logic.deconvolve_job(
            self.pet.node, settings, output=output, region=region, **inputs
        )
        offer_numba()
        self.run(job, lambda result: self._finished(result, preview=region is not None))

    def _finished(self, result: Any, preview: bool) -> None:
        if preview:
            self.panel.parameters.SetNodeReferenceID(_PREVIEW_ROLE, result.GetID())
        if self.region.node:
            self.region.node.SetDisplayVisibility(preview)
        self.result.choose(shown_volume(result))
        estimated = (get_record(result) or {})["estimated"]
        self.say(f"Made '{result.GetName()}': {summary(estimated, image_from_node(result).units)}")

    def _request(self) -> tuple[TNVSettings, dict[str, Any]]:
        """The settings and inputs whose controls show in the chosen mode."""
        settings, declared = self.settings.value, TNVSettings.declared()
        hidden = NOT_IN_PAPER if settings.paper else PAPER_ONLY
        settings = settings.replace(**{name: declared[name].default for name in hidden})
        if settings.paper:
            return settings, {}
        if self.background.node and not self.background.segment_id:
            raise PerspicaError("Choose the background's segment, or no segmentation.")
        background = self.background.node and (self.background.node, self.background.segment_id)
        return settings, {"background": background, "guide": self.guide.node}

    def _blocker(self) -> str:
        if self.pet.node is None:
            return "Choose or open a scan."
        settings, inputs = self._request()
        settings.check(**{name: value is not None for name, value in inputs.items()})
        return ""
