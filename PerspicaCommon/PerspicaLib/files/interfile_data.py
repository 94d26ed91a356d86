"""The raw data that an Interfile header describes, in and out."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.memory import format_size, require_memory
from PerspicaLib.files.interfile import Header
from PerspicaLib.files.paths import PathLike, existing_file, find_beside, replacing, utf8

_NUMBER_FORMATS = {
    "float": ("f", (4, 8)),
    "shortfloat": ("f", (4,)),
    "longfloat": ("f", (8,)),
    "signedinteger": ("i", (1, 2, 4, 8)),
    "unsignedinteger": ("u", (1, 2, 4, 8)),
}


def find_data(header: Header) -> Path | None:
    """The data file: where the header says, or beside it if it was written on another machine."""
    named = PureWindowsPath(header.text("name of data file"))
    try:
        found = find_beside(header.path, named.as_posix()) or find_beside(header.path, named.name)
    except OSError:
        return None
    return found if found and found.is_file() else None


@dataclass(frozen=True)
class RawData:
    """Frames of `count` numbers each in a file whose size has been checked."""

    path: Path
    dtype: np.dtype
    count: int
    offsets: tuple[int, ...]
    scales: tuple[np.ndarray, ...]  # For each frame: one factor, or one for each plane.

    def read(self, frame: int = 0) -> np.ndarray:
        """One frame as flat, scaled float32."""
        size = self.count * (self.dtype.itemsize + 4)
        require_memory(size, f"Reading {self.path.name}", "Use a machine with more memory.")
        raw = np.fromfile(self.path, self.dtype, self.count, offset=self.offsets[frame])
        scale = self.scales[frame]
        with np.errstate(over="ignore", invalid="ignore"):
            values = raw.astype(np.float32, copy=False).reshape(scale.size, -1)
            values *= scale[:, None]
        return values.ravel()


def open_data(header: Header, count: int, frames: int = 1, planes: int = 1) -> RawData:
    dtype = _number_type(header)
    path = find_data(header)
    if path is None:
        raise header.error(
            f"its data file {header.text('name of data file')} is missing, so this is only a "
            "template. Put the data beside it, or correct 'name of data file'."
        )
    frame_bytes, size = count * dtype.itemsize, existing_file(path).stat().st_size
    offsets, scales = [], []
    end = 0
    for frame in range(frames):
        offsets.append(header.count(header.of_frame("data offset in bytes", frame), end, 0))
        scales.append(_scale(header, frame, planes))
        end = offsets[-1] + frame_bytes
        if end > size:
            raise PerspicaError(
                f"{path} is truncated: it has {size} bytes, and {header.path.name} describes "
                f"{max(end, frames * frame_bytes)}. Copy it again."
            )
    if (spare := size - max(offsets) - frame_bytes) > 0:
        warn(
            f"{path.name} has {format_size(spare)} more than {header.path.name} describes. Check "
            "the header's matrix sizes and number format."
        )
    return RawData(path, dtype, count, tuple(offsets), tuple(scales))


def write_interfile(
    path: PathLike, ending: str, kind: str, lines: Mapping[str, Any], data: np.ndarray
) -> None:
    """Write a header, and its data as float32 under the same stem with `ending`."""
    with replacing(path) as temporary:
        raw = temporary.with_suffix(ending)
        if ";" in raw.name:
            raise PerspicaError(f"{path}: Interfile reads ';' as a comment. Choose another name.")
        everything = {
            "!INTERFILE": "",
            "!imaging modality": "PT",
            "name of data file": raw.name,
            "!version of keys": "STIR6.0",
            "!GENERAL DATA": "",
            "!GENERAL IMAGE DATA": "",
            "!type of data": "PET",
            "imagedata byte order": "LITTLEENDIAN",
            "!PET STUDY (General)": "",
            "!PET data type": kind,
            "!number format": "float",
            "!number of bytes per pixel": 4,
            **lines,
            "!END OF INTERFILE": "",
        }
        text = "".join(f"{k} := {_spelled(v)}\n" for k, v in everything.items() if v is not None)
        with raw.open("wb") as stream:
            stream.write(np.ascontiguousarray(data, "<f4").data)
        temporary.write_bytes(utf8(text))


def _spelled(value: Any) -> str:
    if isinstance(value, list):
        return "{" + ",".join(map(_spelled, value)) + "}"
    return " ".join(value.split("\n")) if isinstance(value, str) else f"{value + 0:.12g}"


def _number_type(header: Header) -> np.dtype:
    size = header.count("number of bytes per pixel")
    kind, sizes = _NUMBER_FORMATS.get(header.word("number format"), ("", ()))
    if size not in sizes:
        raise header.error(
            f"the number format '{header.text('number format')}' with {size} bytes is not "
            "supported. Save the data as float or integer."
        )
    order = header.word("imagedata byte order", "bigendian").replace("-", "")
    if order not in ("bigendian", "littleendian"):
        raise header.error("'imagedata byte order' must be LITTLEENDIAN or BIGENDIAN.")
    return np.dtype(f"{'>' if order == 'bigendian' else '<'}{kind}{size}")


def _scale(header: Header, frame: int, planes: int) -> np.ndarray:
    key = header.of_frame("image scaling factor", frame)
    factors = header.numbers(key) if key in header else [1.0]
    if set(factors) == {1.0} and re.match(r"[\d.]", header.text("quantification units", "")):
        factors = [header.number("quantification units")]  # An older name for the same factor.
    if len(set(factors)) == 1:
        return np.array(factors[:1])
    if len(factors) != planes:
        raise header.error(f"'{key}' has {len(factors)} different factors. Give one.")
    return np.array(factors)
