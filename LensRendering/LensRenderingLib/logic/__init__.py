"""Lenses on MRML nodes."""

from LensRenderingLib.core.settings import HullSettings, LensSettings, OutsideSettings
from LensRenderingLib.logic.lenses import Logic

__all__ = ["HullSettings", "LensSettings", "Logic", "OutsideSettings"]
