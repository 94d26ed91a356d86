"""The GLSL that lenses add to VTK's ray caster, and the uniforms that it reads.

The code depends only on the number of lenses and on the kinds of style in use. Everything else,
poses and isovalues included, is in one array.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import get_args

import numpy as np

from LensRenderingLib.core.settings import (
    MAX_LENSES,
    SURFACE_STYLES,
    TABLE_STYLES,
    Front,
    LensSettings,
    OutsideSettings,
    Shape,
    Style,
)
from LensRenderingLib.core.transfer import TABLE_SIZE, Table
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.resources import resource_path

DATA, VIEW, TEXTURES = "lensData", "lensView", "lensTextures"
TEXTURE_COUNT = 1 + MAX_LENSES  # The tables, then the second volumes.
# All of this module's replacements hold this text, in every release, so that they can be found.
MARK = "/* Perspica lens */"

_FILES = ("Look", "Shapes", "Ray", "Source", "Light", "Surfaces", "Direct", "Outside", "Regions")
# The rows of `DATA` that each lens has, and how many of each. Hulls' planes follow the last lens.
_ROWS = {
    "look": 1,
    "shape": 1,
    "to_unit": 3,
    "regions": 1,
    "object": 1,
    "shell": 1,
    "outline": 1,
    "shell_outline": 1,
    "table": 1,
    "second": 1,
    "to_second": 3,
}
_MATRICES = math.ceil(sum(_ROWS.values()) / 4)


@dataclass(frozen=True)
class Second:
    """A second volume: its texture's number, its grid in the world, and the value of texel 1."""

    number: int
    grid: Grid
    scale: float


@dataclass(frozen=True, eq=False)
class PlacedLens:
    """A lens whose settings are all numbers. It fills the cube from -1 to 1 of its own space."""

    settings: LensSettings
    unit_to_world: np.ndarray
    planes: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))
    table: Table | None = None
    second: Second | None = None


@dataclass(frozen=True)
class Replacement:
    """`text` takes the place of `target`, before or after VTK fills in its own tags."""

    target: str
    first: bool
    text: str


def replacements(lenses: Sequence[PlacedLens], outside: OutsideSettings) -> list[Replacement]:
    """Each puts its target back, and none is a bare tag: a shader property holds one replacement
    for each target, and the bare tags are what other modules use."""
    wrapped = [
        ("void initializeRayCast()", True, _constants(lenses, outside) + _library(), ""),
        (" //VTK::Shading::Init", True, "", "lensBegin(zStart, zEnd);\nwhile (lensAdvance()) {"),
        (
            " //VTK::Shading::Impl",
            True,
            "vec4 lensBefore = g_fragColor;",
            "lensReweigh(lensBefore);",
        ),
        (" //VTK::Shading::Exit", True, "lensCollect(); }\ng_fragColor = lensColour;", ""),
        # VTK writes these two functions only when they are needed.
        ("bool AdjustSampleRangeForClipping(", False, "#define LENS_CROPPED", ""),
        ("float computeGradientOpacity(", False, "#define LENS_GRADIENT_OPACITY", ""),
    ]
    samplers = f"uniform sampler3D {TEXTURES}["  # A shader property has no sampler uniforms.
    return [
        *(Replacement(t, first, f"{MARK}\n{a}\n{t}\n{b}\n") for t, first, a, b in wrapped),
        Replacement(f"uniform int {TEXTURES}[", False, f"{MARK} {samplers}"),
    ]


def pack(lenses: Sequence[PlacedLens], outside: OutsideSettings, *, shaded: bool) -> np.ndarray:
    """The matrices of `DATA`. `shaded` tells whether the volume's own rendering is."""
    blocks = []
    first_plane = 0
    for lens in lenses:
        blocks.append(_lens_rows(lens, first_plane))
        first_plane += len(lens.planes)
    style = "same" if outside.outside == "own" else "isosurface"
    blocks.append(
        {
            "look": (get_args(Style).index(style), -1, 0, 0),
            "object": (*outside.outside_colour, outside.outside_iso),
            "table": (0, 0, 0, shaded),
        }
    )
    parts = [
        [np.ravel(block.get(name, np.zeros(4 * count))) for name, count in _ROWS.items()]
        for block in blocks
    ]
    parts.append([lens.planes.ravel() for lens in lenses])
    numbers = [np.concatenate(part) for part in parts]
    matrices = np.concatenate([np.pad(part, (0, -part.size % 16)) for part in numbers])
    limit = np.finfo(np.float32).max / 2
    return matrices.reshape(-1, 4, 4).clip(-limit, limit)


def tables_texture(lenses: Sequence[PlacedLens]) -> np.ndarray | None:
    """One row of RGBA for each lens, as a volume of one slice."""
    if not any(lens.table for lens in lenses):
        return None
    empty = np.zeros((TABLE_SIZE, 4))
    return np.array([[lens.table.rgba if lens.table else empty for lens in lenses]], np.float32)


def _lens_rows(lens: PlacedLens, first_plane: int) -> dict:
    s, table, second = lens.settings, lens.table, lens.second
    needs_textures = bool(table or second)
    rows = {
        "look": (
            get_args(Style).index(s.style),
            second.number if second else -1,
            needs_textures,
            bool(table and table.is_window),
        ),
        "shape": (get_args(Shape).index(s.shape), first_plane, len(lens.planes), 0),
        "to_unit": np.linalg.inv(lens.unit_to_world)[:3],
        "regions": (
            get_args(Front).index(s.front),
            s.behind == "show",
            s.combine == "replace",
            s.fade_depth,
        ),
        "object": (*s.colour, s.iso),
        "shell": (*s.shell_colour, s.shell_iso),
        "outline": (*s.outline_colour, s.outline_width if s.outline else 0),
        "shell_outline": (*s.shell_outline_colour, s.shell_opacity),
    }
    if table:
        rows["table"] = (table.low, table.high, 1 / table.unit_distance, table.shade)
    if second:
        voxel = 1 / np.array(second.grid.shape[::-1])
        ijk_to_texture = np.column_stack([np.diag(voxel), voxel / 2])
        rows["second"] = (*voxel, second.scale)
        rows["to_second"] = ijk_to_texture @ second.grid.ras_to_ijk
    return rows


def _constants(lenses: Sequence[PlacedLens], outside: OutsideSettings) -> str:
    styles = {lens.settings.style for lens in lenses}
    values = {
        "count": len(lenses),
        "matrices": _MATRICES,
        "table_size": TABLE_SIZE,
        "surfaces": not styles.isdisjoint(SURFACE_STYLES) or outside.outside == "isosurface",
        **{style: style in styles for style in TABLE_STYLES},
        "seconds": len({lens.second.number for lens in lenses if lens.second}),
        "hulls": any(len(lens.planes) for lens in lenses),
        "occlusion": any(lens.settings.front == "fade" for lens in lenses),
        "coarse": outside.stride > 1,
    }
    starts = np.cumsum([0, *_ROWS.values()])
    values |= {f"row_{name}": start for name, start in zip(_ROWS, starts, strict=False)}
    for group, names in {"shape": Shape, "style": Style, "front": Front}.items():
        values |= {f"{group}_{name}": number for number, name in enumerate(get_args(names))}
    return "".join(f"#define LENS_{name.upper()} {int(value)}\n" for name, value in values.items())


@functools.cache
def _library() -> str:
    paths = (resource_path("LensRenderingLib", f"Shaders/LensRendering{x}.glsl") for x in _FILES)
    return "\n".join(path.read_text(encoding="ascii") for path in paths)
