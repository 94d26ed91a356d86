"""The settings of picking, fitting and curves."""

from dataclasses import dataclass
from typing import Literal

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.settings import Settings, setting

AXIS_OF = {"R": 0, "L": 0, "A": 1, "P": 1, "S": 2, "I": 2}


@dataclass(frozen=True)
class PickSettings(Settings):
    """Which image is picked on, and how one click grows into an organ."""

    frame: int | None = setting(
        None, "Pick on this frame alone, counted from 0. Without it, on all frames.", minimum=0
    )
    window: tuple[float, float] | None = setting(
        None, "Pick on the frames between these two times.", unit="s", label="Time window"
    )
    threshold: float = setting(
        0.5, "One click takes what is above this share of the local peak.", above=0, maximum=0.99
    )
    smoothing: float = setting(
        1.0,
        "FWHM of the blur that steadies one click against noise. Curves are never blurred.",
        unit="mm",
        minimum=0,
        maximum=10,
    )
    stop_leaks: bool = setting(
        True, "Raise the threshold of a region that leaks, until it has the organ's size."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.frame is not None and self.window is not None:
            raise PerspicaError("Give a frame or a time window to pick on, not both.")
        if self.window is not None and self.window[0] >= self.window[1]:
            raise PerspicaError("The time window must end after it starts.")


@dataclass(frozen=True)
class FitSettings(Settings):
    """How the atlas is laid over the picks."""

    method: Literal["warp", "thesis"] = setting(
        "warp",
        "warp turns, stretches and bends the atlas. thesis scales it and searches 5 degrees each "
        "way, as Kremslehner describes.",
    )
    outline: bool = setting(
        True, "Follow the body's outline where the PET shows it (warp only).", label="Use outline"
    )
    angles: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0),
        "The turn of the atlas to start from: about R, A and S, in that order.",
        unit="degrees",
        minimum=-360,
        maximum=360,
        label="Start angles",
    )
    fixed_angles: bool = setting(False, "Keep the start angles and search no others (thesis only).")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fixed_angles and self.method != "thesis":
            raise PerspicaError("Fixed angles need the method thesis. Choose it, or free them.")


@dataclass(frozen=True)
class CurveSettings(Settings):
    """The units of the curves."""

    units: Literal[
        "auto", "SUV", "%ID/g", "Bq/ml", "MBq/cc", "mCi/cc", "MBq", "mCi", "ratio", "raw"
    ] = setting(
        "auto",
        "auto is SUV where the scan allows it, else Bq/ml, else raw. MBq and mCi are organ totals.",
    )
    reference: str = setting("", "The organ or group that a ratio divides by.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.units == "ratio" and not self.reference.strip():
            raise PerspicaError("A ratio needs a reference organ. Name one, such as liver.")


@dataclass(frozen=True)
class RawAtlasSettings(Settings):
    """What a raw .bin atlas does not say about itself."""

    atlas_size: tuple[int, int, int] | None = setting(
        None, "Voxels of a raw atlas along x, y and z; x runs fastest.", minimum=1, maximum=4096
    )
    atlas_voxel: tuple[float, ...] | None = setting(
        None, "Voxel size of a raw atlas: one value, or three.", unit="mm", above=0, lengths=(1, 3)
    )
    atlas_axes: str = setting("LPS", "The directions in which a raw atlas's x, y and z grow.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if sorted(AXIS_OF.get(letter, -1) for letter in self.atlas_axes.upper()) != [0, 1, 2]:
            raise PerspicaError(
                f"Atlas axes must be three letters such as LPS or RAS, not '{self.atlas_axes}'."
            )
