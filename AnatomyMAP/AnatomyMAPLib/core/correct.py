"""Partial-volume correction of a reconstructed image, by A-MAP or by Mueller-Gaertner."""

import math
from typing import Any

import numpy as np
from scipy import ndimage

from AnatomyMAPLib.core.amap import Estimate, Plan, Result, estimate
from AnatomyMAPLib.core.ends import Stops, best_at_each_end, blur_matrix
from AnatomyMAPLib.core.likelihood import ImageLikelihood, negative_shift
from AnatomyMAPLib.core.misalignment import check_alignment
from AnatomyMAPLib.core.priors import Weights
from AnatomyMAPLib.core.settings import CorrectSettings
from AnatomyMAPLib.core.tissues import Anatomy, Fractions, check_against_pet
from PerspicaLib.core.blur import blur
from PerspicaLib.core.boxes import Box, box_inside, box_of, sub_grid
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
    total = total_activity(pet).array
    check_against_pet(anatomy, whole, total)
    check_alignment(whole, total)
    box, fractions = _cropped(whole, 2 * fwhm)
    masked = _masked_out(total[box], fractions, fwhm)
    stops = [_stops(total[box], fractions, fwhm, axis) for axis in range(3)]
    composed, grey = np.zeros((2, pet.frame_count, *grid.shape), np.float32)
    levels = []
    for index, frame in enumerate(pet.frames()):
        part = progress.part(*(0.05 + 0.95 * np.array([index, index + 1]) / pet.frame_count))
        composed[index] = _finite(frame.array)
        unknown = masked | ~np.isfinite(frame.array[box])
        values = np.where(unknown, np.float32(np.nan), composed[index][box])
        found = _correct_frame(values, fractions, fwhm, stops, settings, part)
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
        warn("The PET has voxels that are not numbers. They count as not measured, and become 0.")
    return np.nan_to_num(array.astype(np.float32), False, 0, 0, 0)


def _masked_out(total: np.ndarray, fractions: Fractions, fwhm: np.ndarray) -> np.ndarray:
    """The zeros, if solid patches of them lie where the brain must show. Taken as data, they
    would pull down the cortex beside them."""
    zeros = total == 0
    solid = ndimage.grey_opening(zeros, 3, mode="nearest")
    reached = blur(fractions.brain, fwhm, fractions.grid) > 0.1
    if np.count_nonzero(solid & reached) <= 1e-3 * np.count_nonzero(reached):
        return np.zeros_like(zeros)
    warn(
        "The PET is empty in or next to the brain, as after masking or reslicing. Those voxels "
        "count as not measured. Give the original image, if you have it."
    )
    return zeros


def _stops(total: np.ndarray, fractions: Fractions, fwhm: np.ndarray, axis: int) -> Stops:
    """Whether the activity stops at each end of an array axis that cuts through the brain."""
    width, spacing = fwhm[2 - axis], fractions.grid.spacing[2 - axis]
    profile, brain = (np.moveaxis(a, axis, 0).sum(axis=(1, 2)) for a in (total, fractions.brain))
    on, off = (blur_matrix(len(brain), width, spacing, (s, s)) for s in (False, True))
    amounts = [(matrix @ brain).clip(1e-6) for matrix in (on, off)]
    first, last = best_at_each_end(profile, amounts[:1], amounts[1:], width, spacing)
    return bool(first and brain[0]), bool(last and brain[-1])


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
    stops: list[Stops],
    settings: CorrectSettings,
    progress: Progress,
) -> Estimate:
    """`values` is NaN where nothing was measured, and the result is 0 there."""
    progress.update(0)
    system = ImageLikelihood(values, fractions.grid, fwhm, negative_shift(values), stops)
    known, values = system.known, np.nan_to_num(values)
    coverage = system.blur(known.astype(np.float32))
    fractions = fractions.within(coverage > 0.01)  # Tissue just past the data still spills in.
    seen = all((tissue[known] >= 0.5).any() for tissue in (fractions.grey, fractions.white))
    if not (seen and (values * fractions.brain).sum() > 0):  # As before the tracer arrives.
        return Estimate(values, np.zeros_like(values), 0, 0)
    if settings.method == "mg":
        found, unit = _mueller_gaertner(values, fractions, system, settings), 1.0
    else:
        start = (system.blur(values / np.float32(system.unit)) / coverage.clip(0.01)).clip(1e-3)
        found, unit = estimate(system, fractions, start, _plan(settings), progress), system.unit
    modelled = (fractions.grey > settings.epsilon) | (
        fractions.white + fractions.csf > 1 - settings.epsilon
    )
    brain = found.composed * modelled * unit
    composed = np.where(modelled, brain, (values - system.blur(brain)).clip(values.clip(max=0)))
    levels = found.white_level * unit, found.csf_level * unit
    return Estimate(composed * known, found.grey * unit * known, *levels)


def _mueller_gaertner(
    values: np.ndarray, fractions: Fractions, system: ImageLikelihood, settings: CorrectSettings
) -> Estimate:
    """Mueller-Gaertner and others (1992): take white matter away, divide by grey matter's share."""
    seen_grey, seen_white = system.blur(fractions.grey), system.blur(fractions.white)
    deep = system.known & (seen_white >= 0.99 * seen_white[system.known].max())
    level = float(values[deep].mean())
    present = system.known & (fractions.grey > settings.epsilon)
    grey = np.divide(values - level * seen_white, seen_grey, np.zeros_like(values), where=present)
    if settings.smooth:
        amount, share = (
            blur(a * fractions.grey, settings.smooth, fractions.grid) for a in (grey, present)
        )
        grey = np.divide(amount, share, np.zeros_like(values), where=present)
    return Estimate(fractions.grey * grey + fractions.white * level, grey, level, 0)
