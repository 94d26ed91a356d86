"""One source's messages, decoded into named poses and frames."""

import contextlib
import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import LPS_TO_RAS
from TrackedUSLib.core.fields import frame_from_fields
from TrackedUSLib.core.frames import BRIGHTNESS, INVALID, OK, Pose, TrackedFrame
from TrackedUSLib.core.igtl.images import Picture, read_image, read_tracked_frame
from TrackedUSLib.core.igtl.packets import NAME_BYTES, Malformed, Packet
from TrackedUSLib.core.igtl.poses import read_poses
from TrackedUSLib.core.live.health import Notes
from TrackedUSLib.core.live.settings import SourceSettings
from TrackedUSLib.core.orientation import checked_orientation, to_standard
from TrackedUSLib.core.reconstruction.placing import is_identity, is_scaled
from TrackedUSLib.core.transforms import is_affine, split_name

IMAGE_TYPE_FIELD = "UltrasoundImageType"
# ITK's header reader has fixed buffers.
MAX_KEY_CHARACTERS = 100
MAX_VALUE_CHARACTERS = 4000
_MAX_IMAGES = 8


@dataclass(frozen=True)
class Arrived:
    """An image. `embedded` names the pose that its header gave, if that came with no status."""

    frame: TrackedFrame
    matrix: np.ndarray
    embedded: str
    is_part: bool


class Decoder:
    """For one connection, whose earlier images its sub-volumes build on."""

    def __init__(self, settings: SourceSettings, notes: Notes) -> None:
        self._settings, self._notes = settings, notes
        self._previous: dict[str, np.ndarray | None] = {}
        self._scaled: set[str] = set()

    def poses(self, packet: Packet) -> Iterator[tuple[str, Pose]]:
        for tool in read_poses(packet):
            if packet.version == 1 and len(tool.name) == NAME_BYTES:
                self._notes.add(
                    f"The name {tool.name} fills all {NAME_BYTES} bytes and may be cut. Ask for "
                    "metadata to get whole names."
                )
            status = re.sub(r"\W", "", tool.status.upper())[:40] or INVALID
            if status == OK and not is_affine(tool.matrix):
                status = INVALID
            yield tool_name(tool.name, self._settings.tool_reference), Pose(tool.matrix, status)

    def image(self, packet: Packet, time: float) -> Arrived:
        if packet.kind == "TRACKEDFRAME":
            picture = read_tracked_frame(packet)
        else:
            picture = read_image(packet, self._previous.pop(packet.name, None))
            self._previous[packet.name] = picture.pixels
            if len(self._previous) > _MAX_IMAGES:
                del self._previous[next(iter(self._previous))]
            picture = _flipped(picture, self._settings.orientation)
        try:
            frame = frame_from_fields(self._fields(picture), _pixels(picture), packet.kind)
        except PerspicaError as error:
            raise Malformed(str(error)) from error
        matrix = self._matrix(picture)
        # A TRACKEDFRAME does not say where its header's matrix leads; its fields have the poses.
        name = self._settings.image_pose
        if not name and packet.kind == "IMAGE":
            name = embedded_name(packet.name)
        if not name or name in frame.poses:
            return Arrived(frame.replace(timestamp=time), matrix, "", picture.is_part)
        poses = {**frame.poses, name: self._embedded(name, matrix)}
        return Arrived(frame.replace(timestamp=time, poses=poses), matrix, name, picture.is_part)

    def _fields(self, picture: Picture) -> Mapping[str, str]:
        fields = {
            key[:MAX_KEY_CHARACTERS]: text[:MAX_VALUE_CHARACTERS]
            for key, text in picture.fields.items()
            if key
        }
        if fields != picture.fields:
            self._notes.add(f"A frame's field was cut to {MAX_VALUE_CHARACTERS} characters.")
        if picture.image_type.startswith("RF"):
            fields[IMAGE_TYPE_FIELD] = picture.image_type
        return fields

    def _matrix(self, picture: Picture) -> np.ndarray:
        if picture.is_lps and self._settings.convert_lps:
            return LPS_TO_RAS @ picture.matrix
        if picture.is_lps:
            self._notes.add(
                "The images are flagged LPS. Their poses are taken unchanged, as by PLUS and "
                "Slicer. If they really are LPS, turn on Convert LPS (--convert-lps)."
            )
        return picture.matrix

    def _embedded(self, name: str, matrix: np.ndarray) -> Pose:
        if not is_affine(matrix):
            return Pose(np.eye(4), INVALID)
        pose = Pose(matrix)
        if is_scaled(pose):
            self._scaled = {name}
        elif name in self._scaled and is_identity(pose):
            return Pose(matrix, INVALID)  # Pixels do not jump to 1 mm: the sender has no pose.
        return pose


@functools.lru_cache(256)
def tool_name(device: str, reference: str) -> str:
    """A transform's name for any device's: "Needle 1" gives "Needle1ToTracker"."""
    word = _bare(re.sub(r"\W", "", device)[:MAX_KEY_CHARACTERS])
    if re.search(".To[^a-z]|(?i:.to(tracker|reference)$)", word):
        with contextlib.suppress(PerspicaError):
            return "To".join(map(_frame_word, split_name(word)))
    word = "" if word.lower() == reference.lower() else word
    return f"{_frame_word(word)}To{_frame_word(reference)}"


@functools.lru_cache(256)
def embedded_name(device: str) -> str:
    """PlusServer's Image_Probe carries ImageToProbe, and its Image_Image no pose at all."""
    image, _, frame = device.rpartition("_")
    if image and image == frame:
        return ""
    named = image and re.fullmatch("[A-Z][A-Za-z0-9]{0,60}", frame) and frame != "Image"
    return f"ImageTo{_frame_word(frame) if named else 'Reference'}"


def _frame_word(word: str) -> str:
    """Spelled so that the name around it has only one To."""
    word = _bare(word) or "Tool"
    return re.sub("To(?![a-z])", "T_o", word[0].upper() + word[1:])


def _bare(word: str) -> str:
    return re.sub("(?i)(transform)+$", "", word)


def _flipped(picture: Picture, orientation: str) -> Picture:
    """Marked for flipping to MF, with the matrix that will keep every pixel in its place."""
    if orientation == "MF" or picture.pixels is None:
        return picture
    flip = np.eye(4)
    for axis, letter in enumerate(orientation):
        if letter in "UN":
            flip[axis, axis], flip[axis, 3] = -1, picture.pixels.shape[2 - axis] - 1
    return replace(picture, matrix=picture.matrix @ flip, orientation=orientation)


def _pixels(picture: Picture) -> np.ndarray | None:
    if picture.pixels is None:
        return None
    pixels = picture.pixels if picture.pixels.shape[3] > 1 else picture.pixels[..., 0]
    if not picture.orientation:
        return pixels
    image_type = picture.image_type or BRIGHTNESS
    orientation = checked_orientation(picture.orientation, image_type)
    return np.ascontiguousarray(to_standard(pixels, orientation, image_type))
