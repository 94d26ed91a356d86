"""From a volume's lens nodes to the plain values that the shader is built from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from LensRenderingLib.core.levels import lens_with_levels
from LensRenderingLib.core.program import PlacedLens, Second
from LensRenderingLib.core.settings import DRAWING_STYLES, MAX_LENSES, TABLE_STYLES, LensSettings
from LensRenderingLib.core.transfer import window_table
from LensRenderingLib.logic import nodes, sources
from LensRenderingLib.logic.frames import MAX_TEXTURE_SIDE, texel_scale
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid


@dataclass
class Placement:
    """The lenses that can be drawn, their second volumes, and why any other cannot be."""

    lenses: list[PlacedLens] = field(default_factory=list)
    seconds: list[Any] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def place_lenses(volume: Any) -> Placement:
    placement = Placement()
    for lens in nodes.lens_nodes(volume):
        try:
            _place(lens, placement)
        except PerspicaError as error:
            placement.faults.append(f"'{lens.GetName()}' is not drawn. {error}")
    return placement


def settings_in_use(lens: Any) -> LensSettings:
    """With the numbers that the data give to the settings left at `None`."""
    settings, volume = nodes.settings_of(lens), nodes.linked(lens, nodes.VOLUME)
    if volume is None:
        raise PerspicaError(f"The volume of '{lens.GetName()}' was removed. Remove the lens too.")
    levels = sources.levels_of(nodes.linked(lens, nodes.SECOND) or volume)
    return lens_with_levels(settings, levels, max(float(sources.world_box(volume)[1].max()), 1e-3))


def second_grid(second: Any) -> Grid:
    """Raises if a lens cannot show this volume."""
    grid = sources.world_grid(sources.scalar_volume(second))
    if max(grid.shape) > MAX_TEXTURE_SIDE:
        raise PerspicaError(
            f"'{second.GetName()}' has {max(grid.shape)} voxels along one side, and a second "
            f"volume may have {MAX_TEXTURE_SIDE}. Crop it with the Crop Volume module."
        )
    return grid


def _place(lens: Any, placement: Placement) -> None:
    settings, pose = settings_in_use(lens), nodes.unit_to_world(lens)
    # A handle dragged onto the opposite face leaves nothing to draw.
    if not settings.enabled or not np.isfinite(pose).all() or abs(np.linalg.det(pose)) < 1e-18:
        return
    if len(placement.lenses) == MAX_LENSES:
        raise PerspicaError(f"A volume shows at most {MAX_LENSES} lenses. Remove one.")
    second = table = None
    source = nodes.linked(lens, nodes.SECOND)
    if source and settings.style in DRAWING_STYLES:
        if sources.has_voxels(source):
            grid = second_grid(source)
            if source not in placement.seconds:
                placement.seconds.append(source)
            second = Second(placement.seconds.index(source), grid, texel_scale(source))
        else:
            settings = settings.replace(style="carve")
    if settings.style in TABLE_STYLES:
        own = nodes.linked(lens, nodes.TRANSFER_FUNCTION)
        table = sources.property_table(own) if own else window_table(settings)
    planes = nodes.planes_of(lens) if settings.shape == "hull" else None
    planes = np.empty((0, 4)) if planes is None else planes
    placement.lenses.append(PlacedLens(settings, pose, planes, table, second))
