"""Reading Concorde microPET and Siemens Inveon images: .img with .img.hdr."""

import itertools
import math
from pathlib import Path

import numpy as np

from PerspicaLib.core.errors import warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.memory import format_size
from PerspicaLib.core.positions import gantry_to_ras
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.volume import Image
from PerspicaLib.files.formats import raw
from PerspicaLib.files.formats.concorde_header import CALIBRATION_UNITS, read_blocks, read_facts
from PerspicaLib.files.formats.text_header import TextHeader
from PerspicaLib.files.paths import find_beside

CENTRE_KEY = "perspica_centre_ras"  # The format has no place for an origin.
IMAGE_FILE_TYPE = 5
_TYPES = {1: "i1", 2: "<i2", 3: "<i4", 4: "<f4", 5: ">f4", 6: ">i2", 7: ">i4"}
_OTHER_FILE_TYPES = {1: "list-mode data", 2: "a sinogram", 3: "a normalisation", 4: "a sinogram"}
_CT = 1


def read_concorde(path: Path) -> Image:
    """Activity is stored x frame scale x calibration factor / branching fraction."""
    main, frames = read_blocks(path)
    if kind := _OTHER_FILE_TYPES.get(main.integer("file_type", IMAGE_FILE_TYPE)):
        raise main.error(f"it holds {kind}, not an image. Reconstruct it on the scanner first.")
    shape = tuple(main.integer(f"{axis}_dimension") for axis in "zyx")
    raw.check_sizes(path, shape)
    if (code := main.integer("data_type")) not in _TYPES:
        raise main.error(f"data_type {code} is not one of 1 to 7. The header is damaged.")
    dtype = np.dtype(_TYPES[code])
    frames = _counted(main, frames)
    source = raw.Bytes(_data_file(main))
    offsets = _offsets(main, frames, source.path, math.prod(shape) * dtype.itemsize)
    is_ct = main.integer("modality", 0) == _CT
    facts = ScanFacts(position=read_facts(main).position) if is_ct else read_facts(main)
    units, calibration = _calibration(main)
    scales = [frame.number("scale_factor", 1.0) * calibration for frame in frames]

    def read(index: int) -> np.ndarray:
        stored = source.read(offsets[index], shape, dtype)
        out = stored if stored.dtype == np.float32 else None
        return np.multiply(stored, scales[index], out=out, dtype=np.float32)

    matrix = _ijk_to_ras(main, shape, facts.position)
    scan = {"units": units, "timing": None if is_ct else _timing(main, frames), "facts": facts}
    return raw.image_of(read, (len(frames), *shape), np.float32, matrix, **scan)


def concorde_frame_count(path: Path) -> int:
    return len(_counted(*read_blocks(path)))


def _counted(main: TextHeader, frames: list[TextHeader]) -> list[TextHeader]:
    total = main.integer("total_frames", 0) or len(frames)
    if not 0 < total <= len(frames):
        raise main.error(
            f"total_frames is {total}, but the header describes {len(frames)} frames. It is "
            "truncated: copy it again."
        )
    if total < len(frames):
        warn(f"{main.path.name} describes {len(frames)} frames; total_frames, {total}, is used.")
    if len({frame.text("bed") for frame in frames[:total]} - {""}) > 1:
        warn(f"{main.path.name} has several bed positions, which are read as frames in one place.")
    return frames[:total]


def _data_file(main: TextHeader) -> Path:
    """Never `file_name`: that is the path on the scanner, and may be another scan's by now."""
    stem = main.path.stem
    found = find_beside(main.path, stem + ".img") if not stem.lower().endswith(".img") else None
    return found or main.data_file(stem)


def _offsets(main: TextHeader, frames: list[TextHeader], data: Path, size: int) -> list[int]:
    stated = [_pointer(frame) for frame in frames]
    in_turn = [index * size for index in range(len(frames))]
    offsets = stated if any(stated) else in_turn
    ordered, held = sorted(offsets), data.stat().st_size
    if any(second - first < size for first, second in itertools.pairwise(ordered)):
        raise main.error(
            "its frames overlap in the file. Check data_file_pointer, data_type and the dimensions."
        )
    if (spare := held - ordered[-1] - size) < 0:
        raise main.error(
            f"{data.name} is truncated: it has {held} bytes, and the header's {len(frames)} frames "
            f"need {held - spare}. Copy it again."
        )
    if spare >= size:
        warn(
            f"{data.name} has {format_size(spare)} more than the header's {len(frames)} frames "
            "need. Check total_frames and data_type."
        )
    return offsets


def _pointer(frame: TextHeader) -> int:
    """One number, or two signed 32-bit halves with the high one first."""
    *high, low = frame.integers("data_file_pointer") if "data_file_pointer" in frame else [0]
    return (max([0, *high]) << 32) + (low & 0xFFFFFFFF if low < 0 else low)


def _calibration(main: TextHeader) -> tuple[str, float]:
    factor = main.number("calibration_factor", 0.0)
    units = CALIBRATION_UNITS.get(main.integer("calibration_units", 0), "")
    if factor <= 0:
        return units if units == "HU" else "", 1.0
    fraction = main.number("isotope_branching_fraction", 0.0)
    if fraction <= 0 and units not in ("", "HU"):
        warn(f"{main.path.name} has no isotope_branching_fraction. 1 is assumed.")
    return units, factor / (fraction if fraction > 0 else 1.0)


def _ijk_to_ras(main: TextHeader, shape: tuple[int, ...], position: str | None) -> np.ndarray:
    def first(*choices: tuple[str, float]) -> float:
        for key, to_mm in choices:
            if (size := main.number(key, 0.0)) > 0:
                return size * to_mm
        raise main.error(f"it gives no voxel size. Add {choices[0][0]}, in mm.")

    spacing = [first((f"pixel_size_{axis}", 1), ("pixel_size", 10)) for axis in "xy"]
    spacing.append(first(("pixel_size_z", 1), ("axial_crystal_pitch", 5), ("axial_plane_size", 10)))
    placement = np.eye(4)
    placement[:3, :3] = gantry_to_ras(position)
    if CENTRE_KEY in main and len(centre := main.numbers(CENTRE_KEY)) == 3:
        placement[:3, 3] = centre
    return placement @ Grid.centred(shape, spacing).ijk_to_ras


def _timing(main: TextHeader, frames: list[TextHeader]) -> Timing | None:
    durations = tuple(frame.number("frame_duration", 0.0) for frame in frames)
    starts = tuple(frame.number("frame_start", 0.0) for frame in frames)
    if min(durations) < 0 or not any(durations):
        return None
    if (np.diff(starts) <= 0).any():
        warn(f"The frames of {main.path.name} do not follow each other in time: gates, perhaps.")
    return Timing(starts, durations)
