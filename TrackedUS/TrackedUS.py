"""Declares TrackedUS to Slicer. The work is in TrackedUSLib."""

from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from PerspicaLib.logic.observers import Observers
from PerspicaLib.panel import module


class TrackedUS(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        module.declare(
            self,
            title="Tracked Ultrasound",
            help_text=(
                "Receives, records, calibrates and reconstructs tracked ultrasound. It reads "
                "PLUS's files and speaks OpenIGTLink."
            ),
            paper=(
                "Lasso, Heffter, Pinter, Ungi and Fichtinger, Implementation of the PLUS open- "
                "source toolkit for translational research of ultrasound-guided intervention "
                "systems"
            ),
            sample="Ultrasound sweep",
        )
        self._observers = Observers()

    def setup(self) -> None:
        """A loaded scene's images play in 3D, whether or not the panel is ever opened."""
        scene = slicer.mrmlScene
        self._observers.observe("import", scene, [scene.EndImportEvent], _restore_images)
        slicer.app.moduleManager().connect("moduleAboutToBeUnloaded(QString)", self._on_unload)

    def _on_unload(self, name: str) -> None:
        if name == self.moduleName:
            self._observers.clear()


def _restore_images() -> None:
    for node in list(slicer.mrmlScene.GetNodes()):
        if node.GetAttribute("TrackedUS.Recording"):
            from TrackedUSLib.logic.placement import connect_texture

            connect_texture(node)


class TrackedUSWidget(module.Widget):
    pass


class TrackedUSLogic(module.Logic):
    pass


class TrackedUSTest(module.Test):
    pass


class TrackedUSFileReader(module.FileReader):
    title = "PLUS sequence"
    patterns = "*.mha *.mhd *.nrrd *.nhdr"

    def recognises(self, path: str) -> bool:
        from TrackedUSLib.files.detect import is_sequence_file

        return is_sequence_file(path)

    def open(self, path: str) -> list[Any]:
        return [TrackedUSLogic().load_recording(path)]
