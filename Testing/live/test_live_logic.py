"""Live streams in a real scene."""

import dataclasses

import numpy as np
import pytest
import slicer

from helpers import live_wire as wire
from helpers.live_processes import CALIBRATION, by_simpleitk, small_recording
from helpers.live_wire import T0, picture, pose, raw_server, wait_for
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scene import add_node, load_scene, save_scene
from PerspicaLib.logic.volumes import node_from_image, volume_from_node
from TrackedUSLib.core import synthetic
from TrackedUSLib.core.live.server import Server
from TrackedUSLib.core.live.settings import ReplaySettings, SourceSettings
from TrackedUSLib.core.reconstruction.sweep import plan_sweep, reconstruct
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.files.device_set import DeviceSet, read_device_set
from TrackedUSLib.files.device_settings import reconstruction_settings
from TrackedUSLib.files.live.service import Feed, Service
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.logic import Logic
from TrackedUSLib.logic.device_sets import add_device_set

STATUS = "TrackedUS.Status"


@pytest.fixture
def live(scene, heard, monkeypatch):
    monkeypatch.setenv("PERSPICA_NO_NUMBA", "1")  # The kernels have tests of their own.
    live = Logic().live
    yield live
    live.close()


@pytest.fixture
def view(scene):
    nodes = [slicer.vtkMRMLSliceNode(), slicer.vtkMRMLSliceCompositeNode()]
    for node in nodes:
        node.SetSingletonTag("Red")
    nodes = [scene.AddNode(node) for node in nodes]
    yield nodes[0]
    for node in nodes:
        scene.RemoveNode(node)


def pump(live, condition):
    wait_for(lambda: (live.update(), condition())[1], 120)


def matrix_of(node):
    return slicer.util.arrayFromTransformMatrix(node, toWorld=True)


def box(centre, size):
    region = add_node("vtkMRMLMarkupsROINode", "Box")
    region.SetCenter(*centre)
    region.SetSize(*size)
    return region


def test_the_image_and_the_tools_stand_in_their_true_poses_until_they_turn_stale(live, view):
    live.device_set = add_device_set(DeviceSet().with_transform("ImageToProbe", CALIBRATION), "Set")
    data = wire.transform("ProbeToTracker", pose(3, 20), T0)
    data += wire.transform("ReferenceToTracker", pose(-5, 70), T0)
    with raw_server(data + wire.image(picture(0), T0, name="Image_Image")) as port:
        live.connect([SourceSettings(port=port)])
        pump(live, lambda: live.image_node)
        probe = np.linalg.inv(pose(-5, 70)) @ pose(3, 20)
        np.testing.assert_allclose(matrix_of(live.tool_node("Probe")), probe, atol=1e-5)
        assert live.tool_node("Probe").GetName() == "ProbeToReference"
        assert live.tool_node("Probe").GetAttribute(STATUS) == "OK"
        shown = volume_from_node(live.image_node)
        np.testing.assert_array_equal(shown.array[0], picture(0))
        np.testing.assert_allclose(shown.ijk_to_ras, probe @ CALIBRATION, atol=1e-5)
        plane = slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS())
        np.testing.assert_allclose(plane[:, 3], probe @ CALIBRATION @ (3.5, 2.5, 0, 1), atol=1e-5)
        np.testing.assert_allclose(plane[:3, 1], -2 * (probe @ CALIBRATION)[:3, 1], atol=1e-5)
        marker = slicer.util.getNode("Probe marker").GetDisplayNode()
        colour = marker.GetColor()
        pump(live, lambda: live.tool_node("Probe").GetAttribute(STATUS) == "STALE")
    assert marker.GetColor() != colour
    assert not marker.GetScalarVisibility()


@pytest.mark.parametrize(("exact", "metadata"), [(False, False), (True, True)])
def test_the_spine_through_a_socket_gives_the_offline_volume(live, data, tmp_path, exact, metadata):
    name = "PlusDeviceSet_VolumeReconstructionOnly_SpinePhantom_NN_MEAN.xml"
    config = read_device_set(data / "plus/ConfigFiles/Testing" / name)
    recording = read_sequence(data / "plus/TestImages/SpinePhantomFreehand.igs.mha")
    settings = reconstruction_settings(config).replace(exact=exact)
    offline = reconstruct(plan_sweep(recording, config.transforms(), settings))
    server = Server(0, transforms=config.transforms())
    with Service(server, Feed(recording, ReplaySettings(speed=20)), tmp_path, config):
        live.device_set = add_device_set(config, "Spine")
        live.reconstruction.start(node_from_image(offline, "Offline"), settings)
        live.connect([SourceSettings(port=server.port, metadata=metadata)])
        pump(live, lambda: live.reconstruction.frames == len(recording))
    volume = volume_from_node(live.reconstruction.snapshot())
    assert offline.array.any()
    assert volume.grid.matches(offline.grid)
    np.testing.assert_array_equal(volume.array, offline.array)


def test_the_simulated_phantom_is_scouted_and_found_where_it_is(live):
    live.connect([live.start_simulator(speed=8)])
    reconstruction = live.reconstruction
    reconstruction.start_scout(ReconstructionSettings(spacing=(1,)))
    pump(live, lambda: reconstruction.sink.counts.used > 200)
    region, scout = reconstruction.finish_scout()
    assert region.GetSize() == pytest.approx((synthetic.FIELD_WIDTH_MM, 36, 40), abs=9)
    node = reconstruction.start(settings=ReconstructionSettings(spacing=(1,)))
    pump(live, lambda: reconstruction.frames > 200)
    assert slicer.util.arrayFromVolume(node).any()  # It grows while it runs.
    reconstruction.pause()
    for volume in map(volume_from_node, (scout, node)):
        for centre, _, level in synthetic.BALLS.values():
            i, j, k = np.rint(volume.grid.to_ijk(centre)).astype(int)
            assert volume.array[k - 1 : k + 2, j, i].mean() == pytest.approx(level, rel=0.1)
    assert get_record(node)["estimated"]["frames_inserted"] == reconstruction.frames


