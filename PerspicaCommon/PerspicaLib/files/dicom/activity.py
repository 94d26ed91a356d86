"""The units of a PET series, and the facts that take it to body-weight SUV."""

from typing import Any

import numpy as np

from PerspicaLib.core.decay import decay_factors, isotope_name, isotope_with_half_life
from PerspicaLib.core.errors import warn
from PerspicaLib.core.positions import POSITIONS
from PerspicaLib.core.scan import ScanFacts
from PerspicaLib.core.units import BQ_PER_ML, canonical_units, dicom_dose_bq
from PerspicaLib.files.dicom.tags import PHILIPS_ACTIVITY_FACTOR, PHILIPS_SUV_FACTOR, Tags
from PerspicaLib.files.dicom.times import Clock, injection_s, start_reference_s

_LARGEST_WEIGHT_IN_KG = 1000
# Enhanced PET names its units by UCUM codes.
_SUV_CODES = {"suvlbm(james128)": "LBMJAMES128", "suvlbm(janma)": "LBMJANMA", "suvlbm": "LBM"}
_SUV_CODES |= {"suvibw": "IBW", "suvbsa": "BSA"}


def stated_facts(tags: Tags) -> ScanFacts:
    """The facts that need no clock."""
    position = tags.word("PatientPosition")
    drug = tags.item("RadiopharmaceuticalInformationSequence")
    half_life, dose = drug.positive("RadionuclideHalfLife"), drug.positive("RadionuclideTotalDose")
    named = isotope_name(drug.item("RadionuclideCodeSequence").text("CodeMeaning"))
    weight = tags.positive("PatientWeight")
    sidecar = {
        "Manufacturer": tags.text("Manufacturer"),
        "ManufacturersModelName": tags.text("ManufacturerModelName"),
        "TracerName": drug.text("Radiopharmaceutical"),
        "ReconMethodName": tags.text("ReconstructionMethod"),
    }
    return ScanFacts(
        radionuclide=named or (isotope_with_half_life(half_life) if half_life else None),
        half_life_s=half_life,
        dose_bq=dicom_dose_bq(dose),
        weight_kg=weight / 1000 if weight and weight >= _LARGEST_WEIGHT_IN_KG else weight,
        position=position if position in POSITIONS else None,
        sidecar={key: value for key, value in sidecar.items() if value},
    )


def with_times(facts: ScanFacts, tags: Tags, clock: Clock, name: str) -> ScanFacts:
    injection = injection_s(tags, clock, facts.half_life_s, name)
    changes: dict[str, Any] = {"injection_s": injection}
    if mode := _decay_correction(tags):
        changes["decay_corrected"] = mode != "NONE"
    if mode == "START":
        changes["decay_reference_s"] = start_reference_s(tags, clock, facts.half_life_s)
    elif mode == "ADMIN":  # The dose counts as it is, so its time need not be known.
        if injection is None:
            warn(f"{name} is corrected to an injection of unknown time, which is put at time zero.")
        changes["decay_reference_s"] = changes["injection_s"] = injection or 0.0
    if clock.zero:
        zero = {"TimeZero": clock.zero.strftime("%H:%M:%S"), "ScanStart": 0}
        changes["sidecar"] = {**facts.sidecar, **zero}
    return facts.replace(**changes)


def plane_units(tags: Tags, facts: ScanFacts, name: str) -> tuple[str, float]:
    """The units that a plane is given in, and what its rescaled values are multiplied by."""
    mapping = tags.item("RealWorldValueMappingSequence").item("MeasurementUnitsCodeSequence")
    stated = tags.text("Units") or mapping.text("CodeValue") or tags.text("RescaleType")
    code, units = stated.upper(), canonical_units(stated)
    coded_type = next((kind for key, kind in _SUV_CODES.items() if key in stated.lower()), "")
    if code in ("GML", "CM2ML") or coded_type or (units == "SUV" and code != "SUV"):
        kind = "BSA" if code == "CM2ML" else coded_type or tags.word("SUVType") or "BW"
        factor = _to_body_weight(kind, tags, facts.weight_kg)
        if factor is None:
            warn(f"{name} is in SUV ({kind}), which needs sex, height and weight to be undone.")
        return ("SUV", factor) if factor else (f"SUV ({kind})", 1.0)
    if code == "CNTS":
        to_suv, to_bq = tags.positive(PHILIPS_SUV_FACTOR), tags.positive(PHILIPS_ACTIVITY_FACTOR)
        if to_bq and (not to_suv or (facts.dose_bq and facts.weight_kg and facts.half_life_s)):
            return "Bq/ml", to_bq
        return ("SUV", to_suv) if to_suv else ("counts", 1.0)
    return units if units in BQ_PER_ML or tags.text("Units") else "", 1.0


def bed_corrections(facts: ScanFacts, clock: Clock) -> np.ndarray | None:
    """Decay factors for each (frame, slice), where no one factor would fit a whole frame."""
    if facts.decay_corrected is not False or not facts.half_life_s or clock.timing is None:
        return None
    factors = decay_factors(clock.start_s, clock.duration_s, facts.half_life_s)
    return None if np.allclose(factors, factors[:, :1], rtol=1e-5) else factors


def _decay_correction(tags: Tags) -> str:
    if (mode := tags.word("DecayCorrection")) in ("NONE", "START", "ADMIN"):
        return mode
    if enhanced := tags.word("DecayCorrected"):
        return "START" if enhanced == "YES" else "NONE"
    corrections = tags.word("CorrectedImage")
    return corrections and ("START" if "DECY" in corrections else "NONE")


def _to_body_weight(kind: str, tags: Tags, weight: float | None) -> float | None:
    if kind == "BW":
        return 1.0
    size = tags.positive("PatientSize")
    if not (weight and size):
        return None
    height = size if size > 3 else 100 * size  # In cm.
    if kind == "BSA":  # Du Bois's formula, in square centimetres.
        return 1000 * weight / (71.84 * weight**0.425 * height**0.725)
    squared, bmi = (weight / height) ** 2, weight / (height / 100) ** 2
    masses = {
        "LBM": (1.1 * weight - 120 * squared, 1.07 * weight - 148 * squared),
        "LBMJAMES128": (1.1 * weight - 128 * squared, 1.07 * weight - 148 * squared),
        "LBMJANMA": (9270 * weight / (6680 + 216 * bmi), 9270 * weight / (8780 + 244 * bmi)),
        "IBW": (48 + 1.06 * (height - 152), 45.5 + 0.91 * (height - 152)),
    }
    male, female = masses.get(kind, (0.0, 0.0))
    mass = {"M": male, "F": female, "O": (male + female) / 2}.get(tags.word("PatientSex"), 0.0)
    return weight / mass if mass > 0 else None
