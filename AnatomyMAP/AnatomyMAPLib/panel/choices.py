"""What the panel remembers besides the methods' own settings."""

from dataclasses import dataclass
from typing import Literal

from PerspicaLib.core.settings import Settings, setting

_BRAIN = "Whose tissues make the phantom."


@dataclass(frozen=True)
class SourceChoice(Settings):
    source: Literal["image", "sinogram"] = setting(
        "image", "What to start from. A sinogram is better, where you have one.", label="Start from"
    )
    sinogram_method: Literal["amap", "osem"] = setting(
        "amap", "OSEM needs no anatomy.", label="Method"
    )


@dataclass(frozen=True)
class TissueChoice(Settings):
    tissue_source: Literal["maps", "labels"] = setting(
        "maps", "The form that the anatomy has.", label="Tissues"
    )


@dataclass(frozen=True)
class PhantomChoice(Settings):
    phantom: Literal["tissues", "activity"] = setting("tissues", "What to scan.")


@dataclass(frozen=True)
class StudyChoice(Settings):
    study_brain: Literal["generated", "chosen"] = setting("generated", _BRAIN, label="Brain")


@dataclass(frozen=True)
class ReaderChoice(Settings):
    reader_brain: Literal["generated", "chosen"] = setting("generated", _BRAIN, label="Brain")
    ml_smoothing: float = setting(
        5,
        "The filter on the ML cases. Change it whenever you like.",
        unit="mm",
        minimum=0,
        maximum=12,
        label="ML smoothing",
    )
