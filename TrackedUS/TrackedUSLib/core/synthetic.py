"""A generated tissue phantom and a freehand sweep over it, with known truth.

The phantom lies about the origin of the reference frame. The probe looks at it from anterior and
moves along the superior axis.
"""

import functools
from collections.abc import Sequence

import numpy as np

from TrackedUSLib.core.frames import OUT_OF_VIEW, Pose, Recording, TrackedFrame

IMAGE_SIZE = (240, 180)  # Columns and rows.
FIELD_WIDTH_MM = 48.0
SWEEP_S = 4.0  # One way; the probe then turns back.
TISSUE_LEVEL = 80.0
# Centre, radius and grey level. No mirroring or turn maps them onto themselves.
BALLS = {
    "lesion": ((10.0, 4.0, 6.0), 6.0, 200.0),
    "cyst": ((-9.0, -5.0, -5.0), 7.0, 15.0),
    "bead": ((-12.0, 8.0, 10.0), 3.0, 240.0),
}
_VESSEL_LEVEL = 30.0
_SPECKLE = 0.12


def rigid(
    turn_degrees: Sequence[float] | np.ndarray, shift_mm: Sequence[float] | np.ndarray
) -> np.ndarray:
    """A 4x4 matrix from a rotation vector and a translation."""
    from scipy.spatial.transform import Rotation

    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(turn_degrees, degrees=True).as_matrix()
    matrix[:3, 3] = shift_mm
    return matrix


def phantom_levels(r: np.ndarray, a: np.ndarray, s: np.ndarray) -> np.ndarray:
    """The true grey level at positions in the reference frame."""
    levels = np.full(np.broadcast(r, a, s).shape, TISSUE_LEVEL, np.float32)
    levels[(r - 9 - 0.2 * s) ** 2 + (a + 9) ** 2 < 2.5**2] = _VESSEL_LEVEL
    for (x, y, z), radius, level in BALLS.values():
        levels[(r - x) ** 2 + (a - y) ** 2 + (s - z) ** 2 < radius**2] = level
    return levels


def image_to_probe(size: tuple[int, int] = IMAGE_SIZE) -> np.ndarray:
    """The true calibration of an image of `size` (columns, rows)."""
    return _transducer_to_probe() @ _image_to_transducer(size)


def probe_to_reference(time: float) -> np.ndarray:
    """Where a slightly unsteady hand holds the probe; it sweeps to and fro for ever."""
    along = 40 * (0.5 - abs(time / SWEEP_S % 2 - 1))
    turn = (4 * np.sin(1.3 * time), 3 * np.sin(0.9 * time + 1), 2 * np.sin(1.7 * time))
    held = rigid(turn, (1.5 * np.sin(2.1 * time), 18 + 0.5 * np.sin(2.9 * time), along))
    return held @ np.diag([1.0, -1, -1, 1]) @ np.linalg.inv(_transducer_to_probe())


def reference_to_tracker(time: float) -> np.ndarray:
    """The phantom's marker, a metre from the tracker, on a table that drifts."""
    return rigid((20, -35, 10 + 0.3 * np.sin(time)), (120, -60, -950 + np.sin(0.5 * time)))


def scan_image(pose: np.ndarray, size: tuple[int, int] = IMAGE_SIZE, seed: int = 0) -> np.ndarray:
    """What the probe sees from `pose` (ProbeToReference): bytes (1, rows, columns) with speckle."""
    matrix = (pose @ image_to_probe(size)).astype(np.float32)
    i, j = np.arange(size[0], dtype=np.float32), np.arange(size[1], dtype=np.float32)[:, None]
    levels = phantom_levels(*(row[0] * i + (row[1] * j + row[3]) for row in matrix[:3]))
    grain = np.random.default_rng(seed).standard_normal(levels.shape, np.float32)
    return np.clip(np.rint(levels * (1 + _SPECKLE * grain)), 0, 255).astype(np.uint8)[None]


def sweep_frame(time: float, size: tuple[int, int] = IMAGE_SIZE) -> TrackedFrame:
    """The image at `time`, with ProbeToTracker and ReferenceToTracker."""
    pose, reference = probe_to_reference(time), reference_to_tracker(time)
    poses = {"ProbeToTracker": Pose(reference @ pose), "ReferenceToTracker": Pose(reference)}
    return TrackedFrame(scan_image(pose, size, round(1000 * abs(time))), time, poses)


def generate_sweep(count: int = 60, size: tuple[int, int] = IMAGE_SIZE) -> Recording:
    """One pass over the phantom. In one frame the tracker loses the probe."""
    frames = [sweep_frame(time, size) for time in np.linspace(0, SWEEP_S, count).tolist()]
    lost = frames[count // 3]
    frames[count // 3] = lost.replace(
        poses={**lost.poses, "ProbeToTracker": Pose(np.eye(4), OUT_OF_VIEW)}
    )
    return Recording.of(frames, "Ultrasound sweep")


@functools.cache
def _transducer_to_probe() -> np.ndarray:
    return rigid((5, -8, -90), (14, 48, -8))


def _image_to_transducer(size: tuple[int, int]) -> np.ndarray:
    pixel = FIELD_WIDTH_MM / size[0]
    matrix = np.diag([pixel, pixel, pixel, 1])
    matrix[0, 3] = -pixel * (size[0] - 1) / 2
    return matrix
