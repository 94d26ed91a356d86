"""FreeSurfer's .mgh and .mgz, read without nibabel, which Slicer does not bundle."""

import math
import struct
from pathlib import Path

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.volume import Image
from PerspicaLib.files.formats import raw

# Version, three sizes, frames, type, unused, "is placed", spacing, three directions, centre.
_HEADER = struct.Struct(">7ih15f")
_VOXELS_START = 284
_TYPES = {0: "u1", 1: ">i4", 3: ">f4", 4: ">i2", 10: ">u2"}
_CORONAL = (1, 1, 1, -1, 0, 0, 0, 0, -1, 0, 1, 0, 0, 0, 0)  # FreeSurfer's default placement.


def is_mgh(path: Path, start: bytes) -> bool:
    return path.name.lower().endswith((".mgz", ".mgh", ".mgh.gz")) and start[:4] == b"\0\0\0\1"


def read_mgh(path: Path) -> Image:
    start = raw.first_bytes(path, _HEADER.size)
    if len(start) < _HEADER.size:
        raise PerspicaError(f"{path} is truncated: its header is not whole. Copy it again.")
    _, x, y, z, frames, code, _, placed, *placement = _HEADER.unpack(start)
    raw.check_sizes(path, (x, y, z, frames))
    if code not in _TYPES:
        raise PerspicaError(f"{path} has the unknown data type {code}. Save it as NIfTI.")
    if placed <= 0:
        warn(f"{path.name} does not state its voxel size or orientation. Check both.")
    spacing, *directions, centre = np.reshape(placement if placed > 0 else _CORONAL, (5, 3))
    matrix = np.eye(4)
    matrix[:3, :3] = np.transpose(directions) * spacing
    matrix[:3, 3] = centre - matrix[:3, :3] @ (x, y, z) / 2
    dtype, shape = np.dtype(_TYPES[code]), (z, y, x)
    size = math.prod(shape) * dtype.itemsize
    source = raw.bytes_of(path)
    source.require(_VOXELS_START + frames * size)

    def read(index: int) -> np.ndarray:
        return source.read(_VOXELS_START + index * size, shape, dtype)

    return raw.image_of(read, (frames, *shape), dtype, matrix)
