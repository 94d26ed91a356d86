"""N-wire probe calibration: the matrix from an image's pixels to the probe's marker."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from PerspicaLib.core.errors import PerspicaError, warn
from TrackedUSLib.core.calibration.fitting import (
    Errors,
    nearest_rotation,
    principal_spreads,
    solve_without_outliers,
)
from TrackedUSLib.core.calibration.sightings import Sightings
from TrackedUSLib.core.calibration.wires import WireModel
from TrackedUSLib.core.settings import ProbeSettings
from TrackedUSLib.core.transforms import with_depth_axis

MIN_FRAMES = 10
_DOUBTFUL_MM = 2.5
_WRONG_MM = 10.0
_NARROW_MM = 1.0
_STILL_MM = 2.0
_SKEW_DEGREES = 2.0
_UNSTABLE_MM = 5.0
_PARTS = 5
_MOVE = "Move the probe so that the dots visit the whole image."
_SCALE_DOUBT = 0.15
# The order of patterns and of wires that each kind of mirroring gives.
_MIRRORINGS = {
    "": (1, 1),
    "left to right": (1, -1),
    "top to bottom": (-1, 1),
    "both ways": (-1, -1),
}


@dataclass(frozen=True, eq=False)
class ProbeCalibration:
    """Errors are the distances between the middle wires' places by the image and by the tracker."""

    name: str
    matrix: np.ndarray
    sightings: Sightings
    outliers: np.ndarray  # For each of the sightings' frames and patterns.
    errors: Errors
    validation: Sightings | None
    validation_errors: Errors | None
    mirrored: str

    @property
    def pixel_size(self) -> np.ndarray:
        return np.linalg.norm(self.matrix[:3, :2], axis=0)

    def facts(self) -> dict[str, Any]:
        return {
            self.name: self.matrix,
            "mm_per_pixel": self.pixel_size,
            "axes_angle_degrees": _axes_angle(self.matrix),
            "mirrored": self.mirrored or None,
            "frames_used": len(self.sightings.frames),
            "frames_missed": {miss.name.lower(): n for miss, n in self.sightings.misses.items()},
            "outliers": int(self.outliers.sum()),
            "error": self.errors._asdict(),
            "validation_frames_used": len(self.validation.frames) if self.validation else None,
            "validation_error": self.validation_errors and self.validation_errors._asdict(),
        }

    def summary(self) -> str:
        lines = [
            f"{self.pixel_size[0]:.5f} x {self.pixel_size[1]:.5f} mm per pixel, from "
            f"{len(self.sightings.frames)} frames; {self.outliers.sum()} points were outliers."
        ]
        for kind, errors in (("Calibration", self.errors), ("Validation", self.validation_errors)):
            if errors:
                lines.append(
                    f"{kind} error: {errors.mean_mm:.2f} mm over all points, "
                    f"{errors.best95_mean_mm:.2f} mm over the best 95% (PLUS's figure)."
                )
        return "\n".join(lines)


def calibrate_probe(
    sightings: Sightings,
    model: WireModel,
    settings: ProbeSettings,
    validation: Sightings | None = None,
) -> ProbeCalibration:
    for seen, least in ((sightings, MIN_FRAMES), (validation, 1)):
        if seen and len(seen.frames) < least:
            raise PerspicaError(f"{seen.account()} At least {least} must be usable.")
        if seen and sum(seen.misses.values()) > len(seen.frames):
            warn(seen.account())
    _check_spread(sightings, settings)
    mirrored = _mirroring(sightings, model)
    sightings = sightings.relabelled(*_MIRRORINGS[mirrored])
    validation = validation and validation.relabelled(*_MIRRORINGS[mirrored])
    matrix, outliers = _linear_fit(sightings, model)
    doubt = _doubt_of_coverage(matrix, sightings, model, settings)
    if settings.method != "none" or settings.pixel_size:
        clean = ~outliers.any(1)
        matrix = _refit(matrix, sightings.only(clean | (clean.sum() < 3)), model, settings)
    result = ProbeCalibration(
        f"{settings.image_frame}To{settings.probe_frame}",
        matrix,
        sightings,
        outliers,
        Errors.of(distances(matrix, sightings, model)),
        validation,
        Errors.of(distances(matrix, validation, model)) if validation else None,
        mirrored,
    )
    _check_result(result, settings)
    if doubt:
        warn(f"{doubt}, so the result may be far more wrong than its error says. {_MOVE}")
    return result


