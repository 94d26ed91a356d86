"""Partial-volume correction of a reconstructed image, by A-MAP or by Mueller-Gaertner."""

import math
from typing import Any

import numpy as np

from AnatomyMAPLib.core.amap import Estimate, Plan, Result, estimate
from AnatomyMAPLib.core.boxes import Box, box_inside, box_of, sub_grid
from AnatomyMAPLib.core.likelihood import ImageLikelihood, negative_shift
from AnatomyMAPLib.core.priors import Weights
from AnatomyMAPLib.core.settings import CorrectSettings
from AnatomyMAPLib.core.tissues import Anatomy, Fractions, check_against_pet
from PerspicaLib.core.blur import blur
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.volume import Image, Volume

DEFAULT_WEIGHT = 0.33


def image_fwhm(settings: CorrectSettings) -> np.ndarray:
    if settings.fwhm is None:
        raise PerspicaError("FWHM is not set. Give the image's resolution in mm (--fwhm).")
    return np.broadcast_to(np.hypot(settings.fwhm, settings.post_filter), 3)


def correct_image(
    pet: Image, anatomy: Anatomy, settings: CorrectSettings, progress: Progress = SILENT
) -> Result:
    """Frame by frame. Outside the brain, the result is the input less the brain's spill-out."""
    fwhm, grid = image_fwhm(settings), pet.grid
    _check(pet)
    progress.update(0, "Resampling the tissue maps")
    whole = anatomy.on(grid)
    check_against_pet(anatomy, whole, total_activity(pet).array)
    box, fractions = _cropped(whole, 2 * fwhm)
    composed, grey = np.zeros((2, pet.frame_count, *grid.shape), np.float32)
    levels = []
    for index, frame in enumerate(pet.frames()):
        part = progress.part(*(0.05 + 0.95 * np.array([index, index + 1]) / pet.frame_count))
        values = _finite(frame.array)
        found = _correct_frame(values[box], fractions, fwhm, settings, part)
        composed[index] = values
        composed[index][box] = found.composed
        grey[index][box] = found.grey * (fractions.grey > settings.gm_threshold)
        levels.append((found.white_level, found.csf_level))
    shape = pet.voxels.shape
    white, csf = np.reshape(np.transpose(levels), (2, *shape[:-3]))
    estimated: dict[str, Any] = {"wm_level": white, "csf_level": csf, "total_fwhm": fwhm}
    if settings.method == "amap":
        estimated["gm_weight"] = _plan(settings).weights.grey
    return Result(
        pet.replace(voxels=composed.reshape(shape)),
        pet.replace(voxels=grey.reshape(shape)),
        estimated,
    )


def total_activity(pet: Image) -> Volume:
    """All frames as one, weighted by their durations."""
    if pet.components > 1:
        raise PerspicaError("The PET has several values per voxel. Give a scalar image.")
    durations = pet.timing.duration_s if pet.timing else [1.0] * pet.frame_count
    total = np.zeros(pet.grid.shape, np.float32)
    for frame, duration in zip(pet.frames(), durations, strict=True):
        total += _finite(frame.array) * (duration / sum(durations) if sum(durations) else 1)
    if not total.max() > 0:
        raise PerspicaError("The PET has no activity. Check that it is the right image.")
    return Volume(total, pet.ijk_to_ras, units=pet.units)


def _check(pet: Image) -> None:
    if pet.grid.is_sheared:
        raise PerspicaError("The PET's axes are sheared. Resample it onto a square grid first.")
    size = (8.0 * pet.frame_count + 80) * math.prod(pet.grid.shape)
    require_memory(size, "The correction", "Crop the PET to the head.")


def _finite(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        warn("The PET has voxels that are not numbers. They count as 0.")
    return np.nan_to_num(array.astype(np.float32), False, 0, 0, 0)


def _cropped(fractions: Fractions, margin: np.ndarray) -> tuple[Box, Fractions]:
    grid = fractions.grid
    box = box_inside(grid, box_of(fractions.brain + fractions.csf > 0.01), margin)
    arrays = [array[box] for array in (fractions.grey, fractions.white, fractions.csf)]
    return box, Fractions(sub_grid(grid, box), *arrays)


def _plan(settings: CorrectSettings) -> Plan:
    grey = DEFAULT_WEIGHT if settings.gm_weight is None else settings.gm_weight
    weights = Weights(grey, settings.wm_weight, settings.gamma)
    return Plan(weights, settings.epsilon, ((1, settings.iterations),))


def _correct_frame(
    values: np.ndarray,
    fractions: Fractions,
    fwhm: np.ndarray,
    settings: CorrectSettings,
    progress: Progress,
) -> Estimate:
    progress.update(0)
    if not (values * fractions.brain).sum() > 0:  # As before the tracer arrives.
        return Estimate(values, np.zeros_like(values), 0, 0)
    system = ImageLikelihood(values, fractions.grid, fwhm, negative_shift(values))
    if settings.method == "mg":
        found, unit = _mueller_gaertner(values, fractions, system, settings), 1.0
    else:
        start = system.blur(values / np.float32(system.unit)).clip(1e-3)
        found, unit = estimate(system, fractions, start, _plan(settings), progress), system.unit
    modelled = (fractions.grey > settings.epsilon) | (
        fractions.white + fractions.csf > 1 - settings.epsilon
    )
    brain = found.composed * modelled * unit
    composed = np.where(modelled, brain, (values - system.blur(brain)).clip(values.clip(max=0)))
    return Estimate(composed, found.grey * unit, found.white_level * unit, found.csf_level * unit)


def _mueller_gaertner(
    values: np.ndarray, fractions: Fractions, system: ImageLikelihood, settings: CorrectSettings
) -> Estimate:
    """Mueller-Gaertner and others (1992): take white matter away, divide by grey matter's share."""
    seen_grey, seen_white = system.blur(fractions.grey), system.blur(fractions.white)
    deep = seen_white >= 0.99 * seen_white.max()
    level = float(values[deep].mean())
    present = fractions.grey > settings.epsilon
    grey = np.divide(values - level * seen_white, seen_grey, np.zeros_like(values), where=present)
    if settings.smooth:
        amount, share = (
            blur(a * fractions.grey, settings.smooth, fractions.grid) for a in (grey, present)
        )
        grey = np.divide(amount, share, np.zeros_like(values), where=present)
    return Estimate(fractions.grey * grey + fractions.white * level, grey, level, 0)
