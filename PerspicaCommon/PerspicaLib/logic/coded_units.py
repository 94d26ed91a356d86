"""A volume node's units, as the coded entries that Slicer's Data Probe and statistics show."""

from typing import Any

import slicer

from PerspicaLib.core.units import BQ_PER_ML, canonical_units

_ACTIVITY = ("110821", "DCM", "Nuclear Medicine Tomographic Activity")
_CODES = {
    "SUV": ("{SUVbw}g/ml", ("126400", "DCM", "Standardized Uptake Value")),
    "HU": ("[hnsf'U]", ("112031", "DCM", "Attenuation Coefficient")),
    **{units: (units.replace("/cc", "/ml"), _ACTIVITY) for units in BQ_PER_ML},
}


def coded_units(node: Any) -> str:
    entry = node.GetVoxelValueUnits() if hasattr(node, "GetVoxelValueUnits") else None
    code = (entry.GetCodeValue() if entry else None) or ""
    named = (units for units, (known, _) in _CODES.items() if known == code)
    return next(named, "" if code == "1" else canonical_units(code))


def set_coded_units(node: Any, units: str) -> None:
    units = canonical_units(units)
    code, quantity = _CODES.get(units, (None, None))
    node.SetVoxelValueUnits(_entry(code, "UCUM", units) if code else None)
    node.SetVoxelValueQuantity(_entry(*quantity) if quantity else None)


def _entry(value: str, scheme: str, meaning: str) -> Any:
    entry = slicer.vtkCodedEntry()
    entry.SetValueSchemeMeaning(value, scheme, meaning)
    return entry
