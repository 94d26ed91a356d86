"""MRML nodes in, MRML nodes out."""

from AnatomyMAPLib.core.settings import (
    CorrectSettings,
    OsemSettings,
    ReaderSettings,
    ReconstructSettings,
    ScanSettings,
    SimulateSettings,
    StudySettings,
)
from AnatomyMAPLib.logic.logic import Logic
from AnatomyMAPLib.logic.sinograms import ScanNodes
from AnatomyMAPLib.logic.tissues import Tissues

__all__ = [
    "CorrectSettings",
    "Logic",
    "OsemSettings",
    "ReaderSettings",
    "ReconstructSettings",
    "ScanNodes",
    "ScanSettings",
    "SimulateSettings",
    "StudySettings",
    "Tissues",
]
