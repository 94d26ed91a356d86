"""What can be set on a lens, on what lies outside the lenses, and on a picture of both."""

# ruff: noqa: RUF009 (`setting` makes a dataclass field, which ruff cannot see through an alias)

from dataclasses import dataclass
from typing import Any, Literal

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.settings import Settings, setting

MAX_LENSES = 4

Colour = tuple[float, float, float]
Shape = Literal["sphere", "ellipsoid", "box", "cylinder", "hull"]
Style = Literal["same", "carve", "direct", "isosurface", "toon", "shell", "mip"]
Front = Literal["show", "hide", "fade"]
Side = Literal["anterior", "posterior", "left", "right", "superior", "inferior"]

SURFACE_STYLES = ("isosurface", "toon", "shell")
TABLE_STYLES = ("direct", "mip")
DRAWING_STYLES = SURFACE_STYLES + TABLE_STYLES
BONE = (0.98, 0.93, 0.8)
SKIN = (0.93, 0.72, 0.6)


def _colour(default: Colour, help: str) -> Any:
    return setting(default, help, unit="RGB", minimum=0, maximum=1)


@dataclass(frozen=True)
class LensSettings(Settings):
    """One lens. Values are in the units of the volume that it shows; `None` means from the data."""

    enabled: bool = setting(True, "Draw this lens.")
    shape: Shape = setting("sphere", "The lens's shape. A cylinder runs along its third axis.")
    style: Style = setting(
        "toon",
        "How the inside is drawn: like the outside, not at all, with a transfer function of its "
        "own, as a shaded or toon surface, as a surface within a translucent shell, or by its "
        "maximum intensity.",
    )
    iso: float | None = setting(
        None, "The value at the object's surface, in the volume's own units.", label="Isovalue"
    )
    colour: Colour = _colour(BONE, "The object's colour.")
    shell_iso: float | None = setting(
        None, "The value at the shell's surface. It is below the object's.", label="Shell isovalue"
    )
    shell_colour: Colour = _colour(SKIN, "The shell's colour.")
    shell_opacity: float = setting(
        0.25, "The opacity of each face of the shell.", minimum=0, maximum=1
    )
    outline: bool = setting(True, "Draw the silhouette of the surface styles.")
    outline_width: int = setting(2, "The silhouette's width.", unit="px", minimum=1, maximum=8)
    outline_colour: Colour = _colour((0.0, 0.0, 0.0), "The colour of the object's silhouette.")
    shell_outline_colour: Colour = _colour(
        (0.5, 0.3, 0.25), "The colour of the shell's silhouette."
    )
    window: tuple[float, float] | None = setting(
        None, "The values at the two ends of the colour map. What is below the first is clear."
    )
    colour_map: Literal["heat", "grey", "bone", "rainbow"] = setting(
        "heat", "The colours of the direct and maximum intensity styles."
    )
    opacity: float = setting(
        0.8, "The opacity of one voxel at the top of the window.", minimum=0, maximum=1
    )
    ramp: float = setting(
        2.0,
        "Opacity rises through the window with this power. At 0 all of the window is solid.",
        minimum=0,
        maximum=8,
    )
    shade: bool = setting(False, "Light the direct style.")
    front: Front | None = setting(
        None,
        "What lies in front of the lens: shown, hidden, or the more transparent the more of it "
        "there is (the occlusion lens). By default only the styles same and carve show it.",
    )
    fade_depth: float | None = setting(
        None, "The thickness in front at which fading is complete.", unit="mm", above=0
    )
    behind: Literal["show", "hide"] = setting("show", "What lies behind the lens.")
    combine: Literal["blend", "replace"] = setting(
        "blend",
        "Blend front, lens and behind, or give each pixel to the nearest that draws anything.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.window and self.window[0] >= self.window[1]:
            raise PerspicaError(
                f"Window must run from low to high, not from {self.window[0]:g} to "
                f"{self.window[1]:g}."
            )
        shell, inner = self.shell_iso, self.iso
        if self.style == "shell" and shell is not None and inner is not None and shell >= inner:
            raise PerspicaError(
                f"Shell isovalue must be below the isovalue, {inner:g}, not {shell:g}."
            )


@dataclass(frozen=True)
class PoseSettings(Settings):
    """Where the command line puts a lens. In a scene, the lens's node holds this."""

    centre: tuple[float, float, float] | None = setting(
        None, "The lens's centre in RAS; by default the volume's.", unit="mm", flag="--center"
    )
    radius: tuple[float, ...] | None = setting(
        None, "Half the lens's size: one value, or three.", unit="mm", above=0, lengths=(1, 3)
    )
    rotate: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0), "Turn the lens about R, then A, then S.", unit="deg"
    )


@dataclass(frozen=True)
class HullSettings(Settings):
    """How points become a convex lens."""

    planes: int = setting(32, "The most planes that bound a hull.", minimum=6, maximum=64)
    margin: float = setting(0.0, "How far a hull reaches past its points.", unit="mm", minimum=0)


@dataclass(frozen=True)
class OutsideSettings(Settings):
    """What all lenses of one volume leave outside."""

    outside: Literal["own", "isosurface"] = setting(
        "own", "Outside the lenses: the volume's own rendering, or a shaded surface."
    )
    outside_iso: float | None = setting(
        None, "The value at the outside's surface.", label="Outside isovalue"
    )
    outside_colour: Colour = _colour(SKIN, "The colour of the outside's surface.")
    stride: int = setting(
        1,
        "Outside the lenses, take one sample in this many.",
        minimum=1,
        maximum=8,
        label="Sampling stride",
    )
    refine: bool = setting(
        True,
        "Take every sample again when the view and the lenses are still.",
        label="Refine when still",
    )


@dataclass(frozen=True)
class PictureSettings(Settings):
    """The camera looks at the volume's centre, whatever the lenses do."""

    view: Side = setting("anterior", "The side from which the camera looks.")
    azimuth: float = setting(0.0, "Move the camera to its right, around the volume.", unit="deg")
    elevation: float = setting(
        0.0, "Move the camera up, around the volume.", unit="deg", minimum=-89, maximum=89
    )
    zoom: float = setting(1.0, "At 1 the whole volume is in view.", minimum=0.1, maximum=100)
    parallel: bool = setting(False, "Use parallel projection, in which pixels have one size.")
    size: tuple[int, int] = setting(
        (512, 512), "Width and height.", unit="px", minimum=8, maximum=8192
    )
    background: Colour = _colour((0.2, 0.22, 0.28), "The background's colour.")


@dataclass(frozen=True)
class StageSettings(Settings):
    """What the command line shows, besides lenses."""

    frame: int | None = setting(
        None, "Of a dynamic image, counted from 0; by default the last.", minimum=0
    )
    crop: tuple[float, float, float, float, float, float] | None = setting(
        None, "Show only what lies between two values of R, two of A and two of S.", unit="mm"
    )
    handles: bool = setting(False, "Draw each lens's box and handles.")
    turntable: int = setting(
        1, "Make an animation of one turn, in this many frames.", minimum=1, maximum=720
    )
