"""The groups of input files that several commands take."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from AnatomyMAPLib.core.settings import ScanSettings
from PerspicaLib.commands.options import INPUT
from PerspicaLib.core.errors import PerspicaError

if TYPE_CHECKING:
    from AnatomyMAPLib.core.scan import Scan
    from AnatomyMAPLib.core.tissues import Anatomy
    from PerspicaLib.core.grid import Grid
    from PerspicaLib.core.volume import Volume

Files = Mapping[str, Path | None]

SCAN_FILES = {
    "mu": "Attenuation map in 1/cm, on any grid in the scanner's frame.",
    "acf": "Sinogram of attenuation correction factors, in place of --mu.",
    "norm": "Sinogram of normalisation factors, which the counts are to be multiplied by.",
    "background": "Sinogram of expected randoms plus scatter, in counts.",
    "additive": "STIR's additive term: randoms plus scatter, times norm and ACF.",
}
LIKE_FILE = {"like": "Image whose grid the result takes."}
TISSUE_FILES = {
    "gm": "Grey matter map, from 0 to 1 or 255: SPM's c1, FSL's pve_1.",
    "wm": "White matter map: SPM's c2, FSL's pve_2.",
    "csf": "CSF map, if there is one: SPM's c3, FSL's pve_0.",
    "labels": "In place of maps: FreeSurfer's or SynthSeg's labels, or 1 CSF, 2 grey, 3 white.",
}
ALIGNMENT_FILES = {
    "t1": "Register the PET to this T1, on which the maps lie.",
    "transform": "Or use this PET-to-T1 transform, from 'amap register' or Slicer.",
}


def file_options(*groups: Mapping[str, str]) -> Callable[[Any], Any]:
    def decorate(function: Any) -> Any:
        for name, text in reversed([item for group in groups for item in group.items()]):
            function = click.option(f"--{name}", type=INPUT, help=text)(function)
        return function

    return decorate


def read_scan(sinogram: Path, files: Files, settings: ScanSettings) -> tuple["Scan", "Grid | None"]:
    """The scan and the wanted grid."""
    from AnatomyMAPLib.core.rebin import Corrections
    from AnatomyMAPLib.core.scan import Scan, position_of
    from AnatomyMAPLib.files.sinograms import read_sinogram
    from PerspicaLib.files.images import read_image

    names = ("norm", "acf", "additive", "background")
    terms = {name: read_sinogram(path) for name in names if (path := files[name])}
    data = read_sinogram(sinogram)
    position = position_of(data, settings) or "HFS"
    mu = _read_beside(files["mu"], position) if files["mu"] else None
    like = None
    if path := files.get("like"):
        image = read_image(path)
        like = (_turned(image.frame(0), path, position) if is_interfile(path) else image).grid
    return Scan(data, Corrections(**terms), mu), like


def is_interfile(path: Path) -> bool:
    from PerspicaLib.files.images import format_of

    return format_of(path) == "Interfile"


def _read_beside(path: Path, position: str | None) -> "Volume":
    from PerspicaLib.files.images import read_volume

    volume = read_volume(path)
    return _turned(volume, path, position) if position and is_interfile(path) else volume


def _turned(volume: "Volume", path: Path, position: str) -> "Volume":
    from AnatomyMAPLib.core.scanner_frame import in_scanner_axes

    return in_scanner_axes(volume, path.name, position)


def has_tissues(files: Files) -> bool:
    return any(files[name] for name in TISSUE_FILES)


def read_anatomy(files: Files, position: str | None = None) -> "Anatomy":
    """With a `position`, Interfile maps share the axes of a scan that was made in it."""
    from AnatomyMAPLib.core.tissues import Anatomy

    maps = [path for name in ("gm", "wm", "csf") if (path := files[name])]
    if files["labels"] and not maps:
        return Anatomy.from_labels(_read_beside(files["labels"], position))
    if files["labels"] or not (files["gm"] and files["wm"]):
        raise PerspicaError("Give either --gm and --wm, with --csf if you have it, or --labels.")
    return Anatomy.from_maps(*(_read_beside(path, position) for path in maps))
