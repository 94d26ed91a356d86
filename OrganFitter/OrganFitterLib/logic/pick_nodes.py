"""The segmentation that holds an animal's picks."""

import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from OrganFitterLib.core.organs import MOUSE_ORGANS, OrganTable, colour_for, organ_key
from OrganFitterLib.core.picks import Pick, pick_from_mask
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.segments import (
    Segment,
    segment_ids,
    segment_tag,
    segment_volume,
    write_segments,
)

_GROWN_TAG = "PerspicaGrownFromClick"


def write_grown(node: Any, picks: Sequence[Pick], grid: Grid, table: OrganTable) -> None:
    """Replace the segments of earlier clicks. One that grew as before stays, with any edits."""
    marks = {pick.name: _fingerprint(pick, grid) for pick in picks}
    earlier = {key: segment_tag(node, key, _GROWN_TAG) for key in segment_ids(node)}
    for key, mark in earlier.items():
        if mark and key not in marks:
            node.RemoveSegment(key)
    changed = [pick for pick in picks if earlier.get(pick.name) != marks[pick.name]]
    _write(node, changed, grid, table, marks)


def write_copied(node: Any, pick: Pick, grid: Grid) -> None:
    _write(node, [pick], grid, MOUSE_ORGANS, {})


def segment_as_pick(segmentation: Any, segment: str, organ: str, grid: Grid) -> Pick:
    mask = segment_volume(segmentation, segment)
    pick = pick_from_mask(organ_key(organ), mask, grid) if mask.array.any() else None
    if pick is None or not pick.voxels.size:
        raise PerspicaError(
            f"That segment of '{segmentation.GetName()}' is empty or lies outside the PET. Choose "
            "another."
        )
    return pick


def _fingerprint(pick: Pick, grid: Grid) -> str:
    return f"{zlib.crc32(pick.voxels.astype(np.int64).tobytes()):x} of {math.prod(grid.shape)}"


def _write(
    node: Any, picks: Sequence[Pick], grid: Grid, table: OrganTable, marks: dict[str, str]
) -> None:
    labels = np.zeros(grid.shape, np.uint16)
    segments = []
    for value, pick in enumerate(picks, 1):
        np.put(labels, pick.voxels, value)
        organ = table.named(table.groups.get(pick.name, [pick.name])[0])
        colour = organ.colour if organ else colour_for(value)
        tags = {_GROWN_TAG: marks[pick.name]} if marks else {}
        segments.append(Segment(value, pick.name, pick.name, colour, tags))
    write_segments(node, Volume(labels, grid.ijk_to_ras), segments, keep_others=True)
