"""The Reconstruct, Calibrate and Files tabs, used in the test host."""

import types

import numpy as np
import pytest
import slicer
from vtk.util.numpy_support import vtk_to_numpy

from helpers.us_cases import apart
from helpers.us_recordings import awkward_recording, contents
from PerspicaLib.logic.scene import load_scene, nodes_of, save_scene
from PerspicaLib.logic.volumes import volume_from_node
from TrackedUSLib.core import synthetic
from TrackedUSLib.core.truth import ball_errors
from TrackedUSLib.files.device_set import read_device_set, write_device_set
from TrackedUSLib.files.sample import sweep_device_set
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.files.sequence_writer import write_sequence
from TrackedUSLib.logic import Logic
from TrackedUSLib.logic.recordings import image_proxy


def tab(host, number):
    panel = host.open("TrackedUS")
    panel.tabs.currentIndex = number
    return panel.section(panel.sections[number])


@pytest.fixture
def main(host):
    Logic().load_sample()
    return tab(host, 0)


@pytest.fixture
def answer(host, monkeypatch):
    """Clicks a button, and answers its file dialog with a path."""

    def click(button, path):
        names = ("getOpenFileName", "getSaveFileName", "getExistingDirectory")
        dialog = types.SimpleNamespace(**dict.fromkeys(names, lambda *_: str(path)))
        for module in ("recording", "device_set", "files"):
            fake = types.SimpleNamespace(QFileDialog=dialog)
            monkeypatch.setattr(f"TrackedUSLib.panel.{module}.qt", fake)
        host.click(button)

    return click


def volumes():
    return [node for node in nodes_of("vtkMRMLVolumeNode") if node.GetName().endswith("volume")]


def test_from_two_files_to_a_volume_in_the_views(host, scene, answer, tmp_path):
    write_sequence(tmp_path / "sweep.igs.mha", synthetic.generate_sweep())
    write_device_set(tmp_path / "set.xml", sweep_device_set())
    host.show_views()
    main = tab(host, 0)
    assert "Choose or open a recording" in host.status("reason")
    answer(main.recording.ui.open, tmp_path / "sweep.igs.mha")
    assert "Image reaches no other frame" in host.status("reason")
    answer(main.device_set.ui.open, tmp_path / "set.xml")
    assert main.ui.fill.text == "stick 9 1"
    assert "from 59 of 60 frames" in main.ui.estimate.text
    host.click(main.ui.apply)
    (node,) = volumes()
    volume = volume_from_node(node)
    assert main.ui.estimate.text.startswith("{2} x {1} x {0} voxels".format(*volume.grid.shape))
    assert ball_errors(volume)["lesion"].centre_mm < 0.15
    shown = scene.GetSingletonNode("Red", "vtkMRMLSliceCompositeNode").GetBackgroundVolumeID()
    assert shown == node.GetID()
    assert "1 of 60 frames" in host.status("warnings")


def test_a_volume_that_will_not_fit_cannot_be_started(host, main):
    main.ui.spacing.text = "0.001"
    assert "Use a spacing of" in host.status("reason")
    assert not main.ui.apply.enabled


def test_a_region_changes_the_estimate_and_the_volume(host, main):
    host.click(main.ui.fit_region)
    main.region.node.SetSize(10, 8, 6)
    main.ui.add_filler.currentIndex = 2
    host.process_events()
    assert main.ui.estimate.text.startswith("20 x 16 x 12 voxels")
    assert main.settings.value.fill == "stick 9 1 + gaussian 5 1 0"
    host.click(main.ui.apply)
    assert volume_from_node(*volumes()).grid.shape == (12, 16, 20)


