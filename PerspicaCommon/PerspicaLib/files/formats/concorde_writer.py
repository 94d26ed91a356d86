"""Writing Concorde images, in a form that medcon also reads."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from PerspicaLib.core.decay import remaining
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.positions import gantry_to_ras
from PerspicaLib.core.units import canonical_units
from PerspicaLib.core.volume import Image
from PerspicaLib.files.dates import read_moment
from PerspicaLib.files.formats.concorde import CENTRE_KEY, IMAGE_FILE_TYPE
from PerspicaLib.files.formats.concorde_header import CALIBRATION_UNITS, ORIENTATIONS
from PerspicaLib.files.formats.text_header import spelled
from PerspicaLib.files.paths import utf8

# The scan's real date would identify it.
_DATE = "2000-01-01"


def write_concorde(path: Path, image: Image) -> None:
    """Voxels are reordered into the scanner's axes, so every one keeps its place in RAS."""
    if image.components > 1:
        raise PerspicaError("A Concorde file holds one value per voxel. Save as .nrrd.")
    steps = gantry_to_ras(image.facts.position).T @ image.ijk_to_ras[:3, :3]
    if np.count_nonzero(np.abs(steps / image.grid.spacing) > 1e-5) != 3:
        raise PerspicaError("A Concorde file cannot hold a tilted image. Save as .nii.gz.")
    source = np.abs(steps).argmax(axis=1)  # The index that runs along x, y and z.
    step = steps[range(3), source]
    data = path.with_suffix("") if path.suffix.lower() == ".hdr" else path
    with data.open("wb") as stream:
        for frame in image.frames():
            voxels = frame.array.reshape(image.grid.shape).transpose(2 - source[::-1])
            flipped = np.flip(voxels, tuple(2 - np.flatnonzero(step < 0)))
            stream.write(np.ascontiguousarray(flipped, "<f4").data)
    main: dict[str, Any] = {
        "version": "001.910",
        "modality": 0,
        "file_name": data.name,
        "file_type": IMAGE_FILE_TYPE,
        "acquisition_mode": 3 if image.frame_count > 1 else 2,
        "total_frames": image.frame_count,
        "time_frames": image.frame_count,
        "data_type": 4,
        "data_order": 1,
        "number_of_dimensions": 3,
        CENTRE_KEY: spelled(image.grid.centre),
    }
    for axis, index, size in zip("xyz", source, np.abs(step), strict=True):
        main |= {f"{axis}_dimension": image.grid.shape[2 - index], f"pixel_size_{axis}": size}
    blocks = [main | _calibration(image) | _facts(image)]
    blocks += [_frame(image, index) for index in range(image.frame_count)]
    lines = ["#", f"# Header file for data file {data.name}", "#"]
    for block in blocks:
        lines += [f"{key} {value}" for key, value in block.items() if value is not None]
        lines.append("end_of_header")
    header = data.with_name(data.name + ".hdr") if path == data else path
    header.write_bytes(utf8("\n".join([*lines, ""])))


def _calibration(image: Image) -> dict[str, Any]:
    units = canonical_units(image.units)
    codes = {name: code for code, name in CALIBRATION_UNITS.items()}
    # Other units are left to the sidecar, so that the values stay as they are.
    code = codes.get(units, 0)
    return {"calibration_units": code, "calibration_factor": 1, "isotope_branching_fraction": 1}


def _facts(image: Image) -> dict[str, Any]:
    facts, name = image.facts, image.facts.radionuclide
    zero = read_moment(f"{_DATE} {facts.sidecar.get('TimeZero')}") or datetime.fromisoformat(_DATE)
    element = name and name.rstrip("0123456789")
    # The header can only say "corrected to the scan's start", or "not corrected".
    stated = facts.decay_corrected is False or facts.decay_reference_s == 0
    fields = {
        "isotope": name and element and f"{element}-{name[len(element) :]}",
        "isotope_half_life": facts.half_life_s,
        "decay_correction_applied": int(bool(facts.decay_corrected)) if stated else None,
        "dose_units": 2,
        "dose": (facts.dose_bq or 0) / 1e6,
        "subject_weight_units": 1,
        "subject_weight": (facts.weight_kg or 0) * 1000,
        "subject_orientation": ORIENTATIONS.index(facts.position or None),
        "scan_time": zero.ctime(),
    }
    if facts.injection_s is not None:
        fields["injection_time"] = (zero + timedelta(0, round(facts.injection_s))).ctime()
        if facts.half_life_s:
            factor = remaining(facts.injection_s, facts.half_life_s)
            fields["injection_decay_correction"] = float(factor)
    return fields


def _frame(image: Image, index: int) -> dict[str, Any]:
    high, low = divmod(4 * index * int(np.prod(image.grid.shape, dtype=np.int64)), 1 << 32)
    return {
        "frame": index,
        "data_file_pointer": f"{high} {low - (1 << 32) if low >= 1 << 31 else low}",
        "frame_start": image.timing.start_s[index] if image.timing else 0,
        "frame_duration": image.timing.duration_s[index] if image.timing else 0,
        "scale_factor": 1,
    }
