"""The units of a PET series, and the facts that take it to body-weight SUV."""

import contextlib
import math
from typing import Any

import numpy as np

from PerspicaLib.core.decay import decay_factors, isotope_name, isotope_with_half_life, remaining
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.positions import POSITIONS
from PerspicaLib.core.scan import ScanFacts
from PerspicaLib.core.suv_kinds import OTHER_SUVS, lacking, to_body_weight, with_body
from PerspicaLib.core.units import BQ_PER_ML, LARGEST_WEIGHT_KG, canonical_units, dicom_dose_bq
from PerspicaLib.files.dicom.tags import PHILIPS_ACTIVITY_FACTOR, PHILIPS_SUV_FACTOR, Tags
from PerspicaLib.files.dicom.times import Clock, injection_s, start_reference_s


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
        weight_kg=weight / 1000 if weight and weight >= LARGEST_WEIGHT_KG else weight,
        position=position if position in POSITIONS else None,
        sidecar={key: value for key, value in sidecar.items() if value},
    )


def with_times(facts: ScanFacts, tags: Tags, clock: Clock, name: str) -> ScanFacts:
    injection = injection_s(tags, clock, facts.half_life_s, name)
    changes: dict[str, Any] = {"injection_s": injection}
    if mode := _decay_correction(tags):
        changes["decay_corrected"] = mode != "NONE"
    if mode == "START":
        changes["decay_reference_s"] = start_reference_s(tags, clock, facts.half_life_s, injection)
    elif mode == "ADMIN":  # The dose counts as it is, so its time need not be known.
        if injection is None:
            warn(f"{name} is corrected to an injection of unknown time, which is put at time zero.")
        changes["decay_reference_s"] = changes["injection_s"] = injection or 0.0
    if clock.zero:
        zero = {"TimeZero": clock.zero.strftime("%H:%M:%S"), "ScanStart": 0}
        changes["sidecar"] = {**facts.sidecar, **zero}
    facts = facts.replace(**changes)
    implied = _philips_dose_bq(tags, facts)
    if implied is None or math.isclose(implied, facts.dose_bq or 0, rel_tol=0.005):
        return facts
    warn(
        f"The SUV and activity factors of {name} disagree with its dose. They imply "
        f"{implied / 1e6:.4g} MBq, which is used, so that each gives its own unit."
    )
    return facts.replace(dose_bq=implied)


def plane_units(tags: Tags, facts: ScanFacts) -> tuple[str, float]:
    """The units that a plane is given in, and what its rescaled values are multiplied by."""
    mapping = tags.item("RealWorldValueMappingSequence").item("MeasurementUnitsCodeSequence")
    stated = tags.text("Units") or mapping.text("CodeValue") or tags.text("RescaleType")
    code, units = stated.upper(), canonical_units(stated)
    if code == "GML" or (units == "SUV" and "SUV" not in code):
        kind = tags.word("SUVType") or "BW"
        units = "SUV" if kind == "BW" else f"SUV ({kind})"
    if units in OTHER_SUVS:
        body = body_facts(tags, facts)
        if not lacking(units, body):
            with contextlib.suppress(PerspicaError):  # It is raised again if SUV is asked for.
                return "SUV", to_body_weight(units, body)
    if code == "CNTS":
        return _philips_units(tags, facts)
    known = units in BQ_PER_ML or units.startswith("SUV") or tags.text("Units")
    return units if known else "", 1.0


def body_facts(tags: Tags, facts: ScanFacts) -> ScanFacts:
    return with_body(facts, tags.positive("PatientSize"), tags.word("PatientSex"))


def bed_corrections(facts: ScanFacts, clock: Clock, name: str) -> np.ndarray | None:
    """Decay factors for each (frame, slice), where no one factor would fit a whole frame."""
    if facts.decay_corrected is not False or clock.timing is None:
        return None
    if not facts.half_life_s:
        if np.ptp(clock.start_s, axis=1).any():
            warn(f"{name} has no half-life, so the decay between its bed positions stays in it.")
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


def _philips_units(tags: Tags, facts: ScanFacts) -> tuple[str, float]:
    """Bq/ml where SUV follows from it, since both can then be had. Else the scanner's own SUV."""
    to_suv, to_bq = tags.positive(PHILIPS_SUV_FACTOR), tags.positive(PHILIPS_ACTIVITY_FACTOR)
    implied = _philips_dose_bq(tags, facts)
    if to_suv and not (implied and math.isclose(implied, facts.dose_bq or 0, rel_tol=0.005)):
        return "SUV", to_suv
    return ("Bq/ml", to_bq) if to_bq else ("counts", 1.0)


def _philips_dose_bq(tags: Tags, facts: ScanFacts) -> float | None:
    """The dose with which the scanner's factor to Bq/ml gives its factor to SUV."""
    to_suv, to_bq = tags.positive(PHILIPS_SUV_FACTOR), tags.positive(PHILIPS_ACTIVITY_FACTOR)
    if not (tags.word("Units") == "CNTS" and to_suv and to_bq):
        return None
    reference, injection = facts.decay_reference_s, facts.injection_s
    if reference is None or injection is None or not (facts.weight_kg and facts.half_life_s):
        return None
    left = float(remaining(reference - injection, facts.half_life_s))
    return to_bq * 1000 * facts.weight_kg / (to_suv * left) if 1e-3 < left < 2 else None
