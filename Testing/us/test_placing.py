"""Which pose places a sweep's images, offline and from a stream."""

import contextlib

import numpy as np
import pytest

from helpers.us_recordings import pose
from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.frames import Pose, Recording, TrackedFrame
from TrackedUSLib.core.reconstruction.placing import StreamPlacer
from TrackedUSLib.core.reconstruction.sweep import plan_sweep, with_calibration
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.core.transforms import NoChainError, TransformRepository

CALIBRATION = pose((0, 0, 90), (4, 0, 0), 0.5)
OLD = pose(shift=(5, 0, 0)) @ CALIBRATION
ONE = np.eye(4)


def probe(n):
    return pose(shift=(0, 0, n))


def frame(**poses):
    return TrackedFrame(np.ones((1, 4, 5), np.uint8), 0, {k: Pose(m) for k, m in poses.items()})


def repository(stored):
    return TransformRepository({name: Pose(matrix) for name, matrix in stored.items()})


def offline(frames, stored, **settings):
    plan = plan_sweep(Recording.of(frames), repository(stored), ReconstructionSettings(**settings))
    return plan.track.matrices[plan.used]


def live(frames, stored, **settings):
    settings, poses = ReconstructionSettings(**settings), []
    placer = StreamPlacer(with_calibration(repository(stored), settings), settings)
    for each in frames:
        with contextlib.suppress(NoChainError):
            poses.append(placer.pose(each))
    return [found.matrix for found in poses if found.valid]


@pytest.mark.parametrize("place", [offline, live])
@pytest.mark.parametrize("stored", [{}, {"ImageToProbe": CALIBRATION}])
def test_frames_before_the_reference_is_seen_are_skipped(place, stored, heard):
    true = [probe(n) @ CALIBRATION for n in range(3)]
    frames = [frame(ProbeToTracker=probe(0), ImageToReference=ONE)] * 2 + [
        frame(ProbeToTracker=probe(n), ReferenceToTracker=ONE, ImageToReference=true[n])
        for n in range(3)
    ]
    np.testing.assert_allclose(place(frames, stored), true)


def test_headers_and_a_calibration_are_never_mixed(heard):
    tools = [{"ProbeToReference": probe(n)} if n else {} for n in range(3)]
    frames = [frame(ImageToReference=probe(n) @ OLD, **tools[n]) for n in range(3)]
    stored = {"ImageToProbe": CALIBRATION}
    calibrated = [probe(n) @ CALIBRATION for n in (1, 2)]
    np.testing.assert_allclose(offline(frames, stored), calibrated)
    np.testing.assert_allclose(live(frames[::-1], stored), calibrated[::-1])
    np.testing.assert_allclose(live(frames, stored), [probe(n) @ OLD for n in range(3)])
    assert "Reset to use the calibration" in heard[-1]


def test_a_sweep_of_1_mm_pixels_may_start_at_the_identity(heard):
    true = [probe(n) for n in range(3)]
    frames = [frame(ImageToReference=matrix) for matrix in true]
    np.testing.assert_array_equal(offline(frames, {"ImageToProbe": CALIBRATION}), true)
    assert not heard


@pytest.mark.parametrize("header", [ONE, np.diag([0.3, 0.3, 1, 1])])
def test_a_header_that_stands_still_is_no_pose(header, heard):
    frames = [frame(ImageToReference=header, ProbeToTracker=probe(n)) for n in range(3)]
    stored = {"ImageToProbe": CALIBRATION}
    with pytest.raises(PerspicaError, match="set the reference frame to Tracker"):
        offline(frames, stored)
    found = offline(frames, stored, reference_frame="Tracker")
    np.testing.assert_allclose(found, [probe(n) @ CALIBRATION for n in range(3)])
    offline([frame(ImageToReference=header)] * 2, {})
    assert "all lie in one place" in heard[0]


@pytest.mark.parametrize("place", [offline, live])
@pytest.mark.parametrize("stored", [{}, {"ImageToFace": OLD, "FaceToProbe": ONE}])
def test_a_given_calibration_comes_before_all_others(place, stored, heard):
    frames = [frame(ImageToProbe=OLD, ProbeToReference=probe(n)) for n in range(3)]
    found = place(frames, stored, image_to_probe=CALIBRATION.ravel())
    np.testing.assert_allclose(found, [probe(n) @ CALIBRATION for n in range(3)])
    assert not heard


def test_a_given_calibration_that_cannot_be_used_is_refused():
    frames = [frame(ImageToReference=probe(n) @ OLD) for n in range(3)]
    with pytest.raises(PerspicaError, match="Image reaches Probe"):
        offline(frames, {}, image_to_probe=CALIBRATION.ravel())
