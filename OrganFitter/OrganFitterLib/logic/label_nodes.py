"""Segmentations and label maps, read as picks, regions or an atlas, and written from labels."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from OrganFitterLib.core.atlas import Atlas, make_atlas
from OrganFitterLib.core.legend import STATUS_TAG, Legend, legend_from_titles, title_of
from OrganFitterLib.core.masks import merge_masks, region_voxels
from OrganFitterLib.core.organs import MOUSE_ORGANS, Organ, OrganTable, Status, make_table
from OrganFitterLib.core.phantom import built_in_mouse
from OrganFitterLib.core.picks import Pick, one_animal, pick_from_mask, picks_from_labels
from OrganFitterLib.core.regions import Region, check_coverage, regions_from_labels, with_unions
from OrganFitterLib.core.voxels import as_labels, values_in
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.records import get_json, set_json
from PerspicaLib.logic.segments import (
    Segment,
    find_segment,
    segment_ids,
    segment_tag,
    segment_volume,
    write_segments,
)
from PerspicaLib.logic.volumes import volume_from_node

SEGMENTATION = "vtkMRMLSegmentationNode"
_LEGEND = "Perspica.OrganLegend"


def write_organs(node: Any, labels: Volume, legend: Legend) -> None:
    """A segment for each organ that has a voxel. Its ID is the organ's name."""
    present = values_in(labels.array)
    segments = [_segment(o, legend.status_of(o.name)) for o in legend.table if o.value in present]
    write_segments(node, labels, segments)
    set_json(node, _LEGEND, legend.as_dict())


def read_legend(node: Any, default: OrganTable = MOUSE_ORGANS) -> Legend:
    """Names and colours as they are now, with the groups and the animal as they were stored."""
    if not node.IsA(SEGMENTATION):
        return _colour_table_legend(node) or Legend(default)
    now = _segments(node)[0]
    stored = get_json(node, _LEGEND)
    return Legend.from_dict(stored, f"'{node.GetName()}'").edited(now) if stored else now


def read_picks(node: Any, grid: Grid, default: OrganTable, region: Grid | None) -> list[Pick]:
    """Every segment or label that is not an earlier fit's estimate."""
    legend = read_legend(node, default)
    if not node.IsA(SEGMENTATION):
        return picks_from_labels(_labels(node), legend, grid, region)
    estimates = [name for name, status in legend.status.items() if status.is_estimate]
    masks = {organ.name: one_animal(mask, region) for organ, mask in _masks(node, estimates)}
    return [pick_from_mask(name, mask, grid) for name, mask in masks.items() if mask.array.any()]


def read_regions(node: Any, grid: Grid) -> tuple[list[Region], Legend]:
    """The segments as they are now. They may overlap."""
    legend = read_legend(node)
    if not node.IsA(SEGMENTATION):
        return regions_from_labels(_labels(node), legend, grid), legend
    organs = []
    for organ, mask in _masks(node):
        voxels = region_voxels(mask, grid)
        check_coverage(organ.name, np.flatnonzero(mask.array), mask.grid, voxels, grid)
        organs.append(Region(organ.name, voxels, legend.status_of(organ.name), organ.colour))
    return with_unions(organs, legend.table.groups, legend.status), legend


def read_atlas_node(node: Any) -> Atlas:
    """`None` is the built-in mouse."""
    if node is None:
        return built_in_mouse()
    table = read_legend(node).table
    if not node.IsA(SEGMENTATION):
        return make_atlas(_labels(node), table, node.GetName())
    masks = {organ.value: mask for organ, mask in _masks(node)}
    if not masks:
        raise PerspicaError(f"The atlas '{node.GetName()}' has no segment. Choose another.")
    return make_atlas(merge_masks(masks), table, node.GetName())


def atlas_names(node: Any) -> list[str]:
    """What can be picked with an atlas, without reading its voxels."""
    table = MOUSE_ORGANS if node is None else read_legend(node).table
    return make_table(table.organs, table.groups).names


def _segment(organ: Organ, status: Status) -> Segment:
    title = title_of(organ.name, status)
    return Segment(organ.value, organ.name, title, organ.colour, {STATUS_TAG: status.word})


def _labels(node: Any) -> Volume:
    if not node.IsA("vtkMRMLScalarVolumeNode"):
        raise PerspicaError(f"'{node.GetName()}' is no segmentation or label map. Choose one.")
    return as_labels(volume_from_node(node), f"'{node.GetName()}'")


def _segments(node: Any) -> tuple[Legend, Sequence[str]]:
    """A legend of the segments, and their IDs in its order."""
    ids = segment_ids(node)
    segments = [find_segment(node, key) for key in ids]
    values = [segment.GetLabelValue() for segment in segments]
    if len(set(values)) < len(values):  # Overlapping segments lie in layers, which reuse values.
        values = list(range(1, len(ids) + 1))
    tags = {v: segment_tag(node, key, STATUS_TAG) for v, key in zip(values, ids, strict=True)}
    by_value = dict(zip(values, segments, strict=True))
    legend = legend_from_titles(
        {value: segment.GetName() or "" for value, segment in by_value.items()},
        {value: word for value, word in tags.items() if word},
        {value: segment.GetColor() for value, segment in by_value.items()},
    )
    return legend, ids


def _masks(node: Any, skipped: Collection[str] = ()) -> Iterator[tuple[Organ, Volume]]:
    legend, ids = _segments(node)
    for organ, key in zip(legend.table, ids, strict=True):
        if organ.name not in skipped and (mask := segment_volume(node, key)).array.any():
            yield organ, mask


def _colour_table_legend(node: Any) -> Legend | None:
    """Slicer's own tables name every value, but not after this image's organs."""
    display = node.GetDisplayNode() if node.IsA("vtkMRMLScalarVolumeNode") else None
    table = display.GetColorNode() if display else None
    if table is None or table.GetSingletonTag() or not table.IsA("vtkMRMLColorTableNode"):
        return None
    values = [
        value for value in range(1, table.GetNumberOfColors()) if table.GetColorDefined(value)
    ]
    colours = {value: table.GetLookupTable().GetTableValue(value)[:3] for value in values}
    return legend_from_titles({value: table.GetColorName(value) for value in values}, {}, colours)