def test_a_scene_saved_midway_carries_on(live, tmp_path, heard):
    def sweep(levels, start):
        frames = (
            wire.image(np.full((6, 8), v, np.uint8), T0 + start + n, pose())
            for n, v in enumerate(levels)
        )
        with raw_server(b"".join(frames)) as port:
            live.connect([SourceSettings(port=port)])
            pump(live, lambda: live.reconstruction.frames == start + len(levels))

    live.reconstruction.start(box((3.5, 4.5, -3), (8, 6, 1)), ReconstructionSettings(spacing=(1,)))
    sweep([10, 20, 30], 0)
    pump(live, lambda: slicer.util.arrayFromVolume(live.reconstruction.volume_node).max() == 20)
    save_scene(tmp_path / "midway.mrb")
    load_scene(tmp_path / "midway.mrb")
    assert not live.connected
    node, tool = live.reconstruction.volume_node, live.tool_node("Image")
    count = slicer.mrmlScene.GetNumberOfNodesByClass("vtkMRMLDisplayableNode")
    assert Logic().live.reconstruction.frames == 3
    assert live.reconstruction.start() is node
    sweep([100], 3)
    live.reconstruction.pause()
    np.testing.assert_array_equal(slicer.util.arrayFromVolume(node), np.full((1, 6, 8), 40))
    assert live.tool_node("Image") is tool
    assert slicer.mrmlScene.GetNumberOfNodesByClass("vtkMRMLDisplayableNode") == count
    assert not heard

    live.reconstruction.reset()
    assert (live.reconstruction.frames, slicer.util.arrayFromVolume(node).any()) == (0, False)
    with pytest.raises(PerspicaError, match="no live volume"):
        live.reconstruction.snapshot()


def test_frames_with_no_chain_are_skipped_with_the_reason(live, heard):
    with pytest.raises(PerspicaError, match="no region"):
        live.reconstruction.start()
    live.reconstruction.start(box((0, 0, 0), (9, 9, 9)))
    with raw_server(wire.image(picture(0), T0, pose(), "Image_Tracker")) as port:
        live.connect([SourceSettings(port=port)])
        pump(live, lambda: heard)
    assert "No chain of transforms leads from Image to Reference" in heard[0]
    assert live.tool_node("Image").GetName() == "ImageToTracker"


def test_recording_and_capture_miss_nothing_though_the_display_never_runs(
    live, scene, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    live.start_recording("a.mha")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    server = Server(0)
    with Service(server, Feed(small_recording(40)), tmp_path, DeviceSet()):
        live.connect([SourceSettings(port=server.port)])
        capture = live.capture(images=False)
        wait_for(lambda: live.recorder.frames == 40)
        scene.Clear(0)
    assert (live.recorder, live.connected) == (None, False)
    np.testing.assert_array_equal(
        by_simpleitk(tmp_path / "a.mha")[0], list(map(picture, range(40)))
    )
    poses = [frame.poses["ProbeToTracker"].matrix for frame in capture.finish()]
    np.testing.assert_array_equal(poses[-9:], list(map(pose, range(31, 40))))


@pytest.mark.parametrize("metadata", [False, True], ids=["in a STRING", "as COMMAND"])
def test_commands_go_out_and_their_volume_comes_into_the_scene(live, tmp_path, metadata):
    config = DeviceSet().with_transform("ImageToProbe", CALIBRATION)
    feed = Feed(small_recording(), ReplaySettings(loop=True))
    region = {
        "OutputOrigin": "5 0 -3",
        "OutputExtent": "0 19 0 9 0 1",
        "OutputVolDeviceName": "Far",
    }
    with Service(server := Server(0, transforms=config.transforms()), feed, tmp_path, config):
        live.connect([SourceSettings(port=server.port, metadata=metadata)])
        pump(live, lambda: live.image_node)
        assert live.send_command("StartVolumeReconstruction", region).result(30).ok
        wait_for(lambda: live.send_command("GetVolumeReconstructionSnapshot").result(60).ok)
        pump(live, lambda: slicer.mrmlScene.GetFirstNodeByName("Far"))
        refused = live.send_command("StopRecording").result(30)
    volume = volume_from_node(slicer.mrmlScene.GetFirstNodeByName("Far"))
    assert (volume.array.shape, volume.array.any()) == ((2, 10, 20), True)
    np.testing.assert_allclose(volume.grid.to_ras((0, 0, 0)), (5, 0, -3), atol=1e-5)
    assert dataclasses.astuple(refused)[:2] == (
        False,
        "StopRecording failed. No recording is in progress. Send StartRecording first.",
    )


def test_removing_nodes_in_mid_stream_is_survived(live, scene, heard):
    live.connect([live.start_simulator()])
    live.reconstruction.start(box((0, 0, 0), (9, 9, 9)))
    pump(live, lambda: live.image_node)
    for kind in ("vtkMRMLModelNode", "vtkMRMLVolumeNode", "vtkMRMLTransformNode"):
        for node in slicer.util.getNodesByClass(kind):
            scene.RemoveNode(node)
    pump(live, lambda: live.image_node)
    assert live.image_node.GetParentTransformNode() is live.tool_node("Image")
    assert not live.reconstruction.running
    assert "removed from the scene" in heard[0]
