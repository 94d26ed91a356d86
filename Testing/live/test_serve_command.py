"""`perspica us serve`, by options and by Device Set files."""

import concurrent.futures
import json
import signal
import socket
import sys

import numpy as np
import pytest

from helpers import live_wire as wire
from helpers.live_processes import by_simpleitk, listening_port, running, small_recording
from helpers.live_wire import T0, RawClient, picture, pose, raw_server
from TrackedUSLib.core.frames import Pose, TrackedFrame
from TrackedUSLib.core.live.server import Server
from TrackedUSLib.core.live.settings import ReplaySettings, SourceSettings
from TrackedUSLib.files.device_set import read_device_set
from TrackedUSLib.files.live import server_config
from TrackedUSLib.files.live.service import Feed, Service
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.files.sequence_writer import write_sequence


def device_set(folder, *devices):
    path = folder / "devices.xml"
    body = "".join(f'<Device Id="D{n}" {device} />' for n, device in enumerate(devices))
    path.write_text(
        f"<PlusConfiguration><DataCollection>{body}</DataCollection></PlusConfiguration>"
    )
    return path


def networked(port, more=""):
    return f'Type="OpenIGTLinkTracker" ServerAddress="127.0.0.1" ServerPort="{port}" {more}'


@pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals.")
def test_a_real_device_set_is_served_until_a_signal(data, tmp_path):
    config = data / "plus/ConfigFiles/Testing/PlusDeviceSet_OpenIGTLinkCommandsTest.xml"
    first = next(iter(read_sequence(data / "plus/TestImages/NwirePhantomFreehandCropped.igs.mha")))
    words = ["us", "serve", "--config", config, "--port", 0, "--json"]
    with running(*words, cwd=tmp_path) as process, RawClient(listening_port(process)) as client:
        messages = client.take(4)
        process.send_signal(signal.SIGTERM)
        out = process.communicate(timeout=60)[0]
    assert not first.poses["StylusToTracker"].valid  # So StylusTipToReference is left out.
    names = ["Image_Reference", "ProbeToReference"] * 2
    assert [message.device_name for message in messages] == names
    np.testing.assert_array_equal(messages[0].image, first.pixels)
    probe, reference = (first.poses[f"{name}ToTracker"].matrix for name in ("Probe", "Reference"))
    np.testing.assert_allclose(messages[1].matrix, np.linalg.inv(reference) @ probe, atol=1e-4)
    assert messages[2].timestamp - messages[0].timestamp == pytest.approx(1 / 3, abs=1e-5)
    assert (process.returncode, json.loads(out)["clients"]) == (0, 1)
    assert not list(tmp_path.iterdir())


def test_once_ends_after_the_whole_replay(tmp_path):
    write_sequence(tmp_path / "a.mha", small_recording())
    words = ["--port", 0, "--once", "--send", "ProbeToReference", "--header-version", 2]
    with running("us", "serve", tmp_path / "a.mha", *words) as process:
        with RawClient(listening_port(process)) as client:
            messages = client.take(6)
        assert process.wait(60) == 0
    assert [(m.header_version, m.matrix[0, 3]) for m in messages] == [(2, 5 + n) for n in range(6)]


def test_rf_stays_rf_through_serve_and_record(perspica, tmp_path):
    write_sequence(tmp_path / "a.mha", small_recording().replace(image_type="RF_REAL"))
    with running("us", "serve", tmp_path / "a.mha", "--port", 0) as process:
        port = listening_port(process)
        perspica("us", "record", tmp_path / "b.mha", "--port", port, "--frames", 6)
    (sent, _), (pixels, header) = (by_simpleitk(tmp_path / name) for name in ("a.mha", "b.mha"))
    assert header["UltrasoundImageType"] == "RF_REAL"
    np.testing.assert_array_equal(pixels, sent)


def test_a_warning_is_printed_once(tmp_path):
    config = device_set(tmp_path, 'Type="Epiphan"')
    words = ["--simulate", "--config", config, "--port", 0, "--seconds", 0.01]
    with running("us", "serve", *words) as process:
        assert process.communicate(timeout=120)[1].count("Run PlusServer") == 1


def test_addresses_in_a_file_are_only_dialled_when_asked(perspica, tmp_path):
    write_sequence(tmp_path / "a.mha", small_recording())
    with socket.create_server(("127.0.0.1", 0)) as device:
        device.setblocking(False)
        config = device_set(tmp_path, networked(device.getsockname()[1]))
        words = ["us", "serve", "--config", config, "--port", 0, "--seconds", 0.5]
        assert "Add --connect-devices" in perspica(*words).error
        assert perspica(*words, tmp_path / "a.mha").code == 0
        with pytest.raises(BlockingIOError):
            device.accept()
        assert perspica(*words, "--connect-devices").code == 0
        device.settimeout(30)
        device.accept()[0].close()


