"""The calibrations on generated data with known truth, and how each of them fails."""

import dataclasses
import functools

import numpy as np
import pytest

from helpers.us_cases import apart
from helpers.us_recordings import pose, poses_only, simulated_pivot
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import transform_points
from TrackedUSLib.core.calibration import synthetic as truth
from TrackedUSLib.core.calibration.landmarks import register_dwells, register_points
from TrackedUSLib.core.calibration.pivot import calibrate_pivot
from TrackedUSLib.core.calibration.probe import calibrate_probe
from TrackedUSLib.core.calibration.sightings import find_wires
from TrackedUSLib.core.calibration.temporal import Signal, align, calibrate_temporal
from TrackedUSLib.core.calibration.wires import WireModel
from TrackedUSLib.core.frames import Pose, Recording
from TrackedUSLib.core.settings import (
    LandmarkSettings,
    PivotSettings,
    ProbeSettings,
    TemporalSettings,
)
from TrackedUSLib.core.synthetic import IMAGE_SIZE, image_to_probe
from TrackedUSLib.core.transforms import TransformRepository

PHANTOM = truth.wire_phantom()
MODEL = WireModel.of(PHANTOM)
TOUCHED = transform_points(truth.phantom_to_reference(), list(PHANTOM.landmarks.values()))
STORED = TransformRepository(
    {
        "StylusTipToStylus": Pose(pose(shift=truth.TIP_MM)),
        "PhantomToReference": Pose(truth.phantom_to_reference()),
    }
)
PROBE = ProbeSettings(approximate_spacing=truth.PIXEL_MM, threshold=15)
CORNERS = [(0, 0, 0), (IMAGE_SIZE[0], 0, 0), (0, IMAGE_SIZE[1], 0), (*IMAGE_SIZE, 0)]
wire_recording = functools.cache(truth.wire_recording)


def pivot(recording):
    return calibrate_pivot(recording, TransformRepository(), PivotSettings())


def probe(frames=None, stored=STORED, **options):
    settings = PROBE.replace(**options)
    seen = find_wires(frames or wire_recording(), stored, MODEL, settings)
    return calibrate_probe(seen, MODEL, settings)


@pytest.mark.parametrize("outliers", [0.05, 0.3])
def test_pivot_shrugs_off_outliers(outliers, heard):
    for seed in range(8):
        result = pivot(simulated_pivot(np.random.default_rng(seed), outliers))
        assert np.linalg.norm(result.matrix[:3, 3] - (210, 0, 0)) < 0.5
        assert np.linalg.norm(result.pivot - (205, 305, 55)) < 0.5
    assert bool(heard) == (outliers > 0.25)


def test_pivot_follows_a_reference_that_drifts(heard):
    assert pivot(truth.pivot_recording()).matrix[:3, 3] == pytest.approx(truth.TIP_MM, abs=0.1)
    assert not heard


def test_a_narrow_swivel_gives_a_warning(heard):
    pivot(simulated_pivot(np.random.default_rng(0), 0, degrees=8))
    assert "The motion is narrow" in heard[0]


@pytest.mark.parametrize(
    ("matrices", "text"),
    [
        ([pose((0, 0, n)) @ pose(shift=(-99, 0, 0)) for n in range(40)], "one axis only"),
        ([pose((n, 40 * np.sin(n), 0), (n * n % 97, 0, 5 * n)) for n in range(40)], "did not stay"),
        ([np.eye(4)] * 5, "has 5 valid"),
    ],
)
def test_pivot_refusals(matrices, text):
    with pytest.raises(PerspicaError, match=text):
        pivot(poses_only("StylusToTracker", matrices))


def test_landmarks_from_points():
    result = register_points(TOUCHED, PHANTOM, LandmarkSettings())
    np.testing.assert_allclose(result.matrix, truth.phantom_to_reference(), atol=1e-9)


@pytest.mark.parametrize(
    ("points", "text"),
    [
        (TOUCHED[:5], "6 landmarks, but there are 5 points"),
        (TOUCHED * (1, -1, 1), "mirror image"),
        (TOUCHED[[3, 1, 2, 0, 4, 5]], "in their listed order"),
    ],
)
def test_landmark_refusals(points, text):
    with pytest.raises(PerspicaError, match=text):
        register_points(points, PHANTOM, LandmarkSettings())


def test_dwells_are_found_and_a_stray_one_is_left_out(heard):
    stray = [frame.replace(timestamp=frame.timestamp - 9) for frame in truth.pivot_recording()]
    result = register_dwells(
        [*stray, *truth.landmark_recording()], STORED, PHANTOM, LandmarkSettings()
    )
    np.testing.assert_allclose(result.points, TOUCHED, atol=0.1)
    assert apart(result.matrix, truth.phantom_to_reference())[0] < 0.1
    assert "rested on 7 places" in heard[0]


def test_too_few_dwells_are_counted():
    frames = list(truth.landmark_recording())[:80]
    with pytest.raises(PerspicaError, match="rested on 4 places"):
        register_dwells(frames, STORED, PHANTOM, LandmarkSettings())


@pytest.mark.parametrize("lag", [-0.31, 0, 0.083])
def test_the_lag_has_plus_sign(lag, heard):
    """The generated poses are stamped `lag` late, so video(t) is tracker(t + lag)."""
    tank = truth.tank_recording(lag)
    result = calibrate_temporal(tank, tank, TransformRepository(), TemporalSettings())
    assert result.lag_s == pytest.approx(lag, abs=0.002)
    assert result.facts()["rms_after_mm"] < 0.15
    assert not heard