def distances(matrix: np.ndarray, sightings: Sightings, model: WireModel) -> np.ndarray:
    """The error in mm of each middle wire (frame, pattern) under the calibration `matrix`."""
    return np.linalg.norm(_offsets(matrix, sightings, model), axis=-1)


def _middles_in_probe(sightings: Sightings, model: WireModel) -> np.ndarray:
    poses, points = sightings.phantom_to_probe, model.middle_points(sightings.dots)
    return points @ poses[:, :3, :3].transpose(0, 2, 1) + poses[:, None, :3, 3]


def _offsets(matrix: np.ndarray, sightings: Sightings, model: WireModel) -> np.ndarray:
    by_image = sightings.dots[:, :, 1] @ matrix[:3, :2].T + matrix[:3, 3]
    return by_image - _middles_in_probe(sightings, model)


def _linear_fit(sightings: Sightings, model: WireModel) -> tuple[np.ndarray, np.ndarray]:
    """Each row of the matrix by itself, and the points that any row rejected."""
    pixels = sightings.dots[:, :, 1].reshape(-1, 2)
    a, targets = (
        np.column_stack([pixels, np.ones(len(pixels))]),
        _middles_in_probe(sightings, model),
    )
    matrix, outliers = np.eye(4), np.zeros(len(pixels), bool)
    for row in range(3):
        matrix[row, [0, 1, 3]], kept = solve_without_outliers(a, targets[..., row].ravel())
        outliers |= ~kept
    return with_depth_axis(matrix), outliers.reshape(targets.shape[:2])


def _refit(
    start: np.ndarray, sightings: Sightings, model: WireModel, settings: ProbeSettings
) -> np.ndarray:
    """A rotation, a translation and one, two or no pixel sizes."""
    lengths = np.linalg.norm(start[:3, :3], axis=0)
    rotation = nearest_rotation(start[:3, :3] / lengths)
    sizes = [] if settings.pixel_size else lengths[2:] if settings.isotropic else lengths[:2]

    def matrix_of(x: np.ndarray) -> np.ndarray:
        across, down = np.broadcast_to(settings.pixel_size or x[6:], 2)
        matrix = np.eye(4)
        matrix[:3, :3] = rotation @ Rotation.from_rotvec(x[:3]).as_matrix()
        matrix[:3, :3] *= (across, down, (across + down) / 2)
        matrix[:3, 3] = x[3:6]
        return matrix

    def residuals(x: np.ndarray) -> np.ndarray:
        if settings.method != "2d":
            return _offsets(matrix_of(x), sightings, model).ravel()
        to_image = np.linalg.inv(matrix_of(x)) @ sightings.phantom_to_probe
        return (model.crossings(to_image) - sightings.dots).ravel()

    first = np.r_[0, 0, 0, start[:3, 3], sizes]
    return matrix_of(least_squares(residuals, first, x_scale="jac", xtol=1e-12, ftol=1e-12).x)


