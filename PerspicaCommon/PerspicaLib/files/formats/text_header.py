"""Headers of keys and values, as Concorde, MetaImage and NRRD files have them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.files.paths import find_beside
from PerspicaLib.files.text import parse_number

MAX_HEADER_BYTES = 32_000_000


@dataclass(frozen=True)
class TextHeader:
    """`values` has lower-case keys. A blank value counts as absent."""

    path: Path
    values: Mapping[str, str]

    def __contains__(self, key: str) -> bool:
        return bool(self.text(key))

    def error(self, cause: str) -> PerspicaError:
        return PerspicaError(f"{self.path}: {cause}")

    def text(self, *keys: str) -> str:
        """The value of the first key that has one."""
        return next(filter(None, (self.values.get(key.lower(), "").strip() for key in keys)), "")

    def required(self, key: str) -> str:
        if key not in self:
            raise self.error(f"'{key}' is missing. The header is truncated or damaged.")
        return self.text(key)

    def number(self, key: str, default: float | None = None) -> float:
        if default is not None and key not in self:
            return default
        return parse_number(self.required(key), f"{self.path}, {key}")

    def integer(self, key: str, default: int | None = None) -> int:
        return self._whole(key, self.number(key, default))

    def numbers(self, key: str) -> list[float]:
        words = re.split(r",?\s+", self.required(key))
        return [parse_number(word, f"{self.path}, {key}") for word in words]

    def integers(self, key: str) -> list[int]:
        return [self._whole(key, number) for number in self.numbers(key)]

    def data_file(self, name: str) -> Path:
        """A file that the header names: there, or beside it if written on another machine."""
        named = PureWindowsPath(name.strip('"'))
        found = find_beside(self.path, named.as_posix()) or find_beside(self.path, named.name)
        if found is None or not found.is_file():
            raise self.error(f"its data file {named.name} is missing. Put it beside the header.")
        return found

    def _whole(self, key: str, number: float) -> int:
        if number != int(number):
            raise self.error(f"'{key}' must be a whole number, not {number:g}.")
        return int(number)


def refuse_recording(header: TextHeader, keys: Mapping[str, str]) -> None:
    """PLUS keeps a sequence of 2-D frames, each with its own pose, in the same containers.

    Its reconstructed volumes have fields too, but for a single frame and with no pose.
    """
    if any(re.match(r"(?i)seq_frame(0*[1-9]|0+_.*transform)", key) for key in keys):
        raise header.error(
            "it is a tracked ultrasound recording, not a volume. Reconstruct it first, with "
            "TrackedUS or 'perspica us reconstruct'."
        )


def spelled(numbers: Iterable[float], separator: str = " ") -> str:
    """Numbers with all their digits."""
    return separator.join(repr(float(n) + 0.0).removesuffix(".0") for n in numbers)
