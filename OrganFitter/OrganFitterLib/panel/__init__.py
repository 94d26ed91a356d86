"""The panel: one tab for each step of the work."""

from OrganFitterLib.panel.curves import CurvesSection
from OrganFitterLib.panel.fit import FitSection
from OrganFitterLib.panel.main import Main
from OrganFitterLib.panel.pick import PickSection
from PerspicaLib.panel.base import PanelBase


class Panel(PanelBase):
    sections = (Main, PickSection, FitSection, CurvesSection)