def _mirroring(sightings: Sightings, model: WireModel) -> str:
    """The labelling that fits far better than the listed one, if there is one."""
    errors = {}
    for name, order in _MIRRORINGS.items():
        relabelled = sightings.relabelled(*order)
        matrix = _linear_fit(relabelled, model)[0]
        # All wires count, since an N's width may be all that tells it from another.
        crossings = model.crossings(np.linalg.pinv(matrix) @ relabelled.phantom_to_probe)
        misses = np.linalg.norm((crossings - relabelled.dots) @ matrix[:3, :2].T, axis=-1)
        errors[name] = np.median(np.nan_to_num(misses, nan=np.inf).max((1, 2)))
    best = min(errors, key=errors.__getitem__)
    if errors[best] >= errors[""] / 2 - 0.01:
        return ""
    warn(
        f"The images are mirrored {best} against the phantom's wires: they miss by "
        f"{errors[best]:.2f} mm that way and {errors['']:.2f} mm as listed. The result is for the "
        "images as they are. If the probe was not simply held the other way round, correct the "
        "image orientation and calibrate again."
    )
    return best


def _check_spread(sightings: Sightings, settings: ProbeSettings) -> None:
    pixels = sightings.dots[:, :, 1].reshape(-1, 2)
    spread = principal_spreads(pixels)[1] * settings.approximate_spacing
    if spread < _NARROW_MM / 10:
        raise PerspicaError(f"The middle wires' dots all lie on one line. {_MOVE}")
    if spread < _NARROW_MM:
        warn(f"The middle wires' dots lie nearly on one line, so the result is uncertain. {_MOVE}")


def _doubt_of_coverage(
    linear: np.ndarray, sightings: Sightings, model: WireModel, settings: ProbeSettings
) -> str:
    """Three patterns fit any one frame exactly, so a small error proves nothing by itself."""
    middles = sightings.dots[:, :, 1] * settings.approximate_spacing
    travel = principal_spreads((middles - middles.mean(0)).reshape(-1, 2))[0]
    if travel < _STILL_MM:
        return f"The dots hardly move from frame to frame (SD {travel:.1f} mm)"
    if abs((angle := _axes_angle(linear)) - 90) > _SKEW_DEGREES:
        return f"The image's axes fit best at {angle:.1f} degrees instead of 90"
    if (shift := _corner_uncertainty(sightings, model)) > _UNSTABLE_MM:
        return f"The image's corners are uncertain by {shift:.0f} mm"
    return ""


def _axes_angle(matrix: np.ndarray) -> float:
    across, down = (matrix[:3, :2] / np.linalg.norm(matrix[:3, :2], axis=0)).T
    return float(np.degrees(np.arccos(np.clip(across @ down, -1, 1))))


def _corner_uncertainty(sightings: Sightings, model: WireModel) -> float:
    """The jackknife's standard error, over stretches of frames since neighbours err alike."""
    right, bottom = sightings.dots.reshape(-1, 2).max(0)
    corners = np.array([(x, y, 0, 1) for x in (0, right) for y in (0, bottom)]).T
    parts = np.arange(len(sightings.frames)) * _PARTS // len(sightings.frames)
    places = [_linear_fit(sightings.only(parts != n), model)[0] @ corners for n in range(_PARTS)]
    return float(np.sqrt((_PARTS - 1) * np.var(places, axis=0).sum(0)).max())


def _check_result(result: ProbeCalibration, settings: ProbeSettings) -> None:
    advice = (
        "Check the phantom registration, the phantom's wiring and the temporal calibration, and "
        "move the probe slowly."
    )
    error = result.errors.best95_mean_mm
    if error > _WRONG_MM:
        raise PerspicaError(
            f"The wires were found, but fit the poses in no orientation: the error is {error:.0f} "
            f"mm. {advice}"
        )
    worst = max(error, result.validation_errors.best95_mean_mm if result.validation_errors else 0)
    if worst > _DOUBTFUL_MM:
        warn(f"The error is large ({worst:.1f} mm). {advice}")
    if abs(result.pixel_size / settings.approximate_spacing - 1).max() > _SCALE_DOUBT:
        warn(
            f"The pixel size ({result.pixel_size[0]:.4f} x {result.pixel_size[1]:.4f} mm) is far "
            f"from the approximate spacing ({settings.approximate_spacing:g} mm). Compare it with "
            "the scanner's scale, and give that as Known pixel size."
        )
