"""Pairing images with poses, against motions that are known in closed form."""

import numpy as np
import pytest

from helpers.live_wire import picture, pose
from TrackedUSLib.core.frames import Pose, TrackedFrame
from TrackedUSLib.core.live.fusion import MAX_TOOLS, NO_IMAGE_S, WAIT_S, Fusion
from TrackedUSLib.core.live.health import Notes

PROBE, STYLUS = "ProbeToTracker", "StylusToTracker"


class Feeder:
    """Takes what is ready after every message, as the receiver does. Messages come at 100 Hz."""

    def __init__(self, sources=1):
        self.notes, self.frames = Notes(), []
        self.fusion = Fusion(sources, self.notes)

    def image(self, time, source=0, number=0, **options):
        poses = {"ImageToReference": Pose(pose(9))} if options.get("embedded") else {}
        self.fusion.add_frame(source, TrackedFrame(picture(number)[None], time, poses), **options)
        self.wait(0.01)

    def tool(self, time, source=0, name=PROBE, status="OK", x=None):
        taken = self.fusion.add_pose(source, name, time, Pose(true_pose(time, x), status))
        self.wait(0.01)
        return taken

    def wait(self, seconds, **options):
        self.fusion.tick(seconds, **options)
        self.frames += self.fusion.ready()

    def statuses(self, name=PROBE):
        self.wait(10)
        return [frame.poses[name].status if name in frame.poses else None for frame in self.frames]


def true_pose(time, x=None):
    return pose(100 * time if x is None else x, 90 * time)


@pytest.mark.parametrize("image_first", [True, False])
def test_each_frame_gets_the_poses_of_its_own_time_stamp(image_first):
    feeder = Feeder()
    for time in np.arange(30) / 10:
        steps = [feeder.image, feeder.tool, lambda t: feeder.tool(t, name=STYLUS)]
        for step in steps if image_first else steps[::-1]:
            step(time)
    assert len(feeder.frames) == 29  # The last waits, in case another tool follows.
    assert feeder.statuses() == feeder.statuses(STYLUS) == ["OK"] * 30
    for frame in feeder.frames:
        np.testing.assert_array_equal(frame.poses[STYLUS].matrix, true_pose(frame.timestamp))


@pytest.mark.parametrize("tracker_source", [0, 1])
@pytest.mark.parametrize("tracker_hz", [11, 60])
def test_poses_are_interpolated_to_the_image(tracker_source, tracker_hz):
    feeder = Feeder(1 + tracker_source)
    events = [(n / 25 + 0.003, feeder.image, 0) for n in range(25)]
    events += [(n / tracker_hz, feeder.tool, tracker_source) for n in range(tracker_hz + 1)]
    for time, send, source in sorted(events, key=lambda event: event[0]):
        send(time, source)
    assert feeder.statuses() == ["OK"] * 25
    for frame in feeder.frames:
        np.testing.assert_allclose(frame.poses[PROBE].matrix, true_pose(frame.timestamp), atol=1e-9)


@pytest.mark.parametrize("image_first", [True, False])
@pytest.mark.parametrize(
    ("gap", "pause"), [(3e-4, 0.033), (0.01, 0.04), (1e-4, 1e-4), (0.012, 2e-4), (3e-4, 2)]
)
def test_a_pose_stamped_as_it_is_made_stays_with_its_image(image_first, gap, pause):
    feeder, time, rng = Feeder(), 0.0, np.random.default_rng(0)
    for n in range(20):
        held_up = 0.03 * (n == 12)
        steps = [feeder.image, lambda t, n=n: feeder.tool(t, x=n)]
        for step, wait in zip(
            steps[:: 1 if image_first else -1], (gap + held_up, pause), strict=True
        ):
            step(time)
            time += wait * rng.uniform(0.7, 1.3)
    assert feeder.statuses() == ["OK"] * 20
    assert [frame.poses[PROBE].matrix[0, 3] for frame in feeder.frames] == list(range(20))


def test_a_steady_offset_is_interpolated_and_a_near_pose_serves_at_the_ends():
    feeder = Feeder()
    for n in range(9):
        feeder.tool(n / 10)
        feeder.image(n / 10 + 0.02)
    feeder.tool(0.9)
    assert feeder.statuses() == ["OK"] * 9
    positions = [frame.poses[PROBE].matrix[0, 3] for frame in feeder.frames]
    assert positions == pytest.approx(np.arange(2, 90, 10))

    feeder = Feeder(2)
    feeder.tool(0.001, 1)
    feeder.tool(0.099, 1)
    for time in (0, 0.1, 0.11):
        feeder.image(time)
    assert feeder.statuses() == ["OK", "OK", "MISSING"]


