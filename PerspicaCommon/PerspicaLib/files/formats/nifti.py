"""NIfTI-1 and NIfTI-2, as one file or as .hdr with .img, and Analyze 7.5.

ITK would turn NaN into 0, refuse NIfTI-2 and shear, and hold all frames in memory at once.
"""

import itertools
import math
import struct
from pathlib import Path
from typing import Any

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import LPS_TO_RAS, Grid
from PerspicaLib.core.scan import SequenceIndex
from PerspicaLib.core.volume import DynamicVolume, Image, Volume
from PerspicaLib.files.formats import raw
from PerspicaLib.files.paths import find_beside

# Name: type and offset in NIfTI-1, then in NIfTI-2.
_FIELDS = {
    "sizeof_hdr": ("i4", 0, "i4", 0),
    "magic": ("S3", 344, "S3", 4),
    "dim": ("8i2", 40, "8i8", 16),
    "intent_code": ("i2", 68, "i4", 504),
    "datatype": ("i2", 70, "i2", 12),
    "bitpix": ("i2", 72, "i2", 14),
    "pixdim": ("8f4", 76, "8f8", 104),
    "vox_offset": ("f4", 108, "i8", 168),
    "scl_slope": ("f4", 112, "f8", 176),
    "scl_inter": ("f4", 116, "f8", 184),
    "xyzt_units": ("u1", 123, "i4", 500),
    "qform_code": ("i2", 252, "i4", 344),
    "sform_code": ("i2", 254, "i4", 348),
    "quatern": ("3f4", 256, "3f8", 352),
    "qoffset": ("3f4", 268, "3f8", 376),
    "srow": ("(3,4)f4", 280, "(3,4)f8", 400),
}


def _header_type(size: int, column: int) -> np.dtype:
    formats, offsets = ([field[at] for field in _FIELDS.values()] for at in (column, column + 1))
    layout: Any = {"names": list(_FIELDS), "formats": formats, "offsets": offsets, "itemsize": size}
    return np.dtype(layout)


_HEADERS = {348: _header_type(348, 0), 540: _header_type(540, 2)}
_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8"}
_TYPES |= {256: "i1", 512: "u2", 768: "u4", 1024: "i8", 1280: "u8"}
_COLOURS = {128: 3, 2304: 4}
_VECTOR_INTENT = 1007
_MM_PER_UNIT = {1: 1000.0, 3: 0.001}
_SECONDS_PER_UNIT = {8: 1.0, 16: 1e-3, 24: 1e-6}
_MM_AND_SECONDS = 10
_MAX_SIZE = 32767


def is_nifti(start: bytes) -> bool:
    return start[:4] in {struct.pack(order + "i", size) for order in "<>" for size in _HEADERS}


def nifti_frame_count(path: Path) -> int:
    return _sizes(path, _read_header(path)[0])[0]


def with_time_step(image: Image, path: Path) -> Image:
    """The fourth spacing as an index, where nothing better is known. It is not frame timing."""
    if not isinstance(image, DynamicVolume) or image.timing or image.index:
        return image
    header = _read_header(path)[0]
    step = float(header["pixdim"][4]) * _SECONDS_PER_UNIT.get(int(header["xyzt_units"]) & 56, 0)
    # 1 is what writers put for unknown, and a sequence cannot tell a millisecond apart.
    if header["pixdim"][4] == 1 or not 0.002 < step < math.inf:
        return image
    values = tuple(f"{step * frame:.7g}" for frame in range(image.frame_count))
    return image.replace(index=SequenceIndex(values))


def read_nifti(path: Path) -> Image:
    header, order = _read_header(path)
    frames, components, shape = _sizes(path, header)
    colours = _COLOURS.get(int(header["datatype"]))
    code = "u1" if colours else _TYPES.get(int(header["datatype"]))
    if code is None:
        raise PerspicaError(
            f"{path} has the NIfTI data type {header['datatype']}, which is not real numbers or "
            "colours. Save it as float or integer."
        )
    if frames > 1 and (colours or components) > 1:
        raise PerspicaError(f"{path} is a series of vector images. Save each frame on its own.")
    dtype, matrix = np.dtype(order + code), _ijk_to_ras(path, header, shape)
    source, offset = _data(path, header)
    frame_size = math.prod(shape) * dtype.itemsize
    source.require(offset + frame_size * frames * (colours or components))
    if colours:
        return Volume(source.read(offset, (*shape, colours), dtype), matrix)

    def read(index: int) -> np.ndarray:
        return _scaled(source.read(offset + index * frame_size, shape, dtype), header)

    if components > 1:
        return Volume(np.stack([read(index) for index in range(components)], axis=-1), matrix)
    scaled_type = _scaled(np.zeros(0, code), header).dtype
    return raw.image_of(read, (frames, *shape), scaled_type, matrix)


