"""Which pose places a sweep's images: a calibration, or the one that came in their headers.

The two can differ by centimetres, so one sweep never uses both.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from TrackedUSLib.core.frames import INVALID, Pose, Recording, TrackedFrame
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.core.transforms import NoChainError, TransformRepository, split_name

_IDENTITY = np.eye(4)


def is_identity(pose: Pose) -> bool:
    return pose.valid and np.array_equal(pose.matrix, _IDENTITY)


def is_scaled(pose: Pose) -> bool:
    across = pose.matrix[:3, 0]
    return pose.valid and abs(across @ across - 1) > 1e-3


class Placeholders:
    """Finds the identities that a sender put in an image's header for want of a pose.

    Pixels do not jump to 1 mm, so one scaled matrix shows them up, however late it comes.
    """

    def __init__(self, image_frame: str = "Image") -> None:
        self._prefix = f"{image_frame}To".lower()
        self._identities: Counter[str] = Counter()
        self._scaled: set[str] = set()

    @property
    def found(self) -> dict[str, int]:
        """How many there are of each name."""
        return {name: count for name, count in self._identities.items() if name in self._scaled}

    def see(self, frame: TrackedFrame) -> None:
        for name, pose in frame.poses.items():
            if name.lower().startswith(self._prefix):
                if is_scaled(pose):
                    self._scaled.add(name)
                elif is_identity(pose):
                    self._identities[name] += 1

    def marked(self, recording: Recording) -> Recording:
        """With those that were found INVALID."""

        def mark(name: str, pose: Pose) -> Pose:
            return (
                Pose(pose.matrix, INVALID) if name in self._scaled and is_identity(pose) else pose
            )

        headers = [
            header.replace(poses={name: mark(name, pose) for name, pose in header.poses.items()})
            for header in recording.headers
        ]
        return recording.replace(headers=headers)


def placed_one_way(
    recording: Recording, transforms: TransformRepository, settings: ReconstructionSettings
) -> Recording:
    """The recording with only the image poses that are to be used."""
    placeholders = Placeholders(settings.image_frame)
    for header in recording.headers:
        placeholders.see(header)
    if placeholders.found:
        recording = placeholders.marked(recording)
    try:
        link = _first_link(transforms, settings, recording.best_poses)
    except NoChainError as error:
        raise NoChainError(f"{recording.name}: {error}") from None
    headers = [h.replace(poses=_only(link, h.poses, settings)) for h in recording.headers]
    if _is_header(link, transforms, settings) and _stands_still(link, headers):
        tools = [name for name in recording.pose_names if split_name(name)[0] == "Probe"]
        if moving := [name for name in tools if _moves(name, headers)]:
            raise PerspicaError(
                f"{recording.name}: {link} is the same in every frame while {moving[0]} moves, so "
                "the images came without a pose. Give the probe's calibration. With no reference "
                f"marker, set the reference frame to {split_name(moving[0])[1]}."
            )
        warn(f"{link} is the same in every frame of {recording.name}, so all lie in one place.")
    return recording.replace(headers=headers)


class StreamPlacer:
    """The same for a stream, which cannot look ahead: it keeps to the way of its first pose."""

    def __init__(self, transforms: TransformRepository, settings: ReconstructionSettings) -> None:
        self._transforms, self._settings = transforms, settings
        self._header_link: str | None = None  # Empty once a calibration has been used.
        self._unit_pixels = False

    def pose(self, frame: TrackedFrame) -> Pose:
        """Raises `NoChainError` for a frame that cannot be placed in that way."""
        transforms, settings = self._transforms, self._settings
        link = self._header_link or _first_link(transforms, settings, frame.poses)
        by_header = _is_header(link, transforms, settings)
        if by_header and (self._header_link == "" or link not in frame.poses):
            return Pose(_IDENTITY, INVALID)
        if by_header and frame.poses[link].valid:
            if is_identity(frame.poses[link]) and not self._unit_pixels:
                raise NoChainError(
                    f"Their {link} is the identity, which stands for no pose. If that lasts, "
                    "check the calibration and the reference frame."
                )
            self._unit_pixels = not is_scaled(frame.poses[link])
        poses = _only(link, frame.poses, settings)
        if self._header_link and _first_link(transforms, settings, poses) != link:
            warn(f"The volume was begun by {link}, and keeps to it. Reset to use the calibration.")
            transforms = TransformRepository(_only(link, transforms.poses, settings))
        pose = transforms.get(settings.image_frame, settings.reference_frame, poses)
        if pose.valid:
            self._header_link = link if by_header else ""
        return pose


def _first_link(
    transforms: TransformRepository, settings: ReconstructionSettings, poses: Mapping[str, Pose]
) -> str:
    given = transforms.fixed
    poses = _only(given, poses, settings) if given else poses
    chain = transforms.chain(settings.image_frame, settings.reference_frame, poses)
    link = chain[0][0] if chain else ""
    if given not in ("", link):
        raise NoChainError(
            f"The given {given} is not on the way to {settings.reference_frame}. Leave it out, or "
            "name the reference frame in which Probe is tracked."
        )
    return link


def _only(
    link: str, poses: Mapping[str, Pose], settings: ReconstructionSettings
) -> dict[str, Pose]:
    """Without any other pose to or from the image."""
    image = settings.image_frame.lower()
    return {n: pose for n, pose in poses.items() if n == link or image not in _ends(n)}


def _ends(name: str) -> Collection[str]:
    return [frame.lower() for frame in split_name(name)]


def _is_header(
    link: str, transforms: TransformRepository, settings: ReconstructionSettings
) -> bool:
    """Whether the link goes from the image straight to the room, and not to the probe."""
    if not link or link in transforms.poses or "probe" in _ends(link):
        return False
    return bool({"reference", "tracker", settings.reference_frame.lower()} & {*_ends(link)})


def _matrices(name: str, headers: Iterable[TrackedFrame]) -> list[np.ndarray]:
    return [pose.matrix for h in headers if (pose := h.poses.get(name)) and pose.valid]


def _stands_still(name: str, headers: Collection[TrackedFrame]) -> bool:
    return len(_matrices(name, headers)) > 1 and not _moves(name, headers)


def _moves(name: str, headers: Iterable[TrackedFrame]) -> bool:
    matrices = _matrices(name, headers)
    return any(not np.array_equal(matrix, matrices[0]) for matrix in matrices)
