"""Declares LensRendering to Slicer. The work is in LensRenderingLib."""

from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from PerspicaLib.logic.observers import Observers
from PerspicaLib.panel import module


class LensRendering(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        module.declare(
            self,
            title="Lens Rendering",
            help_text=(
                "Puts a movable lens into a volume rendering, and draws what lies inside it in "
                "another style or from another volume."
            ),
            paper=(
                "Ropinski, Steinicke and Hinrichs, Interactive Importance-Driven Visualization "
                "Techniques for Medical Volume Data"
            ),
            sample="Forearm CT and PET",
        )
        self._observers = Observers()

    def setup(self) -> None:
        """Lenses come back with a loaded scene, whether or not the panel is ever opened."""
        scene = slicer.mrmlScene
        self._observers.observe("import", scene, [scene.EndImportEvent], _restore_lenses)
        slicer.app.moduleManager().connect("moduleAboutToBeUnloaded(QString)", self._on_unload)

    def _on_unload(self, name: str) -> None:
        if name == self.moduleName:
            self._observers.clear()


def _restore_lenses() -> None:
    if any(node.GetAttribute("Perspica.Lens") for node in slicer.mrmlScene.GetNodes()):
        LensRenderingLogic().restore()


class LensRenderingWidget(module.Widget):
    pass


class LensRenderingLogic(module.Logic):
    pass


class LensRenderingTest(module.Test):
    pass
