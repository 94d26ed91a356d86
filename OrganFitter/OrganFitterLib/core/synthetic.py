"""A dynamic FDG scan of a mouse, generated with its truth.

The animal is the built-in mouse, bent, stretched and turned. A fit therefore meets organs of the
atlas's own shapes, and does better here than on a real mouse.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from OrganFitterLib.core.organs import MOUSE_ORGANS
from OrganFitterLib.core.phantom import built_in_mouse
from OrganFitterLib.core.placement import paint_through
from OrganFitterLib.core.pose import turn_by
from OrganFitterLib.core.voxels import positions
from PerspicaLib.core.blur import blur
from PerspicaLib.core.decay import ISOTOPES
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.volume import DynamicVolume, Volume

FWHM_MM = 1.3
CLICKED = ("heart", "bladder", "kidney_right", "kidney_left", "brain")

_GRID = Grid.centred((112, 48, 64), (0.65, 0.65, 0.8), (0, 3, 10))
_DURATIONS_S = (30, 30, 60, 60, 120, 300, 300, 300, 600, 600, 600, 600)
_DOSE_BQ, _WEIGHT_KG = 8e6, 0.024
_NOISE = 2.0  # The SD of a voxel at SUV 1 in a frame of one second.
# In SUV: the share of the blood's curve, the level of trapped tracer, and its time constant in s.
_KINETICS = {
    "body": (0.12, 0.35, 500),
    "liver": (0.8, 0.3, 300),
    "lungs": (0.45, 0.4, 600),
    "stomach": (0.15, 0.7, 700),
    "pancreas": (0.3, 0.6, 500),
    "spleen": (0.5, 1.1, 700),
    "small_intestine": (0.25, 1.1, 800),
    "large_intestine": (0.2, 1.0, 900),
    "bladder": (0, 28, 1600),
    "testes": (0.1, 0.9, 900),
    "thyroid": (0.5, 2.0, 700),
    "heart": (0.7, 9, 1100),
    **dict.fromkeys(("kidneys", *MOUSE_ORGANS.groups["kidneys"]), (1.9, 2.6, 200)),
    **dict.fromkeys(("brain", *MOUSE_ORGANS.groups["brain"]), (0.1, 1.7, 120)),
}


@dataclass(frozen=True)
class GeneratedMouse:
    """`pet` is in Bq/ml, blurred by `FWHM_MM`. `labels` are on its grid."""

    pet: DynamicVolume
    labels: Volume
    true_suv: Mapping[str, np.ndarray]  # By organ or group, for each frame, before blur and noise.
    clicks: Mapping[str, tuple[float, ...]]  # The centres of `CLICKED`, in RAS.


def generate_mouse(seed: int = 0) -> GeneratedMouse:
    starts = np.cumsum(_DURATIONS_S) - _DURATIONS_S
    timing = Timing(tuple(starts), _DURATIONS_S)
    true_suv = {name: modelled_suv(name, timing) for name in MOUSE_ORGANS.names}
    uptake = np.zeros((len(timing), 256), np.float32)
    for organ in MOUSE_ORGANS:
        uptake[:, organ.value] = true_suv[organ.name]
    fine = _posed(Grid.centred([2 * n for n in _GRID.shape], _GRID.spacing / 2, _GRID.centre))
    eighths = [fine[k::2, j::2, i::2].copy() for k, j, i in np.ndindex(2, 2, 2)]
    random = np.random.default_rng(seed)
    frames = np.empty((len(timing), *_GRID.shape), np.float32)
    for frame, values, seconds in zip(frames, uptake, _DURATIONS_S, strict=True):
        suv = blur(np.mean([values.take(eighth) for eighth in eighths], axis=0), FWHM_MM, _GRID)
        suv += _NOISE * np.sqrt(suv / seconds) * random.standard_normal(suv.shape, np.float32)
        frame[:] = suv * (_DOSE_BQ / (1000 * _WEIGHT_KG))
    facts = ScanFacts(
        radionuclide="F18",
        half_life_s=ISOTOPES["F18"].half_life_s,
        dose_bq=_DOSE_BQ,
        injection_s=0.0,
        weight_kg=_WEIGHT_KG,
        decay_corrected=True,
        decay_reference_s=0.0,
        position="HFP",
    )
    labels = _posed(_GRID)
    clicked = (np.flatnonzero(np.isin(labels, MOUSE_ORGANS.values(name))) for name in CLICKED)
    centres = (positions(voxels, _GRID).mean(axis=0) for voxels in clicked)
    return GeneratedMouse(
        DynamicVolume(frames, _GRID.ijk_to_ras, units="Bq/ml", timing=timing, facts=facts),
        Volume(labels, _GRID.ijk_to_ras),
        true_suv,
        {name: tuple(at.round(1).tolist()) for name, at in zip(CLICKED, centres, strict=True)},
    )


def modelled_suv(organ: str, timing: Timing) -> np.ndarray:
    """A plausible FDG curve, averaged over each frame. Organs without a model get the body's."""
    share, level, seconds = _KINETICS.get(organ, _KINETICS["body"])
    starts, durations = np.array(timing.start_s), np.array(timing.duration_s)

    def fading(constant: float) -> np.ndarray:
        return constant / durations * np.exp(-starts / constant) * -np.expm1(-durations / constant)

    blood = 6 * fading(40) + 2 * fading(400) + fading(5000) - 9 * fading(8)
    return share * blood + level * (1 - fading(seconds))


def _posed(grid: Grid) -> np.ndarray:
    def to_atlas(points: np.ndarray) -> np.ndarray:
        r, a, s = ((points - (1, -1, 0)) @ turn_by((-3, -2, 14)) / (0.97, 1.02, 0.94)).T
        return np.column_stack([r - 2.5 * np.cos(s / 18) + 2, a - 0.0008 * (s - 10) ** 2, s])

    return paint_through(built_in_mouse().labels, to_atlas, grid, grid.corners, 2.0)
