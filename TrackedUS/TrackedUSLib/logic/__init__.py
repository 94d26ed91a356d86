"""MRML nodes in, MRML nodes out."""

from TrackedUSLib.core.frames import Pose, TrackedFrame
from TrackedUSLib.core.live.settings import LiveViewSettings, RecordSettings, SourceSettings
from TrackedUSLib.core.settings import (
    EditSettings,
    ImportSettings,
    LandmarkSettings,
    PivotSettings,
    ProbeSettings,
    ReconstructionSettings,
    StorageSettings,
    TemporalSettings,
)
from TrackedUSLib.logic.logic import Logic

__all__ = [
    "EditSettings",
    "ImportSettings",
    "LandmarkSettings",
    "LiveViewSettings",
    "Logic",
    "PivotSettings",
    "Pose",
    "ProbeSettings",
    "ReconstructionSettings",
    "RecordSettings",
    "SourceSettings",
    "StorageSettings",
    "TemporalSettings",
    "TrackedFrame",
]
