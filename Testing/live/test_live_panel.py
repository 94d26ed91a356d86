"""The Live tab, driven as a user would."""

import sys
import threading

import numpy as np
import pytest
import slicer

from helpers import live_wire as wire
from helpers.live_processes import CALIBRATION, by_simpleitk, matrix_in, small_recording
from helpers.live_wire import T0, picture, pose, raw_server
from PerspicaLib.core.grid import transform_points
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scene import load_scene, save_scene
from PerspicaLib.logic.volumes import volume_from_node
from TrackedUSLib.core import synthetic
from TrackedUSLib.core.calibration import synthetic as session
from TrackedUSLib.core.live.server import Server
from TrackedUSLib.core.live.settings import ReplaySettings
from TrackedUSLib.files.device_set import DeviceSet
from TrackedUSLib.files.live.service import Feed, Service
from TrackedUSLib.files.sample import session_device_set
from TrackedUSLib.logic.device_sets import add_device_set, device_set_of

STATUS = "TrackedUS.Status"


def tab(host, title):
    return next(section for section in host.panel.all_sections if section.title == title)


@pytest.fixture
def live(host, monkeypatch):
    monkeypatch.setenv("PERSPICA_NO_NUMBA", "1")  # The kernels have tests of their own.
    host.open("TrackedUS")
    return tab(host, "Live")


@pytest.fixture
def server(host, live):
    """A server that the panel is connected to, and that sends what the test publishes."""
    with Server(0) as server:
        connect(host, live, server.port)
        host.wait_until(lambda: server.clients)
        yield server


def connect(host, live, port):
    live.ui.source1_port.value = port
    host.click(live.ui.connect_button)


def choose_device_set(live, node):
    picker = next(s for s in live.panel.all_sections if type(s).__name__ == "DeviceSetPicker")
    picker.ui.device_set.setCurrentNode(node)


def statuses(live):
    table = live.ui.streams
    return {table.item(n, 0).text(): table.item(n, 3).text() for n in range(table.rowCount)}


def test_the_simulated_phantom_is_scouted_grown_and_kept(host, live, monkeypatch):
    start = live.live.start_simulator
    monkeypatch.setattr(live.live, "start_simulator", lambda: start(speed=4))
    volume, reconstruction = live.volume, live.live.reconstruction
    assert not volume.ui.grow.enabled
    assert "Connect first." in host.status("reason")
    volume.ui.spacing.text = "1"
    host.click(live.ui.simulate)
    host.click(volume.ui.grow)
    assert "no region" in host.status("error")
    host.click(volume.ui.scout)
    host.wait_until(lambda: reconstruction.sink.counts.used > 200)
    host.click(volume.ui.scout)
    assert volume.ui.live_region.currentNode().GetName() == "Live region"
    host.click(volume.ui.grow)
    host.wait_until(lambda: reconstruction.frames > 200)
    host.click(volume.ui.grow)
    assert (volume.ui.grow.text, volume.ui.region_form.enabled) == ("Resume", False)
    host.click(volume.ui.snapshot)
    snapshot = volume_from_node(slicer.util.getNode("Live snapshot"))
    np.testing.assert_allclose(snapshot.grid.spacing, 1)
    for centre, _, level in synthetic.BALLS.values():
        i, j, k = np.rint(snapshot.grid.to_ijk(centre)).astype(int)
        assert snapshot.array[k - 1 : k + 2, j, i].mean() == pytest.approx(level, rel=0.1)
    host.click(volume.ui.reset)
    assert not slicer.util.arrayFromVolume(reconstruction.volume_node).any()
    assert (volume.ui.grow.text, volume.ui.region_form.enabled) == ("Start", True)
    assert host.status("error") + host.status("warnings") == ""


