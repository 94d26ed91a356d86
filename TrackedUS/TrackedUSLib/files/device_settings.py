"""What a Device Set file says about reconstruction and calibration, as Perspica's settings."""

from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any, TypeVar

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.settings import Settings
from PerspicaLib.files.paths import find_beside
from TrackedUSLib.core.fields import numbers_text
from TrackedUSLib.core.settings import (
    LandmarkSettings,
    PivotSettings,
    ProbeSettings,
    ReconstructionSettings,
    TemporalSettings,
)
from TrackedUSLib.files.device_set import DeviceSet
from TrackedUSLib.files.xml_document import Element

S = TypeVar("S", bound=Settings)

_CLIP = {"ClipRectangleOrigin": "clip_origin", "ClipRectangleSize": "clip_size"}
# Attribute to setting. Of two spellings, the later one wins.
_RECONSTRUCTION = {
    **_CLIP,
    "OutputSpacing": "spacing",
    "Interpolation": "interpolation",
    "Optimization": "optimization",
    "CompoundingMode": "compounding",
    "FanAngles": "fan_angles",
    "FanAnglesDeg": "fan_angles",
    "FanOrigin": "fan_origin",
    "FanOriginPixel": "fan_origin",
    "PixelRejectionThreshold": "reject_below",
    "SkipInterval": "every",
    "RecomputeOutputSpacing": "fit_spacing",
    "ImageCoordinateFrame": "image_frame",
    "ReferenceCoordinateFrame": "reference_frame",
}
_SEGMENTATION = {
    **_CLIP,
    "ApproximateSpacingMmPerPixel": "approximate_spacing",
    "MorphologicalOpeningBarSizeMm": "bar_size",
    "MorphologicalOpeningCircleRadiusMm": "dot_radius",
    "ThresholdImagePercent": "threshold",
    "UseOriginalImageIntensityForDotIntensityScore": "original_intensity",
    "NumberOfMaximumFiducialPointCandidates": "max_dots",
    "CollinearPointsMaxDistanceFromLineMm": "line_tolerance",
    "MaxLinePairDistanceErrorPercent": "distance_tolerance",
    "AngleToleranceDegrees": "angle_tolerance",
    "MaxLineShiftMm": "max_shift",
}
_PROBE = {
    "OptimizationMethod": "method",
    "IsotropicPixelSpacing": "isotropic",
    "ImageCoordinateFrame": "image_frame",
    "ProbeCoordinateFrame": "probe_frame",
    "PhantomCoordinateFrame": "phantom_frame",
}
_PIVOT = {
    "ObjectMarkerCoordinateFrame": "stylus_frame",
    "ObjectPivotPointCoordinateFrame": "tip_frame",
    "ReferenceCoordinateFrame": "reference_frame",
}
_LANDMARKS = {
    "StylusTipCoordinateFrame": "tip_frame",
    "PhantomCoordinateFrame": "phantom_frame",
    "ReferenceCoordinateFrame": "reference_frame",
    "DetectionTimeSec": "dwell",
    "FilterWindowTimeSec": "window",
    "StylusTipMaximumDisplacementThresholdMm": "tip_motion",
    "StylusShaftMinimumDisplacementThresholdMm": "shaft_motion",
}
_TEMPORAL = {**_CLIP, "SamplingResolutionSec": "resolution", "MaximumMovingLagSec": "max_lag"}
_WORDS = {"nearest_neighbor": "nearest", "importance_mask": "importance", "opencl": "partial"}
_LAG, _LAG_SOURCE = "PerspicaLagSec", "PerspicaLagSource"
_FLAGS = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}
_FILLERS = {
    "STICK": ("stick", "StickLengthLimit", "NumberOfSticksToUse"),
    "GAUSSIAN": ("gaussian", "Size", "Stdev", "MinimumKnownVoxelsRatio"),
    "GAUSSIAN_ACCUMULATION": ("accumulation", "Size", "Stdev", "MinimumKnownVoxelsRatio"),
    "NEAREST_NEIGHBOR": ("nearest", "Size", "MinimumKnownVoxelsRatio"),
    "DISTANCE_WEIGHT_INVERSE": ("distance", "Size", "MinimumKnownVoxelsRatio"),
}


