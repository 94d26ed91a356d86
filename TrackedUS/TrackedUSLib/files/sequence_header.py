"""The text header of a sequence file, in MetaImage's or NRRD's form."""

import re
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.memory import format_size
from PerspicaLib.files.text import decode_text, encoding_of, read_text

MAX_HEADER_BYTES = 1_000_000_000
MAX_FRAMES = 2_000_000

META_TYPES = {
    "MET_UCHAR": "u1", "MET_CHAR": "i1", "MET_USHORT": "u2", "MET_SHORT": "i2",
    "MET_UINT": "u4", "MET_INT": "i4", "MET_ULONG": "u4", "MET_LONG": "i4",
    "MET_ULONG_LONG": "u8", "MET_LONG_LONG": "i8", "MET_FLOAT": "f4", "MET_DOUBLE": "f8",
    "MET_OTHER": "u1",
}  # fmt: skip
_NRRD_TYPES = {
    "char": "1", "int8": "1", "short": "2", "short int": "2", "int16": "2", "int": "4",
    "int32": "4", "longlong": "8", "long long": "8", "long long int": "8", "int64": "8",
}  # fmt: skip
# Keys that describe the storage. A writer makes its own, so they are not custom fields.
STORAGE_KEYS = {
    "objecttype", "ndims", "anatomicalorientation", "binarydata", "binarydatabyteordermsb",
    "elementbyteordermsb", "centerofrotation", "compresseddata", "compresseddatasize", "dimsize",
    "kinds", "elementnumberofchannels", "elementtype", "elementdatafile", "headersize",
    "ultrasoundimageorientation", "ultrasoundimagetype",
}  # fmt: skip
_FRAME_KEY = re.compile(r"seq_frame(\d{1,9})_(.+)", re.IGNORECASE)
_META_END = re.compile(rb"[\r\n][ \t]*elementdatafile[ \t]*=[^\r\n]*(\r*\n|\r|\Z)", re.IGNORECASE)
_NRRD_END = re.compile(rb"\n\r*\n")
_CHUNK = 1 << 18


@dataclass
class Header:
    """`shape` is one stored frame's (k, j, i, component). `data_name` is empty if attached."""

    fields: dict[str, str] = field(default_factory=dict)
    frame_fields: dict[int, dict[str, str]] = field(default_factory=dict)
    shape: tuple[int, ...] = ()
    frame_count: int = 0
    dtype: np.dtype = field(default_factory=lambda: np.dtype("u1"))
    compressed: bool = False
    compressed_size: int = 0  # If the header tells it.
    data_name: str = ""
    data_offset: int = 0
    orientation: str = ""
    image_type: str = ""


def read_header(path: Path) -> Header:
    text, end, is_nrrd = _header_text(path)
    header = Header()
    storage: dict[str, str] = {}
    for line in text.split("\n"):
        key, value, is_storage = _nrrd_line(line) if is_nrrd else _meta_line(line)
        if found := _FRAME_KEY.fullmatch(key):
            name = "ImageStatus" if is_nrrd and found[2].lower() == "status" else found[2]
            header.frame_fields.setdefault(int(found[1]), {})[sys.intern(name)] = value
        elif is_storage or _plain(key) in STORAGE_KEYS:
            storage[_plain(key)] = value
        elif key:
            header.fields[key] = value
    header.orientation = storage.get("ultrasoundimageorientation", "").upper()
    header.image_type = storage.get("ultrasoundimagetype", "").upper()
    try:
        (_nrrd_storage if is_nrrd else _meta_storage)(header, storage)
    except KeyError as error:
        raise PerspicaError(
            f"{path} lacks {error.args[0]} in its header, so it is cut short or not a sequence "
            "file. Copy or export it again."
        ) from None
    except ValueError as error:
        raise PerspicaError(f"{path}: {error}. Correct the header, or export it again.") from None
    if not header.data_name:
        header.data_offset += end
    return header


def _header_text(path: Path) -> tuple[str, int, bool]:
    """The header, the offset of the byte after it, and whether it is NRRD's."""
    with path.open("rb") as file:
        data = bytearray(file.read(_CHUNK))
        start = decode_text(bytes(data[:4096])).lstrip()
        is_nrrd = start.upper().startswith("NRRD")
        if not is_nrrd and not re.search(r"(?im)^\s*(ObjectType|NDims)\s*=", start):
            raise PerspicaError(
                f"{path} is not a PLUS sequence file. Give a .mha, .mhd or .nrrd recording."
            )
        if encoding_of(bytes(data[:200])).startswith(("utf-16", "utf-32")):
            return read_text(path, MAX_HEADER_BYTES), path.stat().st_size, is_nrrd
        searched = 0
        while True:
            found = (_NRRD_END if is_nrrd else _META_END).search(data, max(0, searched - 4096))
            if found and found.end() < len(data):
                break
            searched = len(data)
            if searched > MAX_HEADER_BYTES or data.find(0, max(0, searched - _CHUNK), -512) >= 0:
                raise PerspicaError(
                    f"{path} has a header that is damaged or larger than "
                    f"{format_size(MAX_HEADER_BYTES)}. Copy or export it again."
                )
            data += file.read(_CHUNK)
            if len(data) == searched:
                break
    end = found.end() if found else len(data)
    return decode_text(bytes(data[:end])), end, is_nrrd


