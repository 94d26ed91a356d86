"""Choosing the anatomy, registering to it, and the preview segmentation."""

import re
from collections.abc import Callable
from typing import Any

from AnatomyMAPLib.core.tissues import TISSUES
from AnatomyMAPLib.logic import Tissues
from AnatomyMAPLib.logic.anatomy import Registration
from AnatomyMAPLib.logic.tissues import sort_segments
from AnatomyMAPLib.panel.choices import TissueChoice
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scene import nodes_of
from PerspicaLib.logic.views import show_volume
from PerspicaLib.panel.base import PanelBase
from PerspicaLib.panel.section import Section

# How SPM, FSL and people name these volumes. The order of FSL's is a common trap.
_NAMES = {
    "gm": r"^c1|pve 1|\bgm\b|gr[ae]y matter",
    "wm": r"^c2|pve 2|\bwm\b|white matter",
    "csf": r"^c3|pve 0|\bcsf\b",
    "t1": r"t1|mprage",
}


class AnatomyInputs(Section):
    ui_file = "AnatomyMAPAnatomy.ui"

    def __init__(self, panel: PanelBase, pet: Callable[[], Any]) -> None:
        super().__init__(panel)
        self._pet = pet

    def setup(self) -> None:
        names = (*_NAMES, "labels", "mask", "registration")
        self.nodes = {name: self.bind_node(getattr(self.ui, name)) for name in names}
        self.choice = self.bind_settings(TissueChoice)
        self.action(self.ui.register_pet, self._register)
        self.action(self.ui.segment, self._segment)

    def enter(self) -> None:
        """Fill each empty selector for which just one volume has a fitting name."""
        found: dict[str, list[Any]] = {role: [] for role in _NAMES}
        for node in nodes_of("vtkMRMLScalarVolumeNode"):
            name = re.sub(r"[\W_]+", " ", node.GetName().lower())
            role = next((r for r, pattern in _NAMES.items() if re.search(pattern, name)), None)
            if role and not get_record(node) and not node.IsA("vtkMRMLLabelMapVolumeNode"):
                found[role].append(node)
        for role, nodes in found.items():
            if len(nodes) == 1 and not self.nodes[role].node:
                self.nodes[role].node = nodes[0]

    def refresh(self) -> None:
        maps = self.choice.unchecked["tissue_source"] == "maps"
        for name in ("gm", "wm", "csf"):
            self.show_row(name, maps)
        self.show_row("labels", not maps)
        labels = self.nodes["labels"].node
        segmented = not maps and labels is not None and labels.IsA("vtkMRMLSegmentationNode")
        self.ui.segment_note.visible = bool(segmented)
        if segmented:
            groups = zip((*TISSUES, "left out"), sort_segments(labels), strict=True)
            counts = ", ".join(f"{len(keys)} {name}" for name, keys in groups)
            self.ui.segment_note.text = f"Segments by name: {counts}."

    @property
    def tissues(self) -> Tissues:
        gm, wm, csf, labels = (self.nodes[name].node for name in ("gm", "wm", "csf", "labels"))
        if self.choice.value.tissue_source == "labels":
            if not labels:
                raise PerspicaError("Choose labels or a segmentation on the Correct tab.")
            return Tissues(labels=labels)
        if not (gm and wm):
            raise PerspicaError("Choose the grey and white matter maps on the Correct tab.")
        return Tissues(gm, wm, csf)

    def _t1(self) -> Any:
        if not self.nodes["t1"].node:
            raise PerspicaError("Choose the T1 first.")
        return self.nodes["t1"].node

    def _register(self) -> None:
        t1 = self._t1()

        def show(done: Registration) -> None:
            self.nodes["registration"].node = done.transform
            show_volume(t1, done.overlay)
            self.say(
                f"The PET moved by {done.shift_mm:.1f} mm and {done.rotation_degrees:.1f} degrees. "
                "Check the overlay, left and right too."
            )

        self.run(self.logic.register_job(self._pet(), t1), show)

    def _segment(self) -> None:
        t1 = self._t1()

        def show(tissues: Tissues) -> None:
            self.choice.update(tissue_source="maps")
            for name in ("gm", "wm", "csf"):
                self.nodes[name].node = getattr(tissues, name)
            show_volume(t1, tissues.gm)

        self.run(self.logic.segment_job(t1, self.nodes["mask"].node), show)
