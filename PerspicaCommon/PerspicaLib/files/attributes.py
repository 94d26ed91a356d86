"""A scan's units, facts and frame times as MRML attributes, on nodes and in .seq.nrrd files."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.record import plain
from PerspicaLib.core.scan import ScanFacts, SequenceIndex, Timing
from PerspicaLib.core.settings import store_values, stored_values
from PerspicaLib.core.volume import DynamicVolume, Image, ImageT
from PerspicaLib.files.dynamic_pet import dynamic_pet_scan

SCAN_ATTRIBUTE = "Perspica.Scan"
START_ATTRIBUTE = "Perspica.FrameStart"
DURATION_ATTRIBUTE = "Perspica.FrameDuration"
EDITS_ATTRIBUTE = "Perspica.ScanOverrides"

# Our own attributes and Slicer's bookkeeping, and links to source files that a result lacks.
_NOT_CARRIED = re.compile(
    r"Perspica\.|Sequences\.|ITK_|NRRD_|DataNodeClassName$|DICOM\.instance|MultiVolume\.FrameFileList"
)
_IDENTIFYING_KEY = re.compile(
    r"^DICOM[._]|^\w{4}\|\w{4}$|patient(?!.?(weight|size|position))|subject.?(name|id)|birth"
    r"|accession|physician|operator|file.?(list|name)|path$",
    re.I,
)
_DICOM_UID = re.compile(r"\b[12](\.\d+){5,}|\b2\.25\.\d{20}")
# A sequence takes numeric index values this close for the same one.
_INDEX_TOLERANCE = 0.001


def attributes_of(image: Image) -> dict[str, str]:
    """For the node, or for the sequence of a dynamic image."""
    text = store_values(plain({"units": image.units, "facts": image.facts}))
    own = {SCAN_ATTRIBUTE: scene_safe(text)}
    if not isinstance(image, DynamicVolume):
        own |= _frame_attributes(image.timing, 0)
    return {**carried(image.attributes), **own}


def index_of(image: Image) -> SequenceIndex:
    """The index that the image came with, else the frames' middles, else their numbers."""
    count, timing = image.frame_count, image.timing
    index = image.index if isinstance(image, DynamicVolume) else None
    if index is None or len(index.values) != count:
        if timing and (np.diff(timing.middle_s) > 2 * _INDEX_TOLERANCE).all():
            index = SequenceIndex(tuple(f"{middle:.10g}" for middle in timing.middle_s))
        else:
            index = SequenceIndex(tuple(map(str, range(count))), "frame", "")
    others = index.item_attributes or ({},) * count
    items = ({**carried(others[n]), **_frame_attributes(timing, n)} for n in range(count))
    return SequenceIndex(index.values, index.name, index.unit, index.numeric, tuple(items))


def with_attributes(image: ImageT, attributes: Mapping[str, str]) -> ImageT:
    """The inverse of `attributes_of` and `index_of`."""
    changes: dict[str, Any] = {"attributes": carried(attributes)}
    if SCAN_ATTRIBUTE not in attributes:
        changes |= dynamic_pet_scan(attributes, image.frame_count)
    items: tuple[Mapping[str, str], ...] = (attributes,)
    if isinstance(image, DynamicVolume) and image.index:
        items = image.index.item_attributes
    if timing := _timing(items, image.frame_count):
        changes["timing"] = timing
    if SCAN_ATTRIBUTE in attributes:
        changes |= _stored_scan(attributes[SCAN_ATTRIBUTE])
    return image.replace(**changes)


def with_edits(image: ImageT, attributes: Mapping[str, str]) -> ImageT:
    """Apply what the user typed in a panel. Turns and flips are already in the geometry."""
    if EDITS_ATTRIBUTE not in attributes:
        return image
    edited = ScanOverrides.from_json(attributes[EDITS_ATTRIBUTE]).apply(image)
    return edited.replace(ijk_to_ras=image.ijk_to_ras)


def scene_safe(json_text: str) -> str:
    """A scene file splits attributes at semicolons, and takes percent signs for its own escapes."""
    return json_text.replace(";", "\\u003b").replace("%", "\\u0025")


def anonymous(attributes: Mapping[str, str]) -> dict[str, str]:
    """Without whatever could identify a patient or a study: what may go into a file."""
    return {
        key: value
        for key, value in attributes.items()
        if not (_IDENTIFYING_KEY.search(key) or _DICOM_UID.search(value))
    }


def describes_voxels(key: str) -> bool:
    """Whether an attribute goes stale when a node gets other voxels."""
    own = (SCAN_ATTRIBUTE, START_ATTRIBUTE, DURATION_ATTRIBUTE, EDITS_ATTRIBUTE)
    return key in own or key.startswith(("DICOM.", "dPET.", "MultiVolume."))


def carried(attributes: Mapping[str, str]) -> dict[str, str]:
    """The attributes that a result repeats from its input."""
    return {key: value for key, value in attributes.items() if not _NOT_CARRIED.match(key)}


def multivolume_index(attributes: Mapping[str, str], count: int) -> SequenceIndex | None:
    labels = [label.strip() for label in attributes.get("MultiVolume.FrameLabels", "").split(",")]
    if "MultiVolume.FrameLabels" not in attributes:
        return None
    if len(set(labels)) != count or len(labels) != count:
        return SequenceIndex(tuple(map(str, range(count))), "frame", "")
    name = attributes.get("MultiVolume.FrameIdentifyingDICOMTagName", "frame")
    unit = attributes.get("MultiVolume.FrameIdentifyingDICOMTagUnits", "")
    try:
        rising = bool((np.diff([float(label) for label in labels]) > _INDEX_TOLERANCE).all())
    except ValueError:
        rising = False
    return SequenceIndex(tuple(labels), name, unit, numeric=rising)


def _frame_attributes(timing: Timing | None, frame: int) -> dict[str, str]:
    if timing is None:
        return {}
    start, duration = timing.start_s[frame], timing.duration_s[frame]
    return {START_ATTRIBUTE: repr(start), DURATION_ATTRIBUTE: repr(duration)}


def _timing(items: tuple[Mapping[str, str], ...], count: int) -> Timing | None:
    if len(items) != count or not any(DURATION_ATTRIBUTE in item for item in items):
        return None
    try:
        starts = tuple(float(item[START_ATTRIBUTE]) for item in items)
        return Timing(starts, tuple(float(item[DURATION_ATTRIBUTE]) for item in items))
    except (KeyError, ValueError):
        warn("Some frames of the sequence have no start or duration, so no frame times are used.")
        return None


def _stored_scan(text: str) -> dict[str, Any]:
    try:
        stored = stored_values(text)
        known = {k: v for k, v in stored["facts"].items() if k in ScanFacts.__dataclass_fields__}
        return {"units": str(stored["units"]), "facts": ScanFacts(**known)}
    except (PerspicaError, KeyError, TypeError, AttributeError):
        warn(f"The attribute {SCAN_ATTRIBUTE} is damaged or too new: units and dose are unknown.")
        return {}
