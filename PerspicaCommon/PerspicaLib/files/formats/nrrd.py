"""Reading NRRD: volumes, 4-D images, and Slicer's sequences and MultiVolumes."""

import bz2
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from PerspicaLib.core.errors import warn
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.scan import SequenceIndex
from PerspicaLib.core.volume import DynamicVolume, Image, LazyFrames, Volume
from PerspicaLib.files.attributes import anonymous, multivolume_index, with_attributes, with_edits
from PerspicaLib.files.formats import raw
from PerspicaLib.files.formats.text_header import MAX_HEADER_BYTES, TextHeader, refuse_recording
from PerspicaLib.files.text import decode_text, parse_number

TYPES = {
    "i1": ("int8", "signed char"),
    "u1": ("uint8", "uchar", "unsigned char"),
    "i2": ("int16", "short", "signed short"),
    "u2": ("uint16", "ushort", "unsigned short"),
    "i4": ("int32", "int", "signed int"),
    "u4": ("uint32", "uint", "unsigned int"),
    "i8": ("int64", "longlong", "long long", "signed long long"),
    "u8": ("uint64", "ulonglong", "unsigned long long"),
    "f4": ("float",),
    "f8": ("double",),
}
_MM_PER_UNIT = {"m": 1000.0, "cm": 10.0, "um": 0.001, "micron": 0.001, "microns": 0.001}
_SPATIAL_KINDS = ("domain", "space", "???", "none")
_INDEX_KEY = re.compile(r"axis \d (?:index (type|values)|item (\d+) (.+))")


def is_nrrd(start: bytes) -> bool:
    return decode_text(start).lstrip().upper().startswith("NRRD000")


def read_nrrd(path: Path) -> Image:
    header, pairs, data_start = _read_header(path)
    refuse_recording(header, pairs)
    sizes = header.integers("sizes")
    raw.check_sizes(path, sizes)
    steps = _steps(header, len(sizes))
    extra = [axis for axis, step in enumerate(steps) if step is None]
    if len(extra) > 1:
        raise header.error("it is a series of vector images. Save each frame on its own.")
    matrix = _ijk_to_ras(header, [step for step in steps if step is not None])
    spatial = [size for axis, size in enumerate(sizes) if axis not in extra]
    shape = (*spatial, 1)[:3][::-1]
    dtype = _number_type(header)
    read = _reader(header, data_start, dtype, math.prod(sizes))
    attributes = anonymous({k: value for k, value in pairs.items() if not _INDEX_KEY.fullmatch(k)})
    if not extra:
        return with_attributes(Volume(read(0, shape), matrix), attributes)
    axis, count = extra[0], sizes[extra[0]]
    voxels: np.ndarray | LazyFrames
    if axis == len(sizes) - 1:
        size, native = math.prod(shape), dtype.newbyteorder("=")
        voxels = LazyFrames((count, *shape), native, lambda frame: read(frame * size, shape))
    else:
        stored = np.moveaxis(read(0, tuple(sizes[::-1])), len(sizes) - 1 - axis, 0)
        voxels = stored.reshape(count, *shape)
    index = _sequence_index(header, pairs, axis, count) or multivolume_index(pairs, count)
    frames = DynamicVolume(voxels, matrix, index=index)
    if not index and not _is_time(header, axis, len(sizes)):
        vectors = np.ascontiguousarray(np.moveaxis(frames.array, 0, -1))
        return Volume(vectors if count > 1 else vectors[..., 0], matrix)
    image = with_edits(with_attributes(frames, attributes), attributes)
    return image if count > 1 else image.frame(0)


def _read_header(path: Path) -> tuple[TextHeader, dict[str, str], int]:
    """Fields, key-value pairs, and where the voxels start if they follow."""
    blank_line = re.compile(rb"\S[ \t]*\r?\n\r?\n")
    with path.open("rb") as stream:
        start = stream.read(1 << 16)
        if not blank_line.search(start):
            start += stream.read(MAX_HEADER_BYTES - len(start))
    blank = blank_line.search(start) if path.suffix.lower() != ".nhdr" else None
    end = blank.end() if blank else len(start)
    fields, pairs = {}, {}
    for line in decode_text(start[:end]).split("\n"):
        key, is_pair, value = line.partition(":=")
        if line.startswith("#"):
            continue
        if is_pair and ": " not in key:
            pairs[_unescaped(key)] = _unescaped(value)
        else:
            key, _, value = line.partition(":")
            fields[key.strip().lower()] = value
    return TextHeader(path, fields), pairs, end


def _unescaped(text: str) -> str:
    return re.sub(r"\\([n\\])", lambda found: "\n" if found[1] == "n" else "\\", text)


def _number_type(header: TextHeader) -> np.dtype:
    name = header.required("type").lower().removesuffix("_t")
    for code, names in TYPES.items():
        if name in names or name.removesuffix(" int") in names:
            return np.dtype((">" if header.text("endian").lower() == "big" else "<") + code)
    raise header.error(f"voxels of type '{name}' are not supported. Save as float or integer.")


