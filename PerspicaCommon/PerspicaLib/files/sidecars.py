"""Finding and reading the JSON file beside an image."""

import json
import math
import re
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.units import canonical_units
from PerspicaLib.core.volume import DynamicVolume, Image
from PerspicaLib.files.bids import Sidecar
from PerspicaLib.files.paths import find_beside, split_ending
from PerspicaLib.files.records import RECORD_KEY, described_file
from PerspicaLib.files.text import read_text

# A string, which stays; or a comment or a last comma, which hand-edited files have and JSON bars.
_LENIENCE = re.compile(r'("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/|,(?=\s*[}\]])', re.S)
_BACKSLASH = re.compile(r'\\(["\\/bfnrt]|u[0-9a-fA-F]{4})?')


def find_sidecar(image: Path) -> Path | None:
    """The inverse of `records.record_path`. The record of another file is not this one's."""
    # A Concorde image goes by two names.
    for name in dict.fromkeys([image.name, re.sub(r"(?i)(?<=\.img)\.hdr$", "", image.name)]):
        if own := find_beside(image, name + ".json"):
            return own
    usual = find_beside(image, split_ending(image)[0] + ".json")
    owner = described_file(usual) if usual else None
    if owner and _unzipped(owner) != _unzipped(image.name):
        same_stem = split_ending(owner)[0].lower() == split_ending(image)[0].lower()
        # With another stem, image and record were renamed together.
        return None if same_stem else usual
    return usual


def read_sidecar(path: Path) -> Sidecar:
    text = read_text(path)
    try:
        fields = json.loads(_LENIENCE.sub(_mended, text), strict=False)
    except (ValueError, RecursionError) as error:
        raise PerspicaError(f"{path} is not valid JSON ({error}). Correct it.") from error
    if not isinstance(fields, dict):
        raise PerspicaError(f"{path} holds no JSON object, so it is not a sidecar.")
    return Sidecar(fields, path.name)


def with_sidecar(image: Image, path: Path, *, only_ours: bool = False) -> Image:
    """The image read from `path`, with what it does not state taken from its sidecar.

    `only_ours` is for formats that have a full header, where another program's JSON file
    describes that program's own conversion.
    """
    found = find_sidecar(path)
    if found is None or (only_ours and not described_file(found)):
        return image
    try:
        sidecar = read_sidecar(found)
    except PerspicaError as error:
        warn(f"{error} The image is read without it.")
        return image
    record = sidecar.fields.get(RECORD_KEY)
    own: dict[str, Any] = {"units": image.units, "timing": image.timing, **vars(image.facts)}
    stated = {"units": sidecar.units, "timing": sidecar.timing(image.frame_count)}
    values = own.copy()
    for name, value in (stated | vars(sidecar.facts())).items():
        if _is_unset(value):
            continue
        if _is_unset(own[name]) or name == "sidecar" or _agree(own[name], value):
            values[name] = value
        else:
            warn(f"{found.name} and {path.name} differ in {name}. The image's own is used.")
    units, timing = values.pop("units"), values.pop("timing")
    if isinstance(image, DynamicVolume) and image.index is None:
        image = image.replace(index=sidecar.index(image.frame_count))
    history = record if isinstance(record, dict) else None
    return image.replace(units=units, timing=timing, facts=ScanFacts(**values), history=history)


def _mended(found: re.Match[str]) -> str:
    """A backslash that escapes nothing is one typed in a Windows path."""
    return _BACKSLASH.sub(lambda each: each[0] if each[1] else r"\\", found[1] or "")


def _unzipped(name: str) -> str:
    return name.lower().removesuffix(".gz").removesuffix(".hdr")


def _is_unset(value: Any) -> bool:
    return value is None or value in ("", (), {})


def _agree(own: Any, stated: Any) -> bool:
    """Up to what a header rounds away: times in Concorde's are whole seconds."""
    if isinstance(own, Timing):
        return np.allclose(astuple(own), astuple(stated), rtol=1e-6, atol=0.01)
    if isinstance(own, float):
        return math.isclose(own, stated, rel_tol=1e-5) or own == round(stated) != 0
    return bool(canonical_units(own) == stated if isinstance(own, str) else own == stated)
