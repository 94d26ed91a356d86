"""The fields of a PET-BIDS sidecar, to a scan's units, facts and frame times, and back."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from PerspicaLib.core.decay import ISOTOPES, isotope_name, isotope_with_half_life
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.positions import POSITIONS
from PerspicaLib.core.scan import ScanFacts, SequenceIndex, Timing
from PerspicaLib.core.suv_kinds import OTHER_SUVS, with_body
from PerspicaLib.core.units import (
    LARGEST_WEIGHT_KG,
    SMALLEST_DOSE_BQ,
    becquerels,
    canonical_units,
    dicom_dose_bq,
)
from PerspicaLib.core.volume import DynamicVolume, Image
from PerspicaLib.files.text import parse_number

# Only what BIDS says of scanner, tracer and reconstruction is kept, so identity cannot slip in.
_CARRIED = re.compile(
    r"(Manufacturer|Institution|Modality|BodyPart|Units$|Tracer|Radiopharmaceutical$|Injected"
    r"|InjectionEnd|Infusion|Specific|Molar|ModeOfAdministration|Purity|Pharmaceutical|Anaesthesia"
    r"|TimeZero|ScanStart|AcquisitionMode|Recon|Attenuation|Scatter|ScaleFactor|DecayCorrectionF"
    r"|DoseCalibration|PromptRate|RandomRate|SinglesRate|Task|Instructions|Cog|SoftwareVersions"
    r"|ImageVoxelSize|SliceThickness|ConvolutionKernel|RadionuclidePositron|NonlinearGradient)",
    re.I,
)
_PER_FRAME = re.compile("ScaleFactor|ScatterFraction|DecayCorrectionFactor|.*Rate$", re.I)
_KG_PER_UNIT = {"": 1.0, "kg": 1.0, "g": 0.001, "lb": 0.45359237}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_LONGEST_FRAME_S = 86400
_LARGEST_DOSE_BQ = 1e11
_ROUNDING_S = 1.0


class Sidecar:
    """A sidecar's fields in any letter case. A flaw gives a warning that names it, not an error."""

    def __init__(self, fields: Mapping[str, Any], name: str | None) -> None:
        """Without a `name` it warns of nothing."""
        self.fields, self.name = fields, name
        self._values = {key.strip().lower(): value for key, value in fields.items()}

    @property
    def units(self) -> str:
        return canonical_units(self._text("Units"))

    def facts(self) -> ScanFacts:
        position = self._text("PatientPosition").upper()
        corrected = _TRUTH.get(self._text("ImageDecayCorrected").lower())
        reference = self._number("ImageDecayCorrectionTime") if corrected else None
        injection = self._number("InjectionStart")
        if injection is None and self._text("DecayCorrection").upper() == "ADMIN":  # dcm2niix.
            injection = reference
        named = isotope_name(self._text("TracerRadionuclide"))
        half_life = self._half_life_s(named)
        facts = ScanFacts(
            radionuclide=named or (isotope_with_half_life(half_life) if half_life else None),
            half_life_s=half_life,
            dose_bq=self.dose_bq(),
            injection_s=injection,
            weight_kg=self._weight_kg(),
            decay_corrected=corrected,
            decay_reference_s=reference,
            position=position if position in POSITIONS else None,
            sidecar={key: value for key, value in self.fields.items() if _CARRIED.match(key)},
            flipped=tuple(axis for axis in "RAS" if axis in self._text("FlippedAxes")),
        )
        if self.units not in OTHER_SUVS:
            return facts
        return with_body(facts, self._positive("PatientSize"), self._text("PatientSex").upper())

    def index(self, frames: int) -> SequenceIndex | None:
        """A Slicer sequence's index, as `sidecar_fields` keeps it."""
        stored = self.fields.get("SequenceIndex")
        if not (isinstance(stored, dict) and isinstance(stored.get("values"), list)):
            return None
        values, numeric = tuple(map(str, stored["values"])), bool(stored.get("numeric"))
        name, unit = str(stored.get("name", "frame")), str(stored.get("unit", ""))
        return SequenceIndex(values, name, unit, numeric) if len(values) == frames else None

    def timing(self, frames: int | None = None) -> Timing | None:
        """Frame times, if they can be those of `frames` frames."""
        starts, durations = self._numbers("FrameTimesStart"), self._numbers("FrameDuration")
        if starts is None or durations is None or not (starts.size or durations.size):
            return None
        if not starts.size:
            self._flaw("has no FrameTimesStart. The frames are taken to follow without gaps")
            starts = (self._number("ScanStart") or 0) + np.cumsum(durations) - durations
        if starts.size != durations.size:
            return self._unusable(f"has {starts.size} frame starts but {durations.size} durations")
        if _overlap(starts, durations) and _are_ends(starts, durations):
            self._flaw("has end times in FrameDuration. Durations are taken as end minus start")
            durations = durations - starts
        if frames not in (None, starts.size):
            return self._unusable(f"lists {starts.size} frames, but the image has {frames}")
        if durations.min() < 0:
            return self._unusable("has a negative FrameDuration")
        if (np.diff(starts) < 0).any():
            return self._unusable("has frames that are out of order in FrameTimesStart")
        if durations.max() > min(_LONGEST_FRAME_S, 20 * (self.facts().half_life_s or math.inf)):
            return self._unusable(
                f"has a FrameDuration of {durations.max():g} seconds, which is implausibly long "
                "and may be in milliseconds"
            )
        if overlap := _overlap(starts, durations):
            self._flaw(f"has frames that overlap, first {overlap} and {overlap + 1}. Check them")
        return Timing(tuple(starts), tuple(durations))

    def _flaw(self, text: str) -> None:
        if self.name:
            warn(f"{self.name} {text}.")

    def _unusable(self, text: str) -> Timing | None:
        self._flaw(f"{text}, so its frame times are not used")
        return None

    def _text(self, key: str) -> str:
        value = self._values.get(key.lower())
        text = "" if value is None else unicodedata.normalize("NFKC", str(value)).strip()
        return "" if text.lower() in ("n/a", "na", "none", "nan") else text

    def _numbers(self, key: str) -> np.ndarray | None:
        """Empty where the field is absent, `None` where it is not numbers."""
        value = self._values[key.lower()] if self._text(key) else []
        try:
            items = value if isinstance(value, list) else [value]
            return np.array([parse_number(str(item), key) for item in items])
        except PerspicaError:
            self._flaw(f"has something other than numbers in {key}, which is ignored")
            return None

    def _number(self, key: str) -> float | None:
        numbers = self._numbers(key)
        return float(numbers[0]) if numbers is not None and numbers.size else None

    def _positive(self, key: str) -> float | None:
        number = self._number(key)
        return number if number and number > 0 else None

    def dose_bq(self) -> float | None:
        amount = self._positive("InjectedRadioactivity")
        if amount is None:
            return dicom_dose_bq(self._positive("RadionuclideTotalDose"))  # dcm2niix copies it.
        dose = becquerels(amount, self._text("InjectedRadioactivityUnits"))
        if dose is None:
            self._flaw("has no known InjectedRadioactivityUnits, so its dose is not used")
        elif dose < SMALLEST_DOSE_BQ:  # dcm2niix takes a DICOM dose in MBq for Bq.
            self._flaw(f"has an implausibly small dose, {dose:.4g} Bq, which is not used")
            return None
        elif dose > _LARGEST_DOSE_BQ:
            self._flaw(f"has an implausibly large dose, {dose / 1e6:.4g} MBq, which is not used")
            return None
        return dose

    def _half_life_s(self, isotope: str | None) -> float | None:
        stated = self._positive("RadionuclideHalfLife")
        if stated and isotope in ISOTOPES and stated < ISOTOPES[isotope].half_life_s / 30:
            self._flaw(f"has a RadionuclideHalfLife that is not in seconds. {isotope}'s is used")
            return None
        return stated

    def _weight_kg(self) -> float | None:
        for key in ("PatientWeight", "BodyWeight", "SubjectWeight", "Weight"):
            if weight := self._positive(key):
                unit = self._text(key + "Units").lower()
                if unit in ("", "kg") and weight >= LARGEST_WEIGHT_KG:
                    self._flaw(f"has a {key} of {weight:g}, which is taken as grams")
                    unit = "g"
                if scale := _KG_PER_UNIT.get(unit):
                    return weight * scale
                self._flaw(f"has no known {key}Units, so its weight is not used")
        return None


