"""The default method: a rigid pose from the picks, then a regularised warp."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from OrganFitterLib.core import pose as poses
from OrganFitterLib.core.atlas import Atlas
from OrganFitterLib.core.outline import Sections, find_outline, long_axis, overlap
from OrganFitterLib.core.picks import Pick
from OrganFitterLib.core.placement import paint_through
from OrganFitterLib.core.pose import Pose
from OrganFitterLib.core.settings import FitSettings
from OrganFitterLib.core.warp import Landmarks, Warp, solve
from PerspicaLib.core.errors import warn
from PerspicaLib.core.grid import Grid, transform_points
from PerspicaLib.core.volume import Volume

# How far, in mm, a pick's centre strays from where its surroundings put it: across and along the
# body. The kidneys shift against each other, and the bladder travels toward the head as it fills.
_SPREAD_MM = (0.7, 0.7, 0.7)
_SPREADS_MM = {
    "kidney_right": (1.0, 1.0, 1.0),
    "kidney_left": (1.0, 1.0, 1.0),
    "bladder": (1.5, 1.5, 4.0),
    "testes": (2.0, 2.0, 4.0),
    "bones": (3.0, 3.0, 8.0),
}
_CUT_SPREAD_MM = 2.5
_OUTLINE_ROUNDS = 5
_MIN_OUTLINE_DICE = 0.65
_MIN_SECTIONS = 3
_MIN_SHARE_NEAR = 0.8
_STATED_POSE_BONUS = 0.03  # Of overlap: the outline must speak clearly against the user.
_PAINT_STEP_MM = 2.0


@dataclass(frozen=True)
class WarpPlacement:
    atlas: Atlas
    warp: Warp
    rotation: np.ndarray
    outline: Volume | None

    def to_scan(self, name: str, count: int) -> np.ndarray:
        return self.warp.to_scan(self.atlas.shape(name).points[:count])

    def paint(self, grid: Grid) -> np.ndarray:
        bounds = self.warp.to_scan(self.atlas.whole.points)
        scale = abs(np.linalg.det(self.warp.scan_to_body)) ** (-1 / 3)
        return paint_through(
            self.atlas.labels, self.warp.to_atlas, grid, bounds, _PAINT_STEP_MM * scale
        )


def fit_warp(
    image: Volume,
    picks: Sequence[Pick],
    atlas: Atlas,
    settings: FitSettings,
    allowed: np.ndarray | None,
    body: Volume | None,
) -> WarpPlacement:
    """`allowed` masks the animal's region. `body` is an outline that the user gave."""
    guess = poses.turn_by(settings.angles)
    centres = np.array([atlas.shape(pick.name).centre for pick in picks])
    start = poses.rigid_pose(centres, np.array([pick.centre for pick in picks]), guess, atlas.size)
    axes = poses.spread_axes(centres, atlas.size)
    starts = [start] if len(axes) > 1 else poses.rolls(start, [*axes, _long_axis(atlas)][0])
    if settings.outline and (body := body or find_outline(image, allowed, atlas, starts)):
        if not len(axes):
            starts = _along_outline(start, atlas, body)
        best = max(starts, key=lambda pose: _merit(pose, body, atlas, guess))
        if warp := _follow_outline(best, picks, atlas, body):
            return WarpPlacement(atlas, warp, best.rotation, body)
    if len(axes) < 2:
        warn(
            "The picks lie on one line or in one place, and no body outline was used, so the "
            "scan's stated position decides how the animal is turned. Check it, or pick three "
            "organs that span a triangle."
        )
    landmarks = _landmarks(start, picks, atlas)
    return WarpPlacement(atlas, _warp(start, atlas, solve(landmarks)[0]), start.rotation, None)


def misfit(picks: Sequence[Pick], atlas: Atlas, guess: np.ndarray) -> float:
    """How unlike an animal the picks lie: about 1 for each degree of freedom in them."""
    centres = np.array([atlas.shape(pick.name).centre for pick in picks])
    pose = poses.rigid_pose(centres, np.array([pick.centre for pick in picks]), guess, atlas.size)
    return solve(_landmarks(pose, picks, atlas))[1]


def _long_axis(atlas: Atlas) -> np.ndarray:
    return atlas.to_body[2, :3] * atlas.size


def _along_outline(start: Pose, atlas: Atlas, outline: Volume) -> list[Pose]:
    own, found = _long_axis(atlas), start.rotation.T @ long_axis(outline)
    ends = (start.turned(poses.shortest_turn(own, sign * found)) for sign in (1, -1))
    return list(itertools.chain.from_iterable(poses.rolls(pose, own) for pose in ends))


def _merit(pose: Pose, outline: Volume, atlas: Atlas, guess: np.ndarray) -> float:
    turn = poses.degrees_between(pose.rotation, guess) / 180
    return overlap(outline, atlas, pose) - _STATED_POSE_BONUS * turn


def _follow_outline(pose: Pose, picks: Sequence[Pick], atlas: Atlas, body: Volume) -> Warp | None:
    """`None` if the outline does not look like the atlas's body."""
    landmarks = _landmarks(pose, picks, atlas)
    coefficients = solve(landmarks)[0]
    sections = Sections(body, atlas, _scan_to_body(pose, atlas))
    for _ in range(_OUTLINE_ROUNDS):
        midline, dice = sections.compare(coefficients)
        coefficients = solve(landmarks + midline)[0]
    if dice < _MIN_OUTLINE_DICE or len(midline.points) < _MIN_SECTIONS:
        return None
    if sections.share_near < _MIN_SHARE_NEAR:
        warn(
            "The body's outline runs into something else, perhaps another animal, so it was not "
            "used. Give this animal a region of its own."
        )
        return None
    return _warp(pose, atlas, coefficients)


def _landmarks(pose: Pose, picks: Sequence[Pick], atlas: Atlas) -> Landmarks:
    spreads = [
        np.maximum(_SPREADS_MM.get(pick.name, _SPREAD_MM), pick.cut * _CUT_SPREAD_MM)
        for pick in picks
    ]
    return Landmarks(
        transform_points(_scan_to_body(pose, atlas), [pick.centre for pick in picks]),
        transform_points(atlas.to_body, [atlas.shape(pick.name).centre for pick in picks]),
        np.array(spreads),
    )


def _scan_to_body(pose: Pose, atlas: Atlas) -> np.ndarray:
    return atlas.to_body @ np.linalg.inv(pose.matrix)


def _warp(pose: Pose, atlas: Atlas, coefficients: np.ndarray) -> Warp:
    return Warp(_scan_to_body(pose, atlas), atlas.to_body, coefficients)