def reconstruction_element(device_set: DeviceSet, device: Element | None = None) -> Element | None:
    """The VolumeReconstruction of `device`, else the top one, else the first device's."""
    places = [*([device] if device else []), device_set.root, *device_set.devices]
    return next(filter(None, (place.find("VolumeReconstruction") for place in places)), None)


def reconstruction_settings(
    device_set: DeviceSet, device: Element | None = None
) -> ReconstructionSettings:
    element = reconstruction_element(device_set, device)
    if element is None:
        return ReconstructionSettings()
    values = _values(device_set, element, ReconstructionSettings, _RECONSTRUCTION)
    if "compounding" not in values and element.get("Calculation").upper() == "MAXIMUM":
        values["compounding"] = "maximum"
    elif "compounding" not in values and not _flag(device_set, element, "Compounding", True):
        values["compounding"] = "latest"
    inner, outer = ReconstructionSettings().fan_radii
    outer = _number(device_set, element, "FanDepth", outer)
    values["fan_radii"] = (
        _number(device_set, element, "FanRadiusStartPixel", inner),
        _number(device_set, element, "FanRadiusStopPixel", outer),
    )
    if _flag(device_set, element, "FillHoles", False):
        values["fill"] = _fillers(device_set, element)
    if _flag(device_set, element, "EnableFanAnglesAutoDetect", False):
        warn("EnableFanAnglesAutoDetect is not supported: the whole fan is used in every frame.")
    return _built(device_set, ReconstructionSettings, values)


def configured_region(device_set: DeviceSet, device: Element | None = None) -> Grid | None:
    """The grid of OutputOrigin and OutputExtent, which PLUS uses only for live reconstruction."""
    element = reconstruction_element(device_set, device)
    if element is None or not (extent := device_set.numbers(element, "OutputExtent", 6)):
        return None
    first, last = np.array(extent[::2]), np.array(extent[1::2])
    if (last < first).any():
        raise PerspicaError(f"{device_set.name}: OutputExtent must be 3 pairs of first and last.")
    spacing = np.broadcast_to(reconstruction_settings(device_set, device).spacing, 3)
    matrix = np.diag([*spacing, 1.0])
    matrix[:3, 3] = first * spacing + (device_set.numbers(element, "OutputOrigin", 3) or 0)
    return Grid(tuple(last - first + 1)[::-1], matrix)


def importance_mask_path(device_set: DeviceSet, device: Element | None = None) -> Path | None:
    """The mask that the file names, looked for from the file's own folder."""
    element = reconstruction_element(device_set, device)
    if element is None or not element.get("ImportanceMaskFilename"):
        return None
    name = PureWindowsPath(element.get("ImportanceMaskFilename"))
    beside = (device_set.folder or Path()) / device_set.name
    found = find_beside(beside, name.as_posix()) or find_beside(beside, name.name)
    return found or beside.with_name(name.name)


def probe_settings(device_set: DeviceSet) -> ProbeSettings:
    element = device_set.section("Segmentation")
    values = _values(device_set, element, ProbeSettings, _SEGMENTATION)
    if element:
        low, high = ProbeSettings().tilt_range
        low = _number(device_set, element, "MinThetaDegrees", low)
        high = _number(device_set, element, "MaxThetaDegrees", high)
        values["tilt_range"] = (max(low, -90), min(high, 90))
        if corners := device_set.numbers(element, "RegionOfInterest", 4):  # The older spelling.
            values.setdefault("clip_origin", corners[:2])
            values.setdefault("clip_size", np.subtract(corners[2:], corners[:2]))
    values |= _values(device_set, device_set.section("ProbeCalibrationAlgo"), ProbeSettings, _PROBE)
    return _built(device_set, ProbeSettings, values)


def pivot_settings(device_set: DeviceSet) -> PivotSettings:
    element = device_set.section("PivotCalibrationAlgo")
    return _built(device_set, PivotSettings, _values(device_set, element, PivotSettings, _PIVOT))


def landmark_settings(device_set: DeviceSet) -> LandmarkSettings:
    values: dict[str, Any] = {}
    for name in ("PhantomRegistration", "PhantomLandmarkRegistration", "LandmarkDetection"):
        element = device_set.section(f"{name}Algo")
        values |= _values(device_set, element, LandmarkSettings, _LANDMARKS)
    return _built(device_set, LandmarkSettings, values)


