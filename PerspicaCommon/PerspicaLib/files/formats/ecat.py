"""ECAT 7 images. nibabel reads the headers, of which only the scan's own facts are kept."""

import gzip
import math
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from PerspicaLib.core.decay import isotope_name, mean_activity_time
from PerspicaLib.core.errors import MissingPackageError, PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.units import SMALLEST_DOSE_BQ, canonical_units
from PerspicaLib.core.volume import Image
from PerspicaLib.files.formats import raw

_BLOCK = 512
_TYPES = {1: "u1", 5: "f4", 6: "i2", 7: "i4"}
_IMAGE_FILE_TYPES = (0, 2, 6, 7, 10)
_POSITIONS = ("FFP", "HFP", "FFS", "HFS", "FFDR", "HFDR", "FFDL", "HFDL")
_DECAY_CORRECTED = 512  # A bit of `corrections_applied`.


def is_ecat(start: bytes) -> bool:
    return start.startswith(b"MATRIX7")


def read_ecat(path: Path) -> Image:
    source = raw.bytes_of(path)
    main, frames, blocks, order = _read_headers(path, isinstance(source, raw.DeflatedBytes))
    layouts = {_layout(frame) for frame in frames}
    shape, spacing, code = layouts.pop()
    raw.check_sizes(path, shape)
    if layouts or code not in _TYPES:
        raise PerspicaError(
            f"The frames of {path} differ in size, or are of a VAX data type. Convert it to NIfTI."
        )
    dtype = np.dtype(order + _TYPES[code])
    source.require(max(blocks) * _BLOCK + math.prod(shape) * dtype.itemsize)
    facts, timing = _facts(path, main, frames), _timing(frames)
    calibration = float(main["ecat_calibration_factor"])
    # Reversed as nibabel does. An unknown position is left as stored, and placed as HFS would be.
    flips = {"H": (0, 1, 2), "F": (0, 1), "": ()}[(facts.position or "")[:1]]
    if facts.position is None:
        warn(
            f"{path.name} states no position. It is placed as head first, supine: check its sides."
        )
    elif facts.position != "HFS":
        warn(f"Left and right are unverified in {path.name}, which is not head first, supine.")

    def read(index: int) -> np.ndarray:
        stored = np.flip(source.read(blocks[index] * _BLOCK, shape, dtype), flips)
        scale = float(frames[index]["scale_factor"]) * (calibration or 1)
        return np.multiply(stored, scale, dtype=np.float32, order="C")

    grid = Grid.centred(shape, np.multiply(spacing, 1 if flips else -1))
    units = canonical_units(_text(main["data_units"])) if calibration else ""
    scan = {"units": units, "timing": timing, "facts": facts}
    return raw.image_of(read, (len(frames), *shape), np.float32, grid.ijk_to_ras, **scan)


def _read_headers(path: Path, gzipped: bool) -> tuple[Any, list[Any], list[int], str]:
    """The main header, each frame's subheader and first block in time order, and the byte order."""
    try:
        from nibabel import ecat
    except ImportError as error:
        raise MissingPackageError("nibabel", "Reading ECAT 7") from error
    damaged = PerspicaError(f"{path} is truncated or damaged. Copy it again.")
    try:
        with gzip.open(path) if gzipped else path.open("rb") as stream:
            start = stream.read(_BLOCK)
            order = "<" if start[46] else ">"  # The software's version is a small number.
            main = ecat.EcatHeader(start, order, check=False)
            if int(main["file_type"]) not in _IMAGE_FILE_TYPES:
                raise PerspicaError(f"{path} holds a sinogram or a correction, not an image.")
            rows = _directory(stream, order)
            frames = ecat.read_subheaders(stream, rows, main.endianness)
    except (
        OSError,
        EOFError,
        ValueError,
        TypeError,
        IndexError,
        struct.error,
        zlib.error,
    ) as error:
        raise damaged from error
    if not frames or len(frames) != len(rows):
        raise damaged
    if len(frames) < int(main["num_frames"]):
        warn(f"{path.name} has {len(frames)} of the {main['num_frames']} frames that it states.")
    if len({row[0] >> 12 & 0xF for row in rows}) > 1:
        warn(f"{path.name} has several bed positions, which are read as frames in one place.")
    turn = sorted(range(len(rows)), key=lambda n: (int(frames[n]["frame_start_time"]), rows[n][0]))
    return main, [frames[n] for n in turn], [rows[n][1] for n in turn], order