def test_the_lag_ignores_spikes_and_poses_outside_the_video(heard):
    def moved(frame, shift, later=0):
        probe = Pose(pose(shift=shift) @ frame.poses["ProbeToTracker"].matrix)
        poses = {**frame.poses, "ProbeToTracker": probe}
        return frame.replace(poses=poses, timestamp=frame.timestamp + later)

    tank = truth.tank_recording(0.083)
    tracker = list(tank.headers)
    for n in (20, 21, 55):
        tracker[n] = moved(tracker[n], (200, -90, 40))
    tracker += [moved(frame, (9 * n, 0, 5 * n), 7) for n, frame in enumerate(tank.headers)]
    result = calibrate_temporal(tank, tracker, TransformRepository(), TemporalSettings())
    assert (result.lag_s, heard) == (pytest.approx(0.083, abs=0.002), [])


TIMES = np.arange(0, 10, 0.05)


def test_a_lag_out_of_range_does_not_pass_for_its_opposite_phase(heard):
    def lag_of(wave):
        tracker = Signal(TIMES + 0.8, 20 * wave(TIMES))
        return align(Signal(TIMES, 50 * wave(TIMES)), tracker, TemporalSettings()).lag_s

    with pytest.raises(PerspicaError, match=r"about 0\.80 s fits best\. Raise Max lag"):
        lag_of(lambda t: np.sin(np.pi * t) + 0.2 * np.sin(1.1 * t))
    assert lag_of(lambda t: np.sin(np.pi * t)) == pytest.approx(-0.2)
    assert "a lag of 0.800 s fits too" in heard[0]


def motion(times):
    return np.sin(1.3 * times) + 0.4 * np.sin(2.9 * times)


@pytest.mark.parametrize(
    ("pixels", "tracker", "text"),
    [
        (50, Signal(TIMES, 2 * motion(TIMES)), "probe moved only"),
        (5, Signal(TIMES, 20 * motion(TIMES)), "line in the images moved only"),
        (50, Signal(TIMES + 0.6, 20 * motion(TIMES)), "Raise Max lag"),
        (50, Signal(TIMES + 99, 20 * motion(TIMES)), "share too little time"),
        (50, Signal(TIMES, 20 * np.sin(7 * TIMES)), "does not follow the probe"),
    ],
)
def test_temporal_refusals(pixels, tracker, text, heard):
    with pytest.raises(PerspicaError, match=text):
        align(Signal(TIMES, pixels * motion(TIMES)), tracker, TemporalSettings())


def test_images_without_a_reflector_are_refused():
    blank = [f.replace(pixels=0 * f.pixels) for f in wire_recording()]
    with pytest.raises(PerspicaError, match="A straight line shows in only"):
        calibrate_temporal(blank, blank, TransformRepository(), TemporalSettings())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "3d"},
        {"method": "2d"},
        {"method": "2d", "isotropic": False},
        {"pixel_size": 0.2},
    ],
    ids=str,
)
def test_every_method_finds_the_true_probe(options, heard):
    result = probe(**options)
    mm, degrees = apart(result.matrix, image_to_probe(), CORNERS)
    assert (mm < 0.3, degrees < 0.5, heard) == (True, True, [])
    assert result.pixel_size == pytest.approx(0.2, rel=1e-12 if "pixel_size" in options else 0.01)
    if options:
        assert result.facts()["axes_angle_degrees"] == pytest.approx(90)


def test_a_wrong_pose_is_an_outlier():
    frames = list(wire_recording())
    wrong = Pose(pose(shift=(9, 9, 9)) @ frames[7].poses["ProbeToTracker"].matrix)
    frames[7] = frames[7].replace(poses={**frames[7].poses, "ProbeToTracker": wrong})
    result = probe(frames)
    assert result.outliers[7].all()
    assert apart(result.matrix, image_to_probe(), CORNERS)[0] < 0.3
    assert result.errors.max_mm == pytest.approx(9 * 3**0.5, abs=0.5)


@pytest.mark.parametrize(
    ("axes", "words"), [((0,), "left to right"), ((1,), "top to bottom"), ((0, 1), "both ways")]
)
def test_a_mirrored_image_is_recognised_and_calibrated_as_it_is(axes, words, heard):
    flip = np.eye(4)
    for axis in axes:
        flip[axis, [axis, 3]] = -1, IMAGE_SIZE[axis] - 1
    turned = [f.replace(pixels=np.flip(f.pixels, [2 - a for a in axes])) for f in wire_recording()]
    result = probe(turned)
    assert apart(result.matrix, image_to_probe() @ flip, CORNERS)[0] < 0.3
    assert f"mirrored {words}" in heard[0]


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"threshold": 100}, "40 had too few dots"),
        ({"approximate_spacing": 0.02, "bar_size": 0.3, "dot_radius": 0.03}, "no two dots as far"),
        ({"line_tolerance": 1e-5}, "too few lines of three"),
        ({"approximate_spacing": 0.225, "distance_tolerance": 1}, "not as far apart"),
        ({"max_shift": 0}, "shifted sideways"),
    ],
)
def test_a_failure_names_the_check(options, text):
    with pytest.raises(PerspicaError, match=text):
        probe(**options)


def test_a_wrong_phantom_position_is_noticed():
    wrong = pose((0, 90, 0), (0, 0, 400)) @ truth.phantom_to_reference()
    with pytest.raises(PerspicaError, match="Check the phantom registration"):
        probe(stored=TransformRepository({"PhantomToReference": Pose(wrong)}))


def test_wires_that_are_no_n_and_poses_alone_are_refused():
    with pytest.raises(PerspicaError, match="A1, A2, A3 do not form an N"):
        WireModel.of(dataclasses.replace(PHANTOM, wires=PHANTOM.wires[:, [1, 0, 2]]))
    with pytest.raises(PerspicaError, match="poses but no images"):
        probe(Recording.of(truth.pivot_recording()))
