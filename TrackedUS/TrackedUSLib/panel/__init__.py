"""The panel in Slicer."""

from PerspicaLib.panel.base import PanelBase
from TrackedUSLib.panel.calibration import CalibrationSection
from TrackedUSLib.panel.files import FilesSection
from TrackedUSLib.panel.live import LiveSection
from TrackedUSLib.panel.main import Main


class Panel(PanelBase):
    sections = (Main, CalibrationSection, FilesSection, LiveSection)