def test_hardware_is_left_to_plus_server(perspica, tmp_path):
    config = device_set(tmp_path, 'Type="Epiphan"', 'Type="VirtualMixer"')
    error = perspica("us", "serve", config, "--port", 0).error
    assert "D0 (Epiphan). Run PlusServer" in error
    write_sequence(tmp_path / "a.mha", small_recording())
    words = [tmp_path / "a.mha", "--config", config, "--port", 0, "--seconds", 0.01, "--json"]
    assert "Run PlusServer" in perspica("us", "serve", *words).json["warnings"][0]


def test_refusals(perspica, tmp_path):
    path = tmp_path / "a.mha"
    assert "nothing to serve" in perspica("us", "serve", "--port", 0).error
    assert "does not exist" in perspica("us", "serve", path, "--port", 0).error
    write_sequence(path, small_recording(), compress=False)
    with raw_server() as port:
        assert "Cannot listen" in perspica("us", "serve", path, "--port", port).error
    assert "'Probe' is not" in perspica("us", "serve", path, "--port", 0, "--send", "Probe").error
    path.write_bytes(path.read_bytes()[:-9])
    assert "cut short" in perspica("us", "serve", path, "--port", 0, "--seconds", 1).error


def test_two_saved_sources_are_fused_with_their_offsets(tmp_path):
    write_sequence(tmp_path / "video.mha", small_recording(4, step=0.1))
    poses = [TrackedFrame(None, 12 + n / 20, {"AToB": Pose(pose(n))}) for n in range(9)]
    write_sequence(tmp_path / "tracker.mha", poses)
    saved = 'Type="SavedDataSource" UseOriginalTimestamps="TRUE" SequenceFile='
    config = device_set(
        tmp_path,
        f'{saved}"tracker.mha" UseData="TRANSFORM" LocalTimeOffsetSec="-2.025"',
        f'{saved}"VIDEO.mha" UseData="IMAGE" RepeatEnabled="true"',
    )
    recording, settings, _ = server_config.saved_data(read_device_set(config), ReplaySettings())
    assert (recording.pose_names, settings) == (["AToB"], ReplaySettings(loop=True))
    positions = [frame.poses["AToB"].matrix[0, 3] for frame in recording]
    assert positions == pytest.approx([0.5, 2.5, 4.5, 6.5])


def test_real_files_describe_their_sources_and_clients(data):
    """They are only read: nothing connects."""
    folder = data / "plus/ConfigFiles"
    brainlab = read_device_set(folder / "BWH/PlusDeviceSet_Server_Epiphan_Brainlab.xml")
    (tracker,) = server_config.networked_sources(brainlab)
    assert (tracker.port, tracker.tdata, tracker.tool_reference) == (22222, True, "Tracker")
    assert server_config.server_setup(brainlab).info.images == (("Image", "Tracker"),)
    shared = read_device_set(next(folder.glob("Queens/*.xml")))
    (both,) = server_config.networked_sources(shared)
    assert both.image_pose == "Image2ToTracker"


def test_live_sources_are_fused_and_relayed(tmp_path):
    go = concurrent.futures.Future()
    images = b"".join(wire.image(picture(n), T0 + n / 8, name="Image_Image") for n in range(4))
    poses = b"".join(wire.transform("Probe", pose(n), T0 + n / 8 - 1 / 16) for n in range(5))

    def later(data):
        return lambda link: (go.result(30), link.sendall(data))

    with raw_server(later(images)) as scanner, raw_server(later(poses)) as tracker:
        feed = Feed(sources=[SourceSettings(port=scanner), SourceSettings(port=tracker)])
        config = read_device_set(device_set(tmp_path))
        with Service(server := Server(0), feed, tmp_path, config), RawClient(server.port) as client:
            client.next("STATUS")
            go.set_result(None)
            messages = client.take(8)
    assert [m.matrix[0, 3] for m in messages[::2]] == [0.5, 1.5, 2.5, 3.5]
    np.testing.assert_array_equal(
        [m.image[0] for m in messages[1::2]], list(map(picture, range(4)))
    )
    assert messages[2].timestamp == messages[3].timestamp == pytest.approx(T0 + 1 / 8, abs=1e-6)
