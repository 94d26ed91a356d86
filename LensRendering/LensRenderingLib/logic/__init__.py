"""Lenses on MRML nodes."""

from LensRenderingLib.core.settings import HullSettings, LensSettings, OutsideSettings
from LensRenderingLib.logic.logic import Logic
from LensRenderingLib.logic.obstacles import Obstacle

__all__ = ["HullSettings", "LensSettings", "Logic", "Obstacle", "OutsideSettings"]
