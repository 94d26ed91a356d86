"""MRML nodes in, MRML nodes out."""

from OrganFitterLib.core.settings import CurveSettings, FitSettings, PickSettings, RawAtlasSettings
from OrganFitterLib.logic.logic import Logic

__all__ = ["CurveSettings", "FitSettings", "Logic", "PickSettings", "RawAtlasSettings"]
