"""Regional means. A voxel counts by the share of it that lies in the region."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import ndimage

from PerspicaLib.core.boxes import box_around, box_inside, sub_grid
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Image, Volume

COLUMNS = ("region", "frame", "start_s", "duration_s", "volume_ml", "mean", "sd", "units")
MAX_REGIONS = 5000
PURE_GREY = "pure grey matter"


def is_pure_grey(record: Mapping[str, Any] | None) -> bool:
    return bool(record and record.get("estimated", {}).get("content") == PURE_GREY)


def label_regions(labels: Volume) -> dict[str, Volume]:
    """A mask for each label above 0, cut to its bounds."""
    values, numbers = np.unique(labels.array, return_inverse=True)
    if len(values) > MAX_REGIONS or not np.array_equal(values, np.rint(values)):
        raise PerspicaError(f"The labels must be at most {MAX_REGIONS} different whole numbers.")
    boxes = ndimage.find_objects(numbers.reshape(labels.grid.shape) + 1)
    return {
        f"{value:.0f}": Volume(labels.array[box] == value, sub_grid(labels.grid, box).ijk_to_ras)
        for value, box in zip(values, boxes, strict=True)
        if value > 0
    }


def regional_means(
    image: Image, regions: Mapping[str, Volume], skip_zeros: bool, progress: Progress = SILENT
) -> Iterator[tuple[Any, ...]]:
    """Rows of `COLUMNS`. Pure grey matter needs `skip_zeros`: its zeros stand for no value."""
    shares = {
        name: _shares(regions[name], image.grid) for name in progress.each(regions, "Measuring")
    }
    if not any(weights.size for _, weights in shares.values()):
        raise PerspicaError("No region lies inside the image. Register them to each other first.")
    for index, frame in enumerate(image.frames()):
        times = (*frame.timing.start_s, *frame.timing.duration_s) if frame.timing else (np.nan,) * 2
        for name, (voxels, weights) in shares.items():
            values = frame.array[voxels].astype(float)
            used = np.isfinite(values) & ((values != 0) | (not skip_zeros))
            values, weights = values[used], weights[used]
            mean = np.average(values, weights=weights) if used.any() else np.nan
            spread = np.average((values - mean) ** 2, weights=weights) if used.any() else np.nan
            volume = weights.sum(dtype=float) * image.grid.voxel_mm3 / 1000
            yield name, index + 1, *times, volume, mean, np.sqrt(spread), image.units


def _shares(mask: Volume, grid: Grid) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    box = box_inside(grid, box_around(grid, mask.grid.corners))
    if any(side.stop <= side.start for side in box):
        return (np.zeros(0, int),) * 3, np.zeros(0)
    shares = resample(mask, sub_grid(grid, box), "average").array
    inside = np.nonzero(shares > 1e-4)
    voxels = tuple(index + side.start for index, side in zip(inside, box, strict=True))
    return voxels, shares[inside].astype(float)
