"""The settings of reconstruction, of the calibrations and of editing a recording."""

from dataclasses import dataclass
from typing import Any, Literal

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.settings import Settings, setting
from TrackedUSLib.core.reconstruction.fillers import parse_fillers


def _frame(default: str, what: str) -> Any:
    return setting(default, f"Name of the coordinate frame of {what}.")


def _fixed_frame() -> Any:
    return setting(
        "",
        "Name of the coordinate frame that stays still. Empty: Reference if the recording has it, "
        "else the tracker's.",
    )


def _clip_origin() -> Any:
    return setting((0, 0), "First column and row that are used.", unit="pixels", minimum=0)


def _clip_size() -> Any:
    return setting(
        (0, 0), "Width and height that are used; 0 0 is the whole image.", unit="pixels", minimum=0
    )


@dataclass(frozen=True)
class ReconstructionSettings(Settings):
    spacing: tuple[float, ...] = setting(
        (0.5,), "Voxel size: one value, or one per axis.", unit="mm", minimum=1e-4, lengths=(1, 3)
    )
    interpolation: Literal["nearest", "linear"] = setting(
        "nearest", "A pixel goes to its nearest voxel, or is shared among the eight around it."
    )
    compounding: Literal["mean", "latest", "maximum", "importance"] = setting(
        "mean", "How pixels in one voxel combine. Importance is a mean weighted by a mask image."
    )
    fill: str = setting(
        "none",
        "Hole fillers, tried in turn and joined by +: stick LENGTH COUNT, gaussian SIZE SD RATIO, "
        "accumulation SIZE SD RATIO, nearest SIZE RATIO, distance SIZE RATIO. Sizes are voxels, "
        "and numbers may be left out.",
        label="Fill holes",
    )
    exact: bool = setting(
        False,
        "Use PLUS's integer arithmetic and get its voxels. Its truncation darkens a mean.",
        label="Exactly as PLUS",
    )
    optimization: Literal["full", "partial", "none"] = setting(
        "full", "Which of PLUS's code paths the exact mode follows."
    )
    clip_origin: tuple[int, int] = _clip_origin()
    clip_size: tuple[int, int] = _clip_size()
    fan_angles: tuple[float, float] = setting(
        (0, 0),
        "Angles of the fan's two sides from straight down; 0 0 is no fan.",
        unit="degrees",
        minimum=-90,
        maximum=90,
    )
    fan_origin: tuple[float, float] = setting((0, 0), "The fan's apex.", unit="pixels")
    fan_radii: tuple[float, float] = setting(
        (0, 500), "The fan's inner and outer radius.", unit="pixels", minimum=0
    )
    reject_below: float | None = setting(None, "Leave out pixels darker than this.")
    every: int = setting(1, "Use every Nth frame.", minimum=1, label="Every Nth frame")
    fit_spacing: bool = setting(
        False, "Stretch the third spacing so that the last slice lies at the sweep's end."
    )
    image_to_probe: tuple[float, ...] | None = setting(
        None,
        "The probe calibration, from pixels to mm, row by row. It replaces any other.",
        lengths=(12, 16),
        label="ImageToProbe",
    )
    image_frame: str = _frame("Image", "the pixels")
    reference_frame: str = _frame("Reference", "the volume")

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_fillers(self.fill)
        if any(self.fan_angles) and self.fan_radii[0] >= self.fan_radii[1]:
            raise PerspicaError("Fan radii must rise: give the inner one, then the outer one.")


@dataclass(frozen=True)
class PivotSettings(Settings):
    stylus_frame: str = _frame("Stylus", "the stylus's marker")
    tip_frame: str = _frame("StylusTip", "the stylus's tip")
    reference_frame: str = _fixed_frame()


@dataclass(frozen=True)
class LandmarkSettings(Settings):
    dwell: float = setting(1.0, "How long the tip must rest on a landmark.", unit="s", above=0)
    window: float = setting(0.2, "Time over which the tip is averaged.", unit="s", above=0)
    tip_motion: float = setting(1.5, "How far the tip may move while it rests.", unit="mm", above=0)
    shaft_motion: float = setting(
        30.0,
        "How far the shaft must swing while the tip rests, 100 mm up from the tip. With 0, a "
        "stylus that is held still counts.",
        unit="mm",
        minimum=0,
    )
    tip_frame: str = _frame("StylusTip", "the stylus's tip")
    phantom_frame: str = _frame("Phantom", "the phantom")
    reference_frame: str = _frame("Reference", "the marker on the phantom")


