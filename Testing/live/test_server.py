"""The server, as plain clients see it."""

import contextlib
import socket
import struct
import time

import numpy as np
import pytest

from helpers import live_wire as wire
from helpers.live_processes import CALIBRATION, small_recording
from helpers.live_wire import RawClient, picture, pose, wait_for
from TrackedUSLib.core.frames import Pose, TrackedFrame
from TrackedUSLib.core.igtl import connection
from TrackedUSLib.core.igtl.client_info import ClientInfo
from TrackedUSLib.core.live.receiver import Receiver
from TrackedUSLib.core.live.replay import ServedReplay, frame_intervals
from TrackedUSLib.core.live.server import Server
from TrackedUSLib.core.live.settings import ReplaySettings, SourceSettings
from TrackedUSLib.core.transforms import TransformRepository

VERSION_2 = wire.message("GET_STATUS", "", b"", metadata={})


@contextlib.contextmanager
def serving(recording, replay=None, **options):
    options.setdefault("transforms", TransformRepository({"ImageToProbe": Pose(CALIBRATION)}))
    with (
        Server(0, **options) as server,
        ServedReplay(recording, replay or ReplaySettings(), server),
    ):
        yield server


@contextlib.contextmanager
def greeted(server, greeting):
    """A client whose wishes the server has read, as its answer to a last request shows."""
    with RawClient(server.port, greeting + wire.string("CMD_9", "<Command/>")) as client:
        client.next("STRING", "ACK_9")
        yield client


def test_a_replay_has_the_names_poses_and_timing_of_plus():
    with serving(small_recording(lost=[2])) as server, RawClient(server.port) as client:
        assert server.host == "127.0.0.1"
        before, messages = time.time(), client.take(17)
        assert [client.read().message_type for _ in range(2)] == ["STATUS"] * 2  # Keep-alives.
    names = ["ProbeToTracker", "ReferenceToTracker", "Image_Reference"]
    assert [m.device_name for m in messages] == names * 2 + names[1:] + names * 3
    assert {m.header_version for m in messages} == {1}
    images = [m for m in messages if m.message_type == "IMAGE"]
    np.testing.assert_array_equal([m.image[0] for m in images], [picture(n) for n in range(6)])
    expected = np.linalg.inv(pose(-5)) @ pose(3) @ CALIBRATION
    np.testing.assert_allclose(images[3].ijk_to_world_matrix, expected, atol=1e-5)
    np.testing.assert_allclose(np.diff([m.timestamp for m in images]), 0.02, atol=1e-5)
    assert len({m.timestamp for m in messages}) == 6
    assert before - 60 < images[0].timestamp < time.time()


def test_frames_are_never_sent_before_their_time_and_a_loop_keeps_rising():
    settings = ReplaySettings(loop=True, speed=10)
    with serving(small_recording(3, step=1), settings) as server, RawClient(server.port) as client:
        images = [client.next("IMAGE") for _ in range(7)]
        assert time.time() - images[0].timestamp >= 0.59
    np.testing.assert_allclose(np.diff([m.timestamp for m in images]), 1, atol=1e-5)
    np.testing.assert_array_equal(images[6].image[0], picture(0))


def test_time_stamps_that_do_not_rise_are_bridged(heard):
    recording = small_recording(5)
    times = [0, 0.1, 0.1, np.nan, 0.4]
    headers = [h.replace(timestamp=t) for h, t in zip(recording.headers, times, strict=True)]
    np.testing.assert_allclose(frame_intervals(recording.replace(headers=headers), None), 0.1)
    assert heard[0].startswith("3 timestamps")


def test_every_lone_client_starts_at_the_first_frame():
    with serving(small_recording(400)) as server:
        socket.create_connection(("127.0.0.1", server.port)).close()  # As a script's probe does.
        for _ in range(2):
            with RawClient(server.port) as client:
                np.testing.assert_array_equal(client.next("IMAGE").image[0], picture(0))
            wait_for(lambda: not server.clients)


def test_images_with_no_calibration_do_not_claim_a_place():
    with serving(small_recording(), transforms=None) as server, RawClient(server.port) as client:
        assert client.next("IMAGE").device_name == "Image_Image"
        assert "no pose in Reference" in server.notes.read()[0]


def test_a_client_of_version_two_gets_statuses_and_fields():
    frame = next(iter(small_recording(lost=[0])))
    transforms = TransformRepository({"ImageToProbe": Pose(CALIBRATION)})
    server = Server(0, transforms=transforms, valid_only=False)
    with server, greeted(server, VERSION_2) as client:
        server.publish(frame)
        probe, _, image = client.take(3)
    assert (probe.header_version, probe.metadata["TransformStatus"]) == (2, "OUT_OF_VIEW")
    np.testing.assert_array_equal(probe.matrix, np.eye(4))
    assert image.metadata["ImageToReferenceTransformStatus"] == "OUT_OF_VIEW"
    assert image.metadata["N"] == "0"


