"""Curves as a tidy CSV table, and in the text layout of the thesis."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from OrganFitterLib.core.curves import Curves, tidy_columns
from PerspicaLib.core.record import Record
from PerspicaLib.core.units import BQ_PER, BQ_PER_ML, canonical_units
from PerspicaLib.files.paths import PathLike, write_text
from PerspicaLib.files.records import write_record
from PerspicaLib.files.tables import write_csv

_RULE = "-" * 80


def write_curves_csv(path: PathLike, animals: Sequence[Curves], record: Record) -> None:
    columns = tidy_columns(animals)
    write_csv(path, list(columns), zip(*columns.values(), strict=True))
    write_record(path, record)


def write_curves_text(path: PathLike, animals: Sequence[Curves], scan_name: str) -> None:
    """One block for each animal. As in the thesis, Time is the end of each frame."""
    blocks = ("\n".join(_block(curves, scan_name)) + "\n" for curves in animals)
    write_text(Path(path), "\n".join(blocks))


def _block(curves: Curves, scan_name: str) -> list[str]:
    facts, timing = curves.facts, curves.timing
    bq_per_ml = BQ_PER_ML.get(canonical_units(curves.voxel_units), np.nan)
    ends = np.add(timing.start_s, timing.duration_s) if timing else np.nan * curves.x
    units = "[SUVs]" if curves.units == "SUV" else f"[{curves.units}]"
    names = [f"{region.status.value}_{region.name}" for region in curves.regions]
    return [
        "Filename: " + " ".join(f"{scan_name} {curves.animal}".split()),
        _RULE,
        _line("Calibration_Factor", "([nCi]/[cc])/[PET-Units]", [bq_per_ml / BQ_PER["nCi"]]),
        _line("Mouse_Weight", "[g]", [1000 * (facts.weight_kg or np.nan)]),
        _line("Injected_Dose", "[mCi]", [(facts.dose_bq or np.nan) / BQ_PER["mCi"]]),
        _RULE,
        _line("Time", "[s]", ends),
        *(_line(name, units, mean) for name, mean in zip(names, curves.mean, strict=True)),
        _RULE,
        f"{'Organ':<29}{'Volume [cc]':>15}{'Volume [Vox]':>15}",
        *(
            f"{name:<28} {_numbers([count * curves.voxel_mm3 / 1000, count])}"
            for name, count in zip(names, curves.counts, strict=True)
        ),
    ]


def _line(name: str, units: str, values: Iterable[float]) -> str:
    return f"{name:<28} {units:<29} {_numbers(values)}"


def _numbers(values: Iterable[float]) -> str:
    return "".join(f"{value:#15.7G}" for value in values)
