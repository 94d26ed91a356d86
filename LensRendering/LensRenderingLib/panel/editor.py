"""A section that edits settings which live on a node, not in the parameter node."""

from collections.abc import Callable
from typing import Any

from LensRenderingLib.core.levels import Levels
from PerspicaLib.core.settings import Settings
from PerspicaLib.panel.base import PanelBase
from PerspicaLib.panel.bindings import SettingsBinding
from PerspicaLib.panel.section import Section


class Editor(Section):
    """A subclass binds `settings`, and writes them to the scene in `apply`."""

    settings: SettingsBinding

    def __init__(self, panel: PanelBase, lens: Callable[[], Any]) -> None:
        super().__init__(panel)
        self.lens = lens
        self._loaded: tuple[Any, Settings] | None = None
        self._ranges: dict[str, tuple[float, float]] = {}

    def apply(self) -> None:
        raise NotImplementedError

    def release(self) -> None:
        self._loaded = None

    def load(self, stored: Settings) -> None:
        """Show the scene's settings if they changed. Otherwise a half-typed value stays."""
        if self._loaded != (self.lens(), stored):
            self._loaded = (self.lens(), stored)
            self.settings.value = stored
            self.settings.show()

    def bind_slider(self, name: str) -> None:
        """Let `<name>_slider` set a value that may also be typed, or left to the data."""
        slider = getattr(self.ui, f"{name}_slider")

        def slide() -> None:
            low, high = self._ranges[name]
            value = low + (high - low) * slider.value / slider.maximum
            self.settings.update(**{name: float(f"{value:.4g}")})
            self.apply()

        self.on(slider, "valueChanged(int)", slide)

    def show_slider(self, name: str, value: float, levels: Levels) -> None:
        slider = getattr(self.ui, f"{name}_slider")
        self._ranges[name] = (levels.low, levels.high)
        share = (value - levels.low) / (levels.high - levels.low)
        slider.value = round(min(max(share, 0), 1) * slider.maximum)
        self.show_automatic(name, value)

    def show_automatic(self, name: str, *values: float) -> None:
        """What the data give to a box that is left empty."""
        getattr(self.ui, name).placeholderText = "auto: " + " ".join(f"{x:.4g}" for x in values)

    def show_rows(self, visible: bool, *names: str) -> None:
        for name in names:
            self.show_row(name, visible)
            self.show_row(f"{name}_row", visible)
