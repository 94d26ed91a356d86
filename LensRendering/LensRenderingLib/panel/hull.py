"""The controls that make a lens the hull of something."""

from collections.abc import Callable
from typing import Any

from LensRenderingLib.core.settings import HullSettings
from PerspicaLib.panel.base import PanelBase
from PerspicaLib.panel.section import Section


class HullMaker(Section):
    ui_file = "LensRenderingHull.ui"

    def __init__(self, panel: PanelBase, lens: Callable[[], Any]) -> None:
        super().__init__(panel)
        self._lens = lens

    def setup(self) -> None:
        self.source = self.bind_node(self.ui.hull_source)
        self.segment = self.bind_segment(self.ui.hull_segment)
        self.settings = self.bind_settings(HullSettings)
        self.action(self.ui.make_hull, self._make, self._why_not)

    def refresh(self) -> None:
        self.show_row("hull_segment", self.source.node is None)

    def _why_not(self) -> str:
        chosen = self.source.node or self.segment.segment_id
        return "" if chosen else "Choose a model, point list or segment."

    def _make(self) -> None:
        segment = None if self.source.node else self.segment.segment_id
        source = self.source.node or self.segment.node
        self.logic.set_hull(self._lens(), source, segment, self.settings.value)
