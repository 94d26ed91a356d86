"""The regions that get a curve: organs, their groups, the whole body and the whole image."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from OrganFitterLib.core.legend import Legend
from OrganFitterLib.core.organs import BODY, EVERYTHING, WHOLE_BODY, Colour, Status, groups_among
from OrganFitterLib.core.voxels import inside, positions, some, voxels_by_label
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume

_GROUP_COLOUR = (0.35, 0.35, 0.4)
_WHOLLY_SEEN = 0.98


@dataclass(frozen=True, eq=False)
class Region:
    """`voxels` are the PET's; `None` is all of them. `members` is empty for an organ."""

    name: str
    voxels: np.ndarray | None
    status: Status = Status.UNDEFINED
    colour: Colour = _GROUP_COLOUR
    members: tuple[str, ...] = ()

    @property
    def is_union(self) -> bool:
        return bool(self.members) or self.voxels is None


def regions_from_labels(labels: Volume, legend: Legend, grid: Grid) -> list[Region]:
    """For a PET on `grid`. A voxel belongs to the label that holds its centre."""
    own = voxels_by_label(labels.array)
    same = labels.grid.matches(grid)
    on_pet = own if same else _resampled(labels, grid)
    if legend.status and not same and labels.grid.shape == grid.shape:
        warn(
            "The labels have the PET's voxel counts, but lie elsewhere or are turned. Check that "
            "the scan was not turned or flipped after the fit."
        )
    organs = []
    for organ in legend.table.covering(own):
        voxels = on_pet.get(organ.value, np.zeros(0, np.intp))
        if not same:
            check_coverage(organ.name, own[organ.value], labels.grid, voxels, grid)
        organs.append(Region(organ.name, voxels, legend.status_of(organ.name), organ.colour))
    return with_unions(organs, legend.table.groups, legend.status)


def _resampled(labels: Volume, grid: Grid) -> dict[int, np.ndarray]:
    # SciPy takes as long to import as all curves take to measure, and only this case needs it.
    from PerspicaLib.core.resample import resample

    return voxels_by_label(resample(labels, grid, "nearest").array)


def check_coverage(
    name: str, own: np.ndarray, own_grid: Grid, voxels: np.ndarray, grid: Grid
) -> None:
    """Warn where a region given on another grid is not all there on the PET's."""
    seen = inside(positions(some(own, 2000), own_grid), grid).mean()
    if seen and not voxels.size:
        warn(f"{name} holds no voxel centre of the PET, so it has no curve.")
    elif voxels.size and seen < _WHOLLY_SEEN:
        warn(f"{name} reaches outside the PET. Its curve and volume are of the part inside.")


def with_unions(
    organs: Sequence[Region], groups: Mapping[str, tuple[str, ...]], status: Mapping[str, Status]
) -> list[Region]:
    """The organs that hold a voxel, then their groups. `status` also knows the unseen members."""
    seen = {organ.name: organ for organ in organs if organ.voxels is None or organ.voxels.size}
    if not seen:
        raise PerspicaError(
            "No labelled region lies in the PET. Check that the labels belong to this scan, and "
            "that neither was moved, turned or flipped without the other."
        )
    unions = groups_among(seen, groups)
    if BODY in seen and WHOLE_BODY not in seen:
        unions[WHOLE_BODY] = tuple(seen)
    regions = list(seen.values())
    for name, members in unions.items():
        parts = [seen[member] for member in members]
        states = {part.status for part in parts}
        states |= {status[m] for m in groups.get(name, ()) if status.get(m) is Status.UNSEEN}
        voxels = _union([part.voxels for part in parts if part.voxels is not None])
        regions.append(Region(name, voxels, status.get(name, _joint(states)), members=members))
    return regions if EVERYTHING in seen else [*regions, Region(EVERYTHING, None)]


def _union(parts: Sequence[np.ndarray]) -> np.ndarray:
    member = np.zeros(max(int(part.max()) for part in parts) + 1, bool)
    for part in parts:
        member[part] = True
    return np.flatnonzero(member)


def _joint(states: set[Status]) -> Status:
    """A union is no surer than its least sure member."""
    if states & {Status.TRUNCATED, Status.UNSEEN}:
        return Status.TRUNCATED
    return next(s for s in (Status.PLACED, Status.UNDEFINED, Status.PICKED) if s in states)
