"""Declares TNVDeconvolution to Slicer. The work is in TNVDeconvolutionLib."""

from typing import Any

from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from PerspicaLib.panel import module


class TNVDeconvolution(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        module.declare(
            self,
            title="TNV Deconvolution",
            help_text=(
                "Sharpens and denoises a PET scan, static or dynamic. Choose the scan, type the "
                "scanner's resolution, and press Apply. The result keeps the scan's units and "
                "frame times."
            ),
            paper=(
                "Hidane and Tauber, Spatio-spectral deconvolution of vector valued images using "
                "total nuclear variation"
            ),
            sample="Dynamic brain PET",
        )


class TNVDeconvolutionWidget(module.Widget):
    pass


class TNVDeconvolutionLogic(module.Logic):
    pass


class TNVDeconvolutionTest(module.Test):
    pass


class TNVDeconvolutionFileReader(module.ImageReader):
    title = "Dynamic PET"
    patterns = "*.nii *.nii.gz *.v"

    def recognises(self, path: str) -> bool:
        from PerspicaLib.files.images import format_of, frame_count_of

        return frame_count_of(path) > 1 or format_of(path) == "ECAT7"
