"""What travels with a PET image besides its voxels. Patient identity never does."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from PerspicaLib.core.decay import ISOTOPES


@dataclass(frozen=True)
class Timing:
    """Frame times in seconds from the scan's time zero, one entry per frame."""

    start_s: tuple[float, ...]
    duration_s: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "start_s", tuple(map(float, self.start_s)))
        object.__setattr__(self, "duration_s", tuple(map(float, self.duration_s)))
        if len(self.start_s) != len(self.duration_s):
            raise ValueError("Every frame needs a start and a duration.")

    def __len__(self) -> int:
        return len(self.start_s)

    @property
    def middle_s(self) -> np.ndarray:
        return np.add(self.start_s, np.divide(self.duration_s, 2))

    def of_frame(self, index: int) -> "Timing":
        return Timing((self.start_s[index],), (self.duration_s[index],))


@dataclass(frozen=True)
class ScanFacts:
    """What SUV and decay need. `None` is unknown. Times count from the same zero as `Timing`."""

    radionuclide: str | None = None  # As BIDS spells it: "F18".
    half_life_s: float | None = None
    dose_bq: float | None = None  # At the time of injection.
    injection_s: float | None = None
    weight_kg: float | None = None
    decay_corrected: bool | None = None
    decay_reference_s: float | None = None  # The time that the voxels are corrected to.
    position: str | None = None  # DICOM's code for how the subject lay, such as "HFP".
    sidecar: Mapping[str, Any] = field(default_factory=dict)  # Other BIDS fields, carried along.
    flipped: tuple[str, ...] = ()  # The axes, of "R", "A" and "S", that the user has mirrored.
    # Kept only while the voxels are in a kind of SUV that needs them to be undone.
    height_cm: float | None = None
    sex: str | None = None  # "M", "F" or "O".

    def __post_init__(self) -> None:
        object.__setattr__(self, "flipped", tuple(self.flipped))
        if self.half_life_s is None and self.radionuclide in ISOTOPES:
            object.__setattr__(self, "half_life_s", ISOTOPES[self.radionuclide].half_life_s)

    @property
    def scan_start_s(self) -> float:
        """Time zero, except where a sidecar counts from another moment, such as the injection."""
        stated = self.sidecar.get("ScanStart")
        return float(stated) if isinstance(stated, int | float) else 0.0

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)


@dataclass(frozen=True)
class SequenceIndex:
    """A Slicer sequence's own index and item attributes, kept so that outputs can repeat them."""

    values: tuple[str, ...]
    name: str = "time"
    unit: str = "s"
    numeric: bool = True
    item_attributes: tuple[Mapping[str, str], ...] = ()