def _plain(key: str) -> str:
    return key.lower().replace(" ", "")


def _meta_line(line: str) -> tuple[str, str, bool]:
    key, equals, value = line.partition("=")
    if not equals or line.lstrip().startswith(("#", "//")):
        return "", "", False
    return key.strip(), value.strip(), False


def _nrrd_line(line: str) -> tuple[str, str, bool]:
    key, colon, value = line.partition(":")
    if not colon or line.lstrip().startswith("#"):
        return "", "", False
    if not value.startswith("="):
        return key.strip(), value.strip(), True
    unescaped = re.sub(r"\\([\\n])", lambda m: m[1].replace("n", "\n"), value[1:].strip())
    return key.strip(), unescaped, False


def _meta_storage(header: Header, storage: dict[str, str]) -> None:
    def needed(key: str) -> str:
        if key.lower() not in storage:
            raise KeyError(key)
        return storage[key.lower()]

    def flag(*keys: str) -> bool:
        return any(storage.get(key, "").lower() in ("true", "1", "yes") for key in keys)

    name = needed("ElementDataFile").strip('"')
    if name.upper().split()[:1] == ["LIST"] or ("binarydata" in storage and not flag("binarydata")):
        raise ValueError("pixels as text or as a list of files are not supported")
    header.data_name = "" if name.upper() == "LOCAL" else name
    element = needed("ElementType").upper().removesuffix("_ARRAY")
    if element not in META_TYPES:
        raise ValueError(f"ElementType {element[:30]} is not supported")
    big = flag("binarydatabyteordermsb", "elementbyteordermsb")
    header.dtype = np.dtype((">" if big else "<") + META_TYPES[element])
    header.compressed = flag("compresseddata")
    if storage.get("compresseddatasize", "").isdecimal():
        header.compressed_size = int(storage["compresseddatasize"])
    if header.data_name:
        (header.data_offset,) = _whole_numbers("HeaderSize", storage.get("headersize", "0"), 1)
    key = "ElementNumberOfChannels"
    (channels,) = _whole_numbers(key, storage.get(key.lower(), "1"), 1)
    _set_axes(header, _whole_numbers("DimSize", needed("DimSize")), storage, max(channels, 1))


def _nrrd_storage(header: Header, storage: dict[str, str]) -> None:
    encoding = storage["encoding"].lower()
    if encoding not in ("raw", "gz", "gzip"):
        raise ValueError(f"the encoding {encoding[:30]} is not supported, only raw and gzip")
    header.compressed = encoding != "raw"
    header.data_name = storage.get("datafile", "")
    (header.data_offset,) = _whole_numbers("byte skip", storage.get("byteskip", "0"), 1)
    word = storage["type"].lower().removesuffix("_t")
    size = _NRRD_TYPES.get(re.sub("^(unsigned |signed |u)", "", word))
    code = {"float": "f4", "double": "f8"}.get(word) or (size and "iu"[word[0] == "u"] + size)
    if not code:
        raise ValueError(f"the type {word[:30]} is not supported")
    header.dtype = np.dtype((">" if storage.get("endian", "").lower() == "big" else "<") + code)
    _set_axes(header, _whole_numbers("sizes", storage["sizes"]), storage, 1)


def _whole_numbers(key: str, text: str, count: int | None = None) -> list[int]:
    words = text.split()
    if not words or len(words) != (count or len(words)) or not all(map(str.isdecimal, words)):
        raise ValueError(f"{key} must be whole numbers from 0 up, not '{text[:40]}'")
    return [int(word) for word in words]


def _set_axes(header: Header, sizes: list[int], storage: dict[str, str], channels: int) -> None:
    kinds = storage.get("kinds", "").lower().split()
    spatial = ("domain", "space")
    if len(kinds) != len(sizes):
        kinds = ["domain"] * (len(sizes) - 1) + ["list" if len(sizes) > 2 else "domain"]
    if kinds[0] not in (*spatial, "list", "time"):
        channels, sizes, kinds = sizes[0], sizes[1:], kinds[1:]
    header.frame_count = 1
    if kinds and kinds[-1] not in spatial:
        header.frame_count, sizes, kinds = sizes[-1], sizes[:-1], kinds[:-1]
    if len(sizes) not in (2, 3) or any(kind not in spatial for kind in kinds):
        raise ValueError("the axes are not those of a PLUS sequence: 2 or 3 in space, then time")
    if header.frame_count > MAX_FRAMES:
        raise ValueError(f"it has {header.frame_count} frames, and the limit is {MAX_FRAMES}")
    header.shape = (*[*sizes, 1][:3][::-1], channels)
