"""STIR's Interfile sinograms (.hs with .s)."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from AnatomyMAPLib.core.sinogram import Geometry, Scanner, Segment, Sinogram
from AnatomyMAPLib.files import scanners
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.record import Record
from PerspicaLib.files.interfile import (
    Header,
    is_interfile,
    read_facts,
    read_header,
    read_timing,
    scan_lines,
)
from PerspicaLib.files.interfile_data import find_data, open_data, write_interfile
from PerspicaLib.files.paths import PathLike, existing_file
from PerspicaLib.files.records import write_record

MAX_AXIS = 4096

_CALIBRATION = "perspica calibration (activity per count/s/mm)"
_UNITS = "perspica activity units"
_GEOMETRY = "Scanner geometry (BlocksOnCylindrical/Cylindrical/Generic)"
_CORRECTIONS = {
    "attenuation": "atten",
    "normalisation": "norm",
    "randoms": "random",
    "scatter": "scatter",
}
_LOW, _HIGH = (f"{end} ring difference per segment" for end in ("minimum", "maximum"))


def read_sinogram(path: PathLike) -> Sinogram:
    if not is_interfile(existing_file(path)):
        raise PerspicaError(f"{path} is not an Interfile sinogram. Choose STIR's .hs header.")
    header = read_header(path)
    geometry, stored, by_view = _read_layout(header)
    flat = open_data(header, math.prod(geometry.shape)).read()
    values = np.empty(geometry.shape, np.float32)
    calibrated = _CALIBRATION in header
    sinogram = Sinogram(
        values,
        geometry,
        timing=read_timing(header, 1),
        facts=read_facts(header),
        calibration=header.positive(_CALIBRATION) if calibrated else None,
        units=header.text(_UNITS, ""),
        applied=_applied(header),
    )
    for segment in stored:
        target = sinogram.of(segment).transpose(1, 0, 2) if by_view else sinogram.of(segment)
        target[:], flat = flat[: target.size].reshape(target.shape), flat[target.size :]
    if header.number("calibration factor", -1) > 0 and not calibrated:
        warn(
            f"The 'calibration factor' of {header.path.name} is not applied, since its unit "
            "depends on the scanner. Give a calibration to get Bq/ml."
        )
    return sinogram


def write_sinogram(path: PathLike, sinogram: Sinogram, record: Record | None = None) -> None:
    if Path(path).suffix.lower() != ".hs":
        raise PerspicaError(f"{path}: end a sinogram's name with .hs.")
    geometry, scanner = sinogram.geometry, sinogram.geometry.scanner
    arc = geometry.arc_bin_size
    applied = [f"{name} correction" for name in ("arc",) * bool(arc) + sinogram.applied]
    lines = {
        "originating system": scanner.name,
        "applied corrections": applied or ["None"],
        "number of dimensions": 4,
        "matrix axis label [4]": "segment",
        "!matrix size [4]": len(geometry.segments),
        "matrix axis label [3]": "axial coordinate",
        "!matrix size [3]": [segment.planes for segment in geometry.segments],
        "matrix axis label [2]": "view",
        "!matrix size [2]": geometry.views,
        "matrix axis label [1]": "tangential coordinate",
        "!matrix size [1]": geometry.bins,
        _LOW: [segment.low for segment in geometry.segments],
        _HIGH: [segment.high for segment in geometry.segments],
        "Scanner parameters": "",
        "Scanner type": scanner.name,
        "Number of rings": scanner.rings,
        "Number of detectors per ring": scanner.detectors,
        "Inner ring diameter (cm)": scanner.diameter / 10,
        "Average depth of interaction (cm)": scanner.interaction_depth / 10,
        "Distance between rings (cm)": scanner.ring_spacing / 10,
        "Default bin size (cm)": scanner.bin_size / 10,
        "View offset (degrees)": scanner.view_offset_degrees,
        "Maximum number of non-arc-corrected bins": geometry.bins,
        "Default number of arc-corrected bins": geometry.bins,
        "End scanner parameters": "",
        "effective central bin size (cm)": arc and arc / 10,
        **scan_lines(sinogram.facts, sinogram.timing),
        _CALIBRATION: sinogram.calibration,
        _UNITS: sinogram.units or None,
    }
    write_interfile(path, ".s", "Emission", lines, sinogram.values)
    if record:
        write_record(path, record)


def is_sinogram_file(path: Path) -> bool:
    return is_interfile(path) and not _is_image(read_header(path))


def describe_sinogram(path: Path) -> dict[str, Any] | None:
    """What `perspica info` prints, or `None` for a file of another kind."""
    if not is_sinogram_file(path):
        return None
    header = read_header(path)
    geometry, _, _ = _read_layout(header)
    has_data = find_data(header) is not None
    if has_data:
        open_data(header, math.prod(geometry.shape))
    else:
        warn(f"{path.name} is only a template: {header.text('name of data file')} is missing.")
    timing = read_timing(header, 1)
    return {
        "kind": "sinogram",
        "shape": geometry.shape,
        "frames": 1,
        "axes": ["plane", "view", "bin"],
        "has_data": has_data,
        "scanner": geometry.scanner.name,
        "segments": len(geometry.segments),
        "planes_per_segment": [segment.planes for segment in geometry.segments],
        "arc_corrected": geometry.arc_bin_size is not None,
        "bin_size_mm": float(np.diff(geometry.edges).max()),
        "first_view_degrees": math.degrees(geometry.angles[0]),
        "position": read_facts(header).position,
        "duration_s": timing.duration_s[0] if timing else None,
    }


def _applied(header: Header) -> tuple[str, ...]:
    items = re.split("[{},;]", header.word("applied corrections", ""))
    done = " ".join(item for item in items if not re.match("no(?!rm)|un", item))
    return tuple(name for name, stem in _CORRECTIONS.items() if stem in done)


def _is_image(header: Header) -> bool:
    return header.word("PET data type", "") == "image" or (
        header.word("matrix axis label [1]", "x") == "x" and "number of projections" not in header
    )


def _read_layout(header: Header) -> tuple[Geometry, list[Segment], bool]:
    """The geometry, the segments in the file's order, and whether views are the slower axis."""
    _refuse_unsupported(header)
    labels = [header.word(f"matrix axis label [{axis}]") for axis in (1, 2, 3, 4)]
    middle = {"view", "axialcoordinate"}
    if labels[::3] != ["tangentialcoordinate", "segment"] or set(labels[1:3]) != middle:
        raise header.error(
            "this order of axes is not supported. Axis 1 must be the tangential coordinate, 2 and "
            "3 the view and axial coordinate, and 4 the segment."
        )
    by_view = labels[2] == "view"
    views = header.count(f"matrix size [{3 if by_view else 2}]")
    bins = header.count("matrix size [1]", minimum=3)
    stored = _read_segments(header, f"matrix size [{2 if by_view else 3}]")
    if max(views, bins, *(segment.planes for segment in stored)) > MAX_AXIS:
        raise header.error(f"more than {MAX_AXIS} views, bins or planes are not supported.")
    header = scanners.with_scanner(header)
    corrections = header.word("applied corrections", "arccorrection")
    effective = "effective central bin size (cm)"
    bin_key = effective if header.number(effective, 0) > 0 else scanners.BIN_SIZE
    arc = 10 * header.positive(bin_key) if "arccorrect" in corrections else None
    geometry = Geometry(_read_scanner(header, arc), tuple(sorted(stored)), views, bins, arc)
    scanner = geometry.scanner
    if bins * arc >= 2 * scanner.radius if arc else bins >= scanner.detectors:
        raise header.error("the bins reach past the detector ring. Check their number and size.")
    if max(max(-s.low, s.high) for s in stored) > min(scanner.rings, MAX_AXIS):
        raise header.error("a ring difference exceeds the number of rings. Check both.")
    return geometry, stored, by_view