def test_an_image_waits_for_its_next_pose_but_not_for_ever():
    feeder = Feeder(2)
    feeder.tool(0.0, 1)
    for time in (0.1, 0.2, 0.3):
        feeder.image(time)
    feeder.wait(WAIT_S / 2)
    assert not feeder.frames
    feeder.tool(0.15, 1)
    assert [frame.timestamp for frame in feeder.frames] == [0.1]
    feeder.wait(WAIT_S / 2)
    assert [frame.poses[PROBE].status for frame in feeder.frames] == ["OK", "MISSING", "MISSING"]


def test_a_pose_that_is_still_trickling_in_is_awaited():
    feeder = Feeder()
    feeder.image(0.0)
    feeder.wait(2 * WAIT_S, in_mid_message=[0])
    feeder.tool(0.0)
    assert feeder.statuses() == ["OK"]


@pytest.mark.parametrize("image_first", [True, False])
def test_a_pose_that_plus_left_out_is_not_invented(image_first):
    feeder = Feeder()
    for n in range(12):
        if image_first:
            feeder.image(n / 20, embedded="ImageToReference")
        if n not in (7, 8):
            feeder.tool(n / 20)
        if n != 9:
            feeder.tool(n / 20, name="StylusToReference")
        if not image_first:
            feeder.image(n / 20, embedded="ImageToReference")
    assert feeder.statuses() == ["OK"] * 7 + ["MISSING"] * 2 + ["OK"] * 3
    assert feeder.statuses("ImageToReference") == ["OK"] * 7 + ["INVALID"] * 2 + ["OK"] * 3


def test_an_invalid_neighbour_or_a_long_gap_gives_no_pose():
    feeder = Feeder(2)
    for time, status in [(0, "OK"), (0.2, "OUT_OF_VIEW"), (0.4, "OK"), (0.6, "OK"), (2, "OK")]:
        feeder.tool(time, 1, status=status)
    for time in (0.1, 0.2, 0.5, 1.3):
        feeder.image(time)
    assert feeder.statuses() == ["MISSING", "OUT_OF_VIEW", "OK", "MISSING"]


@pytest.mark.parametrize("stamps", [[1, 1.1, 1, 1.1], [1, 1, 1, 1]])
def test_time_stamps_that_repeat_never_pair_an_image_with_an_old_pose(stamps):
    feeder = Feeder()
    for number, time in enumerate(stamps):
        feeder.image(time)
        feeder.tool(time, x=number)
    assert feeder.statuses() == ["OK"] * 4
    assert [frame.poses[PROBE].matrix[0, 3] for frame in feeder.frames] == [0, 1, 2, 3]
    assert "went back" in feeder.notes.read()[0]


def test_clocks_that_differ_are_named():
    feeder = Feeder(2)
    for n in range(10):
        feeder.image(n / 10)
        feeder.tool(3600 + n / 10, 1)
    assert feeder.statuses() == ["MISSING"] * 10
    assert "+3600.0 s" in feeder.notes.read()[0]


def test_poses_alone_make_frames():
    feeder = Feeder()
    for n in range(5):
        feeder.tool(n / 10)
        feeder.tool(n / 10, name=STYLUS)
    assert not feeder.frames
    feeder.wait(NO_IMAGE_S)
    assert feeder.statuses(STYLUS) == ["OK"] * 5
    assert all(frame.pixels is None for frame in feeder.frames)


def test_the_parts_of_one_image_make_one_frame():
    feeder = Feeder()
    feeder.image(0.0, number=1, is_part=True)
    feeder.image(0.0, number=2, is_part=True)
    feeder.wait(WAIT_S)
    np.testing.assert_array_equal([frame.pixels[0] for frame in feeder.frames], [picture(2)])


def test_tools_past_the_limit_or_from_a_second_source_are_turned_away():
    feeder = Feeder(2)
    taken = [feeder.tool(0, name=f"Tool{n}ToTracker") for n in range(MAX_TOOLS + 1)]
    assert taken == [True] * MAX_TOOLS + [False]
    assert not feeder.tool(1, 1, name="Tool0ToTracker")
    assert len(feeder.notes.read()) == 2
