"""Sinograms of a cylindrical scanner, in STIR's conventions. Lengths are mm."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from PerspicaLib.core.grid import Grid
from PerspicaLib.core.positions import about
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.scanner_axes import scanner_to_ras


@dataclass(frozen=True)
class Scanner:
    name: str
    rings: int
    detectors: int  # Per ring.
    diameter: float
    interaction_depth: float
    ring_spacing: float
    bin_size: float  # The default size of a pixel too.
    view_offset_degrees: float = 0.0

    @property
    def radius(self) -> float:
        return self.diameter / 2 + self.interaction_depth


@dataclass(frozen=True, order=True)
class Segment:
    """The sinograms of one range of ring differences."""

    low: int
    high: int
    planes: int

    @property
    def ring_difference(self) -> float:
        return (self.low + self.high) / 2

    @property
    def step(self) -> int:
        """The distance between planes, in half ring spacings."""
        return 2 if self.low == self.high else 1

    @property
    def positions(self) -> np.ndarray:
        """Each plane's midpoint from the scanner's centre, in half ring spacings."""
        return (np.arange(self.planes) - (self.planes - 1) / 2) * self.step


@dataclass(frozen=True)
class Geometry:
    """Where the lines of response lie. Segments are sorted by ring difference."""

    scanner: Scanner
    segments: tuple[Segment, ...]
    views: int
    bins: int
    arc_bin_size: float | None  # `None` where the bins are not arc-corrected.

    @property
    def shape(self) -> tuple[int, int, int]:
        return sum(segment.planes for segment in self.segments), self.views, self.bins

    @property
    def direct(self) -> Segment:
        """Segment 0."""
        return next(segment for segment in self.segments if segment.ring_difference == 0)

    @property
    def angles(self) -> np.ndarray:
        """Each view's angle: a bin lies at s = x cos(angle) + y sin(angle)."""
        detectors = self.scanner.detectors
        mashed, rest = divmod(detectors, 2 * self.views)
        offset = math.radians(self.scanner.view_offset_degrees)
        if not rest:  # A mashed view lies in the middle of those that it sums.
            offset += (mashed - 1) * math.pi / detectors
        return offset + np.arange(self.views) * math.pi / self.views

    @property
    def edges(self) -> np.ndarray:
        """The borders of the bins, as distances from the axis."""
        steps = np.arange(self.bins + 1) - self.bins // 2 - 0.5
        if self.arc_bin_size:
            return steps * self.arc_bin_size
        return self.scanner.radius * np.sin(steps * math.pi / self.scanner.detectors)

    @property
    def centres(self) -> np.ndarray:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def field_radius(self) -> float:
        """How far from the axis every view sees."""
        return float(min(-self.edges[0], self.edges[-1]))

    @property
    def plane_spacing(self) -> float:
        """That of an image, and of rebinned sinograms."""
        return self.scanner.ring_spacing / 2

    @property
    def half_length(self) -> float:
        """How far along the axis the outermost image plane reaches."""
        return (max(s.positions[-1] for s in self.segments) + 0.5) * self.plane_spacing

    def slope(self, segment: Segment) -> np.ndarray:
        """For each bin, how far its line rises along the axis per mm across."""
        chord = 2 * np.sqrt(self.scanner.radius**2 - self.centres**2)
        return segment.ring_difference * self.scanner.ring_spacing / chord

    def image_grid(self, position: str | None, radius: float | None = None) -> Grid:
        """STIR's default image: the field of view, or less, centred on the world's origin."""
        pixel = self.scanner.bin_size
        across = 2 * math.ceil((radius or self.field_radius) / pixel - 0.501) + 1
        planes = round(2 * self.half_length / self.plane_spacing)
        own = Grid.centred((planes, across, across), (pixel, pixel, self.plane_spacing))
        return Grid(own.shape, about(own.centre, scanner_to_ras(position)) @ own.ijk_to_ras)


@dataclass(frozen=True, eq=False)
class Sinogram:
    """`values` is (plane, view, bin), with the planes of all segments one after another.

    `calibration` is the activity, in `units`, that gives one count per second and mm of path.
    `applied` names what the values are already corrected for, such as "attenuation".
    """

    values: np.ndarray
    geometry: Geometry
    _: KW_ONLY
    timing: Timing | None = None
    facts: ScanFacts = field(default_factory=ScanFacts)
    calibration: float | None = None
    units: str = ""
    applied: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.values.shape != self.geometry.shape:
            raise ValueError(f"Values {self.values.shape} for a geometry {self.geometry.shape}.")

    def of(self, segment: Segment) -> np.ndarray:
        return dict(self._by_segment())[segment]

    def _by_segment(self) -> Iterator[tuple[Segment, np.ndarray]]:
        start = 0
        for segment in self.geometry.segments:
            yield segment, self.values[start : start + segment.planes]
            start += segment.planes
