"""The placed atlas, the outline and the picks, put together in one label map."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage

from OrganFitterLib.core.organs import BODY, Organ, OrganTable, colour_for
from OrganFitterLib.core.picks import Pick
from OrganFitterLib.core.voxels import indices, union_of
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume

_FIRST_FREE_VALUE = 200
_MAY_BE_COLD = ("lungs", "brain")  # Under thin skin they can pass for air, and are not trimmed.


def table_with(table: OrganTable, extra: Sequence[Pick]) -> OrganTable:
    """With the picks that the atlas lacks, under their own values where these are free."""
    organs = list(table)
    for pick in extra:
        used = {organ.value for organ in organs}
        value = pick.value
        if value is None or value in used:
            value = max(_FIRST_FREE_VALUE, max(used) + 1)
        organs.append(Organ(value, pick.name, colour_for(value)))
    return OrganTable(tuple(organs), table.groups)


def keep_to(
    labels: np.ndarray, outline: Volume | None, allowed: np.ndarray | None, table: OrganTable
) -> None:
    """Trim the labels to the body's outline, fill it, and clear all outside the animal's region."""
    if outline is not None:
        tissue = outline.array > 0
        cold = [value for name in _MAY_BE_COLD for value in table.values(name)]
        labels[~tissue & ~np.isin(labels, cold)] = 0
        if body := table.named(BODY):
            labels[tissue & (labels == 0)] = body.value
    if allowed is not None:
        labels[~allowed] = 0


def paint_picks(
    labels: np.ndarray,
    picks: Sequence[Pick],
    table: OrganTable,
    placed: Mapping[int, np.ndarray],
    grid: Grid,
) -> None:
    """A picked organ replaces the placed one. A picked group is shared out among its members."""
    replaced = [value for pick in picks for value in table.values(pick.name)]
    labels[np.isin(labels, replaced)] = (*table.values(BODY), 0)[0]
    for pick in sorted(picks, key=lambda pick: (pick.name not in table.groups, -pick.volume_mm3)):
        np.put(labels, pick.voxels, _share_out(pick.voxels, table.values(pick.name), placed, grid))


def _share_out(
    voxels: np.ndarray, values: Sequence[int], placed: Mapping[int, np.ndarray], grid: Grid
) -> np.ndarray:
    """For each voxel, the nearest of these placed labels, once they are centred on the voxels."""
    found = [value for value in values if value in placed]
    if len(found) < 2 or not voxels.size:
        return np.array((found or values)[:1])
    own, members = indices(voxels, grid), indices(union_of(placed, found), grid)
    members += np.rint(own.mean(axis=0) - members.mean(axis=0)).astype(int)
    both = np.concatenate([own, members])
    box = np.zeros(np.ptp(both, axis=0) + 1, np.int32)
    own_at, members_at = (tuple((ijk - both.min(axis=0)).T) for ijk in (own, members))
    box[members_at] = np.repeat(found, [len(placed[value]) for value in found])
    nearest = ndimage.distance_transform_edt(
        box == 0, grid.spacing, return_distances=False, return_indices=True
    )
    return box[tuple(along[own_at] for along in nearest)]
