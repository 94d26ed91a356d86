"""The paper's reader study: find the one lesion in a slice, at falling contrast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from AnatomyMAPLib.core.amap import PAPER_WEIGHT, Plan, estimate
from AnatomyMAPLib.core.experiments import QUICK_ML_SCHEME
from AnatomyMAPLib.core.likelihood import SinogramLikelihood
from AnatomyMAPLib.core.phantom import cortical_sites, lesion_mask
from AnatomyMAPLib.core.priors import Weights
from AnatomyMAPLib.core.projector import Projector
from AnatomyMAPLib.core.rebin import Planes, plane_positions
from AnatomyMAPLib.core.reconstruct import DEFAULT_SCHEME, START_SCHEME, start_image
from AnatomyMAPLib.core.settings import ReaderSettings, ScannerSettings
from AnatomyMAPLib.core.slab import cut_slab
from AnatomyMAPLib.core.solvers import osem
from AnatomyMAPLib.core.tissues import Anatomy
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.volume import Volume

METHODS = ("ML", "A-MAP")
SITES = 25
HIT_RANGE_MM = 5
HIT_RANGES_MM = tuple(range(1, 16))

_LESION_CM2 = 3.7
_MR_LEVELS, _MR_NOISE = (0.7, 1.0, 0.25), 0.07
_PLAN = Plan(Weights(PAPER_WEIGHT, PAPER_WEIGHT, 2), 0.01, DEFAULT_SCHEME)


@dataclass(frozen=True)
class Trial:
    """A training case has no lesion: its `contrast` is 0."""

    method: str
    contrast: float
    site: int


def plan_trials(settings: ReaderSettings) -> list[Trial]:
    trials = []
    for method in sorted(METHODS, key=lambda method: method != settings.first):
        random = np.random.default_rng([settings.seed, METHODS.index(method)])
        trials += [Trial(method, 0, 0)] * settings.training
        for level in range(settings.levels, 0, -1):
            sites = random.choice(SITES, settings.cases, replace=False).tolist()
            trials += [Trial(method, level / settings.levels, site) for site in sites]
    return trials


def score(
    answered: Sequence[tuple[Trial, float]],
    method: str,
    hit_range: float,
    contrast: float | None = None,
) -> float:
    """The percentage of clicks within `hit_range` of their lesion's centre."""
    hits = [
        distance <= hit_range
        for trial, distance in answered
        if trial.method == method and trial.contrast and contrast in (None, trial.contrast)
    ]
    return 100 * float(np.mean(hits)) if hits else np.nan


class Cases:
    """One slice, in the scanner's frame. Each case is reconstructed when it is asked for."""

    def __init__(
        self, anatomy: Anatomy, settings: ReaderSettings, progress: Progress = SILENT
    ) -> None:
        scanner = ScannerSettings()
        slab = cut_slab(anatomy, scanner, settings.level, scanner.voxel)
        fine, grid = slab.fine, slab.fine.grid
        volume = _LESION_CM2 * scanner.voxel / 10
        sites = cortical_sites(fine.grey, grid, SITES)
        lesions = [slab.grey_activity * lesion_mask(fine.grey, grid, p, volume) for p in sites]
        voxels = np.moveaxis(np.indices(grid.shape)[::-1], 0, -1)
        self.centres = grid.to_ras([np.tensordot(a, voxels, 3) / a.sum() for a in lesions])
        self._weights, (self._baseline, *self._lesions) = slab.scan(
            [slab.activity, *lesions], settings.counts, progress
        )
        positions = plane_positions(slab.geometry, "direct")
        self._projector = Projector(slab.geometry, None, slab.grid, positions, scanner.fwhm)
        self._fractions = Anatomy.from_fractions(fine).blurred(1.5).on(slab.grid)
        self._seed = settings.seed
        tissues = np.array([fine.grey, fine.white, fine.csf]).mean(axis=1, keepdims=True)
        noise = np.random.default_rng(settings.seed).normal(0, _MR_NOISE, (2, *tissues.shape[1:]))
        mr = np.hypot(np.tensordot(_MR_LEVELS, tissues, 1) + noise[0], noise[1])
        matrix = grid.ijk_to_ras.copy()
        matrix[2, 2:] = scanner.voxel, 0
        self.mr = Volume(100 * mr.astype(np.float32), matrix)

    def images(self, trial: Trial, number: int) -> tuple[Volume, Volume | None]:
        """The reconstruction, and for A-MAP its pure grey matter. `number` seeds the noise."""
        expected = (self._baseline - trial.contrast * self._lesions[trial.site]).clip(0)
        counts = np.random.default_rng([self._seed, 2, number]).poisson(expected)
        planes = Planes(counts, self._weights, np.zeros_like(expected))
        likelihood = SinogramLikelihood(self._projector, planes)

        def volume(array: np.ndarray) -> Volume:
            return Volume(array * np.float32(likelihood.unit), likelihood.grid.ijk_to_ras)

        if trial.method == "ML":
            return volume(likelihood.unpack(osem(likelihood, QUICK_ML_SCHEME))), None
        found = estimate(likelihood, self._fractions, start_image(likelihood, START_SCHEME), _PLAN)
        return volume(found.composed), volume(found.grey)

    def distance(self, trial: Trial, click: Sequence[float]) -> float:
        """Within the slice, from the lesion's centre of mass."""
        return float(np.hypot(*np.subtract(click[:2], self.centres[trial.site, :2])))
