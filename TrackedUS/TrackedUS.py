"""Declares TrackedUS to Slicer. The work is in TrackedUSLib."""

from typing import Any

from slicer.ScriptedLoadableModule import ScriptedLoadableModule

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
