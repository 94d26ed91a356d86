"""The attributes that the SlicerDynamicPET extension's importer leaves on a sequence."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from PerspicaLib.core.decay import isotope_with_half_life
from PerspicaLib.core.errors import warn
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.units import canonical_units, dicom_dose_bq

_CLOCK = re.compile(r"(\d\d):?(\d\d):?(\d\d(?:\.\d+)?)(?:[+-]\d{4})?\s*$")


def dynamic_pet_scan(attributes: Mapping[str, str], frames: int) -> dict[str, Any]:
    """The units, timing and facts that they state, as fields of an image."""
    if not any(key.startswith("dPET.") for key in attributes):
        return {}
    scan: dict[str, Any] = {"units": canonical_units(attributes.get("dPET.ValueType", ""))}
    return scan | {"timing": _timing(attributes, frames), "facts": _facts(attributes)}


def _timing(attributes: Mapping[str, str], frames: int) -> Timing | None:
    if "dPET.FrameTimes" not in attributes or frames < 2:
        return None
    try:
        starts = _seconds(json.loads(attributes["dPET.FrameTimes"]))
        durations = np.array(json.loads(attributes["dPET.FrameDurations"]), float)
        # Releases differ in whether durations are seconds or milliseconds: the gaps tell.
        for seconds in (durations, durations / 1000):
            fit = np.median(seconds[:-1] / np.maximum(np.diff(starts), 1e-9))
            if 0.05 < fit < 1.5 and len(starts) == frames and np.isfinite(seconds).all():
                return Timing(tuple(starts), tuple(seconds))
    except (ValueError, TypeError, KeyError, IndexError):
        pass
    warn("dPET.FrameTimes and dPET.FrameDurations do not fit the frames, so they are not used.")
    return None


def _seconds(times: list[Any]) -> np.ndarray:
    """Numbers are seconds. DICOM times, with or without their date, count from the first."""
    if not isinstance(times[0], str):
        return np.array(times, float)
    clocks: list[Any] = [_CLOCK.search(text) for text in times]
    seconds = [3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3]) for clock in clocks]
    return (np.unwrap(seconds, period=86400) - seconds[0]).round(6)


def _facts(attributes: Mapping[str, str]) -> ScanFacts:
    def number(key: str) -> float | None:
        try:
            return float(attributes[key])
        except (KeyError, ValueError):
            return None

    half_life, waited = (
        number("RadionuclideHalfLife"),
        number("dPET.InjectionToAcquisitionOffsetSec"),
    )
    injection = None if waited is None else -waited
    mode = attributes.get("DecayCorrection", "").upper()
    return ScanFacts(
        radionuclide=isotope_with_half_life(half_life) if half_life else None,
        half_life_s=half_life or None,
        dose_bq=dicom_dose_bq(number("RadionuclideTotalDose")),
        injection_s=injection,
        weight_kg=number("PatientWeight") or None,
        decay_corrected={"START": True, "ADMIN": True, "NONE": False}.get(mode),
        decay_reference_s={"START": 0.0, "ADMIN": injection}.get(mode),
    )