def write_nifti(path: Path, image: Image) -> None:
    sizes = [*image.grid.shape[::-1], image.frame_count, image.components]
    if max(sizes) > _MAX_SIZE:
        raise PerspicaError(f"NIfTI holds at most {_MAX_SIZE} voxels a side. Save as .nrrd.")
    dtype = raw.storable(image.voxels.dtype)
    header = np.zeros((), _HEADERS[348].newbyteorder("<"))
    rank = 5 if image.components > 1 else 3 if isinstance(image, Volume) else 4
    header["sizeof_hdr"], header["magic"], header["vox_offset"] = 348, b"n+1", 352
    header["dim"] = [rank, *sizes, 1, 1]
    header["datatype"] = next(key for key, code in _TYPES.items() if code == dtype.str[1:])
    header["bitpix"], header["scl_slope"] = 8 * dtype.itemsize, 1
    header["intent_code"] = _VECTOR_INTENT if image.components > 1 else 0
    header["xyzt_units"] = _MM_AND_SECONDS
    _set_geometry(header, image.grid)
    header["pixdim"][4] = _time_step(image)
    arrays = raw.frame_arrays(image)
    if image.components > 1:
        arrays = (np.ascontiguousarray(part, dtype) for part in np.moveaxis(image.array, -1, 0))
    start = np.frombuffer(header.tobytes() + bytes(4), np.uint8)
    with path.open("wb") as stream:
        packing = "gzip" if path.suffix.lower() == ".gz" else ""
        raw.write_arrays(stream, itertools.chain([start], arrays), packing)


def _time_step(image: Image) -> float:
    """The seconds between frames where they are even, else 1."""
    index = image.index if isinstance(image, DynamicVolume) else None
    indexed = index.values if index and index.numeric and index.unit == "s" else ()
    try:
        steps = np.diff([float(t) for t in (image.timing.start_s if image.timing else indexed)])
    except ValueError:
        return 1.0
    return steps[0] if steps.size and steps[0] > 0 and np.allclose(steps, steps[0], 1e-3) else 1.0


def _read_header(path: Path) -> tuple[Any, str]:
    start = raw.first_bytes(path, max(_HEADERS))
    order: Any = "<" if start[0] else ">"
    layout = _HEADERS[struct.unpack(order + "i", start[:4])[0]]
    if len(start) >= layout.itemsize:
        return np.frombuffer(start, layout.newbyteorder(order), 1)[0], order
    raise PerspicaError(f"{path} is truncated: its NIfTI header is not whole. Copy it again.")


def _sizes(path: Path, header: Any) -> tuple[int, int, tuple[int, ...]]:
    """Frames, components, and (k, j, i)."""
    rank, *sizes = map(int, header["dim"])
    raw.check_sizes(path, sizes[:rank] if 0 < rank <= 7 else [rank, 0])
    x, y, z, frames, fifth, *further = (sizes[:rank] + [1] * 7)[:7]
    if max(further) > 1:
        raise PerspicaError(f"{path} has {rank} axes. Save it with three, or four with time.")
    if frames == 1 and not 1004 <= header["intent_code"] <= 2006:  # Those of vectors and colours.
        frames, fifth = fifth, 1
    return frames, fifth, (z, y, x)


def _data(path: Path, header: Any) -> tuple[raw.Bytes, int]:
    offset = float(header["vox_offset"])
    if not 0 <= offset < math.inf:
        raise PerspicaError(f"{path} is damaged: its voxels start at {offset}. Export it again.")
    if header["magic"] in (b"n+1", b"n+2"):
        offset = max(offset, header["sizeof_hdr"] + 4)
    else:
        stem = path.name[: path.name.lower().rfind(".hdr")]
        found = find_beside(path, stem + ".img") or find_beside(path, stem + ".img.gz")
        if found is None:
            raise PerspicaError(f"{path} has no {stem}.img beside it. Copy both files.")
        path = found
    # Bare voxels may begin like gzip by chance.
    return (raw.Bytes if path.suffix.lower() == ".img" else raw.bytes_of)(path), int(offset)


