"""PLUS's own sequence and Device Set files."""

import hashlib
import itertools
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from helpers.us_cases import all_cases, apart, each_case
from helpers.us_recordings import pose
from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.timing import pose_at, with_filtered_timestamps
from TrackedUSLib.files import device_settings
from TrackedUSLib.files.device_set import read_device_set, write_device_set
from TrackedUSLib.files.sequence_header import read_header
from TrackedUSLib.files.sequence_reader import read_sequence

pytestmark = pytest.mark.usefixtures("heard")
TYPES = {"MET_UCHAR": "uint8", "MET_SHORT": "int16", "MET_OTHER": "uint8"}
FLIPPED_AXIS = {"MN": 1, "NM": 2}


def test_every_kind_of_case_has_a_test(data):
    tests = "".join(path.read_text("utf-8") for path in Path(__file__).parent.glob("test_plus_*"))
    tested = re.findall(r"\w+", " ".join(re.findall(r"@each_case\((.*)\)", tests)))
    assert {case["kind"] for case in all_cases()} == set(tested)


@each_case("sequence_reading")
def test_reading(case):
    expected, path = case["expected"], case["inputs"][0]
    recording, header = read_sequence(path), read_header(path)
    slices, rows, columns, colours = header.shape
    sizes = [colours] * (colours > 1) + [columns, rows, len(recording)]
    assert (slices, sizes[: len(expected["sizes"])]) == (1, expected["sizes"])
    assert recording.dtype == TYPES.get(expected["type"], expected["type"])
    assert (header.orientation or None) == expected["orientation"]
    assert len(header.frame_fields) == expected["frames_with_fields"]
    times = recording.timestamps[np.isfinite(recording.timestamps)].tolist()
    assert times[:1] + times[-1:] == expected["first_last_timestamp"]
    not_ok = Counter()
    for frame in recording.headers:
        not_ok.update(f"{name}TransformStatus" for name, p in frame.poses.items() if not p.valid)
        not_ok.update(["ImageStatus"] * (frame.image_status != "OK"))
    assert not_ok == expected["not_ok"]
    if expected["sha256_of_pixels_as_stored"]:
        digest, axis = hashlib.sha256(), FLIPPED_AXIS.get(header.orientation, ())
        for frame in recording:
            digest.update(np.flip(frame.pixels, axis).tobytes())
        assert digest.hexdigest() == expected["sha256_of_pixels_as_stored"]
    elif columns:
        with pytest.raises(PerspicaError, match=r"\.zraw, which is missing"):
            list(recording)
    else:
        assert [frame.pixels for frame in recording] == [None] * len(recording)


@each_case("device_set")
def test_device_set(case, tmp_path):
    expected, device_set = case["expected"], read_device_set(case["config"])
    assert [[d.get("Id"), d.get("Type")] for d in device_set.devices] == expected["devices"]
    assert [child.tag for child in device_set.root.children] == expected["sections"]
    assert list(device_set.transforms().poses) == expected["transforms"]
    settings = [
        getattr(device_settings, f"{kind}_settings")(device_set)
        for kind in ("pivot", "landmark", "temporal", "probe", "reconstruction")
    ]
    assert settings[0].stylus_frame == "Stylus"
    write_device_set(tmp_path / "same.xml", device_set)
    original = case["config"].read_bytes()
    assert (tmp_path / "same.xml").read_bytes() == original

    matrix = pose((10, 20, 30), (1 / 3, 2, 3))
    write_device_set(tmp_path / "new.xml", device_set.with_transform("NeedleTipToNeedle", matrix))
    stored = read_device_set(tmp_path / "new.xml").transforms().poses
    assert list(stored) == [*expected["transforms"], "NeedleTipToNeedle"]
    assert (stored["NeedleTipToNeedle"].matrix == matrix).all()
    kept = iter((tmp_path / "new.xml").read_bytes().splitlines())
    assert all(line in kept for line in original.splitlines())


@each_case("pose_interpolation")
def test_interpolation(case):
    recording = read_sequence(case["inputs"][0])
    times = recording.timestamps
    poses = [frame.poses[case["parameters"]["transform"]] for frame in recording.headers]
    wanted = np.linspace(times[0], times[-1], 5 * len(times))
    found = [pose_at(times, poses, time) for time in wanted]
    steps = [apart(a.matrix, b.matrix) for a, b in itertools.pairwise(found) if a.valid and b.valid]
    assert (np.max(steps, 0) <= (0.5, 1.0)).all()
    (lost,) = np.flatnonzero([not one.valid for one in poses])
    beside = (wanted > times[max(lost - 1, 0)] - (lost == 0)) & (wanted < times[lost + 1])
    assert [not one.valid for one in found] == beside.tolist()


@each_case("timestamp_filtering")
def test_timestamp_filter(case):
    recording, length = read_sequence(case["inputs"][0]), case["parameters"]["averaged_items"]
    filtered = with_filtered_timestamps(recording, length).timestamps[length:]
    unfiltered, numbers = (
        np.array([float(frame.fields[key]) for frame in recording.headers[length:]])
        for key in ("UnfilteredTimestamp", "FrameNumber")
    )
    assert abs(filtered - unfiltered).max() < 0.08
    before, after = (np.std(np.diff(t) / np.diff(numbers)) for t in (unfiltered, filtered))
    assert after < before / 3
