"""Declares TrackedUS to Slicer. The work is in TrackedUSLib."""

from typing import Any

import slicer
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

    def setup(self) -> None:
        """A loaded scene's images play in 3D, whether or not the panel is ever opened."""
        module.after_scene_import(self, _restore_images)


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
