"""From picks to a label map of all organs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from OrganFitterLib.core import review
from OrganFitterLib.core.atlas import Atlas
from OrganFitterLib.core.labelling import keep_to, paint_picks, table_with
from OrganFitterLib.core.legend import LEGEND_KEY, Legend
from OrganFitterLib.core.organs import BODY, OrganTable, Status
from OrganFitterLib.core.picks import Pick, region_mask, within
from OrganFitterLib.core.placement import Placement
from OrganFitterLib.core.settings import FitSettings
from OrganFitterLib.core.thesis_fit import ThesisPlacement, fit_thesis, thesis_scales
from OrganFitterLib.core.voxels import inside, union_of, voxels_by_label
from OrganFitterLib.core.warp_fit import fit_warp
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.scan import ScanFacts
from PerspicaLib.core.volume import Volume

_BYTES_PER_VOXEL = 24
_POINTS_PER_STATUS = 400
_WHOLLY_SEEN = 0.99


@dataclass(frozen=True)
class Finding:
    """A line of the report. `dice` compares a pick with the organ that was placed there."""

    name: str
    status: Status
    volume_mm3: float
    dice: float | None
    doubts: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        status = self.status
        marks = {"status": status.word, "flag": status.value, "estimate": status.is_estimate}
        return {**vars(self), **marks}


@dataclass(frozen=True)
class Fit:
    labels: Volume
    legend: Legend
    findings: tuple[Finding, ...]
    measures: Mapping[str, Any]

    def as_dict(self) -> dict[str, Any]:
        """What the fit found by itself, for its record."""
        organs = [finding.as_dict() for finding in self.findings]
        return {**self.measures, "organs": organs, LEGEND_KEY: self.legend.as_dict()}


def fit_organs(
    image: Volume,
    picks: Sequence[Pick],
    atlas: Atlas,
    settings: FitSettings,
    *,
    region: Grid | None = None,
    animal: str = "",
    progress: Progress = SILENT,
) -> Fit:
    """Label the animal in `image`, the image that was picked on. Picks are kept as they are.

    A pick named "body" is the outline. One that the atlas lacks, such as a tumour, does not steer.
    """
    grid = image.grid
    require_memory(_BYTES_PER_VOXEL * image.array.size, "The fit", "Crop the scan to the animal.")
    progress.update(0, "Fitting the atlas")
    steering, extra, body = _sort_picks(within(picks, region), atlas, grid)
    allowed = None if region is None else region_mask(region, grid)
    review.check_picks(steering, atlas)
    review.check_groups(steering, atlas, grid)
    placement: Placement
    if settings.method == "thesis":
        placement = fit_thesis(steering, grid, atlas, settings, progress.part(0, 0.5))
    else:
        placement = fit_warp(image, steering, atlas, settings, allowed, body)
    review.check_pose(placement, atlas, settings, image.facts)
    progress.update(0.5, "Labelling")
    table = table_with(atlas.table, extra)
    labels = placement.paint(grid).astype(np.min_scalar_type(max(o.value for o in table)))
    placed = voxels_by_label(labels)
    keep_to(labels, body or placement.outline, allowed, table)
    paint_picks(labels, [*extra, *steering], table, placed, grid)
    progress.update(0.8, "Checking the organs")
    findings = _findings(labels, placed, table, [*extra, *steering], atlas, placement, grid, region)
    review.summarise({finding.name: finding.doubts for finding in findings})
    legend = Legend(table, {f.name: f.status for f in findings}, animal, region is not None)
    measures = _measures(steering, atlas, placement, image.facts, region)
    return Fit(Volume(labels, grid.ijk_to_ras), legend, findings, measures)


def _sort_picks(
    picks: Sequence[Pick], atlas: Atlas, grid: Grid
) -> tuple[list[Pick], list[Pick], Volume | None]:
    """Those that steer the fit, those that the atlas lacks, and the body's mask."""
    organs = [pick for pick in picks if pick.name != BODY]
    steering = [pick for pick in organs if pick.name in atlas.table.names]
    extra = [pick for pick in organs if pick.name not in atlas.table.names]
    if not steering:
        found = ", ".join(pick.name for pick in picks[:8]) or "none"
        known = ", ".join(f"{o.name} {o.value}" for o in atlas.table.organs[:40] if o.name != BODY)
        raise PerspicaError(
            f"No organ of the atlas is picked (picks on this animal: {found}). Pick at least one, "
            f"best three, under its name or label value: {known}."
        )
    if not any(pick.voxels.size for pick in steering):
        raise PerspicaError("All picks lie outside the PET. Check that they belong to this scan.")
    if extra:
        names = ", ".join(pick.name for pick in extra)
        warn(f"The atlas has no {names}: kept as picked, but not used to place the other organs.")
    body = next((pick for pick in picks if pick.name == BODY and pick.voxels.size), None)
    if body is None:
        return steering, extra, None
    mask = np.zeros(grid.shape, np.uint8)
    for pick in picks:
        np.put(mask, pick.voxels, 1)
    return steering, extra, Volume(mask, grid.ijk_to_ras)