def test_a_scanner_and_a_tracker_are_fused_recorded_and_then_stale(host, live, tmp_path):
    go = threading.Event()

    def later(data):
        return lambda link: (go.wait(60), link.sendall(data))

    images = b"".join(wire.image(picture(n), T0 + n / 8, name="Image_Image") for n in range(4))
    # The tracker's clock is 1/16 s ahead, which takes four decimals.
    poses = b"".join(wire.transform("Probe", pose(n), T0 + n / 8 + 1 / 16) for n in range(4))
    corrupt = wire.message("TRANSFORM", "Probe", bytes(48), crc=1)
    with raw_server(later(images)) as scanner, raw_server(later(poses + corrupt)) as tracker:
        live.ui.source_count.value = 2
        live.ui.source2_port.value, live.ui.source2_offset.value = tracker, -0.0625
        connect(host, live, scanner)
        live.recording.ui.record_file.currentPath = str(tmp_path / "café 1")
        live.recording.ui.record_frames.text = "4"
        host.click(live.recording.ui.record)
        host.wait_until(lambda: live.ui.counts.text.count(": connected") == 2)
        go.set()
        host.wait_until(lambda: "Recorded 4 frames" in host.status("message"))
        host.wait_until(
            lambda: statuses(live) == dict.fromkeys(("Image_Image", "ProbeToTracker"), "STALE")
        )
        assert "5 received, 4 used, 0 skipped, 0 dropped, 1 corrupt" in live.ui.counts.text
        assert "its CRC is wrong" in host.status("warnings")
    pixels, header = by_simpleitk(tmp_path / "café 1.igs.mha")
    np.testing.assert_array_equal(pixels, list(map(picture, range(4))))
    assert [matrix_in(header, n, "ProbeToTracker")[0, 3] for n in range(4)] == [0, 1, 2, 3]


def test_a_recording_pauses_resumes_and_spares_an_old_file(host, live, server, tmp_path):
    ui, frames = live.recording.ui, list(small_recording(6))
    assert "Choose a file" in host.status("reason")
    (tmp_path / "a.mha").write_text("old")
    ui.record_file.currentPath = str(tmp_path / "a.mha")
    for sent, label in ((2, "Record"), (4, "Pause"), (6, "Resume")):
        assert ui.record.text == label
        host.click(ui.record)
        seen = []
        live.live._stream.subscribe(seen.append)  # After the recorder, so it has had them too.
        for frame in frames[sent - 2 : sent]:
            server.publish(frame)
        host.wait_until(lambda seen=seen: len(seen) == 2)
    host.click(ui.stop_recording)
    assert (tmp_path / "a.mha").read_text() == "old"
    kept = by_simpleitk(tmp_path / "a_2.mha")[0]
    np.testing.assert_array_equal(kept, list(map(picture, (0, 1, 4, 5))))


def test_all_four_calibrations_take_their_data_from_the_stream(host, live, server):
    node = add_device_set(session_device_set(), "Session")
    choose_device_set(live, node)
    makers = [
        session.pivot_recording,
        session.landmark_recording,
        session.tank_recording,
        session.wire_recording,
    ]
    steps = tab(host, "Calibrate").steps
    for number, (step, make) in enumerate(zip(steps, makers, strict=True)):
        recording, button = make(), step.source.ui.capture
        host.click(button)
        for frame in recording:
            server.publish(frame.replace(timestamp=T0 + 100 * number + frame.timestamp))
        full = f"Stop ({len(recording)})"
        host.wait_until(lambda button=button, full=full: button.text == full)
        for button in (step.source.ui.capture, step.ui.calibrate, step.ui.keep):
            host.click(button)
        assert host.status("error") == ""
    found = {name: each.matrix for name, each in device_set_of(node).transforms().poses.items()}
    np.testing.assert_allclose(found["StylusTipToStylus"][:3, 3], session.TIP_MM, atol=0.2)
    lag = get_record(steps[2].result)["estimated"]["tracker_lag_s"]
    assert lag == pytest.approx(session.TRACKER_LAG_S, abs=0.005)
    corners = [(0, 0, 0), (*synthetic.IMAGE_SIZE, 0)]
    placed, true = (
        transform_points(m, corners) for m in (found["ImageToProbe"], synthetic.image_to_probe())
    )
    np.testing.assert_allclose(placed, true, atol=0.5)


def test_the_chosen_device_set_places_the_image_until_it_is_put_away(host, live, server):
    node = add_device_set(DeviceSet().with_transform("ImageToProbe", CALIBRATION), "Probe")
    choose_device_set(live, node)
    server.publish(next(iter(small_recording(1))))
    host.wait_until(lambda: live.live.image_node)
    expected = np.linalg.inv(pose(-5)) @ pose(0) @ CALIBRATION
    shown = volume_from_node(live.live.image_node)
    np.testing.assert_allclose(shown.ijk_to_ras, expected, atol=1e-5)
    choose_device_set(live, None)
    host.wait_until(lambda: live.live.device_set is None)


