"""The text header of a Concorde or Inveon image, and the facts that it states."""

import math
import re
from pathlib import Path

from PerspicaLib.core.decay import isotope_name, isotope_with_half_life
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.scan import ScanFacts
from PerspicaLib.core.units import BQ_PER
from PerspicaLib.files.dates import read_moment, seconds_between
from PerspicaLib.files.formats.text_header import MAX_HEADER_BYTES, TextHeader
from PerspicaLib.files.text import decode_text, read_text

ORIENTATIONS = (None, "FFP", "HFP", "FFS", "HFS", "FFDR", "HFDR", "FFDL", "HFDL")
CALIBRATION_UNITS = {1: "nCi/cc", 2: "Bq/ml", 3: "HU"}
_BQ_PER_DOSE_UNIT = {1: BQ_PER["mCi"], 2: BQ_PER["MBq"]}
_KG_PER_WEIGHT_UNIT = {1: 0.001, 2: 0.028349523125, 3: 1.0, 4: 0.45359237}
_TELLING_KEYS = re.compile(r"^[ \t]*(file_type|total_frames|x_dimension)[ \t]+\d", re.I | re.M)


def is_concorde(start: bytes) -> bool:
    return bool(_TELLING_KEYS.search(decode_text(start)))


def read_blocks(path: Path) -> tuple[TextHeader, list[TextHeader]]:
    """The main block, and each frame's in the order of their numbers."""
    blocks: list[dict[str, str]] = [{}]
    for line in read_text(path, MAX_HEADER_BYTES).split("\n"):
        key, value = (*line.split(None, 1), "", "")[:2]
        if key.lower() == "end_of_header":
            blocks.append({})
        elif key and not key.startswith("#") and not blocks[-1].get(key.lower()):
            blocks[-1][key.lower()] = value.strip()
    if len(blocks) == 1 or "frame" in blocks[-1]:
        raise PerspicaError(f"{path} is truncated: it lacks an 'end_of_header'. Copy it again.")
    main, *frames = (TextHeader(path, block) for block in blocks[:-1])
    return main, sorted(frames, key=lambda frame: frame.integer("frame", 0))


def read_facts(main: TextHeader) -> ScanFacts:
    half_life = _positive(main, "isotope_half_life")
    named = isotope_name(main.text("isotope"))
    code = _code(main, "subject_orientation")
    corrected = bool(_code(main, "decay_correction_applied"))
    facts = ScanFacts(
        radionuclide=named or (isotope_with_half_life(half_life) if half_life else None),
        half_life_s=half_life,
        dose_bq=_measure(main, "dose", _BQ_PER_DOSE_UNIT),
        weight_kg=_measure(main, "subject_weight", _KG_PER_WEIGHT_UNIT),
        decay_corrected=corrected if "decay_correction_applied" in main else None,
        decay_reference_s=0.0 if corrected else None,
        position=ORIENTATIONS[code] if code < len(ORIENTATIONS) else None,
        sidecar=_sidecar(main),
    )
    return facts.replace(injection_s=_injection_s(main, facts.half_life_s))


def _positive(main: TextHeader, key: str) -> float | None:
    """A fact that is only needed for SUV, so a flaw in it does not stop the reading."""
    try:
        number = main.number(key, 0.0)
    except PerspicaError as error:
        warn(f"{error} It is ignored.")
        return None
    return number if number > 0 else None


def _code(main: TextHeader, key: str) -> int:
    return int(_positive(main, key) or 0)


def _measure(main: TextHeader, key: str, per_unit: dict[int, float]) -> float | None:
    amount, scale = _positive(main, key), per_unit.get(_code(main, key + "_units"))
    if amount and not scale:
        warn(f"{main.path.name} gives {key} {amount:g} in unknown units, so it is not used.")
    return amount * scale if amount and scale else None


def _injection_s(main: TextHeader, half_life_s: float | None) -> float | None:
    """From the two clock times, or else from the header's own factor: never from both."""
    injection, scan = main.text("injection_time"), main.text("scan_time")
    if (elapsed := seconds_between(scan, injection)) is not None:
        return elapsed
    factor = _positive(main, "injection_decay_correction")
    # Writers that do not know the injection time put 1 here.
    if factor and factor != 1 and half_life_s:
        return -half_life_s * math.log2(factor)
    return None


def _sidecar(main: TextHeader) -> dict[str, object]:
    fields: dict[str, object] = {}
    if moment := read_moment(main.text("scan_time")):
        fields |= {"TimeZero": moment.strftime("%H:%M:%S"), "ScanStart": 0}
    if compound := main.text("injected_compound"):
        fields["TracerName"] = compound
    return fields
