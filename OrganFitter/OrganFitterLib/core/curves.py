"""Time-activity curves of all regions, in one pass over the frames."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from OrganFitterLib.core.legend import Legend
from OrganFitterLib.core.organs import Status, organ_key
from OrganFitterLib.core.regions import Region
from OrganFitterLib.core.settings import CurveSettings
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.units import NORMALISED, RAW, missing_for
from PerspicaLib.core.volume import Image

_TOTALS = {"MBq": "MBq/cc", "mCi": "mCi/cc"}
_USUALLY_PLOTTED = (
    "liver",
    "lungs",
    "spleen",
    "brain",
    "heart",
    "bladder",
    "kidney_left",
    "kidney_right",
)
_ESTIMATE = {Status.PICKED: "no", Status.UNDEFINED: "unknown"}
_MAX_PLOTTED = 8
_CHUNK = 65536  # Values summed at a time: their float64 copy stays in the cache.


@dataclass(frozen=True, eq=False)
class Curves:
    """One animal's curves. `mean`, `sd` and `maximum` are (region, frame); NaN is unknown.

    In MBq and mCi, `mean` is the region's total, and there is no `sd` or `maximum`.
    """

    animal: str
    regions: Sequence[Region]
    counts: np.ndarray
    voxel_mm3: float
    mean: np.ndarray
    sd: np.ndarray
    maximum: np.ndarray
    units: str
    timing: Timing | None
    facts: ScanFacts
    voxel_units: str
    factors: np.ndarray | None  # For each frame, from the voxels' units to a concentration.

    @property
    def x(self) -> np.ndarray:
        """What a plot puts on its x axis."""
        return self.timing.middle_s if self.timing else np.arange(self.mean.shape[1], dtype=float)

    @property
    def x_title(self) -> str:
        return "Middle of the frame (s)" if self.timing else "Frame"

    def plotted(self, names: Collection[str] | None = None) -> list[tuple[Region, np.ndarray]]:
        """Regions with their means. Without names: the picks and a few large organs."""
        pairs = list(zip(self.regions, self.mean, strict=True))
        if names is not None:
            return [pair for pair in pairs if pair[0].name in names]
        picked = {r.name for r in self.regions if r.status is Status.PICKED and not r.is_union}
        usual = picked | {r.name for r in self.regions if r.name in _USUALLY_PLOTTED}
        if not picked:
            usual |= {r.name for r in self.regions[:_MAX_PLOTTED] if not r.is_union}
        return self.plotted(usual)

    def as_dict(self) -> dict[str, Any]:
        """What stands behind the numbers, for their record."""
        facts = self.facts
        used = ("dose_bq", "weight_kg", "radionuclide", "half_life_s", "injection_s", "flipped")
        return {
            "animal": self.animal,
            "units": self.units,
            "voxel_units": self.voxel_units,
            "factors": self.factors,
            **{name: getattr(facts, name) for name in used},
        }


def measure_curves(
    pet: Image,
    regions: Sequence[Region],
    legend: Legend,
    settings: CurveSettings,
    scan: ScanOverrides,
    progress: Progress = SILENT,
) -> Curves:
    """`scan` holds what differs for this animal from the PET's own facts, such as its dose."""
    if pet.components > 1:
        raise PerspicaError("The PET has several components per voxel. Choose a scalar image.")
    stated = scan.apply(pet)
    units = best_units([stated]) if settings.units == "auto" else settings.units
    reference = _reference(regions, settings.reference) if units == "ratio" else None
    factors = scan.factors(pet, RAW if units == "ratio" else _TOTALS.get(units, units))
    _doubt(stated, units, legend, scan)
    mean, sd, maximum = _statistics(pet, regions, progress) * factors
    everything = np.prod(pet.grid.shape)
    counts = np.array([everything if r.voxels is None else len(r.voxels) for r in regions])
    if reference is not None:
        divisor = _divisor(mean[reference], regions[reference].name)
        mean, sd, maximum = mean / divisor, sd / divisor, maximum / divisor
        units = f"ratio to {regions[reference].name}"
    if units in _TOTALS:
        mean = mean * counts[:, None] * pet.grid.voxel_mm3 / 1000
        sd = maximum = np.full_like(mean, np.nan)
    return Curves(
        animal=legend.animal,
        regions=regions,
        counts=counts,
        voxel_mm3=pet.grid.voxel_mm3,
        mean=mean,
        sd=sd,
        maximum=maximum,
        units=units,
        timing=stated.timing,
        facts=stated.facts,
        voxel_units=stated.units,
        factors=factors if reference is None else None,
    )


