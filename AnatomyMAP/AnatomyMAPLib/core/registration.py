"""Rigid registration of a PET to a T1, by mutual information."""

import math
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from PerspicaLib.core.blur import blur
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid, transform_points
from PerspicaLib.core.kernels import thread_count
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Volume

_LEVELS_MM = (8, 4, 2)
_MOST_SAMPLES = 100_000
_HEAD_RADIUS_MM = 50


def register_rigid(pet: Volume, t1: Volume, progress: Progress = SILENT) -> np.ndarray:
    """The matrix that takes a point of the PET to the same point of the T1, in RAS.

    It starts both from where they lie and from their centres of mass, and follows the better.
    """
    if min(*pet.grid.shape, *t1.grid.shape) < 4:
        raise PerspicaError("Registration needs at least 4 slices in both the PET and the T1.")
    pet, t1 = _scaled(pet, "PET"), _scaled(t1, "T1")
    centre = _centre_of_mass(pet)
    offsets = [np.zeros(3), _centre_of_mass(t1) - centre]
    poses = [sitk.Euler3DTransform(centre.tolist(), 0, 0, 0, shift.tolist()) for shift in offsets]
    for size in progress.each(_LEVELS_MM, "Registering"):
        fixed, moving = _coarse(pet, size, size), _coarse(t1, 0.75 * size, max(size, 4))
        costs = [_refine(fixed, moving, pose, size, progress) for pose in poses]
        if not np.isfinite(min(costs)):
            raise PerspicaError(
                "The PET and the T1 could not be registered. Check that both show the head, or "
                "align them roughly by hand first."
            )
        poses = [poses[int(np.argmin(costs))]]
    matrix = np.eye(4)
    matrix[:3, :3] = np.reshape(poses[0].GetMatrix(), (3, 3))
    matrix[:3, 3] = poses[0].TransformPoint((0, 0, 0))
    return matrix


def describe_motion(matrix: np.ndarray, point: np.ndarray) -> dict[str, Any]:
    """The matrix, how far it moves `point`, and how much it turns."""
    turn = math.acos(np.clip((np.trace(matrix[:3, :3]) - 1) / 2, -1, 1))
    shift = float(np.linalg.norm(transform_points(matrix, point) - point))
    return {"pet_to_t1": matrix, "shift_mm": shift, "rotation_degrees": math.degrees(turn)}


def _scaled(volume: Volume, name: str) -> Volume:
    """From 0 to 1, without the few hot voxels that would squeeze the histogram."""
    values = np.nan_to_num(volume.array.astype(np.float32), False, 0, 0, 0).clip(0)
    if not values.max() > values.min():
        raise PerspicaError(f"The {name} is empty or constant, so it cannot be registered.")
    top = np.percentile(values[values > values.mean()], 99.5)
    return Volume((values / top).clip(max=1), volume.ijk_to_ras)


def _centre_of_mass(volume: Volume) -> np.ndarray:
    return volume.grid.to_ras(ndimage.center_of_mass(volume.array)[::-1])


def _coarse(volume: Volume, size: float, fwhm: float) -> sitk.Image:
    """With RAS as SimpleITK's space, so that its transforms need no conversion."""
    old = np.array(volume.grid.shape[::-1])
    counts = np.round(old * volume.grid.spacing / size).clip(4, old)
    step = np.diag([*old / counts, 1])
    step[:3, 3] = (old / counts - 1) / 2
    grid = Grid(tuple(counts[::-1]), volume.ijk_to_ras @ step)
    image = sitk.GetImageFromArray(blur(resample(volume, grid, "average").array, fwhm, grid))
    image.SetSpacing(grid.spacing.tolist())
    image.SetOrigin(grid.ijk_to_ras[:3, 3].tolist())
    image.SetDirection((grid.ijk_to_ras[:3, :3] / grid.spacing).ravel().tolist())
    return image


def _refine(
    fixed: sitk.Image, moving: sitk.Image, pose: sitk.Transform, size: float, progress: Progress
) -> float:
    """Improve `pose` in place, and return its cost: infinite where the images do not overlap."""
    method = sitk.ImageRegistrationMethod()
    method.SetNumberOfThreads(thread_count())
    method.SetMetricAsMattesMutualInformation(40)
    if fixed.GetNumberOfPixels() > _MOST_SAMPLES:
        method.SetMetricSamplingStrategy(method.RANDOM)
        method.SetMetricSamplingPercentage(_MOST_SAMPLES / fixed.GetNumberOfPixels(), seed=1)
    method.SetMetricUseFixedImageGradientFilter(False)
    method.SetMetricUseMovingImageGradientFilter(False)
    method.SetInterpolator(sitk.sitkLinear)
    method.SetOptimizerAsRegularStepGradientDescent(size / 4, size / 200, 100, 0.6, 1e-10)
    # With these scales, a step turns the cortex by about as many mm as it shifts it.
    method.SetOptimizerScales([_HEAD_RADIUS_MM**2] * 3 + [1] * 3)
    method.SetInitialTransform(pose, inPlace=True)
    method.AddCommand(
        sitk.sitkIterationEvent, lambda: progress.cancelled() and method.StopRegistration()
    )
    try:
        method.Execute(fixed, moving)
        cost = method.GetMetricValue()
    except RuntimeError:
        cost = np.inf
    finally:
        method.RemoveAllCommands()
    progress.check()
    return cost if cost < 0 else np.inf
