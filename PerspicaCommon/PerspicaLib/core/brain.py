"""A generated head with a folded cortex, for demos and self-tests. It is nobody's anatomy.

Every shape is a signed depth in mm, positive inside, so it can be drawn on any grid.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from PerspicaLib.core.grid import Grid

HEAD_MM = (168, 204, 168)  # The box around the head along R, A and S, centred on the origin.
_CORTEX_MM = 3.2
_SULCUS_DEPTH_MM = 17.0
_SULCUS_HALF_WIDTH_MM = 0.7
_FOLD_WAVELENGTH_MM = 31.0
_PATTERN_STEP_MM = 2.5

_Points = Sequence[np.ndarray]


@dataclass(frozen=True, eq=False)
class Brain:
    """The share of each voxel, 0 to 1, that each tissue takes. All arrays are float32 (k, j, i).

    `grey`, `white`, `csf`, `skull` and `scalp` add up to `head`. `striatum` and `thalamus` are
    parts of `grey`.
    """

    grid: Grid
    grey: np.ndarray
    white: np.ndarray
    csf: np.ndarray
    skull: np.ndarray
    scalp: np.ndarray
    striatum: np.ndarray
    thalamus: np.ndarray

    @property
    def cortex(self) -> np.ndarray:
        return (self.grey - self.striatum - self.thalamus).clip(min=0)

    @property
    def head(self) -> np.ndarray:
        return self.grey + self.white + self.csf + self.skull + self.scalp

    @property
    def t1(self) -> np.ndarray:
        """Noise-free T1-like contrast, with white matter at 100."""
        deep = 12 * (self.striatum + self.thalamus)
        brain = 100 * self.white + 60 * self.grey + deep + 15 * self.csf
        return brain + 8 * self.skull + 85 * self.scalp


def head_grid(voxel_mm: float) -> Grid:
    """Cubic voxels that cover the whole head."""
    return Grid.centred([round(size / voxel_mm) for size in HEAD_MM[::-1]], voxel_mm)


def generate_brain(grid: Grid | float = 2.0) -> Brain:
    """The same head on any grid, or on `head_grid` of a voxel size. The nuclei lie near S = 0."""
    if not isinstance(grid, Grid):
        grid = head_grid(grid)
    k, j, i = (index.astype(np.float32) for index in np.indices(grid.shape, sparse=True))
    points = [
        sum((step * index for step, index in zip(row, (i, j, k), strict=False) if step), row[3])
        for row in grid.ijk_to_ras[:3].astype(np.float32)
    ]
    mirrored = (np.abs(points[0]), *points[1:])
    edge = np.float32(np.median(grid.spacing))

    def share(depth: np.ndarray) -> np.ndarray:
        return np.clip(0.5 + depth / edge, 0, 1).astype(np.float32)

    cerebrum = _cerebrum(mirrored)
    cerebellum = _ellipsoid(mirrored, (18, -42, -36), (24, 26, 18))
    stem = _ellipsoid(mirrored, (0, -11, -34), (11, 12, 32))
    pia = np.maximum(
        np.minimum(_folded(points, cerebrum), -cerebellum - 1.5),
        _carved(cerebellum, _folia(points), cerebellum - 7),
    )
    ventricles = share(_ventricles(mirrored))
    tissue = share(np.maximum(pia, stem)) * (1 - ventricles)
    striatum = np.minimum(share(_striatum(mirrored)), tissue)
    thalamus = np.minimum(share(_ellipsoid(mirrored, (11, -15, 1), (9, 15, 9))), tissue - striatum)
    white = share(np.maximum(pia - _CORTEX_MM, stem)) * (1 - ventricles)
    white = np.minimum(white, tissue - striatum - thalamus)
    vault = np.maximum(np.maximum(cerebrum, cerebellum), stem) + 2.5
    skin = np.maximum(vault + 10, _ellipsoid(points, (0, 0, -1), (79.5, 97.5, 79.5)))
    cavity, bone, head = share(vault), share(vault + 5), share(skin)
    csf = (cavity - tissue).clip(min=0)
    return Brain(grid, tissue - white, white, csf, bone - cavity, head - bone, striatum, thalamus)


def _ellipsoid(points: _Points, centre: Sequence[float], radii: Sequence[float]) -> np.ndarray:
    """Depth to first order, which is exact at the surface."""
    squares = [((p - c) / r) ** 2 + 1e-12 for p, c, r in zip(points, centre, radii, strict=True)]
    level = np.sqrt(sum(squares))
    slope = np.sqrt(sum(s / r**2 for s, r in zip(squares, radii, strict=True)))
    return (1 - level) * level / slope


def _cerebrum(mirrored: _Points) -> np.ndarray:
    dome = np.minimum(_ellipsoid(mirrored, (0, 0, -1), (67, 85, 67)), mirrored[2] + 40)
    orbits = _ellipsoid(mirrored, (0, 66, -46), (70, 42, 28))
    return np.minimum(dome, -orbits)


def _folded(points: _Points, envelope: np.ndarray) -> np.ndarray:
    """Cut the sulci and the fissure between the hemispheres into the envelope."""
    # The pattern is read mostly by direction, so that sulci run inward from the surface.
    radius = np.sqrt(sum(p**2 for p in points) + 1)
    stretch = (1 + 0.7 * envelope.clip(0, 30) / radius) / _PATTERN_STEP_MM
    where = [p * stretch for p in points]
    sulci = np.abs(ndimage.map_coordinates(_fold_pattern(), where, order=1, mode="grid-wrap"))
    folded = _carved(envelope, sulci, envelope - _SULCUS_DEPTH_MM)
    bridge = _ellipsoid((0 * points[0], *points[1:]), (0, -2, -2), (40, 42, 30))
    return _carved(folded, np.abs(points[0]), bridge)


def _carved(depth: np.ndarray, to_cleft: np.ndarray, past_floor: np.ndarray) -> np.ndarray:
    cleft = np.hypot(to_cleft, past_floor.clip(min=0)) - _SULCUS_HALF_WIDTH_MM
    return np.minimum(depth, cleft)


@functools.cache
def _fold_pattern() -> np.ndarray:
    """Signed distance to the zeros of noise of one wavelength: a maze with even corridors."""
    size = 64
    waves = np.meshgrid(*[2 * np.pi * fft.fftfreq(size, _PATTERN_STEP_MM)] * 3, indexing="ij")
    wanted = 2 * np.pi / _FOLD_WAVELENGTH_MM
    band = np.exp(-(((np.sqrt(sum(w**2 for w in waves)) / wanted - 1) / 0.12) ** 2))
    noise = np.random.default_rng(3).standard_normal((size,) * 3)
    field = fft.ifftn(fft.fftn(noise) * band).real
    slope = np.linalg.norm(np.gradient(field, _PATTERN_STEP_MM), axis=0)
    return (np.arctan2(wanted * field, slope) / wanted).astype(np.float32)


def _folia(points: _Points) -> np.ndarray:
    """Distance to the cerebellum's clefts, which fan out from the brain stem."""
    angle = np.arctan2(points[2] + 35, -points[1] - 16)
    return np.abs((angle * 32) % 11 - 5.5)


def _ventricles(mirrored: _Points) -> np.ndarray:
    right, front, up = mirrored
    arched = (right - (front - 10).clip(max=8) ** 2 / 170, front, up + (front + 6) ** 2 / 85)
    lateral = _ellipsoid(arched, (5, -10, 17), (5, 37, 7))
    return np.maximum(lateral, _ellipsoid(mirrored, (0, -9, -2), (1.8, 13, 8)))


def _striatum(mirrored: _Points) -> np.ndarray:
    right, front, up = mirrored
    putamen = _ellipsoid((right + 0.25 * front, front, up), (27, 2, 0), (6, 17, 11))
    return np.maximum(putamen, _ellipsoid(mirrored, (13, 17, 4), (6, 10, 10)))
