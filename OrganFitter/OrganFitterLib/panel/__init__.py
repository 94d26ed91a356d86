"""The panel: one tab for each step of the work."""

from OrganFitterLib.panel.curves import CurvesSection
from OrganFitterLib.panel.fit import FitSection
from OrganFitterLib.panel.load import LoadSection
from OrganFitterLib.panel.pick import PickSection
from PerspicaLib.panel.base import PanelBase


class Panel(PanelBase):
    sections = (LoadSection, PickSection, FitSection, CurvesSection)
