"""The anatomy, from whichever nodes hold it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from AnatomyMAPLib.core.tissues import TISSUES, Anatomy
from AnatomyMAPLib.logic.sinograms import ScannerFrame, volume_beside
from PerspicaLib.core.boxes import box_around, sub_grid
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.segments import find_segment, segment_ids, segment_volume

# Tried in this order, since "Cerebellum white matter" and "wm-lh-insula" name a grey part too.
_NAMES = (
    (1, r"white|\bwm\b|corpus callosum|^cc "),
    (2, r"\bcsf\b|cerebrospinal|ventricle|lat vent"),
    (
        0,
        r"gr[ae]y|\bgm\b|cortex|\bctx\b|gyrus|thalam|caudate|putamen|pallid|striatum|hippocamp|"
        r"amygdala|accumbens",
    ),
)


@dataclass(frozen=True)
class Tissues:
    """Either maps from 0 to 1, 100 or 255, of which `csf` is optional; or `labels`.

    `labels` is a label map, or a segmentation whose segments are named for their tissue.
    """

    gm: Any = None
    wm: Any = None
    csf: Any = None
    labels: Any = None

    @property
    def inputs(self) -> dict[str, Any]:
        return dict(vars(self))


def read_tissues(tissues: Tissues, frame: ScannerFrame | None = None) -> Callable[[], Anatomy]:
    """Copy the voxels now. The returned function, which is slower, needs no scene."""
    maps = [node for node in (tissues.gm, tissues.wm, tissues.csf) if node]
    if bool(tissues.labels) == bool(maps) or (maps and not (tissues.gm and tissues.wm)):
        raise PerspicaError("Choose either grey and white matter maps, or labels.")
    if tissues.labels and tissues.labels.IsA("vtkMRMLSegmentationNode"):
        masks = _segment_masks(tissues.labels)
        return lambda: Anatomy(*(_union(parts) for parts in masks if parts))
    volumes = [volume_beside(node, frame) for node in maps or [tissues.labels]]
    if any(volume.components > 1 for volume in volumes):
        raise PerspicaError("A tissue map has several values per voxel. Choose a scalar volume.")
    return lambda: Anatomy.from_maps(*volumes) if maps else Anatomy.from_labels(*volumes)


def sort_segments(node: Any) -> list[list[str]]:
    """The IDs of the segments of grey matter, white matter, CSF and none of these, by name."""
    groups: list[list[str]] = [[], [], [], []]
    for key in segment_ids(node):
        name = re.sub(r"[\W_]+", " ", find_segment(node, key).GetName().lower())
        groups[next((n for n, pattern in _NAMES if re.search(pattern, name)), 3)].append(key)
    return groups


def _segment_masks(node: Any) -> list[list[Volume]]:
    *groups, others = sort_segments(node)
    masks = [[segment_volume(node, key) for key in keys] for keys in groups]
    masks = [[mask for mask in parts if mask.array.any()] for parts in masks]
    for name, parts in zip(TISSUES[:2], masks, strict=False):
        if not parts:
            raise PerspicaError(
                f"'{node.GetName()}' has no filled segment named for {name}. Put '{name}' in the "
                "name of each one."
            )
    if others:
        names = ", ".join(find_segment(node, key).GetName() for key in others[:8])
        warn(f"{len(others)} segments are not named for a tissue, and were left out: {names}.")
    return masks


def _union(masks: list[Volume]) -> Volume:
    corners = np.concatenate([mask.grid.corners for mask in masks])
    grid = sub_grid(masks[0].grid, box_around(masks[0].grid, corners))
    require_memory(8.0 * np.prod(grid.shape, dtype=float), "The segments", "Use larger voxels.")
    union = np.zeros(grid.shape, np.float32)
    for mask in masks:
        box = box_around(grid, mask.grid.corners)
        np.maximum(union[box], resample(mask, sub_grid(grid, box), "nearest").array, out=union[box])
    return Volume(union, grid.ijk_to_ras)
