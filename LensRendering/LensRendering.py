"""Declares LensRendering to Slicer. The work is in LensRenderingLib."""

from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule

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

    def setup(self) -> None:
        """Lenses come back with a loaded scene, whether or not the panel is ever opened."""
        module.after_scene_import(self, _restore_lenses)


def _restore_lenses() -> None:
    if any(node.GetAttribute("Perspica.Lens") for node in slicer.mrmlScene.GetNodes()):
        LensRenderingLogic().restore()


class LensRenderingWidget(module.Widget):
    pass


class LensRenderingLogic(module.Logic):
    pass


class LensRenderingTest(module.Test):
    pass