def test_remote_commands_are_sent_and_answered(host, live, tmp_path):
    ui, feed = live.remote.ui, Feed(small_recording(), ReplaySettings(loop=True))
    with Service(server := Server(0), feed, tmp_path, DeviceSet()):
        connect(host, live, server.port)
        host.wait_until(lambda: live.live.image_node)
        ui.command.currentIndex = ui.command.findText("GetTransform")
        host.click(ui.send)
        host.wait_until(lambda: "TransformName is missing" in host.status("error"))
        ui.attributes.plainText += "ReferenceToTracker"
        host.click(ui.send)
        host.wait_until(lambda: 'value="1 ' in host.status("message"))
        assert " -5 0 1 0 2 0 0 1 -3 " in host.status("message")
        ui.attributes.plainText = "no attribute"
        host.click(ui.send)
        assert "Write Name = value" in host.status("error")


def test_a_source_that_is_not_there_is_waited_for_and_a_bad_one_is_refused(host, live):
    with raw_server() as port:
        pass
    connect(host, live, port)
    host.wait_until(lambda: f"{port}: waiting. " in live.ui.counts.text)
    assert not live.ui.address.enabled
    host.click(live.ui.connect_button)
    live.ui.source1_request.text = "Probe"
    host.click(live.ui.connect_button)
    assert "'Probe' is not a transform" in host.status("error")
    assert live.ui.connect_button.text == "Connect"


def test_declining_pyigtl_leaves_a_usable_panel(host, live, monkeypatch):
    host.installer.answer = "decline"
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pyigtl", None)
        host.click(live.ui.simulate)
    assert "needs the Python package pyigtl" in host.status("error")
    host.click(live.ui.simulate)
    host.wait_until(lambda: live.live.image_node)


def test_a_scene_saved_in_mid_stream_opens_stale_and_carries_on(host, live, tmp_path):
    region = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsROINode", "Box")
    region.SetSize(20, 20, 60)
    live.volume.ui.live_region.setCurrentNode(region)
    host.click(live.ui.simulate)
    host.click(live.volume.ui.grow)
    reconstruction = live.live.reconstruction
    host.wait_until(lambda: slicer.util.arrayFromVolume(reconstruction.volume_node).any())
    host.wait_until(lambda: live.live.update() and live.live.tool_node("Probe"))
    save_scene(tmp_path / "midway.mrb")
    load_scene(tmp_path / "midway.mrb")
    host.process_events()
    assert (live.ui.connect_button.text, live.volume.ui.grow.text) == ("Connect", "Resume")
    assert live.live.tool_node("Probe").GetAttribute(STATUS) == "STALE"
    plane = slicer.util.getNode("Live stream image plane").GetDisplayNode()
    assert plane.GetTextureImageDataConnection()
    before = reconstruction.frames
    host.click(live.ui.simulate)
    host.click(live.volume.ui.grow)
    host.wait_until(lambda: reconstruction.frames > before > 0)
    host.wait_until(lambda: live.live.tool_node("Probe").GetAttribute(STATUS) == "OK")
    assert host.status("error") + host.status("warnings") == ""


@pytest.mark.parametrize("end", ["close", "reload"])
def test_a_recording_is_finished_when_the_scene_or_the_module_goes(host, live, tmp_path, end):
    live.recording.ui.record_file.currentPath = str(tmp_path / "a.mha")
    host.click(live.ui.simulate)
    host.click(live.recording.ui.record)
    recorder = live.live.recorder
    host.wait_until(lambda: recorder.frames > 2)
    slicer.mrmlScene.Clear(0) if end == "close" else slicer.util.reloadScriptedModule("TrackedUS")
    host.process_events()
    assert tab(host, "Live").ui.connect_button.text == "Connect"
    assert len(by_simpleitk(tmp_path / "a.mha")[0]) == recorder.frames
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.json", "a.mha"]


def test_the_stream_goes_on_in_another_module_with_the_gil_handed_over(host, live, server):
    pump = host.panel.pump._timer
    host.open("TNVDeconvolution")
    server.publish(next(iter(small_recording(1))))
    host.wait_until(lambda: live.live.image_node)
    assert pump.active
    live.live.disconnect()
    host.wait_until(lambda: not pump.active)
