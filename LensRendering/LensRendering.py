"""Declares LensRendering to Slicer. The work is in LensRenderingLib."""

from typing import Any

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
            sample="Volume for lenses",
        )


class LensRenderingWidget(module.Widget):
    pass


class LensRenderingLogic(module.Logic):
    pass


class LensRenderingTest(module.Test):
    pass
