"""The transform repository: matrices named AToB, chained and inverted as needed."""

import functools
import re
from collections.abc import Iterable, Mapping

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.frames import OK, Pose

# A transform's name, and whether it is used inverted.
Step = tuple[str, bool]
_Links = dict[str, dict[str, Step]]


class NoChainError(PerspicaError):
    """No transforms join two coordinate frames."""


@functools.lru_cache(1024)
def split_name(name: str) -> tuple[str, str]:
    """ "ProbeToTrackerTransform" gives ("Probe", "Tracker")."""
    bare = re.sub("(?i)transform$", "", name.strip())
    one_case = bare in (bare.lower(), bare.upper())
    cuts = list(re.finditer("(?i)(?<=.)to(?=.)" if one_case else "(?<=.)To(?=[^a-z])", bare))
    if len(cuts) != 1:
        raise PerspicaError(
            f"'{name[:60]}' is not a transform's name. Join two coordinate frames with one To, "
            "as in ProbeToTracker."
        )
    source, target = bare[: cuts[0].start()], bare[cuts[0].end() :]
    if one_case:
        return source.capitalize(), target.capitalize()
    return source[0].upper() + source[1:], target[0].upper() + target[1:]


def pose_name(name: str) -> str:
    """The usual spelling: "probeToTrackerTransform" gives "ProbeToTracker"."""
    return "To".join(split_name(name))


def is_affine(matrix: np.ndarray) -> bool:
    """Whether a 4x4 matrix is finite, ends in 0 0 0 1 and keeps its first two axes apart.

    The third may be zero, as it is in some calibrations of a 2-D image.
    """
    (a, b, _, _), (c, d, _, _), (e, f, _, _), last = matrix.tolist()
    spans = a * d != b * c or a * f != b * e or c * f != d * e
    off = abs(last[0]) + abs(last[1]) + abs(last[2]) + abs(last[3] - 1)
    return bool(spans and off < 1e-6 and np.isfinite(matrix).all())


def with_depth_axis(matrix: np.ndarray) -> np.ndarray:
    """A 2-D image's matrix with its third column normal to the image, one mean pixel long."""
    across, down = matrix[:3, 0], matrix[:3, 1]
    normal = np.cross(across, down)
    completed = np.array(matrix, dtype=float)
    completed[:3, 2] = (
        normal / np.linalg.norm(normal) * np.linalg.norm([across, down], axis=1).mean()
    )
    return completed


