"""STIR's Interfile images (.hv with .v), centred on the scanner."""

import math
from typing import Any

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.scanner_axes import scanner_to_ras
from PerspicaLib.core.volume import DynamicVolume, Image, LazyFrames, Volume
from PerspicaLib.files.interfile import Header, read_facts, read_header, read_timing, scan_lines
from PerspicaLib.files.interfile_data import open_data, write_interfile
from PerspicaLib.files.paths import PathLike

_AXES = (1, 2, 3)


def read_interfile_image(path: PathLike) -> Image:
    """The scanner's axis lies at R = A = 0, and the middle plane at S = 0."""
    header = read_header(path)
    _require_image(header)
    sizes = [header.count(f"matrix size [{axis}]") for axis in _AXES]
    spacing = np.array([header.positive(f"scaling factor (mm/pixel) [{axis}]") for axis in _AXES])
    usual = (*(-(size // 2) * step for size, step in zip(sizes[:2], spacing, strict=False)), 0.0)
    first = np.array([header.number(f"first pixel offset (mm) [{a}]", usual[a - 1]) for a in _AXES])
    first[2] -= (sizes[2] - 1) / 2 * spacing[2]
    facts = read_facts(header)
    matrix = np.eye(4)
    matrix[:3] = scanner_to_ras(facts.position) @ np.column_stack([np.diag(spacing), first])
    frames = header.count("number of time frames", 1, minimum=0) or 1
    data = open_data(header, math.prod(sizes), frames, planes=sizes[2])
    timing, shape = read_timing(header, frames), tuple(sizes[::-1])
    if frames == 1:
        return Volume(data.read().reshape(shape), matrix, timing=timing, facts=facts)
    lazy = LazyFrames((frames, *shape), np.dtype(np.float32), lambda t: data.read(t).reshape(shape))
    return DynamicVolume(lazy, matrix, timing=timing, facts=facts)


def write_interfile_image(path: PathLike, image: Image) -> None:
    """Voxels are reordered into the scanner's axes, so every one keeps its place in RAS."""
    if image.components > 1:
        raise PerspicaError(f"{path}: Interfile holds one value per voxel. Save as .nrrd.")
    to_scanner = scanner_to_ras(image.facts.position).T @ image.ijk_to_ras[:3]
    directions = to_scanner[:, :3] / image.grid.spacing
    if np.count_nonzero(np.abs(directions) > 1e-5) != 3:
        raise PerspicaError(f"{path}: Interfile cannot hold a tilted image. Save as .nii.gz.")
    source = np.abs(directions).argmax(axis=1)  # The index that runs along x, y and z.
    steps = to_scanner[range(3), source]
    sizes = np.array(image.grid.shape[::-1])[source]
    first = to_scanner[:, 3] + np.minimum(steps * (sizes - 1), 0)
    first[2] += (sizes[2] - 1) / 2 * abs(steps[2])
    voxels = image.array.reshape(-1, *image.grid.shape).transpose(0, *(3 - source[::-1]))
    voxels = np.flip(voxels, tuple(3 - np.flatnonzero(steps < 0)))
    lines: dict[str, Any] = {"process status": "Reconstructed", "number of dimensions": 3}
    for index, label in enumerate("xyz"):
        lines[f"matrix axis label [{index + 1}]"] = label
        lines[f"!matrix size [{index + 1}]"] = sizes[index]
        lines[f"scaling factor (mm/pixel) [{index + 1}]"] = abs(steps[index])
        lines[f"first pixel offset (mm) [{index + 1}]"] = first[index]
    lines |= scan_lines(image.facts, image.timing, image.frame_count)
    for frame in range(1, image.frame_count):
        lines[f"data offset in bytes[{frame + 1}]"] = 4 * frame * int(sizes.prod())
    write_interfile(path, ".v", "Image", lines, voxels)


def _require_image(header: Header) -> None:
    labels = [header.word(f"matrix axis label [{a}]", "xyz"[a - 1]) for a in _AXES]
    if labels[0] in ("tangentialcoordinate", "bin") or "number of projections" in header:
        raise header.error(
            "it holds a sinogram, not an image. Reconstruct it first, with AnatomyMAP or "
            "'perspica amap osem'."
        )
    if "sms-mi version number" in header:
        raise header.error("Siemens's Interfile images are not supported. Export them as DICOM.")
    if labels != list("xyz") or header.count("number of dimensions", 0) != 3:
        raise header.error(
            "only STIR's Interfile images, with the three axes x, y and z, are supported. Convert "
            "it to NIfTI."
        )
    if header.count("number of image data types", 1) > 1:
        raise header.error("parametric images are not supported. Save each map on its own.")