def _reader(
    header: TextHeader, start: int, dtype: np.dtype, count: int
) -> Callable[[int, tuple[int, ...]], np.ndarray]:
    """What reads an array of some shape, from a given voxel on."""
    path, size = header.path, count * dtype.itemsize
    if name := header.text("data file", "datafile"):
        if name.split()[0] == "LIST" or re.search(r"%\d*d", name):
            raise header.error("its voxels are in several files. Save it as one .nrrd.")
        path, start = header.data_file(name), 0
    with path.open("rb") as stream:
        stream.seek(start)
        for _ in range(min(header.integer("line skip", 0), MAX_HEADER_BYTES)):
            stream.readline()
        start = stream.tell()
    encoding, skip = header.required("encoding").lower(), header.integer("byte skip", 0)
    if encoding not in ("raw", "gz", "gzip"):
        flat = _decoded(header, path, start, dtype, count)
        return lambda first, shape: flat[first : first + math.prod(shape)].reshape(shape)
    if skip < 0:
        skip = max(path.stat().st_size - start - size, 0) if encoding == "raw" else 0
    source = (raw.Bytes if encoding == "raw" else raw.DeflatedBytes)(path, start)
    source.require(skip + size)
    return lambda first, shape: source.read(skip + first * dtype.itemsize, shape, dtype)


def _decoded(header: TextHeader, path: Path, start: int, dtype: np.dtype, count: int) -> np.ndarray:
    """All voxels of the rarer encodings."""
    encoding, size = header.text("encoding").lower(), count * dtype.itemsize
    require_memory(2 * size + 20 * path.stat().st_size, f"Reading {path.name}", "Save it as gzip.")
    data = path.read_bytes()[start:]
    try:
        if encoding in ("ascii", "text", "txt"):
            flat = np.array(data.replace(b",", b" ").split()[:count], dtype=float)
        elif encoding in ("bz2", "bzip2"):
            flat = np.frombuffer(bz2.BZ2Decompressor().decompress(data, size), dtype)
        else:
            raise header.error(f"the encoding '{encoding}' is not supported. Save it as gzip.")
        return flat.reshape(count).astype(dtype.newbyteorder("="))
    except (ValueError, OSError) as error:
        raise header.error("its voxels are truncated or damaged. Copy it again.") from error


def _vectors(header: TextHeader, key: str) -> list[list[float] | None]:
    where = f"{header.path}, {key}"
    return [
        [parse_number(word, where) for word in inside.split(",")] if inside else None
        for inside in re.findall(r"\(([^)]*)\)|none", header.text(key), re.I)
    ]


def _steps(header: TextHeader, rank: int) -> list[list[float] | None]:
    """For each axis its step in space, or `None` if it runs through time or components."""
    steps = _vectors(header, "space directions")
    if not steps:
        kinds = header.text("kinds").lower().split() or ["domain"] * rank
        spacings = header.text("spacings").lower().split() or ["nan"] * rank
        units = iter(np.eye(3))
        for kind, word in zip(kinds, spacings, strict=False):
            unit = next(units, None) if kind in _SPATIAL_KINDS else None
            if unit is not None and word == "nan":
                warn(f"{header.path.name} does not state its voxel size. 1 mm is assumed.")
            size = 1.0 if word == "nan" else parse_number(word, f"{header.path}, spacings")
            steps.append(None if unit is None else list(unit * size))
    if len(steps) != rank:
        raise header.error("its sizes and directions disagree. The header is damaged.")
    spatial = [axis for axis, step in enumerate(steps) if step and any(step[:3])][:3]
    return [[*step, 0, 0][:3] if step and a in spatial else None for a, step in enumerate(steps)]


def _ijk_to_ras(header: TextHeader, steps: list[list[float]]) -> np.ndarray:
    if len(steps) < 2:
        raise header.error("it has fewer than two axes in space, so it is not an image.")
    if len(steps) == 2:
        normal = np.cross(steps[0], steps[1])
        steps = [*steps, list(normal / (np.linalg.norm(normal) or 1))]
    origin = next(iter(_vectors(header, "space origin")), None) or []
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([*steps, [*origin, 0, 0, 0][:3]])
    space = header.text("space").upper()
    letters = "".join(word[0] for word in space.split("-")) if "-" in space else space
    signs = {"RAS": (1, 1, 1), "LAS": (-1, 1, 1)}.get(letters[:3], (-1, -1, 1))  # LPS, as in ITK.
    unit = next(iter(_quoted(header, "space units")), "").lower()
    return np.diag([*np.multiply(signs, _MM_PER_UNIT.get(unit, 1.0)), 1]) @ matrix


def _quoted(header: TextHeader, key: str) -> list[str]:
    words = re.findall(r'"((?:\\"|[^"])*)"', header.text(key))
    return [word.replace('\\"', '"') for word in words]


def _is_time(header: TextHeader, axis: int, rank: int) -> bool:
    kind = [*header.text("kinds").lower().split(), *["domain"] * rank][axis]
    if kind == "time" or ".seq." in header.path.name.lower():
        return True
    return axis == rank - 1 and kind in ("list", *_SPATIAL_KINDS)


def _sequence_index(
    header: TextHeader, pairs: Mapping[str, str], axis: int, count: int
) -> SequenceIndex | None:
    found = [(match, value) for key, value in pairs.items() if (match := _INDEX_KEY.fullmatch(key))]
    if not found:
        return None
    stated = {match[1]: value for match, value in found}
    values = tuple(map(unquote, stated.get("values", "").split()))
    if len(values) != count:
        warn(f"{header.path.name} has {len(values)} index values for {count} frames; ignored.")
        values = tuple(map(str, range(count)))
    items: list[dict[str, str]] = [{} for _ in range(count)]
    for match, value in found:
        if match[2] and int(match[2]) < count:
            items[int(match[2])][match[3]] = value
    name, unit = ([*_quoted(header, key), *[""] * (axis + 1)][axis] for key in ("labels", "units"))
    return SequenceIndex(values, name or "frame", unit, stated.get("type") != "text", tuple(items))