def _refuse_unsupported(header: Header) -> None:
    if _is_image(header):
        raise header.error("it holds an image, not a sinogram. Use 'amap correct' for an image.")
    if "sms-mi version number" in header:
        what = "Siemens's own sinograms (.s.hdr) are"
    elif "number of projections" in header or header.word("imaging modality", "") == "nucmed":
        raise header.error("SPECT data are not supported. Give a PET sinogram.")
    elif header.count("number of dimensions") == 5:
        raise header.error(
            "time-of-flight (TOF) sinograms are not supported. Sum the timing positions first, "
            "with STIR's SSRB."
        )
    elif header.word(_GEOMETRY, "cylindrical") != "cylindrical":
        what = f"the scanner geometry '{header.text(_GEOMETRY)}' is"
    elif header.count("number of time frames", 1, minimum=0) > 1:
        what = "several time frames in one sinogram are"
    elif header.count("number of dimensions") != 4:
        what = f"sinograms with {header.text('number of dimensions')} dimensions are"
    else:
        return
    raise header.error(
        f"{what} not supported. Give one frame of a cylindrical scanner, in STIR's Interfile."
    )


def _read_segments(header: Header, planes_key: str) -> list[Segment]:
    count = header.count("matrix size [4]")
    lists = header.integers(_LOW), header.integers(_HIGH), header.integers(planes_key, 1)
    for key, values in zip((_LOW, _HIGH, planes_key), lists, strict=True):
        if len(values) != count:
            raise header.error(f"'{key}' lists {len(values)} values for {count} segments.")
    segments = [Segment(*values) for values in zip(*lists, strict=True)]
    middles = [segment.ring_difference for segment in segments]
    if 0 not in middles or len(set(middles)) < count or any(s.low > s.high for s in segments):
        raise header.error(
            "the ring differences must be distinct ranges, one of them centred on 0. Check both "
            "lists."
        )
    if len({(s.planes - 1) * s.step % 2 for s in segments}) > 1:
        raise header.error(f"the segments' planes do not line up. Check '{planes_key}'.")
    return segments


def _read_scanner(header: Header, arc_bin_size: float | None) -> Scanner:
    detectors = header.count(scanners.DETECTORS)
    diameter = 10 * header.positive(scanners.DIAMETER)
    depth = 10 * max(header.number(scanners.DEPTH, 0), 0)
    central_bin = arc_bin_size or (diameter / 2 + depth) * math.pi / detectors
    return Scanner(
        name=header.text("originating system", header.text("scanner type", "Unknown")),
        rings=header.count(scanners.RINGS),
        detectors=detectors,
        diameter=diameter,
        interaction_depth=depth,
        ring_spacing=10 * header.positive(scanners.RING_SPACING),
        bin_size=10 * max(header.number(scanners.BIN_SIZE, 0), 0) or central_bin,
        view_offset_degrees=header.number("view offset (degrees)", 0),
    )
