"""The doubts that a user should hear about picks and a fit."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from OrganFitterLib.core.atlas import Atlas
from OrganFitterLib.core.organs import BODY
from OrganFitterLib.core.picks import Pick
from OrganFitterLib.core.placement import Placement
from OrganFitterLib.core.pose import letter_of, turn_by
from OrganFitterLib.core.settings import FitSettings
from OrganFitterLib.core.voxels import indices, positions, radius_of, some
from OrganFitterLib.core.warp_fit import misfit
from PerspicaLib.core.errors import warn
from PerspicaLib.core.grid import Grid, transform_points
from PerspicaLib.core.positions import POSITIONS, gantry_to_ras
from PerspicaLib.core.scan import ScanFacts

FAR = "far outside the picks"
SMALL = "too small for the voxels"
OUTSIDE = "partly outside the body"
CUT = "cut by the edge of the image"
LOST = "in no voxel"

_ADVICE = {
    FAR: "The place is a guess: pick an organ nearby.",
    SMALL: "Expect the curve to show mostly the surroundings.",
    OUTSIDE: "Check the place in the slices, or pick the organ.",
    CUT: "The centre of such a pick is unsure, and so is the fit near it.",
    LOST: "Too small, outside the body, or covered by a pick: there is no curve.",
}
_FAR_MM = 8.0
_MIN_VOXELS = 27
_MIN_SHARE_INSIDE = 0.7
_CLEARLY_LIKELIER = 8.0  # In misfit, which is twice a log-likelihood: 55 to 1.
_MISFIT_PER_FREEDOM = 8.0
_MAX_PICKS_TO_SWAP = 16
_MIN_GROUP_RADIUS = 0.6
_PLAUSIBLE_SIZES = (0.6, 1.6)


def check_picks(picks: Sequence[Pick], atlas: Atlas) -> None:
    """Four picks off one plane have a handedness, so they show a mirror image or a swap."""
    if len(picks) < 3:
        return
    guess = np.eye(3)
    given = misfit(picks, atlas, guess)
    options = {}
    if len(picks) >= 4:
        options["the scan is mirrored (see Mirror, --flip)"] = misfit(picks, atlas, -guess)
        for a, b in itertools.combinations(picks[:_MAX_PICKS_TO_SWAP], 2):
            names = {a.name: b.name, b.name: a.name}
            swapped = [dataclasses.replace(p, name=names.get(p.name, p.name)) for p in picks]
            options[f"{a.name} and {b.name} are swapped"] = misfit(swapped, atlas, guess)
    best = min(options.values(), default=given)
    if best < given - _CLEARLY_LIKELIER and best < given / 2:
        likely = [text for text, cost in options.items() if cost < (best + given) / 2]
        likely.sort(key=options.__getitem__)
        warn(f"The picks look as if {', or '.join(likely[:3])}. They were fitted as given.")
    elif given > _MISFIT_PER_FREEDOM * (3 * len(picks) - 6):
        warn("The picks do not lie as the atlas's organs do. Check each one's name and place.")


def check_groups(picks: Sequence[Pick], atlas: Atlas, grid: Grid) -> None:
    """One kidney picked as "kidneys" would pull the whole atlas to its side."""
    for pick in picks:
        if pick.name in atlas.table.groups and pick.voxels.size and not pick.cut:
            radius = radius_of(positions(some(pick.voxels, 2000), grid))
            if radius < _MIN_GROUP_RADIUS * atlas.shape(pick.name).radius_mm:
                warn(
                    f"The pick of {pick.name} spans only a part of that group, and the fit takes "
                    "it for the whole. Pick all of it, or pick its members by their own names."
                )


def position_found(placement: Placement, facts: ScanFacts) -> str:
    """The DICOM code nearest to how the fitted animal lies in the scanner."""
    mirror = np.diag([-1.0 if axis in facts.flipped else 1.0 for axis in "RAS"])
    to_gantry = gantry_to_ras(facts.position).T @ mirror @ placement.rotation @ mirror
    return max(POSITIONS, key=lambda code: np.trace(gantry_to_ras(code) @ to_gantry))


def check_pose(placement: Placement, atlas: Atlas, settings: FitSettings, facts: ScanFacts) -> None:
    if ((placement.rotation * turn_by(settings.angles)).sum(axis=0)[1:] < 0.5).any():
        head, belly = (letter_of(placement.rotation[:, axis]) for axis in (2, 1))
        warn(
            f"The animal's head points to {head} and its belly to {belly}, so it lies nearest to "
            f"the position {position_found(placement, facts)}, and not as the scan states. The fit "
            "follows the animal."
        )
    largest = max(atlas.table, key=lambda organ: atlas.shape(organ.name).volume_mm3).name
    clouds = placement.to_scan(largest, 400), atlas.shape(largest).points[:400]
    spreads = [radius_of(points) for points in clouds]
    if spreads[1] and not _PLAUSIBLE_SIZES[0] < spreads[0] / spreads[1] < _PLAUSIBLE_SIZES[1]:
        warn(
            f"The fit makes the animal {spreads[0] / spreads[1]:.2g} times as long as the atlas. "
            "Check the picks and the voxel size, or use an atlas of this species."
        )


def span_of(names: Sequence[str], atlas: Atlas) -> tuple[float, float]:
    """From the first to the last of these organs, along the atlas's body."""
    along = [_along_body(name, atlas) for name in names]
    return min(along), max(along)


def size_doubts(voxels: np.ndarray, grid: Grid) -> tuple[str, ...]:
    """Too few voxels, or, as the thesis has it, under two voxels across."""
    if not voxels.size or len(voxels) > 1000 * _MIN_VOXELS:
        return ()
    thin = not np.ptp(indices(voxels, grid), axis=0).all()
    return (SMALL,) if thin or len(voxels) < _MIN_VOXELS else ()


def place_doubts(
    name: str, voxels: np.ndarray, span: tuple[float, float], atlas: Atlas, placement: Placement
) -> tuple[str, ...]:
    """`voxels` are the organ's as it was placed, before the outline trimmed it."""
    doubts = []
    if not span[0] - _FAR_MM <= _along_body(name, atlas) <= span[1] + _FAR_MM:
        doubts.append(FAR)
    outline = None if name == BODY else placement.outline
    if outline and voxels.size and outline.array.ravel()[voxels].mean() < _MIN_SHARE_INSIDE:
        doubts.append(OUTSIDE)
    return tuple(doubts)


def summarise(doubts: Mapping[str, Sequence[str]]) -> None:
    """One warning for each kind of doubt."""
    for doubt, advice in _ADVICE.items():
        if names := [name for name, found in doubts.items() if doubt in found]:
            warn(f"{doubt.capitalize()}: {', '.join(names)}. {advice}")


def _along_body(name: str, atlas: Atlas) -> float:
    return float(transform_points(atlas.to_body, atlas.shape(name).centre)[2])
