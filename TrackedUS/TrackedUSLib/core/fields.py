"""A frame as named texts, the form that sequence files and TRACKEDFRAME messages use."""

import functools
import math
import re
from collections.abc import Iterable, Mapping

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from TrackedUSLib.core.frames import INVALID, OK, Pose, TrackedFrame
from TrackedUSLib.core.transforms import is_affine, pose_name


def frame_fields(frame: TrackedFrame) -> dict[str, str]:
    """All of a frame but its pixels, at full precision."""
    fields = dict(frame.fields)
    for name, pose in frame.poses.items():
        fields[f"{name}Transform"] = numbers_text(pose.matrix.ravel().tolist())
        fields[f"{name}TransformStatus"] = pose.status
    if math.isfinite(frame.timestamp):
        fields["Timestamp"] = repr(float(frame.timestamp))
    fields["ImageStatus"] = frame.image_status
    return fields


def frame_from_fields(
    fields: Mapping[str, str], pixels: np.ndarray | None = None, where: str = "A frame"
) -> TrackedFrame:
    """The inverse of `frame_fields`. Fields that are not poses, time or status stay as text."""
    spelled = {key.lower(): key for key in fields}
    rest = dict(fields)

    def take(key: str) -> str:
        return rest.pop(spelled.get(key.lower(), key), "").strip()

    poses = {}
    for key in fields:
        if name := _pose_of_field(key):
            poses[name] = _pose(name, take(key), take(key + "Status").upper(), where)
    time = take("Timestamp")
    timestamp = parse_numbers(time, (1,), f"{where}, Timestamp")[0] if time else math.nan
    return TrackedFrame(pixels, timestamp, poses, rest, take("ImageStatus").upper() or OK)


def numbers_text(numbers: Iterable[float]) -> str:
    """The shortest text that reads back as the same numbers."""
    return " ".join(repr(float(number)).removesuffix(".0") for number in numbers)


def parse_numbers(text: str, counts: tuple[int, ...], where: str) -> list[float]:
    """A list of one of the lengths in `counts`, with decimal points or commas.

    NaN and infinity pass, since trackers write them for a tool that they have lost.
    """
    text = text.replace("\N{MINUS SIGN}", "-")
    for split in (str.split, _with_decimal_commas, _between_commas):
        try:
            numbers = [float(word) for word in split(text)]
        except ValueError:
            continue
        if len(numbers) in counts:
            return numbers
    wanted = "a number" if counts == (1,) else f"{' or '.join(map(str, counts))} numbers"
    raise PerspicaError(f"{where} must be {wanted}, not '{' '.join(text.split())[:60]}'.")


def _with_decimal_commas(text: str) -> list[str]:
    words = [word.rstrip(",").replace(",", ".") for word in text.replace(";", " ").split()]
    # Microsoft's C library spells NaN as 1.#QNAN, -1.#IND or -nan(ind).
    return ["nan" if re.fullmatch(r"-?(1\.#\w+|nan\(\w+\))", word) else word for word in words]


def _between_commas(text: str) -> list[str]:
    return re.sub(r"[,;()\[\]]", " ", text).split()


@functools.lru_cache(1024)
def _pose_of_field(key: str) -> str | None:
    if not key.lower().endswith("transform"):
        return None
    try:
        return pose_name(key)
    except PerspicaError:
        return None


def _pose(name: str, text: str, status: str, where: str) -> Pose:
    if not text:
        return Pose(np.eye(4), status if status not in ("", OK) else INVALID)
    matrix = np.array(parse_numbers(text, (16,), f"{where}, {name}Transform")).reshape(4, 4)
    if not status:
        warn(f"{name} has no status in some frames; it is taken as OK there.")
    if status in ("", OK) and not is_affine(matrix):
        warn(f"{name} is not a usable matrix in some frames; it is taken as {INVALID} there.")
        return Pose(matrix, INVALID)
    return Pose(matrix, status or OK)
