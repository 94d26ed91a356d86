"""The grid of a reconstruction, and the memory that it takes."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from PerspicaLib.core.grid import Grid
from PerspicaLib.core.memory import free_memory, require_memory
from TrackedUSLib.core.reconstruction.masks import clip_bounds
from TrackedUSLib.core.settings import ReconstructionSettings


def frame_corners(
    shape: tuple[int, ...], matrices: Sequence[np.ndarray], settings: ReconstructionSettings
) -> np.ndarray:
    """The corners (n, 3) of the clip rectangle under each image-to-reference matrix."""
    bounds = clip_bounds(shape, settings)
    if settings.exact:
        bounds[1, 2] = 0  # PLUS measures a 3-D frame by its first slice.
    corners = np.array([(*corner, 1) for corner in itertools.product(*bounds.T)], dtype=float)
    return (corners @ np.array(matrices).transpose(0, 2, 1))[..., :3].reshape(-1, 3)


def grid_around(points: np.ndarray, settings: ReconstructionSettings) -> Grid:
    """PLUS's automatic extent: along the reference axes, with a voxel centre on the low corner."""
    origin, reach = points.min(0), np.ptp(points, axis=0)
    spacing = np.array(np.broadcast_to(settings.spacing, 3))
    if settings.fit_spacing and reach[2] >= spacing[2]:
        spacing[2] = reach[2] / math.floor(reach[2] / spacing[2])
    matrix = np.diag([*spacing, 1.0])
    matrix[:3, 3] = origin
    return Grid(tuple(math.floor(n + 0.5) + 1 for n in (reach / spacing)[::-1]), matrix)


def grid_in_box(box_to_reference: np.ndarray, size: np.ndarray, spacing: Sequence[float]) -> Grid:
    """Voxels that fill a box of `size`, which is centred on its own origin."""
    lengths = np.linalg.norm(box_to_reference[:3, :3], axis=0)
    counts = np.maximum(1, np.rint(size * lengths / spacing))
    local = Grid.centred(counts[::-1].tolist(), np.divide(spacing, lengths))
    return Grid(local.shape, box_to_reference @ local.ijk_to_ras)


def memory_needed(
    grid: Grid, settings: ReconstructionSettings, channels: int = 1, itemsize: int = 1
) -> int:
    """Bytes for the working voxels, their weights, the volume and a copy of it."""
    value, working = (itemsize, itemsize + 2) if settings.exact else (4, 16)
    return math.prod(grid.shape) * (channels * (working + 2 * value) + 4)


def require_room(
    grid: Grid, settings: ReconstructionSettings, channels: int = 1, itemsize: int = 1
) -> None:
    """Refuse a volume that will not fit, with a spacing that would."""
    needed, room = memory_needed(grid, settings, channels, itemsize), 0.8 * free_memory()
    per_voxel, reach = needed / math.prod(grid.shape), np.array(grid.shape[::-1], float)
    reach *= grid.spacing
    spacing = float(grid.spacing.min())
    while per_voxel * np.prod(reach / spacing + 2) > max(room, 1e6):
        spacing *= 1.05
    step = 10.0 ** (math.floor(math.log10(spacing)) - 1)
    require_memory(
        needed,
        f"A volume of {describe_size(grid)}",
        f"Use a spacing of {math.ceil(spacing / step) * step:g} mm or more, or a smaller region. "
        f"If the sweep is not really {reach.max():.0f} mm long, check the calibration.",
    )


def describe_size(grid: Grid) -> str:
    return f"{' x '.join(map(str, grid.shape[::-1]))} voxels"