def _scaled(stored: np.ndarray, header: Any) -> np.ndarray:
    slope, intercept = float(header["scl_slope"]), float(header["scl_inter"])
    intercept = intercept if math.isfinite(intercept) else 0.0
    if not slope or not math.isfinite(slope) or (slope, intercept) == (1, 0):
        return stored
    values = stored if stored.dtype.kind == "f" else stored.astype(np.float32)
    values *= slope
    values += intercept
    return values


def _ijk_to_ras(path: Path, header: Any, shape: tuple[int, ...]) -> np.ndarray:
    """The sform wins, as the standard's own library, FSL, SPM and nibabel have it."""
    spacing = np.abs(header["pixdim"][1:4].astype(float))
    unstated = (spacing == 0) | ~np.isfinite(spacing)
    spacing[unstated] = 1
    coded = header["magic"][:1] == b"n"
    sform = np.vstack([header["srow"], [0, 0, 0, 1]]).astype(float)
    qform = _qform(header, spacing) if coded and header["qform_code"] > 0 else None
    if coded and header["sform_code"] > 0 and np.isfinite(sform).all() and np.linalg.det(sform):
        matrix, grid = sform, Grid(shape, sform)
        if qform is not None and not grid.is_sheared and _differ(grid, qform):
            warn(
                f"The sform and qform of {path.name} differ. The sform is used; Slicer's own "
                "reader may place the image elsewhere."
            )
    else:
        if (unstated & (np.array(shape[::-1]) > 1)).any():
            warn(f"{path.name} does not state its voxel size. 1 mm is assumed.")
        if qform is None:
            warn(f"{path.name} does not state its orientation. Check left and right.")
        # Without either form: where Slicer puts a NIfTI, and where SPM puts an Analyze image.
        unoriented = LPS_TO_RAS if coded else np.diag([-1.0, 1, 1, 1])
        matrix = unoriented @ np.diag([*spacing, 1]) if qform is None else qform
    scale = _MM_PER_UNIT.get(int(header["xyzt_units"]) & 7, 1.0) if coded else 1.0
    return np.diag([scale, scale, scale, 1]) @ matrix


def _differ(grid: Grid, qform: np.ndarray) -> bool:
    corners = grid.to_ijk(grid.corners) @ qform[:3, :3].T + qform[:3, 3]
    return not np.allclose(corners, grid.corners, 0, 0.25 * grid.spacing.min())


def _qform(header: Any, spacing: np.ndarray) -> np.ndarray:
    vector = header["quatern"].astype(float)
    rest = 1 - vector @ vector
    a = math.sqrt(rest) if rest > 1e-7 else 0.0
    b, c, d = vector = vector if a else vector / np.linalg.norm(vector)
    cross = np.array([[0, -d, c], [d, 0, -b], [-c, b, 0]])
    rotation = (2 * a * a - 1) * np.eye(3) + 2 * np.outer(vector, vector) + 2 * a * cross
    matrix = np.eye(4)
    matrix[:3, :3] = rotation * spacing * [1, 1, -1 if header["pixdim"][0] < 0 else 1]
    matrix[:3, 3] = header["qoffset"]
    return matrix


def _set_geometry(header: Any, grid: Grid) -> None:
    if grid.is_sheared:
        warn("The image is sheared, which Slicer reads from .nrrd but not from NIfTI.")
    handedness = np.sign(np.linalg.det(grid.ijk_to_ras))
    m = grid.ijk_to_ras[:3, :3] / grid.spacing * [1, 1, handedness]
    # The nearest rotation's quaternion is this matrix's leading eigenvector (Bar-Itzhack, 2000).
    fit = np.empty((4, 4))
    fit[0, 0] = np.trace(m)
    fit[0, 1:] = fit[1:, 0] = m[2, 1] - m[1, 2], m[0, 2] - m[2, 0], m[1, 0] - m[0, 1]
    fit[1:, 1:] = m + m.T - np.trace(m) * np.eye(3)
    quaternion = np.linalg.eigh(fit).eigenvectors[:, -1]
    header["quatern"] = quaternion[1:] * (-1 if quaternion[0] < 0 else 1)
    header["qoffset"], header["srow"] = grid.ijk_to_ras[:3, 3], grid.ijk_to_ras[:3]
    header["pixdim"] = [handedness, *grid.spacing, 1, 1, 1, 1]
    header["qform_code"] = header["sform_code"] = 1
