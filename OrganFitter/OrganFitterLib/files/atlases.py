"""A user's own atlas: any label map, or raw voxels as the MOBY phantom's generator writes them."""

import gzip
import math
import zlib
from pathlib import Path

import numpy as np

from OrganFitterLib.core.atlas import Atlas, make_atlas
from OrganFitterLib.core.organs import MOUSE_ORGANS
from OrganFitterLib.core.settings import AXIS_OF, RawAtlasSettings
from OrganFitterLib.core.voxels import as_labels
from OrganFitterLib.files.label_maps import read_labels
from OrganFitterLib.files.label_tables import read_label_table
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.volume import Volume
from PerspicaLib.files.paths import PathLike, existing_file

_RAW_ENDINGS = (".bin", ".bin.gz")
# By bytes per voxel. Of these, the one that gives the smallest whole labels is taken.
_RAW_TYPES = {1: ("u1",), 2: ("<u2", ">u2"), 4: ("<f4", ">f4", "<u4", ">u4")}


def read_atlas(path: PathLike, names: PathLike | None, raw: RawAtlasSettings) -> Atlas:
    """Without a table of names, the values are those of the built-in mouse."""
    path = Path(path)
    if is_raw(path):
        labels = as_labels(_read_raw(path, raw), str(path))
        table = read_label_table(names) if names else MOUSE_ORGANS
    else:
        labels, legend = read_labels(path, names, MOUSE_ORGANS)
        table = legend.table
    if table is MOUSE_ORGANS:
        warn(f"{path.name} came without a table of names, so its values count as the built-in's.")
    return make_atlas(labels, table, path.name)


def is_raw(path: PathLike) -> bool:
    return str(path).lower().endswith(_RAW_ENDINGS)


def _read_raw(path: Path, settings: RawAtlasSettings) -> Volume:
    path = existing_file(path)
    size, voxel = settings.atlas_size, settings.atlas_voxel
    if size is None or voxel is None:
        raise PerspicaError(
            f"{path} holds bare voxels. Give Atlas size (--atlas-size X Y Z) and Atlas voxel "
            "(--atlas-voxel MM)."
        )
    count = math.prod(size)
    require_memory(16 * count, "The raw atlas", "Check its size.")
    data = _contents(path, 4 * count + 1)
    types = _RAW_TYPES.get(len(data) // count) if len(data) % count == 0 else None
    if types is None:
        held = len(data) if len(data) <= 4 * count else f"more than {4 * count}"
        raise PerspicaError(
            f"{path} holds {held} bytes, which is not 1, 2 or 4 for each of "
            f"{' x '.join(map(str, size))} voxels. Check the size, and that the file is whole."
        )
    array = min((np.frombuffer(data, kind) for kind in types), key=_largest_label)
    matrix = np.diag([0.0, 0, 0, 1])
    for axis, letter in enumerate(settings.atlas_axes.upper()):
        matrix[AXIS_OF[letter], axis] = voxel[axis % len(voxel)] * (1 if letter in "RAS" else -1)
    return Volume(array.astype(array.dtype.newbyteorder("=")).reshape(size[::-1]), matrix)


def _contents(path: Path, limit: int) -> bytes:
    """The thesis's phantom is gzipped under a plain name, so the content decides."""
    with path.open("rb") as file:
        packed = file.read(3) == b"\x1f\x8b\x08"
        file.seek(0)
        try:
            return (gzip.GzipFile(fileobj=file) if packed else file).read(limit)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise PerspicaError(f"{path} is cut short or damaged. Copy it again.") from error


def _largest_label(values: np.ndarray) -> float:
    """Infinite if these cannot be labels. Integers read as floats are tiny, and not whole."""
    with np.errstate(invalid="ignore"):
        return float(values.max()) if ((values >= 0) & (values % 1 == 0)).all() else math.inf
