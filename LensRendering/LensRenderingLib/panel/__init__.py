"""The panel in Slicer."""

from LensRenderingLib.panel.main import Main
from PerspicaLib.panel.base import PanelBase


class Panel(PanelBase):
    sections = (Main,)
