"""The receiver and its sinks, against plain sockets."""

import socket
import struct
import threading

import numpy as np
import pytest

from helpers import live_wire as wire
from helpers.live_wire import T0, pose, raw_server, wait_for
from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.frames import TrackedFrame
from TrackedUSLib.core.live import sinks
from TrackedUSLib.core.live.receiver import Receiver
from TrackedUSLib.core.live.settings import SourceSettings

SLANTED = pose(7, 30) @ np.diag([0.2, 0.3, 1, 1])


def received(data, **options):
    """The frames of a stream, and the receiver's status after it."""
    count = len(wire.parse(data))
    with raw_server(data) as port:
        receiver, frames = Receiver([SourceSettings(port=port, **options)]), []
        receiver.stream.subscribe(frames.append)
        with receiver:
            wait_for(lambda: receiver.status().sources[0].counts.received == count)
    return frames, receiver.status()


def test_every_message_is_counted_once():
    corrupt = wire.message("TRANSFORM", "AToB", wire.columns(pose()), crc=1)
    other = wire.image(wire.picture(0), T0, name="Second_Reference")
    frames, status = received(wire.sweep(3) + corrupt + wire.message("POINT", "", b"x") + other)
    assert len(frames) == 3
    assert str(status.sources[0].counts) == "9 received, 6 used, 2 skipped, 0 dropped, 1 corrupt"
    assert "CRC" in status.notes[0]
    assert "Second_Reference" in status.notes[1]


def test_a_scanner_and_a_tracker_are_fused_with_the_trackers_offset():
    lag = 0.07
    images = b"".join(wire.image(wire.picture(n), T0 + 0.1 + n / 16) for n in range(8))
    times = np.arange(50) / 50
    poses = b"".join(wire.transform("Probe", pose(40 * t, 60 * t), T0 + t + lag) for t in times)
    with raw_server(images) as scanner, raw_server(poses) as tracker:
        sources = [SourceSettings(port=scanner), SourceSettings(port=tracker, offset=-lag)]
        receiver, frames = Receiver(sources), []
        receiver.stream.subscribe(frames.append)
        with receiver:
            wait_for(lambda: len(frames) == 8)
    for n, frame in enumerate(frames):
        time = 0.1 + n / 16
        expected = pose(40 * time, 60 * time)
        np.testing.assert_allclose(frame.poses["ProbeToTracker"].matrix, expected, atol=1e-4)


def test_it_listens_on_loopback_for_one_device_after_another():
    receiver, frames = Receiver([SourceSettings(port=0, listen=True)]), []
    receiver.stream.subscribe(frames.append)
    endpoint = receiver.sources[0].endpoint
    assert endpoint.host == "127.0.0.1"
    with receiver:
        for start in (0, 2):
            with socket.create_connection(("127.0.0.1", endpoint.port)) as link:
                link.sendall(wire.sweep(2, start))
            wait_for(lambda start=start: len(frames) > start and not endpoint.connections)
    assert [frame.poses["ProbeToTracker"].matrix[0, 3] for frame in frames] == [0, 1, 2, 3]


def test_a_port_in_use_is_refused():
    with raw_server() as port, pytest.raises(PerspicaError, match="Cannot listen on"):
        Receiver([SourceSettings(port=port, listen=True)])


def test_a_silent_tool_turns_stale():
    with raw_server(wire.sweep(3)) as port, Receiver([SourceSettings(port=port)]) as receiver:
        assert wait_for(lambda: receiver.status().streams)[0].status == "OK"
        wait_for(lambda: [s.status for s in receiver.status().streams] == ["STALE"] * 2)


def test_a_stamp_of_zero_falls_back_to_the_arrival():
    frames, status = received(wire.image(wire.picture(0), 0) * 3)
    assert np.all(np.diff([frame.timestamp for frame in frames]) > 0)
    assert (len(frames), status.streams[0].delay_s, status.notes) == (3, 0, ())


