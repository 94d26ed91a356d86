"""Transfer functions: the colour and opacity of each value."""

from dataclasses import dataclass

import numpy as np

from LensRenderingLib.core.levels import Levels
from LensRenderingLib.core.settings import BONE, SKIN, LensSettings

TABLE_SIZE = 2048

# Evenly spaced colours. None starts at black, which would veil what lies behind it.
_COLOUR_MAPS = {
    "heat": [(0.45, 0, 0.1), (0.95, 0.2, 0), (1, 0.65, 0), (1, 0.95, 0.3), (1, 1, 0.9)],
    "grey": [(0.25, 0.25, 0.25), (1, 1, 1)],
    "bone": [(0.7, 0.3, 0.2), SKIN, BONE, (1, 1, 1)],
    "rainbow": [(0.1, 0.2, 0.9), (0, 0.8, 0.9), (0.1, 0.85, 0.2), (1, 0.9, 0), (1, 0.1, 0)],
}


@dataclass(frozen=True, eq=False)
class Table:
    """`TABLE_SIZE` RGBA rows from `low` to `high`. Opacity is that of `unit_distance` voxels."""

    low: float
    high: float
    rgba: np.ndarray
    shade: bool
    unit_distance: float = 1.0
    is_window: bool = False


def window_table(settings: LensSettings) -> Table:
    """The colour map over the window and nothing below it."""
    assert settings.window is not None
    share = np.linspace(0, 1, TABLE_SIZE)
    colours = np.array(_COLOUR_MAPS[settings.colour_map], dtype=float)
    stops = np.linspace(0, 1, len(colours))
    channels = [np.interp(share, stops, channel) for channel in colours.T]
    rgba = np.column_stack([*channels, settings.opacity * share**settings.ramp * (share > 0)])
    return Table(*settings.window, rgba, settings.shade, is_window=True)


def suited_points(levels: Levels, voxels_across: float) -> list[tuple[float, ...]]:
    """Rows of value, R, G, B and opacity: a hazy body, in which what stands out is solid."""
    haze = min(1.5 / voxels_across, 0.1)
    gap = levels.inner - levels.surface
    solid = levels.inner + min(gap, levels.high - levels.inner) / 4
    if levels.kind == "pet":
        body, dense, top = (0.45, 0.6, 0.85), (0.6, 0.75, 0.95), (0.9, 0.95, 1.0)
    else:
        body, dense, top = SKIN, BONE, (1.0, 1.0, 1.0)
    skin = min(gap, levels.surface - levels.low) / 2
    return [
        (levels.surface - skin, *body, 0.0),
        (levels.surface, *body, haze + 0.1),
        (levels.surface + skin, *body, haze),
        (levels.inner - gap / 8, *body, haze),
        (solid, *dense, 0.7),
        (levels.high, *top, 0.9),
    ]
