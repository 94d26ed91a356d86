"""Finding and reading the JSON file beside an image."""

import json
import re
from pathlib import Path
from typing import Any

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.scan import ScanFacts
from PerspicaLib.core.volume import Image
from PerspicaLib.files.bids import Sidecar
from PerspicaLib.files.paths import find_beside, split_ending
from PerspicaLib.files.records import RECORD_KEY, described_file
from PerspicaLib.files.text import read_text

# A string, which stays; or a comment or a last comma, which hand-edited files have and JSON bars.
_LENIENCE = re.compile(r'("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/|,(?=\s*[}\]])', re.S)


def find_sidecar(image: Path) -> Path | None:
    """The inverse of `records.record_path`. The record of another file is not this one's."""
    if own := find_beside(image, image.name + ".json"):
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
        fields = json.loads(_LENIENCE.sub(lambda found: found[1] or "", text), strict=False)
    except (ValueError, RecursionError) as error:
        raise PerspicaError(f"{path} is not valid JSON ({error}). Correct it.") from error
    if not isinstance(fields, dict):
        raise PerspicaError(f"{path} holds no JSON object, so it is not a sidecar.")
    return Sidecar(fields, path.name)


def with_sidecar(image: Image, path: Path, *, only_ours: bool = False) -> Image:
    """The image read from `path`, completed by its sidecar.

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
    changes: dict[str, Any] = {"history": record if isinstance(record, dict) else None}
    stated = {"units": sidecar.units, "timing": sidecar.timing(image.frame_count)}
    for name, value in stated.items():
        own = getattr(image, name)
        changes[name] = own or value
        if own and value and not _same(own, value):
            warn(f"{found.name} and {path.name} differ in {name}. The image's own are used.")
    changes["facts"] = _merged(image.facts, sidecar.facts())
    return image.replace(**changes)


def _unzipped(name: str) -> str:
    return name.lower().removesuffix(".gz").removesuffix(".hdr")


def _same(own: Any, stated: Any) -> bool:
    if isinstance(own, str):
        return own == stated
    times = zip(own.start_s + own.duration_s, stated.start_s + stated.duration_s, strict=True)
    return all(abs(first - second) < 0.01 for first, second in times)


def _merged(own: ScanFacts, stated: ScanFacts) -> ScanFacts:
    """A sidecar's facts win: it is the place where users type a missing or corrected one."""
    given = {k: v for k, v in vars(stated).items() if v is not None and v not in ((), {})}
    return own.replace(**given)
