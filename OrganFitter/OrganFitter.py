"""Declares OrganFitter to Slicer. The work is in OrganFitterLib."""

from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from PerspicaLib.panel import module


class OrganFitter(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        module.declare(
            self,
            title="Organ Fitter",
            help_text=(
                "Finds a mouse's organs in a PET scan and gives their time-activity curves. Click "
                "the kidneys, heart and bladder; a phantom fitted to them places the rest."
            ),
            paper=(
                "Kremslehner, Computer-Assisted Localization of Mice Organs in Micro Positron "
                "Emission Tomography"
            ),
            sample="Dynamic mouse PET",
        )
        slicer.app.connect("startupCompleted()", _register_layout)


def _register_layout() -> None:
    """A scene stores only its layout's number, and shows no view if that is unknown."""
    from OrganFitterLib.core.layout import LAYOUT, LAYOUT_ID

    if node := slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode"):
        node.AddLayoutDescription(LAYOUT_ID, LAYOUT)


class OrganFitterWidget(module.Widget):
    pass


class OrganFitterLogic(module.Logic):
    pass


class OrganFitterTest(module.Test):
    pass


class OrganFitterFileReader(module.ImageReader):
    title = "Concorde or Inveon PET"
    patterns = "*.img.hdr *.img"

    def recognises(self, path: str) -> bool:
        from PerspicaLib.files.images import format_of

        return format_of(path) == "Concorde"
