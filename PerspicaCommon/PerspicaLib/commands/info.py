"""`perspica info`."""

import itertools
from pathlib import Path
from typing import Any

import click
import numpy as np

from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.commands.convert import SERIES_OPTION
from PerspicaLib.commands.options import INPUT
from PerspicaLib.commands.plugin import load_plugin, plugin_names
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import plain
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.units import conversion_factors, missing_for
from PerspicaLib.core.volume import DynamicVolume, Image

# No module has a kind of file of its own in these formats, so none needs to be loaded and asked.
_ONLY_IMAGES = ("NIfTI", "DICOM", "Concorde", "ECAT7", "MGH")
_LONGEST_LIST = 8


@command()
@click.argument("path", type=INPUT)
@SERIES_OPTION
def info(path: Path, series: str | None, progress: Progress) -> Outcome:
    """Describe an image, DICOM folder, PET-BIDS sidecar, sinogram or ultrasound recording.

    For a PET it gives units, frame times, dose and weight, and says what SUV lacks. The shape is
    in array order: frames, slices, rows, columns.
    """
    from PerspicaLib.files.images import format_of, read_image

    kind = format_of(path)
    if kind not in _ONLY_IMAGES and path.is_file():
        described = (load_plugin(name).describe(path) for name in plugin_names())
        if facts := next(filter(None, described), None) or _describe_sidecar(path):
            return Outcome(_table(facts), facts)
    facts = _describe(read_image(path, series=series, progress=progress), kind)
    return Outcome(_table(facts), facts)


def _describe(image: Image, kind: str | None) -> dict[str, Any]:
    grid = image.grid
    directions = grid.ijk_to_ras[:3, :3].T
    facts = {
        "kind": "dynamic volume" if image.frame_count > 1 else "volume",
        "format": kind,
        "shape": image.voxels.shape,
        "frames": image.frame_count,
        "components": image.components,
        "type": image.voxels.dtype.name,
        "spacing_mm": grid.spacing,
        "axes": "".join(_direction(step) for step in directions),
        "ijk_to_ras": grid.ijk_to_ras + 0.0,
        **_describe_scan(image.units, image.timing, image.facts),
    }
    if isinstance(image, DynamicVolume) and (index := image.index):
        facts |= {"index_name": index.name, "index_unit": index.unit, "index": index.values}
    if image.units != "HU" and (image.units or image.timing or image.facts.radionuclide):
        facts |= _describe_suv(image)
    return facts | {"made_by": (image.history or {}).get("method")}


def _direction(step: np.ndarray) -> str:
    axis = int(np.abs(step).argmax())
    return ("RAS" if step[axis] > 0 else "LPI")[axis]


def _describe_scan(units: str, timing: Timing | None, facts: ScanFacts) -> dict[str, Any]:
    return {
        "units": units,
        "frame_start_s": timing.start_s if timing else None,
        "frame_duration_s": timing.duration_s if timing else None,
        **{name: value for name, value in vars(facts).items() if name != "sidecar"},
    }


def _describe_suv(image: Image) -> dict[str, Any]:
    if missing := missing_for(image):
        return {"suv_factor": None, "suv_needs": missing}
    try:
        return {"suv_factor": conversion_factors(image, "SUV"), "suv_needs": []}
    except PerspicaError as error:
        return {"suv_factor": None, "suv_needs": [str(error)]}


def _describe_sidecar(path: Path) -> dict[str, Any] | None:
    from PerspicaLib.files.sidecars import read_sidecar

    if path.suffix.lower() != ".json":
        return None
    sidecar = read_sidecar(path)
    timing = sidecar.timing()
    if not any(key.lower() in ("units", "frameduration") for key in sidecar.fields):
        raise PerspicaError(f"{path} has no Units or FrameDuration, so it is not a PET sidecar.")
    head: dict[str, Any] = {
        "kind": "sidecar",
        "shape": [],
        "frames": len(timing) if timing else None,
    }
    return head | _describe_scan(sidecar.units, timing, sidecar.facts())


def _table(facts: dict[str, Any]) -> str:
    rows = {name: value for name, value in plain(facts).items() if value not in (None, "", [])}
    width = max(map(len, rows))
    return "\n".join(f"{name:{width}}  {_shown(value)}" for name, value in rows.items())


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {_shown(item)}" for name, item in value.items())
    if not isinstance(value, list):
        return f"{value:.6g}" if isinstance(value, float) else str(value)
    words = list(map(_shown, value))
    if len(words) > _LONGEST_LIST:
        words = [
            f"{word} (x{n})" if (n := len(list(run))) > 1 else word
            for word, run in itertools.groupby(words)
        ]
    if len(words) > _LONGEST_LIST:
        words[_LONGEST_LIST - 2 : -1] = ["..."]
    return ("; " if any(isinstance(item, list) for item in value) else ", ").join(words)
