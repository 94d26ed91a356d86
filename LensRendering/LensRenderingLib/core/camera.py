"""Where the camera stands for a picture."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from LensRenderingLib.core.settings import PictureSettings

# Towards the camera, and up, in RAS.
_SIDES = {
    "anterior": ((0, 1, 0), (0, 0, 1)),
    "posterior": ((0, -1, 0), (0, 0, 1)),
    "left": ((-1, 0, 0), (0, 0, 1)),
    "right": ((1, 0, 0), (0, 0, 1)),
    "superior": ((0, 0, 1), (0, 1, 0)),
    "inferior": ((0, 0, -1), (0, 1, 0)),
}
_DISTANCE = 2.0  # In diagonals of the volume, for an angle of view of about 30 degrees.
_MARGIN = 1.05


@dataclass(frozen=True, eq=False)
class CameraPose:
    position: np.ndarray
    up: np.ndarray
    view_angle: float
    half_height: float


def cameras_for(
    centre: np.ndarray, sides: np.ndarray, settings: PictureSettings, turns: Sequence[float]
) -> list[CameraPose]:
    """A camera for each turn around a box, in degrees. All have one zoom, which fits the box."""
    corners = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * sides
    distance = _DISTANCE * float(np.linalg.norm(sides))
    axes = np.array([_axes(settings, turn) for turn in turns])
    right, up, toward = np.einsum("tac,pc->atp", axes, corners)
    width, height = settings.size
    reach = np.maximum(abs(up), abs(right) * height / width) * _MARGIN / settings.zoom
    angle = 2 * math.degrees(math.atan((reach / (distance - toward)).max()))
    return [CameraPose(centre + distance * z, y, angle, reach.max()) for _, y, z in axes]


def _axes(settings: PictureSettings, turn: float) -> list[np.ndarray]:
    """The directions to the picture's right, to its top, and to the camera."""
    toward, up = np.array(_SIDES[settings.view], dtype=float)
    azimuth, elevation = np.radians([settings.azimuth + turn, settings.elevation])
    level = math.cos(azimuth) * toward + math.sin(azimuth) * np.cross(up, toward)
    return [
        np.cross(up, level),
        math.cos(elevation) * up - math.sin(elevation) * level,
        math.cos(elevation) * level + math.sin(elevation) * up,
    ]
