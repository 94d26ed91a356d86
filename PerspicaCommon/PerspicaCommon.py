"""The hidden module whose folder puts PerspicaLib on Slicer's path."""

from typing import Any

from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from PerspicaLib.panel import module


class PerspicaCommon(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = "Perspica Common"
        parent.categories = ["Perspica"]
        parent.contributors = module.CONTRIBUTORS
        parent.helpText = "What Perspica's modules share. It has no panel."
        parent.acknowledgementText = "Built on 3D Slicer, VTK, SimpleITK, NumPy and SciPy."
        parent.hidden = True


class PerspicaCommonTest(module.Test):
    pass
