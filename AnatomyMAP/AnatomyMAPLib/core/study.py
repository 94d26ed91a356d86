"""Running an experiment: independent, seeded noise realisations, and what they add up to."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from AnatomyMAPLib.core.amap import estimate
from AnatomyMAPLib.core.experiments import (
    GREY_REGION,
    SLAB_MM,
    Experiment,
    build_experiment,
    disc_experiment,
)
from AnatomyMAPLib.core.likelihood import SinogramLikelihood
from AnatomyMAPLib.core.measures import Moments, observer_snr, recovery
from AnatomyMAPLib.core.projector import Projector
from AnatomyMAPLib.core.rebin import Planes, plane_positions
from AnatomyMAPLib.core.reconstruct import START_SMOOTHING_MM
from AnatomyMAPLib.core.settings import StudySettings
from AnatomyMAPLib.core.solvers import osem
from AnatomyMAPLib.core.synthetic import generated_slab
from AnatomyMAPLib.core.tissues import Anatomy
from PerspicaLib.core.blur import blur
from PerspicaLib.core.progress import SILENT, Progress

COLUMNS = ("method", "region", "recovery", "noise_sd", "voxel_sd", "snr")
_HISTOGRAM_EDGES = np.linspace(0, 2, 81)


@dataclass(frozen=True, eq=False)
class Task:
    """One scan of one phantom. `realisation` 0 has no noise."""

    experiment: Experiment
    phantom: int
    realisation: int
    seed: int


Mapper = Callable[[Callable[[Task], np.ndarray], Sequence[Task]], Iterable[np.ndarray]]


@dataclass(frozen=True, eq=False)
class Study:
    """`rows` follow `COLUMNS`. The rest shows one scan of the baseline, by method.

    The first entry of `profiles` and of `histograms` is their x axis.
    """

    rows: list[tuple[Any, ...]]
    profiles: dict[str, np.ndarray]
    histograms: dict[str, np.ndarray]
    planes: dict[str, np.ndarray]


def run_study(
    anatomy: Anatomy | None,
    settings: StudySettings,
    progress: Progress = SILENT,
    mapper: Mapper | None = None,
) -> Study:
    """Without `anatomy`, on the generated brain. `mapper` is like `map`, and keeps the order."""
    if settings.experiment == "discs":
        experiment = disc_experiment()
    else:
        source = anatomy or generated_slab(settings.level, SLAB_MM + 20)
        experiment = build_experiment(source, settings, progress.part(0, 0.03))
    phantoms = range(len(experiment.expected))
    numbers = range(1, settings.realisations + 1) if experiment.noisy else range(1)
    # The observer's template comes from the scans without noise, so those are first.
    wanted = [0] * bool(experiment.lesions) + list(numbers)
    tasks = [Task(experiment, p, number, settings.seed) for number in wanted for p in phantoms]
    return _summarise(
        experiment, zip(tasks, _run(tasks, progress.part(0.03, 1), mapper), strict=True)
    )


def reconstruct_task(task: Task, progress: Progress = SILENT) -> np.ndarray:
    """One image for each of the experiment's methods."""
    experiment, grid = task.experiment, task.experiment.grid
    counts = experiment.expected[task.phantom]
    if task.realisation:
        counts = np.random.default_rng([task.seed, task.phantom, task.realisation]).poisson(counts)
    positions = plane_positions(experiment.geometry, "direct")
    projector = Projector(experiment.geometry, None, grid, positions, experiment.fwhm)
    planes = Planes(counts, experiment.weights, np.zeros_like(experiment.weights))
    likelihood = SinogramLikelihood(projector, planes)
    stages = 1 + len(experiment.variants)
    ml = likelihood.unpack(osem(likelihood, experiment.ml_scheme, progress.part(0, 1 / stages)))
    images = [blur(ml, width, grid) for width in experiment.ml_smoothing]
    start = blur(ml, START_SMOOTHING_MM, grid)
    for stage, (fractions, plan) in enumerate(experiment.variants.values(), 1):
        part = progress.part(stage / stages, (stage + 1) / stages)
        images.append(estimate(likelihood, fractions, start, plan, part).composed)
    return np.array(images) * np.float32(likelihood.unit)


def shown_methods(names: Sequence[str]) -> list[str]:
    """As in the paper's figures, two of the ML widths stand for all."""
    return [name for name in names if not name.startswith("ML-") or name in ("ML-0", "ML-5")]


def _run(tasks: list[Task], progress: Progress, mapper: Mapper | None) -> Iterator[np.ndarray]:
    parts = [progress.part(n / len(tasks), (n + 1) / len(tasks)) for n in range(len(tasks))]
    results = mapper(reconstruct_task, tasks) if mapper else map(reconstruct_task, tasks, parts)
    for part, images in zip(parts, results, strict=True):
        part.update(1, "Reconstructing")
        yield images


def _summarise(experiment: Experiment, results: Iterable[tuple[Task, np.ndarray]]) -> Study:
    moments, responses = [Moments(), Moments()], [Moments(), Moments()]
    clean: dict[int, np.ndarray] = {}
    first: dict[int, np.ndarray] = {}
    for task, images in results:
        if experiment.noisy and not task.realisation:
            clean[task.phantom] = images
            continue
        first.setdefault(task.phantom, images)
        moments[task.phantom].add(images.astype(float))
        if experiment.lesions:
            matched = (clean[0] - clean[1]).astype(float) * images
            sums = [matched[:, region].sum(axis=1) for region in experiment.lesions.values()]
            responses[task.phantom].add(np.array(sums))
    snr = dict(zip(experiment.lesions, np.atleast_1d(observer_snr(*responses)), strict=False))
    rows = []
    for phantom, regions in enumerate((experiment.regions, experiment.lesions)):
        for name, region in regions.items():
            truth = experiment.truths[phantom]
            mean, noise = recovery(moments[phantom], truth, region)
            spread = (first[phantom][:, region] / truth[region]).std(axis=1)
            numbers = np.array([mean, noise, spread, snr.get(name, mean * np.nan)]).T.tolist()
            rows += [(m, name, *row) for m, row in zip(experiment.methods, numbers, strict=True)]
    return Study(rows, *_pictures(experiment, first[0]))


def _pictures(experiment: Experiment, images: np.ndarray) -> tuple[dict[str, np.ndarray], ...]:
    truth, region, grid = experiment.truths[0], experiment.regions[GREY_REGION], experiment.grid
    named = dict(zip(experiment.methods, images, strict=True))
    k, j, width = grid.shape[0] // 2, grid.shape[1] // 2, grid.shape[2]
    upright = int(np.sign(grid.ijk_to_ras[0, 0]))  # So that R and A grow with the indices.
    planes = {n: image[k, ::upright, ::upright] for n, image in {"Truth": truth, **named}.items()}
    along = (np.arange(width) - (width - 1) / 2) * grid.spacing[0]
    profiles = {"position_mm": along, **{name: plane[j] for name, plane in planes.items()}}
    histograms = {"recovery": (_HISTOGRAM_EDGES[1:] + _HISTOGRAM_EDGES[:-1]) / 2}
    for name, image in named.items():
        recovered = (image[region] / truth[region]).clip(0, _HISTOGRAM_EDGES[-1])
        histograms[name] = np.histogram(recovered, _HISTOGRAM_EDGES)[0] / recovered.size
    return profiles, histograms, planes
