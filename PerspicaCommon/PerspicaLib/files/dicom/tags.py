"""Reading DICOM attributes leniently, from classic and enhanced multi-frame files alike."""

import functools
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from pydicom import datadict
from pydicom.tag import Tag

from PerspicaLib.core.errors import PerspicaError

GE_SCAN_TIME = 0x0009100D
PHILIPS_SUV_FACTOR = 0x70531000
PHILIPS_ACTIVITY_FACTOR = 0x70531009

# The top-level attributes that are read. None of them says who the patient is.
_KEYWORDS = """
    SOPClassUID SOPInstanceUID SeriesInstanceUID SeriesNumber SeriesDescription Modality
    InstanceNumber ImageIndex Manufacturer ManufacturerModelName ReconstructionMethod
    Rows Columns NumberOfFrames SamplesPerPixel BitsAllocated BitsStored PixelRepresentation
    ImagePositionPatient ImageOrientationPatient PixelSpacing SliceThickness SpacingBetweenSlices
    RescaleSlope RescaleIntercept RescaleType Units SUVType NumberOfSlices NumberOfTimeSlices
    StudyDate SeriesDate SeriesTime AcquisitionDate AcquisitionTime AcquisitionDateTime
    TimezoneOffsetFromUTC FrameReferenceTime ActualFrameDuration TriggerTime
    TemporalPositionIdentifier DecayCorrection DecayCorrected DecayCorrectionDateTime CorrectedImage
    PatientWeight PatientSize PatientSex PatientPosition RadiopharmaceuticalInformationSequence
    RealWorldValueMappingSequence SharedFunctionalGroupsSequence PerFrameFunctionalGroupsSequence
"""
_PRIVATE = (GE_SCAN_TIME, PHILIPS_SUV_FACTOR, PHILIPS_ACTIVITY_FACTOR)
# As tags, or pydicom looks each keyword up again for every file.
WANTED = [*map(Tag, _KEYWORDS.split()), *map(Tag, _PRIVATE)]
_GROUPS = (
    "FrameContentSequence",
    "PlanePositionSequence",
    "PlaneOrientationSequence",
    "PixelMeasuresSequence",
    "PixelValueTransformationSequence",
    "UnassignedPerFrameConvertedAttributesSequence",
    "UnassignedSharedConvertedAttributesSequence",
)
_BINARY = ("US", "SS", "UL", "SL", "FL", "FD")
_MOMENT = re.compile(r"(\d{4})\D?(\d\d)\D?(\d\d)[ T]?(\d\d):?(\d\d)?:?(\d\d(?:\.\d*)?)?")
_ZONE = re.compile(r"([+-])(\d\d)(\d\d)$")


class Tags:
    """Attributes looked up in several datasets in turn. Absent and unreadable ones are empty."""

    def __init__(self, datasets: Sequence[Any]) -> None:
        self._datasets = datasets

    def text(self, key: str | int) -> str:
        tag, binary = _tag(key)
        for dataset in self._datasets:
            if tag in dataset:
                # Undecoded text is quicker, and pydicom does not warn of its small faults.
                value = _decoded(dataset, tag) if binary else dataset.get_item(tag).value
                if text := _text(value):
                    return text
        return ""

    def word(self, key: str) -> str:
        return self.text(key).upper()

    def numbers(self, key: str | int) -> list[float]:
        try:
            numbers = [float(word.replace(",", ".")) for word in self.text(key).split("\\")]
        except ValueError:
            return []
        return numbers if all(abs(number) < 1e300 for number in numbers) else []

    def number(self, key: str | int) -> float | None:
        return next(iter(self.numbers(key)), None)

    def positive(self, key: str | int) -> float | None:
        number = self.number(key)
        return number if number and number > 0 else None

    def local(self, text: str) -> datetime | None:
        """A date and time, moved into the file's time zone where both state one."""
        when, own = moment(text), _ZONE.search(text)
        zone = own and _ZONE.search(self.text("TimezoneOffsetFromUTC"))
        return when + _offset(zone) - _offset(own) if when and own and zone else when

    def item(self, keyword: str) -> "Tags":
        """The first item of a sequence."""
        return Tags([item for dataset in self._datasets for item in _items(dataset, keyword)[:1]])

    def frames(self) -> Iterator["Tags"]:
        """For each plane of a file: its own functional groups, the shared ones, then the rest."""
        (dataset,) = self._datasets
        shared = [d for g in _items(dataset, "SharedFunctionalGroupsSequence") for d in _flat(g)]
        for group in _items(dataset, "PerFrameFunctionalGroupsSequence") or [None]:
            yield Tags([*(_flat(group) if group else []), *shared, dataset])


def moment(text: str) -> datetime | None:
    """A DICOM date followed by a time. A time zone is dropped."""
    found = _MOMENT.match(text)
    if found is None:
        return None
    try:
        year, month, day, hour, minute = (int(part or 0) for part in found.groups()[:5])
        return datetime(year, month, day, hour, minute) + timedelta(seconds=float(found[6] or 0))
    except (ValueError, OverflowError):
        return None


def _offset(zone: re.Match[str]) -> timedelta:
    return int(zone[1] + "1") * timedelta(hours=int(zone[2]), minutes=int(zone[3]))


@functools.cache
def _tag(key: str | int) -> tuple[Any, bool]:
    return Tag(key), isinstance(key, str) and datadict.dictionary_VR(key) in _BINARY


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            value = value.decode("latin-1")
    elif isinstance(value, Sequence) and not isinstance(value, str):
        value = "\\".join(map(str, value))
    return "" if value is None else str(value).strip(" \0")


def _decoded(dataset: Any, tag: Any) -> Any:
    try:
        return dataset[tag].value
    except Exception as error:  # pydicom parses only now, and raises a dozen kinds.
        raise PerspicaError(f"The DICOM attribute {tag} is damaged. Export it again.") from error


def _items(dataset: Any, keyword: str) -> Sequence[Any]:
    tag = _tag(keyword)[0]
    return _decoded(dataset, tag) or [] if tag in dataset else []


def _flat(group: Any) -> list[Any]:
    return [*(item for keyword in _GROUPS for item in _items(group, keyword)[:1]), group]
