"""The calibrations on PLUS's recordings, against PLUS's results."""

from xml.etree import ElementTree

import numpy as np
import pytest

from helpers.us_cases import apart, case_named, each_case
from helpers.us_recordings import simulated_pivot
from TrackedUSLib.core.calibration.dots import find_dots
from TrackedUSLib.core.calibration.images import clip_window
from TrackedUSLib.core.calibration.lines import find_line
from TrackedUSLib.core.calibration.patterns import label_dots
from TrackedUSLib.core.calibration.probe import calibrate_probe
from TrackedUSLib.core.calibration.sightings import stored_wires
from TrackedUSLib.core.calibration.wires import WireModel
from TrackedUSLib.files.device_set import read_device_set
from TrackedUSLib.files.device_settings import probe_settings
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.files.sequence_writer import write_sequence
from TrackedUSLib.files.wire_points import read_wire_points

pytestmark = pytest.mark.usefixtures("heard")
CORNERS = [(0, 0, 0), (820, 0, 0), (0, 616, 0), (820, 616, 0)]


def numbers(text):
    return np.array(text.split(), float)


def calibrate(perspica, kind, case, *words):
    config = ["--config", case["config"]] if case["config"] else []
    return perspica("us", "calibrate", kind, *words, *config, "--json").json


@each_case("probe_calibration", "probe_calibration_from_points")
def test_probe(case, perspica):
    first, *rest = case["inputs"]
    found = calibrate(perspica, "probe", case, first, *(["--validation", *rest] if rest else []))
    expected = case["expected"]
    mm, degrees = apart(found["ImageToProbe"], expected["ImageToProbe"], CORNERS)
    assert mm < (0.2 if rest else 0.05)
    assert degrees < 0.5
    assert (found["mirrored"], found["warnings"]) == (None, [])
    for theirs, ours in (("Calibration", ""), ("Validation", "validation_")):
        errors = found[f"{ours}error"]
        assert found[f"{ours}frames_used"] == expected["segmented_frames"][f"{theirs}Data"]
        assert errors["best95_mean_mm"] == pytest.approx(expected[f"{theirs}MeanMm"], abs=0.002)
        assert errors["best95_sd_mm"] == pytest.approx(expected[f"{theirs}StdDevMm"], abs=0.002)
        assert errors["mean_mm"] > errors["best95_mean_mm"]


def test_a_mirrored_real_recording_is_recognised(data, perspica, tmp_path):
    case = case_named("probe-fcal1.2")
    frames = read_sequence(case["inputs"][1])
    write_sequence(tmp_path / "m.mha", (f.replace(pixels=f.pixels[..., ::-1]) for f in frames))
    found = calibrate(perspica, "probe", case, tmp_path / "m.mha", "--clip-size", 0, 0)
    assert found["mirrored"] == "left to right"
    assert found["error"]["best95_mean_mm"] < case["expected"]["ValidationMeanMm"]


@pytest.mark.parametrize(
    ("source", "frames", "text"),
    [
        (0, [20] * 12, "hardly move"),
        (0, range(150, 165), "hardly move"),
        (1, range(0, 103, 3), "instead of 90"),
    ],
)
def test_a_probe_that_moved_too_little_gives_a_warning(
    source, frames, text, data, perspica, tmp_path
):
    case = case_named("probe-fcal1.2")
    kept = {n: f for n, f in enumerate(read_sequence(case["inputs"][source])) if n in frames}
    write_sequence(tmp_path / "a.mha", [kept[n] for n in frames if n in kept], compress=False)
    found = calibrate(perspica, "probe", case, tmp_path / "a.mha")
    assert apart(found["ImageToProbe"], case["expected"]["ImageToProbe"], CORNERS)[0] > 3
    assert text in found["warnings"][0]


def test_dots_in_a_narrow_band_leave_the_corners_uncertain(data, heard):
    case = case_named("probe-IPEI")
    device_set = read_device_set(case["config"])
    settings, model = probe_settings(device_set), WireModel.of(device_set.phantom())
    validation = read_wire_points(case["inputs"][0])[1]
    seen = stored_wires(*validation, device_set.transforms(), model, settings)
    found = calibrate_probe(seen, model, settings).matrix
    assert apart(found, case["expected"]["ImageToProbe"], CORNERS)[0] > 5
    assert "corners are uncertain" in heard[-1]


@each_case("wire_segmentation")
def test_wire_dots(case):
    device_set = read_device_set(case["config"])
    settings, model = probe_settings(device_set), WireModel.of(device_set.phantom())
    outputs = ElementTree.parse(case["baseline"]).findall("TestCase/Output")
    expected = [numbers(output.get("SegmentationPoints")).reshape(-1, 3, 2) for output in outputs]
    images = (frame.pixels[0] for frame in read_sequence(case["inputs"][0]))
    found = [label_dots(find_dots(image, settings), model, settings) for image in images]
    assert (
        sum(isinstance(dots, np.ndarray) for dots in found) == case["expected"]["segmented_frames"]
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=0.1)


@each_case("line_segmentation")
def test_tank_bottom(case):
    clip = case["parameters"]["clip_origin"], case["parameters"]["clip_size"]
    baseline = ElementTree.parse(case["baseline"]).findall("Frame")
    for frame, expected in zip(read_sequence(case["inputs"][0]), baseline, strict=True):
        line = find_line(frame.pixels[0], clip_window(frame.pixels[0].shape, *clip))
        assert expected.get("SegmentationStatus") == "OK"
        x, y = numbers(expected.get("LineOriginPointPx"))
        across, down = numbers(expected.get("LineDirectionVectorPx"))
        assert abs(line.depth + line.slope * (x - line.middle) - y) < 10
        assert abs(np.degrees(np.arctan(line.slope) - np.arctan(down / across))) < 3


@each_case("temporal_calibration")
def test_lag(case, perspica):
    found, expected = calibrate(perspica, "temporal", case, *case["inputs"]), case["expected"]
    assert found["tracker_lag_s"] == pytest.approx(expected["TrackerLagSec"], abs=0.005)
    assert found["warnings"] == []
    # PLUS's error is the root of the sum of squares. Ours may be smaller, but not larger.
    assert found["rms_after_mm"] * found["frames_used"] ** 0.5 < expected["CalibrationError"] + 1
    assert found["max_after_mm"] < expected["MaxCalibrationError"] + 1


@each_case("landmark_registration")
def test_landmarks(case, perspica):
    found = calibrate(perspica, "landmarks", case, *case["inputs"])
    mm, degrees = apart(found["PhantomToReference"], case["expected"]["PhantomToReference"])
    assert mm < 0.2
    assert degrees < 0.2
    assert len(found["points_mm"]) == len(case["parameters"]["approximate_dwell_frames"])


@each_case("pivot_calibration")
@pytest.mark.parametrize("seed", range(5))
def test_pivot(case, seed, perspica, tmp_path):
    share = case["parameters"]["outlier_probability"]
    write_sequence(tmp_path / "p.mha", simulated_pivot(np.random.default_rng(seed), share))
    found = calibrate(perspica, "pivot", case, tmp_path / "p.mha")
    mm, degrees = apart(found["StylusTipToStylus"], case["expected"]["StylusTipToStylus"])
    assert mm < 0.5
    assert degrees < 0.5
    assert np.linalg.norm(np.subtract(found["tip_mm"], case["expected"]["true_tip"])) < 0.5
