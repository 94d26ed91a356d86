"""The panel in Slicer."""

from AnatomyMAPLib.panel.main import Main
from AnatomyMAPLib.panel.readers import Readers
from AnatomyMAPLib.panel.regions import Regions
from AnatomyMAPLib.panel.simulate import Simulate
from AnatomyMAPLib.panel.study import Study
from PerspicaLib.panel.base import PanelBase


class Panel(PanelBase):
    sections = (Main, Regions, Simulate, Study, Readers)