@dataclass(frozen=True)
class TemporalSettings(Settings):
    max_lag: float = setting(0.5, "Largest lag searched, either way.", unit="s", above=0, maximum=5)
    resolution: float = setting(0.001, "Step of the search.", unit="s", minimum=1e-4, maximum=0.05)
    clip_origin: tuple[int, int] = _clip_origin()
    clip_size: tuple[int, int] = _clip_size()
    probe_frame: str = _frame("Probe", "the probe's marker")
    reference_frame: str = _fixed_frame()
    tracker_device: str = setting(
        "", "Id of the device that the lag is stored for. Empty: the only one with tools."
    )


@dataclass(frozen=True)
class ProbeSettings(Settings):
    method: Literal["none", "3d", "2d"] = setting(
        "none",
        "Refit without shear: 3d to the middle wires in mm, 2d to all wires in pixels. None keeps "
        "the linear fit.",
        label="Optimisation",
    )
    isotropic: bool = setting(True, "The refit has square pixels.", label="Square pixels")
    pixel_size: tuple[float, ...] | None = setting(
        None,
        "The scanner's own pixel size, one value or across and down. It is then not fitted.",
        unit="mm",
        above=0,
        lengths=(1, 2),
        label="Known pixel size",
    )
    approximate_spacing: float = setting(
        0.078, "Rough pixel size, for finding the dots.", unit="mm", minimum=1e-3, maximum=10
    )
    clip_origin: tuple[int, int] = _clip_origin()
    clip_size: tuple[int, int] = _clip_size()
    bar_size: float = setting(
        2.0, "Half the length from which an echo is a line, not a dot.", unit="mm", above=0
    )
    dot_radius: float = setting(0.27, "Radius of the smallest dot.", unit="mm", minimum=0)
    threshold: float = setting(
        10.0, "Faintest dot, against the brightest.", unit="%", minimum=0, maximum=100
    )
    original_intensity: bool = setting(
        False, "Rank the dots by the original image, not the filtered one."
    )
    max_dots: int = setting(20, "How many of the brightest dots are tried.", minimum=3, maximum=100)
    line_tolerance: float = setting(
        0.6, "How far a middle dot may lie off its line.", unit="mm", above=0
    )
    distance_tolerance: float = setting(
        10.0, "Allowed error of the distance between two patterns.", unit="%", minimum=0
    )
    angle_tolerance: float = setting(
        10.0, "Allowed angle between two patterns' lines.", unit="degrees", minimum=0
    )
    max_shift: float = setting(
        10.0, "Allowed sideways shift between two patterns.", unit="mm", minimum=0
    )
    tilt_range: tuple[float, float] = setting(
        (-70, 70), "Allowed slope of a pattern's line.", unit="degrees", minimum=-90, maximum=90
    )
    image_frame: str = _frame("Image", "the pixels")
    probe_frame: str = _frame("Probe", "the probe's marker")
    phantom_frame: str = _frame("Phantom", "the phantom")


@dataclass(frozen=True)
class EditSettings(Settings):
    first: int = setting(0, "First frame that is kept, counted from 0.", minimum=0)
    last: int | None = setting(None, "Last frame that is kept.", minimum=0)
    start: float | None = setting(None, "Keep from this long after the first frame.", unit="s")
    stop: float | None = setting(None, "Keep until this long after the first frame.", unit="s")
    every: int = setting(1, "Keep every Nth frame.", minimum=1, label="Every Nth frame")
    time_offset: float = setting(0.0, "Added to every timestamp.", unit="s")
    filter_timestamps: bool = setting(
        False, "Take the jitter out of the timestamps, by a line through the last 20."
    )


@dataclass(frozen=True)
class MergeSettings(Settings):
    lag: float = setting(0.0, "The tracker's lag, as the temporal calibration gives it.", unit="s")


@dataclass(frozen=True)
class StorageSettings(Settings):
    compress: bool = setting(True, "Compress the pixels.")
    orientation: str = setting("", "Store the pixels in this PLUS orientation instead of MF.")


@dataclass(frozen=True)
class ImportSettings(Settings):
    pose_name: str = setting("ProbeToReference", "Name of a pose whose columns give it none.")
    length_unit: Literal["mm", "cm", "m"] = setting(
        "mm", "Unit of the positions, where their headings give none."
    )
    time_unit: Literal["s", "ms", "us", "ns"] = setting(
        "s", "Unit of the times, where their heading gives none."
    )
    image_orientation: Literal["MF", "UF", "MN", "UN"] = setting(
        "MF",
        "The images' right side is the probe's Marked or Unmarked one, and their bottom is Far "
        "from it or Near.",
    )