def _findings(
    labels: np.ndarray,
    placed: Mapping[int, np.ndarray],
    table: OrganTable,
    picks: Sequence[Pick],
    atlas: Atlas,
    placement: Placement,
    grid: Grid,
    region: Grid | None,
) -> tuple[Finding, ...]:
    final = voxels_by_label(labels)
    picked = {pick.name: pick for pick in picks}
    span = review.span_of([name for name in picked if name in atlas.table.names], atlas)
    findings = []
    for name in [*(organ.name for organ in table), *(g for g in table.groups if g in picked)]:
        voxels, before = (union_of(found, table.values(name)) for found in (final, placed))
        dice, doubts = None, review.size_doubts(voxels, grid)
        if pick := picked.get(name):
            status = Status.PICKED if voxels.size else Status.UNSEEN
            doubts += (review.CUT,) if pick.cut else ()
            if name in atlas.table.names and voxels.size:
                dice = 2 * np.isin(pick.voxels, before).sum() / (len(pick.voxels) + len(before))
        else:
            points = placement.to_scan(name, _POINTS_PER_STATUS)
            seen = inside(points, grid) & (region is None or inside(points, region))
            whole = Status.PLACED if seen.mean() >= _WHOLLY_SEEN else Status.TRUNCATED
            status = whole if voxels.size else Status.UNSEEN
            if voxels.size:
                doubts += review.place_doubts(name, before, span, atlas, placement)
            elif seen.any():
                doubts += (review.LOST,)
        findings.append(Finding(name, status, len(voxels) * grid.voxel_mm3, dice, doubts))
    return tuple(findings)


def _measures(
    picks: Sequence[Pick],
    atlas: Atlas,
    placement: Placement,
    facts: ScanFacts,
    region: Grid | None,
) -> dict[str, Any]:
    scales = thesis_scales(picks, atlas)
    measures = {
        "atlas": atlas.name,
        "position_found": review.position_found(placement, facts),
        "flipped": facts.flipped,
        "rotation": placement.rotation,
        "outline_used": placement.outline is not None,
        "volume_scale": scales.volume,
        "distance_scale": scales.distance,
        "region_to_ras": None if region is None else region.ijk_to_ras,
    }
    if isinstance(placement, ThesisPlacement):
        measures["angles"] = placement.angles
    return measures


def describe_measures(measures: Mapping[str, Any]) -> str:
    flipped = ", ".join(measures["flipped"])
    return (
        f"The picks have {measures['volume_scale']:.2f} times the atlas's size and, for that size, "
        f"lie {measures['distance_scale']:.2f} times as far apart (1 is a match). Position: "
        f"{measures['position_found']}{flipped and f', flipped along {flipped}'}. The body outline "
        f"was {'used' if measures['outline_used'] else 'not used'}."
    )
