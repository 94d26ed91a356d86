"""Running a solver: for how many passes, and on which channels together."""

from dataclasses import dataclass, field

import numpy as np

from PerspicaLib.core.errors import warn
from PerspicaLib.core.progress import Progress
from TNVDeconvolutionLib.core.settings import TNVSettings
from TNVDeconvolutionLib.core.solvers import DouglasRachford, Problem, RelaxedAdmm, Solver

MAX_PASSES = 150
_TOLERANCE = 0.005  # A pass's change, over the change since the start.
_USUAL_PASSES = 15
_WATCHED_VALUES = 100_000


@dataclass
class Passes:
    """`energy` has a value for the start and one for each pass, if it was tracked."""

    count: int = 0
    energy: list[float] = field(default_factory=list)


def solve(
    problem: Problem, x: np.ndarray, settings: TNVSettings, progress: Progress, track_energy: bool
) -> Passes:
    """Improve x (channel, voxel) in place."""
    if settings.method == "tnv":
        return _run(problem, x, settings, progress, track_energy)
    count = len(x) - problem.guides
    runs = []
    for channel in range(count):
        group = x[[channel, *range(count, len(x))]]
        part = progress.part(channel / count, (channel + 1) / count)
        runs.append(_run(problem, group, settings, part, track_energy))
        x[channel] = group[0]
    longest = max(runs, key=lambda run: run.count)
    # A frame that has settled keeps its last energy.
    energy = [
        sum(run.energy[min(index, run.count)] for run in runs)
        for index in range(len(longest.energy))
    ]
    return Passes(longest.count, energy)


def _run(
    problem: Problem, x: np.ndarray, settings: TNVSettings, progress: Progress, track_energy: bool
) -> Passes:
    kind = DouglasRachford if settings.paper else RelaxedAdmm
    solver = kind(problem, x, progress, track_energy)
    if settings.iterations is None:
        return Passes(_until_settled(solver, progress), solver.energy)
    for _ in progress.each(range(settings.iterations), "Deconvolving"):
        solver.step()
    return Passes(settings.iterations, solver.energy)


def _until_settled(solver: Solver, progress: Progress) -> int:
    size = solver.x.size
    watched = np.sort(np.random.default_rng(0).integers(size, size=min(size, _WATCHED_VALUES)))
    first = last = solver.x.take(watched).astype(float)
    for count in range(1, MAX_PASSES + 1):
        progress.update(1 - np.exp(-count / _USUAL_PASSES), "Deconvolving")
        solver.step()
        now = solver.x.take(watched).astype(float)
        if np.square(now - last).sum() <= _TOLERANCE**2 * np.square(now - first).sum():
            return count
        last = now
    warn(f"The image was still changing after {MAX_PASSES} passes. Set more iterations.")
    return MAX_PASSES