def best_units(images: Sequence[Image]) -> Any:
    """SUV, Bq/ml or raw: the first that all the images allow."""
    lacks = {u: [m for image in images for m in missing_for(image, u)] for u in ("SUV", "Bq/ml")}
    units = next((units for units, missing in lacks.items() if not missing), RAW)
    if units != "SUV":
        unknown = ", ".join(dict.fromkeys(lacks["SUV"]))
        warn(f"The curves are in {units} values, because SUV needs to know {unknown}.")
    return units


def _doubt(pet: Image, units: str, legend: Legend, scan: ScanOverrides) -> None:
    if pet.timing is None and pet.frame_count > 1:
        warn(
            "The PET states no frame times, so the curves have none. Type them (--frame-durations)."
        )
    needed = {"dose": scan.dose_mbq} | ({"weight": scan.weight_kg} if units == "SUV" else {})
    shared = [name for name, own in needed.items() if own is None]
    if legend.shares_scan and units in NORMALISED and shared:
        warn(
            f"{legend.animal or 'The animal'} has a region of its own, but the "
            f"{' and '.join(shared)} used came from the whole scan. With several animals, give "
            "each its own."
        )


def _reference(regions: Sequence[Region], name: str) -> int:
    names = [region.name for region in regions]
    if organ_key(name) not in names:
        raise PerspicaError(
            f"The reference '{name}' has no curve. Choose from: {', '.join(names)}."
        )
    return names.index(organ_key(name))


def _divisor(mean: np.ndarray, name: str) -> np.ndarray:
    if not (mean > 0).all():
        frames = ", ".join(map(str, np.flatnonzero(~(mean > 0))))
        warn(f"{name} is not above 0 in frame {frames}, where the ratios are left empty.")
    return np.where(mean > 0, mean, np.nan)


def _statistics(pet: Image, regions: Sequence[Region], progress: Progress) -> np.ndarray:
    """Mean, sample SD and maximum, as (3, region, frame). One frame is in memory at a time."""
    found = np.empty((3, len(regions), pet.frame_count))
    for index in progress.each(range(pet.frame_count), "Measuring the curves"):
        frame = pet.frame(index).array.ravel()
        for row, region in enumerate(regions):
            values = frame if region.voxels is None else frame.take(region.voxels)
            found[:, row, index] = _describe(values)
    return found


def _describe(values: np.ndarray) -> tuple[float, float, float]:
    total = squares = 0.0
    origin = float(values[0])  # Sums about a value of the region keep a small SD exact.
    with np.errstate(invalid="ignore"):
        for start in range(0, len(values), _CHUNK):
            part = values[start : start + _CHUNK].astype(np.float64)
            part -= origin
            total += np.einsum("i->", part)
            squares += np.einsum("i,i", part, part)
    if not np.isfinite(total):
        warn("Some voxels of the PET are not numbers. The curves leave them out.")
        finite = values[np.isfinite(values)]
        return _describe(finite) if finite.size else (np.nan, np.nan, np.nan)
    variance = max(squares - total**2 / len(values), 0) / max(len(values) - 1, 1)
    return origin + total / len(values), np.sqrt(variance), values.max()


def tidy_columns(animals: Sequence[Curves]) -> dict[str, list[Any]]:
    """One row for each animal, region and frame."""
    parts = [_tidy(curves) for curves in animals]
    return {name: [cell for part in parts for cell in part[name]] for name in parts[0]}


def _tidy(curves: Curves) -> dict[str, list[Any]]:
    timing, regions, unknown = curves.timing, curves.regions, [np.nan]
    by_region = {
        "organ": [region.name for region in regions],
        "status": [region.status.word for region in regions],
        "estimate": [_ESTIMATE.get(region.status, "yes") for region in regions],
    }
    columns: dict[str, Any] = {
        "animal": [curves.animal],
        **{name: np.array(cells)[:, None] for name, cells in by_region.items()},
        "frame": range(curves.mean.shape[1]),
        "start_s": timing.start_s if timing else unknown,
        "duration_s": timing.duration_s if timing else unknown,
        "middle_s": timing.middle_s if timing else unknown,
        "mean": curves.mean,
        "sd": curves.sd,
        "max": curves.maximum,
        "units": [curves.units],
        "volume_mm3": curves.counts[:, None] * curves.voxel_mm3,
        "voxels": curves.counts[:, None],
    }
    shape = curves.mean.shape
    return {name: np.broadcast_to(cells, shape).ravel().tolist() for name, cells in columns.items()}
