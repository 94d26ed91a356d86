"""PET units, and the factors between them.

Converted values are always decay corrected, exactly once: to the time that the image is already
corrected to, or else to its time zero. SUV is by body weight, and a millilitre weighs a gram.
"""

import math
import re
from typing import Literal

import numpy as np

from PerspicaLib.core.decay import ISOTOPES, decay_factors, remaining
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.scan import ScanFacts
from PerspicaLib.core.suv_kinds import OTHER_SUVS, lacking, to_body_weight
from PerspicaLib.core.volume import Image, ImageT

Units = Literal["Bq/ml", "kBq/ml", "MBq/cc", "nCi/cc", "uCi/cc", "mCi/cc", "SUV", "%ID/g"]

RAW = "raw"
BQ_PER = {"Bq": 1.0, "kBq": 1e3, "MBq": 1e6, "GBq": 1e9, "nCi": 37.0, "uCi": 3.7e4, "mCi": 3.7e7}
BQ_PER_ML = {
    name: BQ_PER[name.split("/")[0]]
    for name in ("Bq/ml", "kBq/ml", "MBq/cc", "nCi/cc", "uCi/cc", "mCi/cc")
}
SMALLEST_DOSE_BQ = 10_000
LARGEST_WEIGHT_KG = 1000
NORMALISED = ("SUV", "%ID/g")
UNITS = (*BQ_PER_ML, *NORMALISED)

_SPELLINGS = {
    **{name.split("/")[0].lower() + "/ml": name for name in BQ_PER_ML},
    **dict.fromkeys(("suv", "suvbw", "{suvbw}g/ml", "g/ml"), "SUV"),
    **dict.fromkeys(("%id/g", "%id/ml", "%/g"), "%ID/g"),
    **dict.fromkeys(("", "n/a", "unknown", "none"), ""),
    "bqml": "Bq/ml",
    # The UCUM codes of enhanced PET, and of Slicer's PET extensions.
    "{suvlbm}g/ml": "SUV (LBM)",
    "{suvlbm(james128)}g/ml": "SUV (LBMJAMES128)",
    "{suvlbm(janma)}g/ml": "SUV (LBMJANMA)",
    "{suvibw}g/ml": "SUV (IBW)",
    **dict.fromkeys(("{suvbsa}cm2/ml", "cm2ml"), "SUV (BSA)"),
}
_FLAGS = {
    "the voxels' units": "--voxel-units",
    "the injected dose": "--dose-mbq",
    "the body weight": "--weight-kg",
    "the isotope or its half-life": "--isotope",
    "the injection time": "--injection-time",
    "the decay correction": "--decay-correction",
    "the frame times": "--frame-durations",
    "the height": "--height-cm",
    "the sex": "--sex",
}
_UNITS, _DOSE, _WEIGHT, _ISOTOPE, _INJECTION, _CORRECTION, _TIMES, _HEIGHT, _SEX = _FLAGS
_BODY_FACTS = {"weight_kg": _WEIGHT, "height_cm": _HEIGHT, "sex": _SEX}
_USUAL_HALF_LIVES, _MAX_HALF_LIVES = 6, 20
_USUAL_LEAD_S = 60  # A dynamic scan is started this long before the injection, at most.


def canonical_units(text: str) -> str:
    """Our spelling of a unit: "Bq/mL" and "Bq/cc" give "Bq/ml". Others are kept as they are."""
    key = re.sub(r"^(.+)(\{.+\})$", r"\2\1", re.sub(r"\s", "", _plain(text)))
    return _SPELLINGS.get(re.sub(r"/(cc|cm\^?3|cm³)$", "/ml", key), text.strip())


def becquerels(amount: float, unit: str) -> float | None:
    """An activity in Bq, or `None` where `unit` is not one of activity."""
    return next((amount * bq for name, bq in BQ_PER.items() if name.lower() == _plain(unit)), None)


def dicom_dose_bq(dose: float | None) -> float | None:
    """DICOM's RadionuclideTotalDose is in Bq or MBq, and only its size says which."""
    return dose * 1e6 if dose and dose < SMALLEST_DOSE_BQ else dose or None


def missing_for(image: Image, units: str = "SUV") -> list[str]:
    """What must be known before `image` can be given in `units`, such as "the body weight"."""
    source, target, facts = canonical_units(image.units), _target(units), image.facts
    if target == RAW:
        return []
    if source in OTHER_SUVS:
        body = [_BODY_FACTS[name] for name in lacking(source, facts)]
        return list(dict.fromkeys(body + missing_for(image.replace(units="SUV"), target)))
    missing = [] if source in UNITS else [_UNITS]
    if (source in NORMALISED) != (target in NORMALISED):
        missing += [] if facts.dose_bq else [_DOSE]
        missing += _missing_for_decay(image)
    if (source == "SUV") != (target == "SUV") and not facts.weight_kg:
        missing.append(_WEIGHT)
    return missing


def conversion_factors(image: Image, units: str) -> np.ndarray:
    """For each frame, what its voxels are multiplied by to be in `units`, or in "raw"."""
    source, target, facts = canonical_units(image.units), _target(units), image.facts
    if missing := missing_for(image, target):
        raise PerspicaError(_refusal(image, target, missing))
    factors = np.ones(image.frame_count)
    if target == RAW:
        return factors
    if source in OTHER_SUVS:
        onward = conversion_factors(image.replace(units="SUV"), target)
        return to_body_weight(source, facts) * onward
    if _will_correct(image):
        factors = _decay_factors(image)
        warn("The image was not decay corrected. Its values are now, to the scan's time zero.")
    elif facts.decay_corrected is False and source not in NORMALISED:
        warn(f"The values are not decay corrected: that needs {_and(_missing_for_decay(image))}.")
    if source == target:
        return factors
    if source in NORMALISED and target in NORMALISED:
        return factors * _per_dose_share(target, facts) / _per_dose_share(source, facts)
    return factors * _bq_per_ml(source, image) / _bq_per_ml(target, image)