def test_edits_and_the_picture_in_three_d_survive_a_save(host, main, tmp_path):
    main.ui.spacing.text = "1.25"
    host.process_events()
    save_scene(tmp_path / "scene.mrb")
    load_scene(tmp_path / "scene.mrb")
    host.process_events()
    assert main.settings.value.spacing == (1.25,)
    main.recording.node.SetSelectedItemNumber(40)
    (plane,) = (node for node in nodes_of("vtkMRMLModelNode") if "image plane" in node.GetName())
    source = plane.GetDisplayNode().GetTextureImageDataConnection().GetProducer()
    source.Update()
    texture = vtk_to_numpy(source.GetOutput().GetPointData().GetScalars())[:, 0]
    pixels = slicer.util.arrayFromVolume(image_proxy(main.recording.node)).ravel()
    np.testing.assert_allclose(texture.astype(int), pixels, atol=1)


@pytest.mark.parametrize("harm", ["delete", "close"])
def test_losing_the_recording_in_mid_run_harms_nothing(harm, host, scene, main):
    host.press(main.ui.apply)
    if harm == "close":
        scene.Clear(0)
    else:
        for node in [main.recording.node, *nodes_of("vtkMRMLSequenceNode")]:
            scene.RemoveNode(node)
    host.wait_until(lambda: not host.panel.busy)
    assert not volumes()
    assert ("removed from the scene" in host.status("error")) == (harm == "delete")


def test_the_four_steps_lead_to_a_saved_calibration(host, answer, tmp_path):
    host.show_views()
    steps = tab(host, 1)
    host.click(steps.ui.sample)
    assert "Calibrate the stylus's tip first" in steps.steps[1].ui.calibrate_reason.text
    for step in steps.steps:
        assert not getattr(steps.ui, step.key).collapsed
        assert not step.ui.keep.enabled
        host.click(step.ui.calibrate)
        host.click(step.ui.keep)
        assert getattr(steps.ui, step.key).text.endswith("(in the Device Set)")
    assert "mm per pixel" in step.ui.summary.text
    assert "best 95%" in step.ui.summary.text
    assert host.status("error") == host.status("warnings") == ""
    assert any(node.GetName().endswith("wires") for node in nodes_of("vtkMRMLModelNode"))
    answer(steps.device_set.ui.save, tmp_path / "set.xml")
    found = read_device_set(tmp_path / "set.xml").transforms().get("Image", "Probe").matrix
    assert apart(found, synthetic.image_to_probe(), [(0, 0, 0), (240, 180, 0)])[0] < 0.4


def test_a_failed_step_says_why_and_keeps_nothing(host, main):
    steps = tab(host, 1)
    steps.steps[0].source.choose(main.recording.node)
    host.click(steps.steps[0].ui.calibrate)
    assert "No chain of transforms leads from Stylus" in host.status("error")
    assert not steps.steps[0].ui.keep.enabled


def test_trim_export_import_merge_and_save(host, answer, tmp_path):
    recording = awkward_recording()
    Logic().add_frames(recording, "awkward")
    files = tab(host, 2)
    host.expand_all()
    original = files.recording.node
    files.ui.first.value = 2
    host.click(files.ui.trim)
    answer(files.ui.export_images, tmp_path)
    files.ui.import_poses.currentPath = str(tmp_path / "poses.csv")
    host.click(files.ui.import_images)
    files.tracker.choose(original)
    host.click(files.ui.merge)
    assert files.recording.node.GetName() == "poses tracked"
    answer(files.ui.save_sequence, tmp_path / "out.mha")
    assert contents(read_sequence(tmp_path / "out.mha"))[0] == contents(recording)[0][2:]


def test_a_dropped_recording_opens_and_a_plain_volume_is_left_to_slicer(host, tmp_path):
    write_sequence(tmp_path / "a.igs.nrrd", awkward_recording())
    (sequence,) = host.drop(tmp_path / "a.igs.nrrd")
    assert sequence.GetNumberOfDataNodes() == 4
    volume = "ObjectType = Image\nKinds = domain domain  domain\nSeq_Frame0000_ImageStatus = OK\n"
    (tmp_path / "v.mha").write_text(volume)
    assert host.drop(tmp_path / "v.mha") is None
