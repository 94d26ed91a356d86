"""What the headings of a pose table mean."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.transforms import pose_name

MM_PER = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
SECONDS_PER = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
POSITION = ("x", "y", "z")
QUATERNION = ("qx", "qy", "qz", "qw")

_TIME = ("timestamp", "time", "t", "stamp", "datetime")
_FILE = re.compile("(image)?(file|filename|path)|image|imagename")
_UNIT = re.compile(
    rf"(?i)\s*(?:[(\[]\s*(\w+)\s*[)\]]|[\s_/]({'|'.join([*MM_PER, *SECONDS_PER])}))$"
)
_PART = re.compile(
    r"(?i)(?:(?P<name>.*?)[\s_.:-]+)??(?:"
    r"(?:t|p|pos|position|translation)?[\s_.]?(?P<position>[xyz])"
    r"|(?:q|quat|quaternion|orientation)[\s_.]?(?P<quaternion>[wxyz0-3])"
    r"|[mrta][\s_]?(?P<row>[0-4])[\s_]?(?P<column>[0-4])"
    r"|(?P<word>matrix|transform|pose|status|state))"
)


@dataclass
class Columns:
    """Column keys by meaning. A pose's parts are "x", "qw", "matrix", "status" or (row, column)."""

    time: str = ""
    file: str = ""
    image_status: str = ""
    poses: dict[str, dict[str | tuple[int, int], str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    custom: dict[str, str] = field(default_factory=dict)  # Key to heading.


def read_columns(keys: Iterable[str], headings: Iterable[str], default_pose: str) -> Columns:
    columns = Columns()
    for key, heading in zip(keys, headings, strict=True):
        unit = _UNIT.search(heading)
        bare = heading[: unit.start()] if unit else heading
        columns.units[key] = (unit[1] or unit[2]).lower() if unit else ""
        word = re.sub(r"[\W_]", "", bare).lower()
        if word in _TIME and not columns.time:
            columns.time = key
        elif _FILE.fullmatch(word) and not columns.file:
            columns.file = key
        elif word == "imagestatus":
            columns.image_status = key
        elif found := _pose_part(bare.strip(), default_pose):
            parts = columns.poses.setdefault(found[0], {})
            if parts.setdefault(found[1], key) != key:
                raise PerspicaError(f"Two columns give {heading} of {found[0]}. Remove one.")
        else:
            columns.custom[key] = heading
    columns.poses = {
        name: _counted_from_zero(parts)
        for name, parts in columns.poses.items()
        if set(parts) != {"status"}
    }
    return columns


def _pose_part(heading: str, default_pose: str) -> tuple[str, str | tuple[int, int]] | None:
    whole = re.fullmatch(r"(?i)(\w+?)(transform)?(status)?", heading)
    found = _PART.fullmatch(heading)
    if found is None:
        name = _name(whole[1]) if whole and "_" not in heading else None
        # Headings like "Operator" hold "to" as well, so one in a single case needs "Transform".
        if not (name and whole and (whole[2] or "To" in heading[1:])):
            return None
        return name, "status" if whole[3] else "matrix"
    name = _name(found["name"] or default_pose)
    if name is None:  # A tool's name alone, as in "Probe x".
        tool = re.sub(r"\W", "", found["name"] or "").capitalize()
        if tool not in ("Probe", "Stylus", "Reference", "Needle"):
            return None
        name = f"{tool}ToTracker"
    if found["row"]:
        return name, (int(found["row"]), int(found["column"]))
    if found["word"]:
        return name, "status" if found["word"].lower().startswith("sta") else "matrix"
    return name, (found["position"] or "q" + found["quaternion"]).lower()


def _name(text: str) -> str | None:
    words = re.split(r"[\s_-]+", text)
    try:
        return pose_name("".join(map(str.capitalize, words)) if words[1:] else text)
    except PerspicaError:
        return None


def _counted_from_zero(
    parts: dict[str | tuple[int, int], str],
) -> dict[str | tuple[int, int], str]:
    """Matrix cells may count from 1. In a quaternion, q0 is the scalar, as NDI has it."""
    first = 0 if (0, 0) in parts else 1
    numbered = {"q0": "qw", "q1": "qx", "q2": "qy", "q3": "qz"}
    return {
        (part[0] - first, part[1] - first)
        if isinstance(part, tuple)
        else numbered.get(part, part): key
        for part, key in parts.items()
    }
