"""What the user types where a scan's own facts are missing or wrong."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from PerspicaLib.core.decay import ISOTOPES, isotope_name
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.positions import Position, about, gantry_to_ras
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.settings import Settings, setting
from PerspicaLib.core.units import (
    RAW,
    Units,
    canonical_units,
    conversion_factors,
    is_normalised,
)
from PerspicaLib.core.volume import Image, ImageT


@dataclass(frozen=True)
class ScanOverrides(Settings):
    """Each value that is given replaces the scan's own."""

    voxel_units: Units | None = setting(None, "The units that the input's voxels are in.")  # noqa: RUF009
    dose_mbq: float | None = setting(
        None, "The activity injected, at the time of injection.", unit="MBq", above=0, label="Dose"
    )
    weight_kg: float | None = setting(
        None, "Body weight: 0.025 for a 25 g mouse.", unit="kg", above=0, label="Weight"
    )
    isotope: str | None = setting(None, f"One of {', '.join(ISOTOPES)}. It sets the half-life.")
    half_life_s: float | None = setting(
        None, "For any other isotope.", unit="s", above=0, label="Half-life", flag="--half-life"
    )
    injection_s: float | None = setting(
        None,
        "Counted from the scan's time zero: -3600 is an hour before it.",
        unit="s",
        label="Injection time",
        flag="--injection-time",
    )
    decay_correction: Literal["start", "injection", "none"] | None = setting(
        None, "What the input is already corrected to: the scan's start, the injection, or nothing."
    )
    frame_durations: tuple[float, ...] = setting(
        (), "One for each frame, or one for all. 3x60 is 60 60 60.", unit="s", above=0
    )
    frame_starts: tuple[float, ...] = setting(
        (), "One for each frame, or the first one's where there are no gaps.", unit="s"
    )
    position: Position | None = setting(  # noqa: RUF009
        None,
        "How the subject really lay: head or feet first (HF, FF), then supine, prone, or on the "
        "right or left side (S, P, DR, DL). The image is turned about its centre.",
    )
    flip: tuple[Literal["R", "A", "S"], ...] = setting(
        (), "Mirror the image along these axes, about its centre. It is recorded."
    )
    height_cm: float | None = setting(
        None, "Only for an image in SUV by lean mass or area.", unit="cm", above=0, label="Height"
    )
    sex: Literal["M", "F", "O"] | None = setting(
        None, "Only for an image in SUV by lean or ideal mass. O takes the mean of both formulas."
    )

    def apply(self, image: ImageT) -> ImageT:
        """The image with these facts. One that is already in SUV is rescaled to follow them."""
        changed = self.restate(image)
        factors = _renormalising(image, changed)
        return changed.scaled(factors) if (factors != 1).any() else changed

    def factors(self, image: Image, units: str) -> np.ndarray:
        """For each frame, what takes the voxels of `image` to `units` under these facts."""
        changed = self.restate(image)
        rescaling = 1 if units.lower() == RAW else _renormalising(image, changed)
        return conversion_factors(changed, units) * rescaling

    def restate(self, image: ImageT) -> ImageT:
        """`apply` without the voxels: for showing the facts, or checking that they fit."""
        return image.replace(
            units=self.voxel_units or image.units,
            timing=self._timing(image),
            facts=self._facts(image.facts),
            ijk_to_ras=self.turn(image) @ image.ijk_to_ras,
        )

    def _facts(self, old: ScanFacts) -> ScanFacts:
        given: dict[str, Any] = {
            "dose_bq": self.dose_mbq and self.dose_mbq * 1e6,
            "weight_kg": self.weight_kg,
            "injection_s": self.injection_s,
            "position": self.position,
            "height_cm": self.height_cm,
            "sex": self.sex,
            "flipped": tuple(a for a in "RAS" if (a in old.flipped) != (a in self.flip)),
            **self._isotope(old),
        }
        facts = old.replace(**{name: value for name, value in given.items() if value is not None})
        if self.decay_correction == "none":
            return facts.replace(decay_corrected=False, decay_reference_s=None)
        if self.decay_correction == "start":
            return facts.replace(decay_corrected=True, decay_reference_s=facts.scan_start_s)
        if self.decay_correction == "injection":
            time = facts.injection_s or 0.0
            return facts.replace(decay_corrected=True, decay_reference_s=time, injection_s=time)
        return facts

    def _isotope(self, old: ScanFacts) -> dict[str, Any]:
        name = isotope_name(self.isotope) if self.isotope else None
        half_life = self.half_life_s or (ISOTOPES[name].half_life_s if name in ISOTOPES else None)
        if self.isotope and not half_life:
            raise PerspicaError(
                f"The isotope '{self.isotope}' is not one of {', '.join(ISOTOPES)}. Give its "
                "half-life too."
            )
        corrected_with = old.half_life_s if old.decay_corrected else None
        if half_life and corrected_with and abs(half_life / corrected_with - 1) > 0.01:
            warn(
                f"The scanner corrected the image for a half-life of {corrected_with:g} s. The "
                "half-life that you gave decays the dose, and does not undo that."
            )
        return {"radionuclide": name, "half_life_s": half_life}

    def _timing(self, image: Image) -> Timing | None:
        if not self.frame_durations and not self.frame_starts:
            return image.timing
        count, old = image.frame_count, image.timing
        for label, values in (("durations", self.frame_durations), ("starts", self.frame_starts)):
            if len(values) not in (0, 1, count):
                raise PerspicaError(
                    f"Frame {label} has {len(values)} values, but the image has {count} frames."
                )
        if not self.frame_durations and old is None:
            raise PerspicaError("Frame starts need frame durations too. Give both.")
        durations = np.broadcast_to(self.frame_durations or (old.duration_s if old else ()), count)
        if len(self.frame_starts) == count:
            return Timing(self.frame_starts, tuple(durations))
        first = (self.frame_starts or (old.start_s if old else (0.0,)))[0]
        return Timing(tuple(first + np.cumsum(durations) - durations), tuple(durations))

    def turn(self, image: Image) -> np.ndarray:
        """What `position` and `flip` do to the image's place, as a 4x4 matrix."""
        was = image.facts.position
        turn = gantry_to_ras(self.position or was) @ gantry_to_ras(was).T
        mirror = np.diag([-1.0 if axis in self.flip else 1.0 for axis in "RAS"])
        return about(image.grid.centre, mirror @ turn)


def _renormalising(old: Image, new: Image) -> np.ndarray:
    """The factors that keep a stored SUV or %ID/g true to a changed dose, weight or time."""
    units, ones = canonical_units(old.units), np.ones(old.frame_count)
    if not is_normalised(units) or canonical_units(new.units) != units or old.facts == new.facts:
        return ones
    if units != "SUV":  # No other kind is in proportion to the weight.
        old, new = old.replace(units="%ID/g"), new.replace(units="%ID/g")
    try:
        stored = conversion_factors(old, "Bq/ml")
    except PerspicaError:  # The stored values owe nothing to times that are missing or absurd.
        weight = _ratio(new.facts.weight_kg, old.facts.weight_kg) if units == "SUV" else 1
        return ones * weight / _ratio(new.facts.dose_bq, old.facts.dose_bq)
    return stored / conversion_factors(new, "Bq/ml")


def _ratio(new: float | None, old: float | None) -> float:
    return new / old if new and old else 1.0
