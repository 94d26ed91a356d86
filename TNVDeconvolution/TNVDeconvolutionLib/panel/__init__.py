"""The panel in Slicer."""

from PerspicaLib.panel.base import PanelBase
from TNVDeconvolutionLib.panel.main import Main


class Panel(PanelBase):
    sections = (Main,)