def temporal_settings(device_set: DeviceSet) -> TemporalSettings:
    element = device_set.section("TemporalCalibrationAlgo")
    values = _values(device_set, element, TemporalSettings, _TEMPORAL)
    names = {"ProbeCoordinateFrame": "probe_frame"}
    values |= _values(device_set, device_set.section("fCal"), TemporalSettings, names)
    return _built(device_set, TemporalSettings, values)


def with_tracker_lag(
    device_set: DeviceSet, lag_s: float, device_id: str = "", fingerprint: str = ""
) -> DeviceSet:
    """Subtract a lag from the LocalTimeOffsetSec of a device, by default the one with tools.

    It replaces the last lag if that came from the recordings with this `fingerprint`.
    """
    tracker = _tracker(device_set, device_id)
    offset = _number(device_set, tracker, "LocalTimeOffsetSec", 0)
    if fingerprint and tracker.get(_LAG_SOURCE) == fingerprint:
        offset += _number(device_set, tracker, _LAG, 0)
        warn(f"{device_set.name} already had a lag from this recording, which is now replaced.")
    changes = {"LocalTimeOffsetSec": f"{offset - lag_s:.6f}"}
    if fingerprint:
        changes |= {_LAG: f"{lag_s:.6f}", _LAG_SOURCE: fingerprint}
    return device_set.with_attributes(tracker, changes)


def _tracker(device_set: DeviceSet, device_id: str) -> Element:
    found = [
        device
        for device in device_set.devices
        if (device.get("Id").lower() == device_id.lower() if device_id else _has_tools(device))
    ]
    if len(found) != 1:
        ids = ", ".join(device.get("Id") for device in device_set.devices) or "none"
        raise PerspicaError(
            f"{device_set.name} does not show which device is the tracker. Give one of its "
            f"devices as Tracker device: {ids}."
        )
    return found[0]


def _has_tools(device: Element) -> bool:
    sources = device.find_all("DataSources", "DataSource")
    return any(source.get("Type").lower() == "tool" for source in sources)


def _values(
    device_set: DeviceSet, element: Element | None, kind: type[Settings], names: Mapping[str, str]
) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for attribute, name in names.items():
        if element is None or not (text := element.get(attribute)):
            continue
        declared = kind.declared()[name]
        if declared.kind is bool:
            values[name] = _flag(device_set, element, attribute, False)
        elif declared.kind is str:
            values[name] = _WORDS.get(text.lower(), text) if declared.choices else text
        elif name in _CLIP.values():  # PLUS writes a third number for 3-D, and -1 for no clip.
            values[name] = np.maximum(device_set.required(element, attribute, 2, 3)[:2], 0)
        elif declared.is_tuple:
            values[name] = device_set.required(element, attribute, *declared.lengths)
        else:
            (number,) = device_set.required(element, attribute, 1)
            values[name] = max(number, 1) if name == "every" else number
    return values


def _number(device_set: DeviceSet, element: Element, name: str, default: float) -> float:
    return (device_set.numbers(element, name, 1) or [default])[0]


def _flag(device_set: DeviceSet, element: Element, name: str, default: bool) -> bool:
    text = element.get(name)
    if text and text.lower() not in _FLAGS:
        raise PerspicaError(f"{device_set.name}: {name} must be ON or OFF, not '{text[:30]}'.")
    return _FLAGS.get(text.lower(), default)


def _fillers(device_set: DeviceSet, reconstruction: Element) -> str:
    parts = []
    for element in reconstruction.find_all("HoleFilling", "HoleFillingElement"):
        if element.get("Type").upper() not in _FILLERS:
            raise PerspicaError(
                f"{device_set.name}: a HoleFillingElement has the Type '{element.get('Type')}'. "
                f"Use {', '.join(_FILLERS)}."
            )
        kind, *attributes = _FILLERS[element.get("Type").upper()]
        numbers = [device_set.required(element, name, 1)[0] for name in attributes]
        parts.append(f"{kind} {numbers_text(numbers)}")
    if not parts:
        warn(f"{device_set.name} turns FillHoles on but has no HoleFillingElement; holes stay.")
    return " + ".join(parts) or "none"


def _built(device_set: DeviceSet, kind: type[S], values: Mapping[str, Any]) -> S:
    try:
        return kind(**values)
    except PerspicaError as error:
        raise PerspicaError(f"{device_set.name}: {error}") from None