def test_each_client_gets_what_its_client_info_asks_for():
    text = """<ClientInfo><MessageTypes><Message Type="POSITION"/><Message Type="STRING"/>
        </MessageTypes><TransformNames><Transform Name="ProbeToReference"/></TransformNames>
        <StringNames><String Name="N"/></StringNames></ClientInfo>"""
    with Server(0) as server, greeted(server, b"") as plain:
        with greeted(server, wire.string("", text, kind="CLIENTINFO")) as choosy:
            server.publish(list(small_recording())[3])
            position, string = choosy.take(2)
        assert plain.take(1)[0].message_type == "TRANSFORM"
    assert (position.message_type, position.device_name) == ("POSITION", "ProbeToReference")
    assert struct.unpack(">7f", position.raw[58:]) == (8, 0, 0, 0, 0, 0, 1)
    assert string.string == "3"


def test_tracking_data_waits_to_be_asked_for_and_keeps_its_interval():
    start = wire.message("STT_TDATA", "", struct.pack(">i32s", 50, b"Tracker"))
    server = Server(0, info=ClientInfo(("TDATA",)))
    with server, greeted(server, b"") as idle, greeted(server, start) as client:
        for frame in small_recording(7):
            server.publish(frame)
        assert [round(m.timestamp, 3) for m in client.take(3)] == [10, 10.06, 10.12]
        assert idle.read().message_type == "STATUS"


def test_names_that_collide_when_cut_are_not_confused():
    names = ["NeedleTipMarkerToReference", "NeedleTipMarkerToRefill", "AToB"]
    with Server(0) as server, greeted(server, b"") as client:
        server.publish(TrackedFrame(None, 1, {name: Pose(pose()) for name in names}))
        assert [m.device_name for m in client.take(2)] == [names[0][:20], "AToB"]
    assert "would pass for NeedleTipMarkerToReference" in server.notes.read()[0]


def test_a_client_that_never_reads_holds_up_no_other(monkeypatch):
    monkeypatch.setattr(connection, "SEND_BYTES", 3_000_000)
    frame = next(iter(small_recording(1, shape=(1000, 1000))))
    with Server(0) as server, greeted(server, b""), greeted(server, b"") as client:
        for n in range(60):
            server.publish(frame.replace(timestamp=n + 1))
            assert client.next("IMAGE").timestamp == n + 1
    assert server.counts.dropped > 0
    assert server.counts.sent + server.counts.dropped == 120
    assert any("reads too slowly" in note for note in server.notes.read())


def test_a_lone_slow_client_gets_the_whole_replay(monkeypatch):
    monkeypatch.setattr(connection, "SEND_BYTES", 3_000_000)
    recording = small_recording(40, shape=(1000, 1000))
    with serving(recording, ReplaySettings(speed=1000)) as server, RawClient(server.port) as client:
        wait_for(lambda: server.counts.frames)
        time.sleep(0.5)
        for frame in recording:
            np.testing.assert_array_equal(client.next("IMAGE").image, frame.pixels)


def test_rubbish_from_one_client_spoils_nothing_for_the_next():
    oversize = struct.pack(">H12s20sQQQ", 1, b"STRING", b"", 0, 2**50, 0)
    with serving(small_recording()) as server:
        for rubbish in (oversize, bytes(range(256)), wire.string("", "<a", kind="CLIENTINFO")):
            with RawClient(server.port, rubbish):
                pass
        wait_for(lambda: server.counts.corrupt == 3 and not server.clients)
        with RawClient(server.port) as client:
            np.testing.assert_array_equal(client.next("IMAGE").image[0], picture(0))


@pytest.mark.parametrize("request_", ["TRACKEDFRAME", "IMAGE TDATA"])
def test_our_receiver_gets_the_whole_frame_in_other_message_types(request_):
    recording, frames = small_recording(lost=[2]), []
    with serving(recording) as server:
        source = SourceSettings(port=server.port, request=request_, tdata="TDATA" in request_)
        receiver = Receiver([source])
        receiver.stream.subscribe(frames.append)
        with receiver:
            wait_for(lambda: len(frames) == 6)
    np.testing.assert_array_equal([f.pixels for f in frames], [f.pixels for f in recording])
    probes = [frame.poses["ProbeToTracker"] for frame in frames]
    assert [probe.valid for probe in probes] == [True, True, False, True, True, True]
    np.testing.assert_array_equal(probes[5].matrix, pose(5))