class TransformRepository:
    """Stored transforms, such as calibrations. A frame's own poses join them for one look-up.

    Names of coordinate frames match in any letter case. `fixed` names a transform that the user
    chose, if there is one.
    """

    def __init__(self, poses: Mapping[str, Pose] | None = None) -> None:
        self._poses: dict[str, Pose] = {}
        self.fixed = ""
        for name, pose in (poses or {}).items():
            self.set(name, pose)

    @property
    def poses(self) -> Mapping[str, Pose]:
        return self._poses

    def set(self, name: str, pose: Pose | np.ndarray) -> None:
        """Add or update a transform. One that would give two ways between frames is refused."""
        source, target = split_name(name)
        name = f"{source}To{target}"
        pose = pose if isinstance(pose, Pose) else Pose(np.array(pose, dtype=float))
        if pose.matrix.shape != (4, 4) or (pose.valid and not is_affine(pose.matrix)):
            raise PerspicaError(
                f"{name} is not a usable matrix. Give 4 rows of 4 numbers, the last 0 0 0 1."
            )
        if source.lower() == target.lower():
            raise PerspicaError(f"{name} joins a coordinate frame to itself. Remove it.")
        others = {key: old for key, old in self._poses.items() if key.lower() != name.lower()}
        if loop := _routes(_forest(others), source).get(target.lower()):
            raise PerspicaError(
                f"{name} would close a loop with {', '.join(step for step, _ in loop)}. "
                "Remove one of them."
            )
        # Replaced whole, so that a look-up on another thread sees the old or the new.
        self._poses = {**others, name: pose}

    def with_fixed(self, name: str, matrix: np.ndarray) -> "TransformRepository":
        """A copy in which this transform replaces a stored way, and no frame's pose replaces it."""
        source, target = split_name(name)
        rival = [step for step, _ in _routes(_forest(self._poses), source).get(target.lower(), ())]
        copy = TransformRepository({n: p for n, p in self._poses.items() if n not in rival[:1]})
        copy.set(name, matrix)
        copy.fixed = pose_name(name)
        return copy

    def chain(
        self, source: str, target: str, poses: Mapping[str, Pose] | None = None
    ) -> tuple[Step, ...]:
        """The transforms that lead from `source` to `target`, in the order applied.

        A frame may hold redundant `poses`. Stored transforms are preferred, then valid poses,
        and last those that start at an image, since they carry some earlier calibration.
        """
        return _chain(self._ranked(poses or {}), source, target)

    def chains_from(self, root: str, poses: Mapping[str, Pose]) -> list[tuple[Step, ...]]:
        """The chain from `root` to every other frame that it reaches, nearest first."""
        return sorted(filter(None, _routes(_forest(self._ranked(poses)), root).values()), key=len)

    def get(self, source: str, target: str, poses: Mapping[str, Pose] | None = None) -> Pose:
        """SourceToTarget, with the status of the first link that is not OK.

        As in PLUS, a frame's pose replaces a stored transform of the same name, unless `fixed`.
        """
        known = {**self._poses, **(poses or {})}
        matrix, status = np.eye(4), OK
        for name, inverted in self.chain(source, target, poses):
            link = self._poses[name] if name == self.fixed else known[name]
            if link.valid:
                matrix = (_inverse(name, link.matrix) if inverted else link.matrix) @ matrix
            elif status == OK:
                status = link.status
        return Pose(matrix if status == OK else np.eye(4), status)

    def _ranked(self, poses: Mapping[str, Pose]) -> tuple[str, ...]:
        return (*self._poses, *sorted(poses, key=lambda n: (n[:5] == "Image", not poses[n].valid)))


def _inverse(name: str, matrix: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        raise PerspicaError(
            f"{name} cannot be inverted. Give its third column a direction and a length."
        ) from None


@functools.lru_cache(256)
def _chain(names: tuple[str, ...], source: str, target: str) -> tuple[Step, ...]:
    links = _forest(names)
    routes = _routes(links, source)
    if target.lower() in routes:
        return routes[target.lower()]
    spelled = {frame.lower(): frame for name in names for frame in split_name(name)}

    def reach(frame: str) -> str:
        others = sorted(spelled[key] for key in _routes(links, frame) if key != frame.lower())
        return f"{frame} reaches {', '.join(others) or 'no other frame'}"

    raise NoChainError(
        f"No chain of transforms leads from {source} to {target}: {reach(source)}, and "
        f"{reach(target)}. Add a transform between the two groups, or name another frame. "
        f"Known transforms: {', '.join(dict.fromkeys(names)) or 'none'}."
    )


def _forest(names: Iterable[str]) -> _Links:
    """The neighbours of each frame. A name that would close a loop is passed over."""
    links: _Links = {}
    for name in names:
        source, target = (frame.lower() for frame in split_name(name))
        if target not in _routes(links, source):
            links.setdefault(source, {})[target] = (name, False)
            links.setdefault(target, {})[source] = (name, True)
    return links


def _routes(links: _Links, start: str) -> dict[str, tuple[Step, ...]]:
    routes: dict[str, tuple[Step, ...]] = {start.lower(): ()}
    waiting = [start.lower()]
    while waiting:
        frame = waiting.pop()
        for neighbour, step in links.get(frame, {}).items():
            if neighbour not in routes:
                routes[neighbour] = (*routes[frame], step)
                waiting.append(neighbour)
    return routes
