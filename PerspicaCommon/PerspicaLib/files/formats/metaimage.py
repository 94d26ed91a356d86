"""MetaImage: .mha, or .mhd with its raw data."""

import math
import re
from pathlib import Path

import numpy as np

from PerspicaLib.core.grid import LPS_TO_RAS
from PerspicaLib.core.volume import DynamicVolume, Image, Volume
from PerspicaLib.files.formats import raw
from PerspicaLib.files.formats.text_header import (
    MAX_HEADER_BYTES,
    TextHeader,
    refuse_recording,
    spelled,
)
from PerspicaLib.files.paths import utf8
from PerspicaLib.files.text import decode_text

_TYPES = {"CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4"}
_TYPES |= {"LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4", "DOUBLE": "f8"}
_TYPES |= {"LONG": "i4", "ULONG": "u4"}
_FIRST_KEYS = re.compile(r"^\s*(ObjectType|NDims|DimSize)\s*=", re.I | re.M)
_LOCAL = re.compile(rb"ElementDataFile[ \t]*=[ \t]*LOCAL[ \t]*(\r\n|\n|\r)", re.I)
_SIZE_DIGITS = 20


def is_metaimage(start: bytes) -> bool:
    return bool(_FIRST_KEYS.search(decode_text(start)))


def read_metaimage(path: Path) -> Image:
    header, data_start = _read_header(path)
    refuse_recording(header, header.values)
    sizes, components = header.integers("DimSize"), header.integer("ElementNumberOfChannels", 1)
    raw.check_sizes(path, [*sizes, components])
    if len(sizes) != header.integer("NDims", len(sizes)):
        raise header.error("'NDims' and 'DimSize' disagree. The header is damaged.")
    x, y, z, frames = (*sizes, 1, 1, 1)[:4]
    if len(sizes) > 4 or (frames > 1 and components > 1):
        raise header.error("it has too many axes. Save it with three, or four with time.")
    dtype, shape = _number_type(header), (z, y, x, components)[: 3 + (components > 1)]
    frame_size = math.prod(shape) * dtype.itemsize
    source = _data(header, data_start, frames * frame_size)
    matrix = _ijk_to_ras(header, len(sizes))
    if components > 1:
        return Volume(source.read(0, shape, dtype), matrix)
    return raw.image_of(
        lambda index: source.read(index * frame_size, shape, dtype), (frames, *shape), dtype, matrix
    )


def write_metaimage(path: Path, image: Image) -> None:
    """An .mha is compressed; an .mhd gets a plain .raw."""
    rank, local = 3 + isinstance(image, DynamicVolume), path.suffix.lower() == ".mha"
    lps, spacing, directions = LPS_TO_RAS @ image.ijk_to_ras, image.grid.spacing, np.eye(rank)
    directions[:3, :3] = lps[:3, :3] / spacing
    code = raw.storable(image.voxels.dtype).str[1:]
    fields = {
        "ObjectType": "Image",
        "NDims": rank,
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "CompressedData": local,
        **({"CompressedDataSize": " " * _SIZE_DIGITS} if local else {}),
        "TransformMatrix": spelled(directions.T.ravel()),
        "Offset": spelled([*lps[:3, 3], 0][:rank]),
        "ElementSpacing": spelled([*spacing, 1][:rank]),
        "DimSize": spelled([*image.grid.shape[::-1], image.frame_count][:rank]),
        "ElementNumberOfChannels": image.components,
        "ElementType": "MET_" + next(name for name in _TYPES if _TYPES[name] == code),
        "ElementDataFile": "LOCAL" if local else path.stem + ".raw",
    }
    text = utf8("".join(f"{key} = {value}\n" for key, value in fields.items()))
    with path.open("wb") as stream:
        stream.write(text)
        if local:
            raw.write_arrays(stream, raw.frame_arrays(image), "zlib")
            size = stream.tell() - len(text)
            stream.seek(text.index(b" " * _SIZE_DIGITS) + 1)
            stream.write(str(size).rjust(_SIZE_DIGITS).encode())
    if not local:
        with path.with_suffix(".raw").open("wb") as stream:
            raw.write_arrays(stream, raw.frame_arrays(image))


def _read_header(path: Path) -> tuple[TextHeader, int | None]:
    """The header, and where the voxels start if they follow it."""
    with path.open("rb") as stream:
        start = stream.read(1 << 16)
        if not _LOCAL.search(start[:-1]):
            start += stream.read(MAX_HEADER_BYTES - len(start))
    local = _LOCAL.search(start)
    values: dict[str, str] = {}
    text = decode_text(start[: local.end()] if local else start)
    for line in text.split("\n"):
        key, _, value = line.partition("=")
        values.setdefault(key.strip().lower(), value.strip().strip('"'))
    return TextHeader(path, values), local.end() if local else None


def _is_true(header: TextHeader, *keys: str) -> bool:
    return header.text(*keys).lower().startswith(("t", "1"))


def _number_type(header: TextHeader) -> np.dtype:
    name = header.required("ElementType")
    code = _TYPES.get(name.upper().removeprefix("MET_").removesuffix("_ARRAY"))
    if code is None or ("BinaryData" in header and not _is_true(header, "BinaryData")):
        raise header.error(f"voxels of type {name}, or as text, are not supported. Save as .nrrd.")
    big_endian = _is_true(header, "BinaryDataByteOrderMSB", "ElementByteOrderMSB")
    return np.dtype((">" if big_endian else "<") + code)


def _data(header: TextHeader, start: int | None, size: int) -> raw.Bytes:
    path, name = header.path, header.required("ElementDataFile")
    if start is None:
        if name.upper().split()[0] in ("LIST", "LOCAL") or re.search(r"%\d*d", name):
            raise header.error("it has no voxels, or has them in several files. Save as .mha.")
        path, start = header.data_file(name), header.integer("HeaderSize", 0)
        start = max(path.stat().st_size - size, 0) if start < 0 else start
    compressed = _is_true(header, "CompressedData")
    if compressed:
        raw.Bytes(path, start).require(header.integer("CompressedDataSize", 0))
    source = (raw.DeflatedBytes if compressed else raw.Bytes)(path, start)
    source.require(size)
    return source


def _ijk_to_ras(header: TextHeader, rank: int) -> np.ndarray:
    def values(default: np.ndarray, *keys: str) -> np.ndarray:
        key = next((key for key in keys if key in header), None)
        found = np.array(header.numbers(key)) if key else default
        if found.size != default.size:
            raise header.error(f"'{key}' has {found.size} numbers, and needs {default.size}.")
        return found.reshape(default.shape)

    directions = values(np.eye(rank), "TransformMatrix", "Orientation", "Rotation").T
    steps = directions * values(np.ones(rank), "ElementSpacing", "ElementSize")
    matrix, n = np.eye(4), min(rank, 3)
    matrix[:n, :n] = steps[:n, :n]
    matrix[:n, 3] = values(np.zeros(rank), "Offset", "Position", "Origin")[:n]
    return LPS_TO_RAS @ matrix
