"""A generated calibration session, with the same probe as the generated sweep."""

import numpy as np

from PerspicaLib.core.grid import transform_points
from TrackedUSLib.core.frames import Pose, Recording, TrackedFrame
from TrackedUSLib.core.phantom import Phantom
from TrackedUSLib.core.synthetic import (
    FIELD_WIDTH_MM,
    IMAGE_SIZE,
    image_to_probe,
    reference_to_tracker,
    rigid,
)

TIP_MM = (182.0, -6.5, 11.0)
TRACKER_LAG_S = -0.045
PIXEL_MM = FIELD_WIDTH_MM / IMAGE_SIZE[0]
_TRACKER_NOISE_MM = 0.08


def phantom_to_reference() -> np.ndarray:
    return rigid((10, -75, 20), (25, -40, 30))


def wire_phantom() -> Phantom:
    """Three Ns, 7 mm apart, with wires along y. The probe looks down z."""
    # For each wire, x at the front and at the back.
    layers = [((0, 0), (4, 22), (26, 26)), ((0, 0), (21, 5), (26, 26)), ((3, 3), (6, 18), (23, 23))]
    wires = [
        [[(front, 0, -7 * depth), (back, 40, -7 * depth)] for front, back in layer]
        for depth, layer in enumerate(layers)
    ]
    corners = [(-30, 0, 8), (-30, 40, 8), (-30, 40, -16), (56, 0, 8), (56, 34, 2), (56, 0, -16)]
    names = tuple(f"{layer}{wire}" for layer in "ABC" for wire in "123")
    landmarks = {f"#{n}": np.array(corner, float) for n, corner in enumerate(corners, 1)}
    return Phantom("Generated phantom", np.array(wires, float), names, landmarks)


def pivot_recording(seed: int = 0) -> Recording:
    rng = np.random.default_rng(seed)
    times = np.arange(60) / 15
    frames = [_tracked("Stylus", _swivelled((40, 10, 60), time), time, rng) for time in times]
    return Recording.of(frames, "Stylus pivot")


def landmark_recording(seed: int = 0) -> Recording:
    """The stylus swivels on each landmark for 1.6 s, and takes 0.4 s to reach the next."""
    rng = np.random.default_rng(seed)
    places = transform_points(phantom_to_reference(), list(wire_phantom().landmarks.values()))
    moments = (2 * np.arange(len(places))[:, None] + (0, 1.6)).ravel()
    frames = []
    for time in np.arange(0, moments[-1], 0.1):
        tip = tuple(np.interp(time, moments, axis) for axis in places.repeat(2, 0).T)
        frames.append(_tracked("Stylus", _swivelled(tip, time), time, rng))
    return Recording.of(frames, "Phantom landmarks")


def tank_recording(lag_s: float = TRACKER_LAG_S, seed: int = 0) -> Recording:
    """The probe bobs over a flat bottom, and its poses are stamped `lag_s` late."""
    rng = np.random.default_rng(seed)
    rows, columns = np.ogrid[: IMAGE_SIZE[1], : IMAGE_SIZE[0]]

    def height(time: float) -> float:
        return 18 + 7 * np.sin(3.1 * time) + 3 * np.sin(4.9 * time + 1)

    frames = []
    for time in np.arange(0, 6, 1 / 15):
        echo = np.exp(-(((rows - 0.05 * columns - height(time) / PIXEL_MM) / 2.5) ** 2))
        frame = _tracked("Probe", rigid((0, 0, 0), (0, height(time - lag_s), 0)), time, rng)
        frames.append(frame.replace(pixels=_speckled(echo, rng)))
    return Recording.of(frames, "Water tank")


def wire_recording(count: int = 40, seed: int = 0) -> Recording:
    """The probe wanders over the wires, each of which shows as a blur about its true line."""
    rng = np.random.default_rng(seed)
    wires = wire_phantom().wires.reshape(-1, 2, 3)
    pixels = np.dstack([*np.meshgrid(*map(np.arange, IMAGE_SIZE)), np.zeros(IMAGE_SIZE[::-1])])
    upright = np.array([[-1, 0, 0, 37], [0, 0, -1, 20], [0, -1, 0, 11], [0, 0, 0, 1]], float)
    upright[:3, :3] *= PIXEL_MM
    frames = []
    for number in range(count):
        moved = rigid(rng.uniform(-9, 9, 3), rng.uniform(-1, 1, 3) * (5, 9, 3))
        image_to_phantom = rigid((0, 0, 0), (13, 20, 0)) @ moved @ rigid((0, 0, 0), (-13, -20, 0))
        image_to_phantom = image_to_phantom @ upright
        points, echo = transform_points(image_to_phantom, pixels), np.zeros(pixels.shape[:2])
        for front, back in wires:
            offsets, along = points - front, (back - front) / np.linalg.norm(back - front)
            squares = np.einsum("jid,jid->ji", offsets, offsets) - (offsets @ along) ** 2
            echo += np.exp(-np.minimum(squares / 0.5**2, 30))
        pose = phantom_to_reference() @ image_to_phantom @ np.linalg.inv(image_to_probe())
        frames.append(
            _tracked("Probe", pose, number / 10, rng).replace(pixels=_speckled(echo, rng))
        )
    return Recording.of(frames, "N-wire sweep")


def _swivelled(tip: tuple[float, ...], time: float) -> np.ndarray:
    turn = rigid((10 * np.sin(time), 35 * np.sin(4 * time), 35 * np.cos(5 * time)), tip)
    return turn @ rigid((0, 0, 0), np.negative(TIP_MM))


def _tracked(tool: str, pose: np.ndarray, time: float, rng: np.random.Generator) -> TrackedFrame:
    reference = reference_to_tracker(time)
    measured = reference @ pose
    measured[:3, 3] += rng.normal(0, _TRACKER_NOISE_MM, 3)
    poses = {f"{tool}ToTracker": Pose(measured), "ReferenceToTracker": Pose(reference)}
    return TrackedFrame(None, float(time), poses)


def _speckled(echo: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return (220 * np.minimum(echo, 1) + rng.uniform(0, 16, echo.shape)).astype(np.uint8)[None]