def _directory(stream: Any, order: str) -> list[tuple[int, ...]]:
    """Identifier, first and last block, and status of each matrix that is not deleted."""
    rows, seen, block = [], set(), 2
    while block >= 2 and block not in seen:  # A ring, which nibabel follows for ever if damaged.
        seen.add(block)
        stream.seek((block - 1) * _BLOCK)
        (_, block, _, used), *entries = struct.iter_unpack(order + "4i", stream.read(_BLOCK))
        rows += [row for row in entries[:used] if row[0] > 0 and row[3] not in (-1, 3)]
    return rows


def _layout(frame: Any) -> tuple[tuple[int, ...], tuple[float, ...], int]:
    shape = tuple(int(frame[f"{axis}_dimension"]) for axis in "zyx")
    spacing = tuple(round(10 * float(frame[f"{axis}_pixel_size"]), 6) for axis in "xyz")
    return shape, spacing, int(frame["data_type"])


def _text(field: Any) -> str:
    return field.item().split(b"\0")[0].decode("latin-1").strip()


def _timing(frames: list[Any]) -> Timing | None:
    starts, durations = (
        tuple(int(frame[key]) / 1000 for frame in frames)
        for key in ("frame_start_time", "frame_duration")
    )
    return Timing(starts, durations) if any(durations) else None


def _facts(path: Path, main: Any, frames: list[Any]) -> ScanFacts:
    def positive(key: str) -> float | None:
        return float(main[key]) if 0 < main[key] < math.inf else None

    dose, code = positive("dosage"), int(main["patient_orientation"])
    if dose and dose < SMALLEST_DOSE_BQ:
        warn(f"The dose in {path.name} is {dose:.4g}, in mCi or MBq, so it is not used.")
    scan, injection = int(main["scan_start_time"]), int(main["dose_start_time"])
    tracer, last = _text(main["radiopharmaceutical"]), frames[-1]
    flags = int(last["corrections_applied"])
    corrected = bool(flags & _DECAY_CORRECTED or last["decay_corr_fctr"] > 1)
    facts = ScanFacts(
        radionuclide=isotope_name(_text(main["isotope_name"])),
        half_life_s=positive("isotope_halflife"),
        dose_bq=dose if dose and dose >= SMALLEST_DOSE_BQ else None,
        injection_s=float(injection - scan) if scan and injection else None,
        weight_kg=positive("patient_weight"),
        decay_corrected=corrected if corrected or flags else None,  # Converters set no flag.
        position=_POSITIONS[code] if code < len(_POSITIONS) else None,
        sidecar={"TracerName": tracer} if tracer.lower() not in ("", "unknown") else {},
    )
    return facts.replace(decay_reference_s=_reference_s(facts, last))


def _reference_s(facts: ScanFacts, frame: Any) -> float | None:
    """The scan's start, unless a frame's own decay factor points to the injection."""
    factor, timing = float(frame["decay_corr_fctr"]), _timing([frame])
    if not facts.decay_corrected:
        return None
    if not (factor > 1 and timing and facts.half_life_s and facts.injection_s):
        return 0.0
    middle = timing.start_s[0] + float(mean_activity_time(timing.duration_s[0], facts.half_life_s))
    implied = middle - facts.half_life_s * math.log2(factor)
    return facts.injection_s if abs(implied - facts.injection_s) < abs(implied) / 10 else 0.0