def convert_units(image: ImageT, units: str) -> ImageT:
    """The image in `units`, with its facts brought up to date."""
    target, factors, facts = _target(units), conversion_factors(image, units), image.facts
    if target == RAW:
        return image
    if _will_correct(image):
        applied = {**facts.sidecar, "DecayCorrectionFactor": _decay_factors(image).tolist()}
        facts = facts.replace(decay_corrected=True, decay_reference_s=0.0, sidecar=applied)
    elif is_normalised(image.units):
        facts = facts.replace(decay_corrected=True, decay_reference_s=_reference_s(image))
    scaled = image.scaled(factors) if (factors != 1).any() else image
    return scaled.replace(units=target, facts=facts.replace(height_cm=None, sex=None))


def is_normalised(units: str) -> bool:
    """Whether values are relative to the dose, and so decay corrected whatever the header says."""
    return canonical_units(units) in (*NORMALISED, *OTHER_SUVS)


def _plain(text: str) -> str:
    return re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", text.strip().lower())


def _target(units: str) -> str:
    target = RAW if units.lower() == RAW else canonical_units(units)
    if target not in (RAW, *UNITS):
        raise PerspicaError(f"'{units}' is not a unit of PET. Choose one of {', '.join(UNITS)}.")
    return target


def _will_correct(image: Image) -> bool:
    facts = image.facts
    uncorrected = facts.decay_corrected is False and not is_normalised(image.units)
    return uncorrected and bool(facts.half_life_s and image.timing)


def _decay_factors(image: Image) -> np.ndarray:
    assert image.timing
    assert image.facts.half_life_s
    factors = decay_factors(image.timing.start_s, image.timing.duration_s, image.facts.half_life_s)
    _require_plausible(factors.max(), "the scan's start and its last frame")
    return factors


def _reference_s(image: Image) -> float:
    """The time that converted values refer to."""
    return (image.facts.decay_reference_s or 0.0) if image.facts.decay_corrected else 0.0


def _missing_for_decay(image: Image) -> list[str]:
    facts = image.facts
    missing = []
    if not is_normalised(image.units):
        if facts.decay_corrected is False:
            missing += [] if image.timing else [_TIMES]
        elif facts.decay_corrected is None or facts.decay_reference_s is None:
            missing.append(_CORRECTION)
    if facts.injection_s is None:
        missing.append(_INJECTION)
    decays = facts.decay_corrected is False or facts.injection_s != _reference_s(image)
    return missing + ([_ISOTOPE] if decays and not facts.half_life_s else [])


def _per_dose_share(units: str, facts: ScanFacts) -> float:
    """The value, in normalised `units`, of the whole dose in one millilitre."""
    return 1000 * (facts.weight_kg or 0) if units == "SUV" else 100.0


def _bq_per_ml(units: str, image: Image) -> float:
    """One of `units` in Bq/ml at the reference time."""
    if units in BQ_PER_ML:
        return BQ_PER_ML[units]
    facts = image.facts
    assert facts.dose_bq
    assert facts.injection_s is not None
    elapsed = _reference_s(image) - facts.injection_s
    left = float(remaining(elapsed, facts.half_life_s)) if facts.half_life_s else 1.0
    _require_plausible(left, "injection and scan")
    if elapsed < -_USUAL_LEAD_S:
        warn(f"The injection is recorded {-elapsed:.0f} s after the scan's start. Check its time.")
    if left < 2.0**-_USUAL_HALF_LIVES:
        warn(
            f"The injection is recorded {elapsed / 3600:.3g} h before the scan, which is over "
            f"{_USUAL_HALF_LIVES} half-lives. Check its time and the isotope."
        )
    _doubt_weight(image)
    _doubt_half_life(facts)
    return facts.dose_bq * left / _per_dose_share(units, facts)


def _require_plausible(factor: float, between: str) -> None:
    if not 2.0**-_MAX_HALF_LIVES < factor < 2.0**_MAX_HALF_LIVES:
        raise PerspicaError(
            f"More than {_MAX_HALF_LIVES} half-lives lie between {between}. Correct the isotope, "
            "the injection time or the frame times."
        )


def _doubt_weight(image: Image) -> None:
    grid, weight = image.grid, image.facts.weight_kg or 0
    small_scanner = grid.spacing.max() < 1 and max(grid.spacing * grid.shape[::-1]) < 200
    if small_scanner and weight > 10:
        warn(f"{weight:g} kg is heavy for so small an image. Check that it is not in grams.")


def _doubt_half_life(facts: ScanFacts) -> None:
    isotope, stated = ISOTOPES.get(facts.radionuclide or ""), facts.half_life_s
    if isotope and stated and not math.isclose(stated, isotope.half_life_s, rel_tol=0.02):
        known = isotope.half_life_s
        warn(f"A half-life of {stated:g} s is used, but {isotope.name} has {known:g} s.")


def _refusal(image: Image, target: str, missing: list[str]) -> str:
    stored = f"in '{image.units}'" if image.units else "uncalibrated, or in unknown units"
    cause = f"The image is {stored}, so it has only raw values. " if _UNITS in missing else ""
    return (
        f"{cause}{target} needs {_and(missing)}. Type what is missing under Scan details, or give "
        f"{_and([_FLAGS[item] for item in missing])}."
    )


def _and(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
