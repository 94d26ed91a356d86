"""Small recordings for TrackedUS's tests."""

import numpy as np
from scipy.spatial.transform import Rotation

from TrackedUSLib.core.frames import Pose, Recording, TrackedFrame


def pose(turn=(0, 0, 0), shift=(0, 0, 0), scale=1.0):
    """A 4x4 matrix from a rotation vector in degrees."""
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(turn, degrees=True).as_matrix() * scale
    matrix[:3, 3] = shift
    return matrix


def random_pose(rng):
    return pose(rng.uniform(-100, 100, 3), rng.uniform(-300, 300, 3))


def poses_only(name, matrices, rate=20):
    frames = [TrackedFrame(None, n / rate, {name: Pose(m)}) for n, m in enumerate(matrices)]
    return Recording.of(frames)


def awkward_recording(shape=(1, 5, 7), dtype=np.uint8, count=4):
    """Numbers that need all 17 digits, times 0.1 ms apart, a lost tool and a dropped image."""
    rng = np.random.default_rng(1)
    frames = []
    for n in range(count):
        poses = {
            "ProbeToTracker": Pose(random_pose(rng), "OUT_OF_VIEW" if n == 1 else "OK"),
            "ReferenceToTracker": Pose(random_pose(rng)),
        }
        pixels = rng.uniform(0, 120, shape).astype(dtype) if shape else None
        fields = {"FrameNumber": str(7 + n), "Note": "Größe = 5 µm; <a href='x'> & \"b\" 100%"}
        status = "INVALID" if n == 2 or not shape else "OK"
        frames.append(
            TrackedFrame(pixels, 1.7e9 + (n + rng.random() / 2) / 1e4, poses, fields, status)
        )
    return Recording.of(frames, "awkward").replace(fields={"Operator": "Zoë: night shift"})


def contents(recording, decimals=30):
    """All that a recording holds, in a form that compares with ==."""

    def rounded(matrix):
        return [[round(number, decimals) for number in row] for row in matrix.tolist()]

    frames = [
        (
            None if f.pixels is None else (f.pixels.dtype.name, f.pixels.tolist()),
            repr(f.timestamp),
            {name: (rounded(p.matrix), p.status) for name, p in f.poses.items()},
            dict(f.fields),
            f.image_status,
        )
        for f in recording
    ]
    return frames, dict(recording.fields)


def simulated_pivot(rng, outliers=0.05, degrees=60, count=100):
    """StylusToReference as PLUS's fake tracker gives it. The tip is at (210, 0, 0)."""
    matrices = []
    for _ in range(count):
        a, b = rng.uniform(-degrees, degrees, 2)
        matrix = pose((0, a, 0), (205, 305, 55)) @ pose((0, 0, b))
        matrix = matrix @ pose(shift=(-rng.uniform(209, 211), 0, 0))
        if rng.random() < outliers:
            matrix = pose(shift=rng.uniform(-1000, 1000, 3))
            matrix[:3, :3] = Rotation.from_euler("XYZ", rng.uniform(-160, 160, 3), True).as_matrix()
        matrices.append(matrix)
    return poses_only("StylusToReference", matrices)
