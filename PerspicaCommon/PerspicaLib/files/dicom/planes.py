"""Sorting the planes of a series into frames of slices, and finding where they lie."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.grid import LPS_TO_RAS
from PerspicaLib.files.dicom.series import DicomFile
from PerspicaLib.files.dicom.tags import Tags, moment

_SAME_PLACE_MM = 0.02
_ROUNDING = 0.05  # Of a voxel: positions are stored as text, often with two decimals.


@dataclass(frozen=True)
class Plane:
    file: DicomFile
    index: int  # Within a multi-frame file.
    tags: Tags

    @functools.cached_property
    def position(self) -> np.ndarray:
        return np.array(self.tags.numbers("ImagePositionPatient"))

    @functools.cached_property
    def acquired(self) -> datetime | None:
        tags = self.tags
        own = tags.local(tags.text("FrameAcquisitionDateTime"))
        classic = moment(date_of(tags, "AcquisitionDate") + tags.text("AcquisitionTime"))
        whole = tags.local(tags.text("AcquisitionDateTime"))
        return own or (classic or whole if tags.text("AcquisitionDate") else whole or classic)

    @property
    def duration_s(self) -> float | None:
        ms = self.tags.positive("FrameAcquisitionDuration")
        return (ms or self.tags.positive("ActualFrameDuration") or 0) / 1000 or None

    @property
    def reference_s(self) -> float | None:
        ms = self.tags.number("FrameReferenceTime")
        if ms is not None:
            return ms / 1000
        enhanced = self.tags.local(self.tags.text("FrameReferenceDateTime"))
        return (enhanced - self.acquired).total_seconds() if enhanced and self.acquired else None


def date_of(tags: Tags, keyword: str) -> str:
    """That date, or another of the series, or any: anonymisers blank them."""
    dates = (tags.text(key) for key in (keyword, "AcquisitionDate", "SeriesDate", "StudyDate"))
    return next((date for date in dates if moment(date + "00")), "20000101")


def arrange(files: Sequence[DicomFile], name: str) -> tuple[list[list[Plane]], np.ndarray]:
    """Planes by frame and slice, and their IJK-to-RAS matrix. File order plays no part."""
    planes = [Plane(f, n, tags) for f in files for n, tags in enumerate(f.tags.frames())]
    stated = sum(int(file.tags.positive("NumberOfFrames") or 1) for file in files)
    if stated != len(planes) or any(plane.position.shape != (3,) for plane in planes):
        raise PerspicaError(
            f"{name} does not say where its slices lie, so it is not a volume. Choose the "
            "reconstructed series."
        )
    steps = _in_plane_steps(planes, name)
    normal = np.cross(*steps) / np.linalg.norm(np.cross(*steps))
    planes.sort(key=lambda plane: plane.position @ normal)
    gaps = np.diff([plane.position @ normal for plane in planes])
    edges = [0, *np.flatnonzero(gaps > _SAME_PLACE_MM) + 1, len(planes)]
    places = [planes[first:last] for first, last in itertools.pairwise(edges)]
    if len(counts := {len(place) for place in places}) > 1:
        raise PerspicaError(
            f"{name} has {max(counts)} frames at some slice positions but {min(counts)} at others, "
            "so files are missing or extra. Copy the series again."
        )
    key = _time_key(places, name)
    frames = [list(frame) for frame in zip(*(sorted(p, key=key) for p in places), strict=True)]
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([*steps, _slice_step(frames[0], normal), frames[0][0].position])
    _check_positions(frames, matrix, name)
    _check_counts(frames, name)
    return frames, LPS_TO_RAS @ matrix


def _in_plane_steps(planes: Sequence[Plane], name: str) -> np.ndarray:
    keywords = ("ImageOrientationPatient", "PixelSpacing", "Rows", "Columns")
    distinct = {tuple(plane.tags.text(key) for key in keywords): plane for plane in planes}
    layouts = [[n for key in keywords for n in p.tags.numbers(key)] for p in distinct.values()]
    if any(len(layout) != 10 for layout in layouts):
        raise PerspicaError(f"{name} lacks its orientation or pixel spacing. Export it again.")
    if not np.allclose(layouts, layouts[0], rtol=1e-4, atol=1e-3):
        raise PerspicaError(
            f"The slices of {name} differ in size, spacing or orientation, so they are not one "
            "volume. Choose another series."
        )
    # PixelSpacing begins with the distance between rows, which is the step along j.
    steps = np.reshape(layouts[0][:6], (2, 3)) * np.array(layouts[0][7:5:-1])[:, None]
    if not np.cross(*steps).any():
        raise PerspicaError(f"{name} has an invalid orientation or spacing. Export it again.")
    return steps


def _time_key(places: Sequence[Sequence[Plane]], name: str) -> Callable[[Plane], Any]:
    """The most trusted attribute that tells the frames apart at every position."""

    def number(keyword: str) -> Callable[[Plane], Any]:
        return lambda plane: plane.tags.number(keyword)

    if len(places[0]) == 1:
        return id
    keys = [number("TemporalPositionIndex"), _acquisition_key(places), number("FrameReferenceTime")]
    keys += map(number, ("TriggerTime", "TemporalPositionIdentifier", "ImageIndex"))
    for key in [*keys, number("InstanceNumber")]:
        if all(len(set(map(key, place)) - {None}) == len(place) for place in places):
            if key not in keys:
                warn(f"{name} has no frame times. Its frames are in the order of InstanceNumber.")
            return key
    raise PerspicaError(f"Nothing tells the frames of {name} apart. Export the series again.")


def _acquisition_key(places: Sequence[Sequence[Plane]]) -> Callable[[Plane], datetime | None]:
    """Past midnight, some scanners keep the date on which the scan began."""
    moments = sorted({plane.acquired for place in places for plane in place if plane.acquired})
    one_date = len({when.date() for when in moments}) == 1
    pairs = itertools.pairwise(moments if one_date else ())
    morning = next((a for a, b in pairs if b - a > timedelta(hours=12)), datetime.min)
    return lambda p: p.acquired and p.acquired + timedelta(days=p.acquired <= morning)


def _slice_step(frame: Sequence[Plane], normal: np.ndarray) -> np.ndarray:
    if len(frame) == 1:
        tags = frame[0].tags
        return normal * (
            tags.positive("SpacingBetweenSlices") or tags.positive("SliceThickness") or 1.0
        )
    span = frame[-1].position - frame[0].position
    along = (span @ normal) * normal
    tilted = np.linalg.norm(span - along) > max(_SAME_PLACE_MM, 1e-4 * np.linalg.norm(span))
    return (span if tilted else along) / (len(frame) - 1)


def _check_positions(frames: Sequence[Sequence[Plane]], matrix: np.ndarray, name: str) -> None:
    positions = np.array([[plane.position for plane in frame] for frame in frames])
    even = matrix[:3, 3] + np.arange(positions.shape[1])[:, None] * matrix[:3, 2]
    if np.abs(positions - even).max() > max(_ROUNDING * np.linalg.norm(matrix[:3, 2]), 0.011):
        raise PerspicaError(
            f"The slices of {name} are not evenly spaced, so some are missing or out of place. "
            "Copy the series again."
        )


def _check_counts(frames: Sequence[Sequence[Plane]], name: str) -> None:
    tags = frames[0][0].tags
    for what, keyword, found in (
        ("slices", "NumberOfSlices", len(frames[0])),
        ("frames", "NumberOfTimeSlices", len(frames)),
    ):
        stated = tags.number(keyword) or 0
        if found < stated != len(frames) * len(frames[0]):
            warn(f"{name} has {found} of the {stated:.0f} {what} that its header states.")
