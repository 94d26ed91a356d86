"""Interfile headers as STIR reads and writes them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PerspicaLib.core.decay import ISOTOPES, isotope_name
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.positions import POSITIONS
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.files.paths import PathLike
from PerspicaLib.files.text import decode_text, parse_number, read_text

MAX_HEADER_BYTES = 1_000_000

_ENTRIES = {"HF": "head_in", "FF": "feet_in"}
_ROTATIONS = {"S": "supine", "P": "prone", "DR": "right", "DL": "left"}


def squeezed(text: str) -> str:
    """Keys and fixed words are the same in any case, and with any spaces, `_`, `!` and `%`."""
    return re.sub(r"[\s_!%\ufeff]+", "", text).lower()


@dataclass(frozen=True)
class Header:
    """The `key := value` lines of a file. Ask with a key as STIR spells it."""

    path: Path
    values: Mapping[str, tuple[str, ...]]

    def __contains__(self, key: str) -> bool:
        return squeezed(key) in self.values

    def error(self, text: str) -> PerspicaError:
        return PerspicaError(f"{self.path}: {text}")

    def text(self, key: str, default: str | None = None) -> str:
        found = self.values.get(squeezed(key))
        if found is None:
            if default is None:
                raise self.error(f"the key '{key}' is missing. Add the line '{key} := ...'.")
            return default
        if len(set(map(squeezed, found))) > 1:
            raise self.error(f"'{key}' is given twice, with different values. Remove one.")
        return found[0]

    def word(self, key: str, default: str | None = None) -> str:
        return squeezed(self.text(key, default))

    def number(self, key: str, default: float | None = None) -> float:
        if key not in self and default is not None:
            return default
        return parse_number(self.text(key).strip("{} "), f"{self.path}, '{key}'")

    def positive(self, key: str) -> float:
        if (value := self.number(key)) <= 0:
            raise self.error(f"'{key}' must be above 0, not {value:g}.")
        return value

    def numbers(self, key: str) -> list[float]:
        """A list in braces, or one number."""
        text = self.text(key)
        if not text.startswith("{"):
            return [self.number(key)]
        items = text.strip("{} ").split(";" if ";" in text else ",")
        return [parse_number(item, f"{self.path}, '{key}'") for item in items]

    def integers(self, key: str, minimum: float = -math.inf) -> list[int]:
        values = self.numbers(key)
        if not all(value.is_integer() and minimum <= value < 2**53 for value in values):
            bound = f" of at least {minimum:g}" if math.isfinite(minimum) else ""
            raise self.error(f"'{key}' takes whole numbers{bound}, not {self.text(key)[:40]}.")
        return [int(value) for value in values]

    def count(self, key: str, default: int | None = None, minimum: int = 1) -> int:
        if key not in self and default is not None:
            return default
        first, *more = self.integers(key, minimum)
        if more:
            raise self.error(f"'{key}' takes one number, not a list.")
        return first

    def of_frame(self, key: str, frame: int = 0) -> str:
        """The spelling of a key that has an index for each frame; the first may lack it."""
        return key if frame == 0 and key in self else f"{key} [{frame + 1}]"


def is_interfile(path: PathLike) -> bool:
    """Whether a file begins as an Interfile header does, comments apart."""
    try:
        with Path(path).open("rb") as stream:
            start = decode_text(stream.read(65536))
    except OSError:
        return False
    return any(squeezed(line).startswith("interfile:=") for line in start.splitlines())


def read_header(path: PathLike) -> Header:
    path = Path(path)
    values: dict[str, list[str]] = {}
    started = False
    for line in re.sub(r"\\[ \t]*\n", "", read_text(path, MAX_HEADER_BYTES)).split("\n"):
        if line.lstrip().startswith(";"):
            continue
        key, _, value = line.partition(":=")
        key = squeezed(key)
        if key == "endofinterfile":
            break
        started = started or key == "interfile"
        # A semicolon starts a comment, but not inside the braces of a list.
        listed = re.match(r"\s*\{[^}]*\}", value)
        value = (listed[0] if listed else value.partition(";")[0]).strip().strip('"')
        if started and value:
            values.setdefault(key, []).append(value)
    if not started:
        raise PerspicaError(
            f"{path} is not an Interfile header: it lacks the line '!INTERFILE :='. Choose the "
            ".hs or .hv file."
        )
    return Header(path, {key: tuple(found) for key, found in values.items()})


def read_position(header: Header) -> str | None:
    """DICOM's code for the patient's position, or `None` where the header says nothing."""
    code = ""
    stated = False
    for key, words in (("patient orientation", _ENTRIES), ("patient rotation", _ROTATIONS)):
        word = header.word(key, "unknown").replace("-", "").replace("first", "in")
        known = {squeezed(spelling): part for part, spelling in words.items()}
        if word not in (*known, "unknown"):
            raise header.error(
                f"'{key} := {header.text(key)}' is not supported. Use {', '.join(words.values())} "
                "or unknown."
            )
        stated = stated or word in known
        code += known.get(word, next(iter(words)))
    return code if stated else None


def read_facts(header: Header) -> ScanFacts:
    key = header.of_frame("radionuclide halflife (sec)")
    name = header.text(header.of_frame("radionuclide name"), header.text("isotope name", ""))
    isotope = isotope_name(name)
    known = ISOTOPES[isotope].half_life_s if isotope in ISOTOPES else None
    return ScanFacts(
        radionuclide=isotope,
        half_life_s=max(header.number(key, 0), 0) or known,  # STIR writes -1 for unknown.
        position=read_position(header),
    )


def read_timing(header: Header, frames: int) -> Timing | None:
    durations, starts = [], []
    for frame in range(frames):
        duration = header.number(header.of_frame("image duration (sec)", frame), 0)
        if duration <= 0:
            return None
        durations.append(duration)
        key = header.of_frame("image relative start time (sec)", frame)
        starts.append(header.number(key, 0 if frame == 0 else None))
    return Timing(tuple(starts), tuple(durations))


def scan_lines(facts: ScanFacts, timing: Timing | None, frames: int = 1) -> dict[str, Any]:
    """What `read_facts` and `read_timing` read."""
    lines: dict[str, Any] = {}
    if facts.position in POSITIONS:
        lines["patient orientation"] = _ENTRIES[facts.position[:2]]
        lines["patient rotation"] = _ROTATIONS[facts.position[2:]]
    if facts.radionuclide or facts.half_life_s:
        lines["number of radionuclides"] = 1
        lines["radionuclide name[1]"] = facts.radionuclide and re.sub(
            r"(?<=[A-Za-z])(?=\d)", "-", facts.radionuclide
        )
        lines["radionuclide halflife (sec)[1]"] = facts.half_life_s
    lines["number of time frames"] = frames
    for frame in range(frames if timing else 0):
        assert timing is not None
        lines[f"image duration (sec)[{frame + 1}]"] = timing.duration_s[frame]
        lines[f"image relative start time (sec)[{frame + 1}]"] = timing.start_s[frame]
    return lines
