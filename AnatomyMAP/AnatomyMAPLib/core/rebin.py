"""A sinogram and its corrections, as a stack of planes square to the scanner's axis."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from scipy import fft

from AnatomyMAPLib.core.sinogram import Geometry, Segment, Sinogram
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import SILENT, Progress

# Below this many cycles across the field, the frequency-distance relation fails.
_FORE_LOWEST_CYCLES = 1


@dataclass(frozen=True)
class Corrections:
    """Expected counts = (projection + additive) / (norm * acf) + background, as in STIR."""

    norm: Sinogram | None = None
    acf: Sinogram | None = None
    additive: Sinogram | None = None
    background: Sinogram | None = None

    def check(self, geometry: Geometry) -> None:
        for name in (item.name for item in fields(self)):
            if (given := getattr(self, name)) is None:
                continue
            if not _same_lines(given.geometry, geometry):
                raise PerspicaError(
                    f"The {name} sinogram, of shape {given.geometry.shape}, has other lines of "
                    f"response than the scan, of shape {geometry.shape}. Make it from the same "
                    "template."
                )
            if name in ("additive", "background") and not np.isfinite(given.values).all():
                raise PerspicaError(f"The {name} sinogram has bins that are not numbers.")
        if self.acf and np.mean((self.acf.values > 0) & (self.acf.values < 0.9)) > 0.1:
            raise PerspicaError(
                "The attenuation correction factors are below 1, so they look like attenuation "
                "factors. Give their reciprocals."
            )


@dataclass(frozen=True, eq=False)
class Planes:
    """Expected `counts` = `weights` * projection + `background`, all (plane, view, bin)."""

    counts: np.ndarray
    weights: np.ndarray
    background: np.ndarray


def used_segments(geometry: Geometry, method: str) -> tuple[Segment, ...]:
    return (geometry.direct,) if method == "direct" else geometry.segments


def plane_positions(geometry: Geometry, method: str) -> np.ndarray:
    """Where the rebinned planes lie along the scanner's z, in mm."""
    steps = np.concatenate([segment.positions for segment in used_segments(geometry, method)])
    return np.unique(steps) * geometry.plane_spacing


def rebin(
    sinogram: Sinogram,
    corrections: Corrections,
    method: str,
    attenuation: np.ndarray | None = None,
    progress: Progress = SILENT,
) -> Planes:
    """`attenuation` is the share of photon pairs that survive, for each rebinned bin.

    Single-slice rebinning sums counts, weights and background alike, so the data stay Poisson.
    """
    geometry = sinogram.geometry
    positions = plane_positions(geometry, method)
    segments = used_segments(geometry, method)
    places = {s: np.searchsorted(positions, s.positions * geometry.plane_spacing) for s in segments}

    def planes_of(segment: Segment) -> Planes:
        surviving = None if attenuation is None else attenuation[places[segment]]
        return _segment_planes(sinogram, corrections, segment, surviving)

    summed = Planes(*np.zeros((3, len(positions), *geometry.shape[1:]), np.float32))
    for segment in progress.part(0, 0.3).each(segments, "Rebinning"):
        part = planes_of(segment)
        summed.counts[places[segment]] += part.counts
        summed.weights[places[segment]] += part.weights
        summed.background[places[segment]] += part.background
    if method != "fore" or len(segments) == 1:
        return summed
    change = _fourier_change(geometry, summed, places, planes_of, progress.part(0.3, 1))
    return Planes(summed.counts + summed.weights * change, summed.weights, summed.background)


def _same_lines(first: Geometry, second: Geometry) -> bool:
    return (
        (first.shape, first.segments) == (second.shape, second.segments)
        and np.allclose(first.edges, second.edges, 1e-3)
        and np.allclose(first.angles, second.angles, 0, 1e-3)
    )


def _segment_planes(
    sinogram: Sinogram, corrections: Corrections, segment: Segment, surviving: np.ndarray | None
) -> Planes:
    counts = sinogram.of(segment)
    weights = np.ones_like(counts) if surviving is None else surviving.copy()
    for factors in filter(None, (corrections.norm, corrections.acf)):
        values = factors.of(segment)
        # A factor of 0, infinity or NaN marks a gap or a dead detector.
        weights = np.divide(weights, values, out=np.zeros_like(weights), where=values > 0)
    background = np.zeros_like(counts)
    if corrections.additive:
        background += weights * corrections.additive.of(segment)
    if corrections.background:
        background += corrections.background.of(segment)
    alive = weights > 0
    longer = np.hypot(1, sinogram.geometry.slope(segment)).astype(np.float32)
    return Planes(counts * alive, weights * longer, background * alive)