def sidecar_fields(image: Image) -> dict[str, Any]:
    """What is known of the scan. A field that is still true keeps the spelling it came in."""
    facts, timing = image.facts, image.timing
    fields = {
        key: value
        for key, value in facts.sidecar.items()
        if not (_PER_FRAME.match(key) and isinstance(value, list))
        or len(value) == image.frame_count
    }
    old = Sidecar(fields, None)
    current: dict[str, Any] = {
        "TracerRadionuclide": facts.radionuclide,
        "RadionuclideHalfLife": facts.half_life_s,
        "InjectionStart": facts.injection_s,
        "PatientWeight": facts.weight_kg,
        "PatientSize": facts.height_cm and facts.height_cm / 100,
        "PatientSex": facts.sex,
        "PatientPosition": facts.position,
        "FlippedAxes": list(facts.flipped) or None,
        "ImageDecayCorrected": facts.decay_corrected,
        "ImageDecayCorrectionTime": facts.decay_reference_s,
        "FrameTimesStart": timing.start_s if timing else None,
        "FrameDuration": timing.duration_s if timing else None,
    }
    index = image.index if isinstance(image, DynamicVolume) else None
    if index and timing is None:  # One number for each frame is not its start and duration.
        named = ("name", "unit", "numeric", "values")
        current["SequenceIndex"] = {name: getattr(index, name) for name in named}
    if old.units != canonical_units(image.units):
        current["Units"] = image.units or None
    if old.dose_bq() != facts.dose_bq:
        current["InjectedRadioactivity"] = facts.dose_bq and facts.dose_bq / 1e6
        current["InjectedRadioactivityUnits"] = facts.dose_bq and "MBq"
    replaced = {key.lower() for key in current}
    kept = {key: value for key, value in fields.items() if key.lower() not in replaced}
    return kept | {key: value for key, value in current.items() if value is not None}


def _overlap(starts: np.ndarray, durations: np.ndarray) -> int:
    """The number, from 1, of the first frame that runs into the next; else 0."""
    excess = starts[:-1] + durations[:-1] - starts[1:]
    late = np.flatnonzero(excess > np.minimum(_ROUNDING_S, 0.2 * durations[:-1]))
    return int(late[0]) + 1 if late.size else 0


def _are_ends(starts: np.ndarray, durations: np.ndarray) -> bool:
    return bool((durations >= starts).all()) and not _overlap(starts, durations - starts)
