"""The transform repository, and poses in time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

from helpers.us_recordings import pose, poses_only, random_pose
from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.editing import edited
from TrackedUSLib.core.frames import Pose
from TrackedUSLib.core.settings import EditSettings
from TrackedUSLib.core.timing import filter_timestamps, pose_at, with_poses_from
from TrackedUSLib.core.tracks import track_of
from TrackedUSLib.core.transforms import TransformRepository, split_name

ONE = Pose(np.eye(4))


@pytest.mark.parametrize(
    ("name", "frames"),
    [
        ("ProbeToTrackerTransform", ("Probe", "Tracker")),
        ("stylusTipToStylus", ("StylusTip", "Stylus")),
        ("ToolToTopTool", ("Tool", "TopTool")),
        ("TomographToRAS", ("Tomograph", "RAS")),
        ("Tool1To2", ("Tool1", "2")),
        ("PROBETOTRACKER", ("Probe", "Tracker")),
    ],
)
def test_names_split_at_their_one_to(name, frames):
    assert split_name(name) == frames


@pytest.mark.parametrize("name", ["Probe", "AToBToC", "ToTracker", "ProbeTo", ""])
def test_other_names_are_refused(name):
    with pytest.raises(PerspicaError, match="not a transform's name"):
        split_name(name)


@given(st.integers(0, 2**32))
def test_any_two_frames_of_a_tree_are_joined(seed):
    rng = np.random.default_rng(seed)
    to_world = [random_pose(rng) @ np.diag([*rng.uniform(0.1, 3, 3), 1]) for _ in range(7)]
    repository = TransformRepository()
    for frame in range(1, 7):
        a, b = rng.permutation([frame, rng.integers(frame)])
        repository.set(f"F{a}ToF{b}", np.linalg.inv(to_world[b]) @ to_world[a])
    a, b = rng.integers(7, size=2)
    expected = np.linalg.inv(to_world[b]) @ to_world[a]
    np.testing.assert_allclose(repository.get(f"F{a}", f"f{b}").matrix, expected, atol=1e-7)


def test_a_chain_has_the_status_of_its_broken_link():
    stored = TransformRepository({"ImageToProbe": ONE})
    poses = {"ProbeToTracker": ONE, "ReferenceToTracker": Pose(np.zeros((4, 4)), "OUT_OF_VIEW")}
    assert stored.get("Image", "Reference", poses).status == "OUT_OF_VIEW"
    assert stored.get("Image", "Tracker", poses).valid


@pytest.mark.parametrize(
    ("name", "matrix", "text"),
    [
        ("AToC", np.eye(4), "loop with AToB, BToC"),
        ("BToA", np.eye(4), "loop with AToB"),
        ("AToA", np.eye(4), "to itself"),
        ("CToD", np.ones((4, 4)), "not a usable matrix"),
    ],
)
def test_a_refused_transform_changes_nothing(name, matrix, text):
    repository = TransformRepository({"AToB": ONE, "BToC": ONE})
    with pytest.raises(PerspicaError, match=text):
        repository.set(name, matrix)
    assert list(repository.poses) == ["AToB", "BToC"]


def test_a_missing_link_names_what_each_end_reaches():
    stored = TransformRepository({"ImageToTransducer": ONE})
    with pytest.raises(
        PerspicaError, match="Image reaches Transducer, and Reference reaches Probe"
    ):
        track_of(poses_only("ProbeToReference", [np.eye(4)]), stored, "Image", "Reference")


def test_interpolation_is_slerp_and_linear():
    ends = [pose((170, 10, 0), (0, 0, 0)), pose((-150, 40, 20), (10, 20, -40))]
    found = pose_at([1, 1.4], list(map(Pose, ends)), 1.1).matrix
    expected = Slerp([1, 1.4], Rotation.from_matrix([end[:3, :3] for end in ends]))(1.1)
    np.testing.assert_allclose(found[:3, :3], expected.as_matrix(), atol=1e-12)
    np.testing.assert_allclose(found[:, 3], (2.5, 5, -10, 1))


def test_interpolation_keeps_a_pixel_size():
    ends = [Pose(pose((0, 0, angle), scale=0.2)) for angle in (0, 90)]
    np.testing.assert_allclose(
        pose_at([0, 0.2], ends, 0.1).matrix, pose((0, 0, 45), scale=0.2), atol=1e-12
    )


@pytest.mark.parametrize(
    ("time", "status"),
    [(-0.01, "MISSING"), (0, "OK"), (0.15, "MISSING"), (0.2, "INVALID"), (0.7, "MISSING"),
     (1.5 + 5e-6, "OK"), (1.51, "MISSING")],
)  # fmt: skip
def test_no_pose_is_invented(time, status):
    poses = [ONE, ONE, Pose(np.eye(4), "INVALID"), ONE, ONE]
    assert pose_at([0, 0.1, 0.2, 0.3, 1.5], poses, time).status == status


def test_merging_reads_the_tracker_at_the_time_plus_the_lag(heard):
    tracker = poses_only("ProbeToTracker", [pose(shift=(n, 0, 0)) for n in range(11)], rate=10)
    video = poses_only("AToB", [np.eye(4)] * 4, rate=4)
    merged = with_poses_from(video, tracker, lag_s=-0.07)
    first, *rest = (frame.poses["ProbeToTracker"] for frame in merged)
    assert [one.matrix[0, 3] for one in rest] == pytest.approx([1.8, 4.3, 6.8])
    assert not first.valid
    assert "1 of 4 frames" in heard[0]


def test_the_timestamp_filter_is_a_line_through_the_last_twenty():
    rng = np.random.default_rng(0)
    numbers = np.cumsum(rng.integers(1, 4, 40)).astype(float)
    times = 1e6 + numbers / 30 + rng.uniform(0, 0.01, 40)
    expected = np.polynomial.Polynomial.fit(numbers[11:31], times[11:31], 1)(numbers[30])
    assert filter_timestamps(numbers, times)[30] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({"first": 2, "last": 6, "every": 2}, [0.2, 0.4, 0.6]),
        ({"start": 0.3, "stop": 0.5, "time_offset": -1}, [-0.7, -0.6, -0.5]),
    ],
)
def test_trimming(options, times):
    recording = poses_only("AToB", [np.eye(4)] * 10, rate=10)
    assert edited(recording, EditSettings(**options)).timestamps == pytest.approx(times)
