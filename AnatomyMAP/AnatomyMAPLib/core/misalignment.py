"""Whether tissue maps would fit the PET clearly better somewhere else.

The residual alone cannot tell, since noise and disease raise it too. But no motion lowers theirs.
"""

import itertools

import numpy as np
from scipy import ndimage, optimize
from scipy.spatial.transform import Rotation

from AnatomyMAPLib.core.tissues import Fractions
from PerspicaLib.core.blur import blur
from PerspicaLib.core.boxes import box_inside, box_of, sub_grid
from PerspicaLib.core.errors import warn

_SAMPLES = 4000
_PET_SMOOTHING_MM = 6
_MAP_SMOOTHING_MM = 9  # The same, on top of a usual resolution.
_MM_PER_RADIAN = 60
_TOLERATED_MM = 3
_TRIED_MM = (0, -9, 9, -18, 18)


def check_alignment(fractions: Fractions, pet: np.ndarray) -> None:
    """`pet` lies on the grid of `fractions`."""
    distance, before, after = best_motion(fractions, pet)
    # Where the tissues explain little of the PET, as with receptor tracers, the fit means nothing.
    if distance > _TOLERATED_MM and after < min(0.6 * before, 0.4):
        warn(
            f"The tissue maps look misaligned: they fit the PET better about {distance:.0f} mm "
            "away. Register them to the PET."
        )


def best_motion(fractions: Fractions, pet: np.ndarray) -> tuple[float, float, float]:
    """The RMS length of the best rigid motion, and the share of the PET's variance that a level
    for each tissue leaves unexplained before and after it."""
    box = box_inside(fractions.grid, box_of(fractions.brain > 0.01), 20)
    grid = sub_grid(fractions.grid, box)
    smooth = blur(pet[box], _PET_SMOOTHING_MM, grid)
    grey, white = (blur(f[box], _MAP_SMOOTHING_MM, grid) for f in (fractions.grey, fractions.white))
    voxels = np.argwhere((grey + white > 0.1) & (pet[box] != 0))
    # End planes may be dim for other reasons, and a motion would only step away from them.
    rim = np.minimum(_MAP_SMOOTHING_MM / grid.spacing[::-1], np.array(grid.shape) // 3)
    voxels = voxels[((voxels >= rim) & (voxels <= np.array(grid.shape) - 1 - rim)).all(axis=1)]
    if len(voxels) < 100:
        return 0, 1, 1
    voxels = voxels[np.random.default_rng(0).permutation(len(voxels))[:_SAMPLES]]
    tissues = [grey[*voxels.T], white[*voxels.T], np.ones(len(voxels))]
    basis = np.linalg.qr(np.column_stack(tissues))[0]
    spacing = grid.spacing[::-1]
    arms = (voxels - voxels.mean(axis=0)) * spacing

    def moves(motion: np.ndarray) -> np.ndarray:
        return Rotation.from_rotvec(motion[3:] / _MM_PER_RADIAN).apply(arms) - arms + motion[:3]

    def residual(motion: np.ndarray) -> np.ndarray:
        places = (voxels + moves(motion) / spacing).T
        values = ndimage.map_coordinates(smooth, places, float, order=1, mode="nearest")
        if not (spread := values.std()) > 1e-6 * np.abs(values).max():
            return np.ones_like(values)  # A blank explains nothing.
        values = (values - values.mean()) / spread
        return values - basis @ (basis.T @ values)

    def slopes(motion: np.ndarray) -> np.ndarray:
        return np.column_stack([residual(motion + d) - residual(motion - d) for d in np.eye(6) / 2])

    def unexplained(motion: np.ndarray) -> float:
        return float(np.mean(residual(motion) ** 2))

    # The cortex is thin, so a descent finds it only from nearby.
    shifts = itertools.product(_TRIED_MM, repeat=3)
    start = min((np.array([*shift, 0, 0, 0], float) for shift in shifts), key=unexplained)
    fit = optimize.least_squares(residual, start, slopes, x_scale=4, ftol=1e-2, max_nfev=15)
    distance = np.sqrt(np.mean(np.sum(moves(fit.x) ** 2, axis=1)))
    return float(distance), unexplained(np.zeros(6)), unexplained(fit.x)
