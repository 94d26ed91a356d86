"""The phantoms and methods of the paper's experiments."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from AnatomyMAPLib.core.amap import PAPER_WEIGHT, Plan
from AnatomyMAPLib.core.phantom import cortical_sites, lesion_mask
from AnatomyMAPLib.core.priors import Weights
from AnatomyMAPLib.core.reconstruct import DEFAULT_SCHEME, DEFAULT_WEIGHT
from AnatomyMAPLib.core.schemes import PAPER_SCHEMES, Scheme
from AnatomyMAPLib.core.settings import StudySettings
from AnatomyMAPLib.core.simulate import line_integrals, ring_scanner
from AnatomyMAPLib.core.sinogram import Geometry
from AnatomyMAPLib.core.slab import Slab, cut_slab
from AnatomyMAPLib.core.tissues import Anatomy, Fractions
from PerspicaLib.core.blur import blur
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.positions import about
from PerspicaLib.core.progress import SILENT, Progress

GREY_REGION = "Grey matter"
SLAB_MM = 30
QUICK_ML_SCHEME: Scheme = ((36, 3), (12, 2), (4, 1))

# Position along x, radius and activity. The paper gives no positions.
_DISCS = ((-65, 10, 1), (-35, 8, 1), (-8, 6, 1), (16, 4, 1), (38, 2, 1), (62, 4, 0.75))
_LESIONS, _LESION_ML, _LESION_LOSS = 4, 2, 0.25
_ERROR_RADIUS_MM = 8


@dataclass(frozen=True, eq=False)
class Experiment:
    """Entry 0 of `expected` and `truths` is the baseline, and entry 1, if any, has lesions.

    Expected counts are `weights` times an image's projection. `regions` are measured on the
    baseline, and `lesions` on the other phantom.
    """

    geometry: Geometry
    grid: Grid
    fwhm: float
    weights: np.ndarray
    expected: list[np.ndarray]
    truths: list[np.ndarray]
    ml_scheme: Scheme
    ml_smoothing: tuple[float, ...]
    variants: Mapping[str, tuple[Fractions, Plan]]
    regions: Mapping[str, np.ndarray]
    lesions: Mapping[str, np.ndarray] = field(default_factory=dict)
    noisy: bool = True

    @property
    def methods(self) -> list[str]:
        return [f"ML-{width:g}" for width in self.ml_smoothing] + list(self.variants)


def build_experiment(
    anatomy: Anatomy, settings: StudySettings, progress: Progress = SILENT
) -> Experiment:
    progress.update(0, "Building the phantom")
    if settings.experiment == "segmentation":
        return _segmentation_errors(anatomy, settings, progress)
    slab = cut_slab(anatomy, settings, settings.level, SLAB_MM)
    fuzzy = Anatomy.from_fractions(slab.fine).blurred(settings.map_blur)
    aligned = fuzzy.on(slab.grid)
    if settings.experiment == "weight":
        weights = (DEFAULT_WEIGHT, PAPER_WEIGHT / 2, PAPER_WEIGHT, PAPER_WEIGHT * 1.5)
        variants = {f"A-MAP {w:g}": (aligned, _plan(settings, w)) for w in weights}
    else:
        shift = np.eye(4)
        shift[0, 3] = 1
        turn = about(np.zeros(3), Rotation.from_euler("z", 1, degrees=True).as_matrix())
        maps = {"A-MAP": aligned}
        maps["A-MAP, 1 mm shift"] = fuzzy.moved(shift).on(slab.grid)
        maps["A-MAP, 1 degree rotation"] = fuzzy.moved(turn).on(slab.grid)
        variants = {name: (fractions, _plan(settings)) for name, fractions in maps.items()}
    grey, grid = slab.fine.grey, slab.fine.grid
    masks = [lesion_mask(grey, grid, p, _LESION_ML) for p in cortical_sites(grey, grid, _LESIONS)]
    lost = slab.grey_activity * np.any(masks, axis=0) * np.float32(_LESION_LOSS)
    lesions = {f"Lesion {n}": _around(slab, mask) for n, mask in enumerate(masks, 1)}
    phantoms = [slab.activity, slab.activity - lost]
    return _brain(slab, settings, settings.counts, phantoms, variants, {}, lesions, progress)


def disc_experiment() -> Experiment:
    """Section 2.2.1, in voxels of 1 mm and without noise."""
    geometry, grid = ring_scanner(1, 120, 100, 1), Grid.centred((1, 200, 200), 1)
    y, x = np.indices(grid.shape)[1:] - 99.5
    large = np.hypot(x, y) <= 90
    truth, small = np.float32(0.5) * large, np.zeros(grid.shape, bool)
    for position, radius, activity in _DISCS:
        disc = np.hypot(x - position, y) <= radius
        truth[disc], small[disc] = activity, True
    maps = Fractions(grid, *(blur(a, 1.5, grid) for a in (small, large & ~small, large & False)))
    expected = line_integrals(geometry, grid, [truth], 5, SILENT)
    # The paper's betas of 10, over a sensitivity of 120 views and times the large disc's level.
    plan = Plan(Weights(10 / 120, 10 * 0.5 / 120, 2), 0.01, PAPER_SCHEMES["discs"], True, 1)
    return Experiment(
        geometry,
        grid,
        5,
        np.ones_like(expected[0]),
        expected,
        [truth],
        plan.scheme,
        (0, 5),
        {"A-MAP": (maps, plan)},
        {GREY_REGION: small},
        noisy=False,
    )


def _plan(settings: StudySettings, grey_weight: float = PAPER_WEIGHT) -> Plan:
    scheme = PAPER_SCHEMES["brain"] if settings.paper else DEFAULT_SCHEME
    return Plan(Weights(grey_weight, PAPER_WEIGHT, 2), 0.01, scheme, settings.paper)


def _around(slab: Slab, mask: np.ndarray) -> np.ndarray:
    """The brain's voxels in and next to a mask on the fine grid."""
    near = ndimage.binary_dilation(slab.coarse(mask) > 0)
    return near & (slab.coarse(slab.fine.brain) > 0.5)


