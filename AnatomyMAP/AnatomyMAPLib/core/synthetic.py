"""A generated head, scanned: the data of the demo, the sample and the self-test."""

from dataclasses import dataclass

import numpy as np

from AnatomyMAPLib.core.settings import SimulateSettings
from AnatomyMAPLib.core.simulate import Simulation, simulate
from AnatomyMAPLib.core.tissues import Anatomy
from PerspicaLib.core.blur import blur
from PerspicaLib.core.brain import HEAD_MM, Brain, generate_brain
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Volume

SAMPLE = SimulateSettings(voxel=2.5, views=96, counts=200, lesions=1, lesion_volume=4)
_T1_FWHM_MM = 2.2  # Edges one voxel wide would render as terraces.
REGIONS = ("Cortex", "Striatum", "Thalamus", "White matter", "Lesion")


@dataclass(frozen=True, eq=False)
class Sample:
    """`regions` numbers `REGIONS` from 1."""

    t1: Volume
    anatomy: Anatomy
    regions: Volume
    simulation: Simulation


def generated_slab(level: float | None, length: int) -> Anatomy:
    """Slices of the generated brain around S = `level`, in voxels of 1 mm."""
    grid = Grid.centred((length, *HEAD_MM[1::-1]), 1, (0, 0, level or 0))
    return _anatomy(generate_brain(grid))


def generate_sample(progress: Progress = SILENT) -> Sample:
    progress.update(0, "Generating a head")
    brain = generate_brain(SAMPLE.voxel / 2)
    anatomy = _anatomy(brain)
    simulation = simulate(anatomy, SAMPLE, progress=progress.part(0.3, 1))
    lesion = resample(simulation.lesions, brain.grid, "nearest").array * brain.grey
    regions = np.zeros(brain.grid.shape, np.uint8)
    parts = (brain.cortex, brain.striatum, brain.thalamus, brain.white, lesion)
    for label, share in enumerate(parts, 1):
        regions[share > 0.5] = label
    matrix = brain.grid.ijk_to_ras
    t1 = Volume(np.rint(blur(brain.t1 * 10, _T1_FWHM_MM, brain.grid)).astype(np.int16), matrix)
    return Sample(t1, anatomy, Volume(regions, matrix), simulation)


def _anatomy(brain: Brain) -> Anatomy:
    maps = (brain.grey, brain.white, brain.csf)
    return Anatomy(*(Volume(array, brain.grid.ijk_to_ras) for array in maps))