def test_metadata_and_strings_become_the_frames_fields_and_statuses():
    fields = {
        "Depth": "55",
        "StylusToTrackerTransform": "1 0 0 0.123456789 0 1 0 0 0 0 1 0 0 0 0 1",
    }
    fields["StylusToTrackerTransformStatus"] = "OK"
    long = {"IGTL_DEVICE_NAME": "NeedleTipMarkerToReference", "TransformStatus": "OUT_OF_VIEW"}
    (frame,), _ = received(
        wire.image(wire.picture(0), T0, SLANTED, "Image_Probe", fields)
        + wire.transform("NeedleTipMarkerToRef", pose(), T0, long)
        + wire.string("Gain", "70", T0)
    )
    assert frame.fields == {"Depth": "55", "Gain": "70"}
    assert frame.poses["StylusToTracker"].matrix[0, 3] == 0.123456789
    assert frame.poses["NeedleTipMarkerToReference"].status == "OUT_OF_VIEW"
    np.testing.assert_allclose(frame.poses["ImageToProbe"].matrix, SLANTED, atol=1e-5)


def test_a_tracked_frame_is_turned_to_mf_as_a_file_is():
    (frame,), _ = received(wire.tracked_frame(wire.picture(0), T0, {}, orientation=8))  # MN
    np.testing.assert_array_equal(frame.pixels[0], wire.picture(0)[::-1])


def test_flipping_an_image_keeps_each_pixel_in_its_place():
    (frame,), _ = received(wire.image(wire.picture(0), T0, SLANTED), orientation="UF")
    np.testing.assert_array_equal(frame.pixels[0], wire.picture(0)[:, ::-1])
    placed = frame.poses["ImageToReference"].matrix @ (7, 2, 0, 1)
    np.testing.assert_allclose(placed, SLANTED @ (0, 2, 0, 1), atol=1e-5)


@pytest.mark.parametrize("convert", [False, True])
def test_the_lps_flag_is_either_followed_or_named(convert):
    data = wire.image(wire.picture(0), T0, SLANTED, space=2)
    (frame,), status = received(data, convert_lps=convert)
    expected = np.diag([-1, -1, 1, 1]) @ SLANTED if convert else SLANTED
    np.testing.assert_allclose(frame.poses["ImageToReference"].matrix, expected, atol=1e-5)
    assert any("LPS" in note for note in status.notes) != convert


def test_the_identity_in_a_calibrated_stream_is_no_pose():
    frames, _ = received(
        wire.image(wire.picture(0), T0, SLANTED) + wire.image(wire.picture(0), T0 + 1)
    )
    assert [frame.poses["ImageToReference"].status for frame in frames] == ["OK", "INVALID"]


def test_a_chosen_image_is_followed_and_a_devices_fault_is_shown():
    data = wire.image(wire.picture(0), T0, name="A") + wire.image(wire.picture(1), T0, name="B")
    data += wire.message("STATUS", "", struct.pack(">Hq20s", 18, 0, b"Probe") + b"Too hot\0")
    (frame,), status = received(data, image="b")
    np.testing.assert_array_equal(frame.pixels[0], wire.picture(1))
    assert "status 18: Probe Too hot" in status.notes[-1]


class Gated(sinks.Sink):
    def __init__(self):
        super().__init__()
        self.gate, self.times = threading.Semaphore(0), []

    def take(self, frame):
        self.gate.acquire()
        self.times.append(frame.timestamp)
        return True


def test_a_slow_sink_holds_the_stream_back_and_skips_nothing(monkeypatch):
    monkeypatch.setattr(sinks, "BACKLOG_BYTES", 1)
    stream, sink = sinks.Stream(), Gated()
    sink.attach(stream)
    frames = [TrackedFrame(None, n) for n in range(9)]
    sender = threading.Thread(target=lambda: [stream.publish(frame) for frame in frames])
    sender.start()
    wait_for(lambda: sink.counts.received == 2 and sink.notes.read())
    assert "the stream is held back" in sink.notes.read()[0]
    sink.gate.release(9)
    sender.join()
    sink.close()
    assert sink.times == list(range(9))


def test_a_stuck_sink_counts_what_it_drops(monkeypatch):
    monkeypatch.setattr(sinks, "BACKLOG_BYTES", 1)
    monkeypatch.setattr(sinks, "PATIENCE_S", 0.05)
    stream, sink = sinks.Stream(), Gated()
    sink.attach(stream)
    for n in range(9):
        stream.publish(TrackedFrame(None, n))
    sink.gate.release(9)
    sink.close()
    assert sink.counts.received == len(sink.times) + sink.counts.dropped == 9
    assert sink.counts.dropped >= 7