def _brain(
    slab: Slab,
    settings: StudySettings,
    counts: float,
    phantoms: list[np.ndarray],
    variants: Mapping[str, tuple[Fractions, Plan]],
    regions: Mapping[str, np.ndarray],
    lesions: Mapping[str, np.ndarray],
    progress: Progress,
) -> Experiment:
    weights, expected = slab.scan(phantoms, counts, progress)
    planes = np.arange(slab.grid.shape[0])[:, None, None]
    central = np.abs(planes - slab.grid.shape[0] // 2) <= 2
    general = {
        GREY_REGION: slab.coarse(slab.fine.grey) > 0.5,
        "Brain, 5 central planes": (slab.coarse(slab.fine.brain) > 0.5) & central,
    }
    return Experiment(
        slab.geometry,
        slab.grid,
        settings.fwhm,
        weights,
        expected,
        list(map(slab.coarse, phantoms)),
        PAPER_SCHEMES["brain"] if settings.paper else QUICK_ML_SCHEME,
        (0, 4, 5, 6, 7, 8),
        variants,
        {**general, **regions},
        lesions,
    )


def _segmentation_errors(
    anatomy: Anatomy, settings: StudySettings, progress: Progress
) -> Experiment:
    """Section 2.2.5: a cylinder of frontal lobe, 68 mm wide and 26 mm long."""
    whole = cut_slab(anatomy, settings, settings.level, settings.voxel)
    (frontal,) = cortical_sites(whole.fine.grey, whole.fine.grid, 1, turn=0.17)
    inward = frontal * (1 - 14 / max(float(np.linalg.norm(frontal)), 14))
    slab = cut_slab(anatomy, settings, settings.level, 26, (whole.centre + inward)[:2], 34)
    exact = Anatomy.from_fractions(slab.fine)
    wrong, changed = wrong_segmentation(slab.fine)
    maps = {"A-MAP": exact, "A-MAP, segmentation errors": Anatomy.from_fractions(wrong)}
    variants = {n: (a.blurred(1.5).on(slab.grid), _plan(settings)) for n, a in maps.items()}
    regions = {name: _around(slab, mask) for name, mask in changed.items()}
    counts = settings.counts * 12 / 117  # The paper's share for this piece.
    return _brain(slab, settings, counts, [slab.activity], variants, regions, {}, progress)


def wrong_segmentation(exact: Fractions) -> tuple[Fractions, dict[str, np.ndarray]]:
    """The maps with a sulcus closed, a gyrus thinned and one thickened, and where each changed."""
    grid, grey = exact.grid, exact.grey > 0.5
    steps = max(round(1 / grid.spacing[0]), 1)
    sulci = ndimage.binary_closing(grey, iterations=2 * steps) & (exact.csf > 0.3)
    outer = ndimage.binary_dilation(exact.brain < 0.5, iterations=steps) & (exact.grey > 0)
    inner = ndimage.binary_dilation(grey, iterations=2 * steps) & (exact.white > 0)
    maps = {"grey": exact.grey.copy(), "white": exact.white.copy(), "csf": exact.csf.copy()}
    errors = (
        ("Closed sulcus", sulci, "csf", "grey"),
        ("Thinned gyrus", outer, "grey", "csf"),
        ("Thickened gyrus", inner, "white", "grey"),
    )
    points = grid.to_ras(np.moveaxis(np.indices(grid.shape)[::-1], 0, -1))
    free = (np.hypot(points[..., 0], points[..., 1]) < 26) & (np.abs(points[..., 2]) < 4)
    changed = {}
    for name, candidates, source, target in errors:
        density = blur(candidates, _ERROR_RADIUS_MM, grid) * free
        if not density.any():
            raise PerspicaError(f"No place for a {name.lower()} was found. Choose another level.")
        distance = np.linalg.norm(points - points.reshape(-1, 3)[density.argmax()], axis=-1)
        changed[name] = mask = candidates & (distance < _ERROR_RADIUS_MM)
        maps[target][mask] += maps[source][mask]
        maps[source][mask] = 0
        free &= distance > 2 * _ERROR_RADIUS_MM
    return Fractions(grid, **maps), changed
