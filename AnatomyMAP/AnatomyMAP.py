"""Declares AnatomyMAP to Slicer. The work is in AnatomyMAPLib."""

from typing import Any

from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from PerspicaLib.panel import module


class AnatomyMAP(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        module.declare(
            self,
            title="Anatomy MAP",
            help_text=(
                "Corrects brain PET for partial volume with tissue maps from an MR, starting from "
                "a sinogram or from a reconstructed image."
            ),
            paper=(
                "Baete et al., Evaluation of anatomy based reconstruction for partial volume "
                "correction in brain FDG-PET"
            ),
            sample="Brain PET with tissue maps",
        )


class AnatomyMAPWidget(module.Widget):
    pass


class AnatomyMAPLogic(module.Logic):
    pass


class AnatomyMAPTest(module.Test):
    pass


class AnatomyMAPFileReader(module.FileReader):
    title = "Interfile sinogram"
    patterns = "*.hs"

    def recognises(self, path: str) -> bool:
        return True  # Slicer has no reader of its own for this ending.

    def open(self, path: str) -> list[Any]:
        return [AnatomyMAPLogic().load_sinogram(path)]
