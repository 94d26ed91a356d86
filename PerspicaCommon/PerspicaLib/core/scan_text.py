"""A scan's facts in words, for panels."""

import itertools
from collections.abc import Sequence

from PerspicaLib.core.scan import ScanFacts
from PerspicaLib.core.units import missing_for
from PerspicaLib.core.volume import Image

UNKNOWN = "unknown"
_SIDES = {"S": "supine", "P": "prone", "DR": "right side", "DL": "left side"}


def summary(image: Image, *, suv: bool = True) -> str:
    """A line on frames, units, isotope, dose and weight, and on what SUV lacks."""
    facts, timing, count = image.facts, image.timing, image.frame_count
    frames = f"{count} frame{'s' * (count > 1)}"
    if timing:
        span = timing.start_s[-1] + timing.duration_s[-1] - timing.start_s[0]
        frames += f" over {span / 60:.3g} min" if span >= 120 else f" over {span:.3g} s"
    elif count > 1:
        frames += " without times"
    subject = [
        facts.radionuclide,
        facts.dose_bq and f"{facts.dose_bq / 1e6:.4g} MBq",
        facts.weight_kg and _weight(facts.weight_kg),
        facts.flipped and f"mirrored in {' and '.join(facts.flipped)}",
    ]
    missing = missing_for(image) if suv else []
    sentences = [
        f"{frames}, in {image.units or 'unknown units'}",
        ", ".join(str(part) for part in subject if part),
        f"SUV needs {', '.join(missing)}" if missing else "",
    ]
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in sentences if text)


def stated_values(image: Image) -> dict[str, str]:
    """For each setting of `ScanOverrides` but `flip`, what the scan itself says."""
    facts, timing = image.facts, image.timing
    numbers = {
        "dose_mbq": facts.dose_bq and facts.dose_bq / 1e6,
        "weight_kg": facts.weight_kg,
        "half_life_s": facts.half_life_s,
        "injection_s": facts.injection_s,
        "height_cm": facts.height_cm,
    }
    code = facts.position
    texts = {
        **{name: None if n is None else f"{n + 0.0:.6g}" for name, n in numbers.items()},
        "voxel_units": image.units,
        "isotope": facts.radionuclide,
        "sex": facts.sex,
        "decay_correction": _correction(facts),
        "frame_durations": timing and _runs(timing.duration_s),
        "frame_starts": timing and _runs(timing.start_s),
        "position": code and f"{'head' if code[0] == 'H' else 'feet'} first, {_SIDES[code[2:]]}",
    }
    return {name: str(text or UNKNOWN) for name, text in texts.items()}


def _weight(kg: float) -> str:
    return f"{kg:.4g} kg" if kg >= 1 else f"{1000 * kg:.4g} g"


def _correction(facts: ScanFacts) -> str | None:
    time = facts.decay_reference_s
    if facts.decay_corrected is False:
        return "not corrected"
    if time is None:
        return None
    named = {facts.injection_s: "to the injection", facts.scan_start_s: "to the scan's start"}
    return named.get(time, f"to {time:.6g} s")


def _runs(values: Sequence[float]) -> str:
    runs = ((value, len(list(run))) for value, run in itertools.groupby(values))
    return ", ".join(f"{count} x {value:g}" if count > 1 else f"{value:g}" for value, count in runs)