def _line_integrals(planes: Planes, fill: np.ndarray) -> np.ndarray:
    net = planes.counts - planes.background
    return np.divide(net, planes.weights, out=fill.copy(), where=planes.weights > 0)


def _fourier_change(
    geometry: Geometry,
    summed: Planes,
    places: dict[Segment, np.ndarray],
    planes_of: Callable[[Segment], Planes],
    progress: Progress,
) -> np.ndarray:
    """What Fourier rebinning (Defrise and others, 1997) adds to single-slice line integrals.

    Frequency (w, k) of a sinogram with axial slope d comes mostly from the plane -k d / w away.
    """
    mirrors = {s: Segment(-s.high, -s.low, s.planes) for s in places}
    if set(mirrors.values()) != set(places):
        raise PerspicaError("FORE needs each segment's mirror image. Rebin with SSRB instead.")
    single = _line_integrals(summed, np.zeros_like(summed.counts))
    spectrum = _Spectrum(geometry)
    shape = (len(single), *spectrum.distance.shape)
    total, weight = np.zeros(shape, np.complex64), np.zeros(shape, np.float32)
    for segment in progress.each([s for s in places if s.ring_difference >= 0], "Rebinning"):
        rows = places[segment]
        pair = [segment, mirrors[segment]]
        lines = [_line_integrals(planes_of(s), single[rows]) for s in pair]
        share = float(planes_of(segment).weights.mean())
        for own, other in ((0, 1), (1, 0))[: len(set(pair))]:
            slope = geometry.slope(pair[own])[geometry.bins // 2]
            shift = spectrum.distance * (slope / geometry.plane_spacing)
            _spread(spectrum.of(lines[own], lines[other]), rows, shift, share, total, weight)
    plain = spectrum.of(single, single)
    reached = (weight > 1e-6 * weight.max()) & (spectrum.distance != 0)
    moved = np.divide(total, weight, out=plain.copy(), where=reached)
    return spectrum.inverse(moved - plain)


def _spread(
    values: np.ndarray,
    rows: np.ndarray,
    shift: np.ndarray,
    share: float,
    total: np.ndarray,
    weight: np.ndarray,
) -> None:
    """Add each frequency of `values` to the two planes nearest to its row plus `shift`."""
    whole = np.floor(shift).astype(int)
    upper = (shift - whole).astype(np.float32)
    for step in range(whole.min(), whole.max() + 2):
        part = share * ((whole == step) * (1 - upper) + (whole == step - 1) * upper)
        inside = (rows + step >= 0) & (rows + step < len(total))
        k, w = np.nonzero(part)
        target = (rows[inside, None] + step, k, w)
        total[target] += values[:, k, w][inside] * part[k, w]
        weight[target] += part[k, w]


class _Spectrum:
    """The Fourier transform over bins and a whole turn of views.

    Sums over the bins' true places spare data without arc correction an interpolation.
    """

    def __init__(self, geometry: Geometry) -> None:
        widths, field = np.diff(geometry.edges), 2 * geometry.field_radius
        period = 1.25 * field
        frequencies = np.arange(1, int(period / widths.max() / 2)) * 2 * math.pi / period
        waves = np.exp(-1j * np.outer(geometry.centres, frequencies))
        self._forward = (waves * widths[:, None]).astype(np.complex64)
        self._backward = (2 / period * waves.conj().T).astype(np.complex64)
        turns = fft.fftfreq(2 * geometry.views, 1 / (2 * geometry.views))
        distance = -turns[:, None] / frequencies
        valid = (np.abs(distance) <= field / 2) & (
            frequencies >= _FORE_LOWEST_CYCLES * 2 * math.pi / field
        )
        self.distance = np.where(valid, distance, 0)  # From the line's midpoint, in mm.

    def of(self, lines: np.ndarray, mirrored: np.ndarray) -> np.ndarray:
        """The second half turn is the mirror segment with its bins reversed."""
        halves = [lines @ self._forward, (mirrored @ self._forward).conj()]
        return fft.fft(np.concatenate(halves, axis=1), axis=1)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return (fft.ifft(values, axis=1)[:, : values.shape[1] // 2] @ self._backward).real
