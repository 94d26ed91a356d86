"""Telling DICOM from other files, and asking which series. It needs no pydicom."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from PerspicaLib.core.errors import PerspicaError


@dataclass(frozen=True)
class SeriesChoice:
    key: str  # What `series` takes to choose it.
    modality: str
    description: str
    files: int

    def __str__(self) -> str:
        name = " ".join(filter(None, [self.modality, self.description]))
        return f"{self.key}: {name} ({self.files} file{'s' * (self.files != 1)})"


class SeveralSeriesError(PerspicaError):
    """The user must pick one of `choices`."""

    def __init__(self, path: Path, choices: Sequence[SeriesChoice], asked: str | None) -> None:
        lead = f"no single series '{asked}'. It has" if asked else f"{len(choices)} series:"
        super().__init__(
            f"{path} holds {lead} {'; '.join(map(str, choices))}. Choose one with --series, or "
            "give one of its files."
        )
        self.path, self.choices, self.asked = path, tuple(choices), asked

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.path, self.choices, self.asked)


def is_dicom(start: bytes) -> bool:
    """By the marker after the preamble; old files have none, and begin with a low tag."""
    bare = start[:4] in {bytes([group, 0, element, 0]) for group in (2, 8) for element in range(33)}
    return start[128:132] == b"DICM" or bare
