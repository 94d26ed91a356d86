"""A generated dynamic brain scan whose truth is known."""

from dataclasses import dataclass

import numpy as np

from PerspicaLib.core.blur import blur
from PerspicaLib.core.brain import Brain, generate_brain
from PerspicaLib.core.decay import ISOTOPES
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.volume import DynamicVolume

FWHM_MM = 5.0
_DURATIONS_S = (30,) * 4 + (60,) * 3 + (150,) * 2 + (300,) * 4 + (600,) * 3
_NOISE_AT_ONE_MINUTE = 2500.0  # Bq/ml.
_FACTS = ScanFacts(
    radionuclide="F18",
    half_life_s=ISOTOPES["F18"].half_life_s,
    dose_bq=250e6,
    injection_s=0.0,
    weight_kg=70.0,
    decay_corrected=True,
    decay_reference_s=0.0,
)
# Uptake in ml/min/ml and clearance in 1/min, for a tracer that binds in the striatum.
_RATES = {
    "cortex": (0.30, 0.075),
    "white": (0.09, 0.060),
    "striatum": (0.32, 0.022),
    "thalamus": (0.36, 0.055),
    "scalp": (0.03, 0.040),
}


@dataclass(frozen=True)
class Sample:
    scan: DynamicVolume
    truth: DynamicVolume
    brain: Brain


def generate_sample(slices: int) -> Sample:
    """Slices of 2 mm about the deep nuclei, blurred by `FWHM_MM`. Shorter frames are noisier."""
    grid = Grid.centred((slices, 100, 80), 2.0)
    brain = generate_brain(grid)
    durations = np.array(_DURATIONS_S, float)
    timing = Timing(tuple(np.cumsum(durations) - durations), tuple(durations))
    truth = sum(
        np.multiply.outer(_frame_means(*rates, timing), getattr(brain, tissue))
        for tissue, rates in _RATES.items()
    )
    noise = np.random.default_rng(0).standard_normal(np.shape(truth), np.float32)
    noise *= (_NOISE_AT_ONE_MINUTE * (60 / durations) ** 0.35)[:, None, None, None]
    clean = DynamicVolume(
        np.asarray(truth), grid.ijk_to_ras, units="Bq/ml", timing=timing, facts=_FACTS
    )
    return Sample(clean.replace(voxels=blur(clean.array, FWHM_MM, grid) + noise), clean, brain)


def _frame_means(uptake: float, clearance: float, timing: Timing) -> np.ndarray:
    """A one-tissue model, fed by a bolus with a slow tail, in Bq/ml."""
    minutes = np.arange(sum(timing.duration_s)) / 60
    plasma = 4e5 * minutes * np.exp(-2.5 * minutes) + 6e3 * -np.expm1(-minutes) * 0.98**minutes
    tissue = uptake * np.convolve(plasma, np.exp(-clearance * minutes))[: len(minutes)] / 60
    sums = np.add.reduceat(tissue, np.array(timing.start_s, int))
    return (sums / timing.duration_s).astype(np.float32)
