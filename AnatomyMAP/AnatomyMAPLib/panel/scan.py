"""Choosing a sinogram and what corrects it."""

from pathlib import Path
from typing import Any

from AnatomyMAPLib.core.settings import ScanSettings
from AnatomyMAPLib.files.sinograms import is_sinogram_file
from AnatomyMAPLib.logic import ScanNodes
from AnatomyMAPLib.logic.sinograms import SINOGRAM_ATTRIBUTE, as_scan_nodes, is_sinogram
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.volumes import load_image
from PerspicaLib.panel.section import Section

_SINOGRAMS = ("sinogram", "acf", "norm", "background", "additive")


class ScanInputs(Section):
    ui_file = "AnatomyMAPScan.ui"

    def setup(self) -> None:
        for name in _SINOGRAMS:
            getattr(self.ui, name).addAttribute("vtkMRMLScalarVolumeNode", SINOGRAM_ATTRIBUTE)
        self.nodes = {n: self.bind_node(getattr(self.ui, n)) for n in (*_SINOGRAMS, "mu", "like")}
        self.file = self.bind_path(self.ui.scan_file)
        self.settings = self.bind_settings(ScanSettings, prefix="scan_", rest=self.ui.corrections)
        for name in ("duration", "start", "half_life"):
            getattr(self.ui, f"scan_{name}").placeholderText = "as in the header"
        self.ui.scan_calibration.placeholderText = "none"
        self.ui.scan_diameter.placeholderText = "the whole field"
        self.action(self.ui.open_scan, self._open)
        self.on_node(self.ui.sinogram, self._follow_sinogram)

    def enter(self) -> None:
        if not self.nodes["sinogram"].node and self.ui.sinogram.nodeCount():
            self.choose(self.ui.sinogram.nodeFromIndex(0))

    @property
    def scan(self) -> ScanNodes:
        if not self.nodes["sinogram"].node:
            raise PerspicaError("Open or choose a sinogram.")
        chosen = {name: binding.node for name, binding in self.nodes.items()}
        return ScanNodes(**chosen, settings=self.settings.value)

    def choose(self, sinogram: Any) -> None:
        """Another scan's corrections never carry over. A simulated scan brings its own."""
        for name, node in as_scan_nodes(sinogram).inputs.items():
            self.nodes[name].node = node

    def _follow_sinogram(self) -> None:
        if sinogram := self.ui.sinogram.currentNode():
            self.choose(sinogram)

    def _open(self) -> None:
        if not self.file.path:
            raise PerspicaError("Choose a file to open.")
        if is_sinogram_file(Path(self.file.path)):
            self.run(self.logic.load_sinogram_job(self.file.path), self._opened)
        else:
            self._opened(load_image(self.file.path))

    def _opened(self, node: Any) -> None:
        if is_sinogram(node) and not self.nodes["sinogram"].node:
            self.choose(node)
        else:
            self.say(f"Opened '{node.GetName()}'. Choose it where it belongs.")
