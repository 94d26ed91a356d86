import json

import numpy as np
import pytest
import slicer

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scene import add_node, load_scene, save_scene
from PerspicaLib.logic.segments import Segment, write_segments
from PerspicaLib.logic.volumes import node_from_image, volume_from_node

AWKWARD = 'a;b %3B "c" <d> & é\\n'


def another_volume(name="Other"):
    return node_from_image(Volume(np.ones((2, 2, 2)), np.eye(4)), name)


def test_apply_makes_and_shows_an_output(host, example):
    host.show_views()
    example.ui.gain.value = 2
    host.click(example.ui.apply)
    output = example.ui.output.currentNode()
    assert volume_from_node(output).array.sum() == pytest.approx(200, rel=1e-5)
    assert get_record(output)["settings"]["gain"] == 2
    red = slicer.app.layoutManager().sliceWidget("Red").mrmlSliceCompositeNode()
    assert red.GetBackgroundVolumeID() == output.GetID()


def test_controls_take_range_unit_and_help_from_the_setting(example):
    assert (example.ui.gain.minimum, example.ui.gain.maximum) == (0, 10)
    assert example.ui.fwhm_label.text == "FWHM (mm):"
    assert "Width of the blur" in example.ui.fwhm.toolTip
    assert example.ui.mode.itemText(1) == "Extra fine"


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("4,5", (4.5,)),
        ("4 4 6", (4, 4, 6)),
        ("4,4,6", (4, 4, 6)),
        ("4.5, 4.5, 6", (4.5, 4.5, 6)),
        ("4,5; 4,5; 6", (4.5, 4.5, 6)),
    ],
)
def test_numbers_are_read_as_people_type_them(example, typed, value):
    example.ui.fwhm.text = typed
    assert example.settings.value.fwhm == value
    assert example.ui.fwhm.text == typed


@pytest.mark.parametrize(
    ("typed", "reason"), [("wide", "FWHM must be a finite"), ("0", "above 0"), ("1 2", "1 or 3")]
)
def test_an_invalid_setting_disables_apply_with_the_reason(host, example, typed, reason):
    example.ui.fwhm.text = typed
    assert not example.ui.apply.enabled
    assert reason in host.status("reason")


def test_deleting_the_input_does_not_move_on_to_another_volume(host, example, scene):
    another_volume()
    scene.RemoveNode(example.input.node)
    assert host.status() == "Choose a volume."
    assert example.input.node is None
    assert example.ui.input.currentNode() is None
    assert not example.ui.apply.enabled


def test_an_empty_selector_takes_a_volume_that_is_loaded_while_the_panel_is_open(host, example):
    example.ui.input.setCurrentNode(None)
    add_node("vtkMRMLTextNode", "No volume")
    host.process_events()
    assert example.input.node is None
    loaded = another_volume()
    host.process_events()
    another_volume("Later")
    host.process_events()
    assert example.ui.input.currentNode() is loaded


def test_renaming_a_node_is_not_choosing_another(example):
    calls = []
    example.on_node(example.ui.input, lambda: calls.append(example.input.node.GetName()))
    example.input.node.SetName("Renamed")
    example.ui.input.setCurrentNode(another_volume())
    assert calls == ["Other"]


def test_a_path_counts_whatever_its_ending_and_can_be_cleared(example):
    example.ui.file.nameFilters = ["Tables (*.csv *.txt)"]
    for path in ("a.csv", "b.CSV", "c.txt", ""):
        example.ui.file.currentPath = path
        assert example.file.path == path


def test_closing_the_scene_restores_the_defaults(host, example, scene):
    example.ui.passes.value = 3
    scene.Clear(0)
    assert example.ui.passes.value == 1
    assert host.status() == "Choose a volume."
    example.ui.input.setCurrentNode(another_volume())
    host.click(example.ui.apply)
    assert example.output.node is not None


def test_a_saved_scene_brings_back_every_choice(host, example, scene, tmp_path):
    segmentation = add_node("vtkMRMLSegmentationNode", "Parts")
    labels = Volume(np.arange(8).reshape(2, 2, 2), np.eye(4))
    write_segments(segmentation, labels, [Segment(1, "a", "A"), Segment(2, "b", "B")])
    example.ui.input.setCurrentNode(another_volume("Chosen"))
    example.ui.region.setCurrentNode(segmentation)
    example.ui.region.setCurrentSegmentID("b")
    example.ui.file.currentPath = AWKWARD
    example.ui.note.text = AWKWARD
    example.settings.update(mode="extra_fine", offset=2.5, checked=True, colour=(0, 1, 0))
    before = example.settings.value
    save_scene(tmp_path / "scene.mrb")
    scene.Clear(0)
    load_scene(tmp_path / "scene.mrb")
    host.process_events()
    assert example.settings.value == before
    assert example.ui.note.text == example.ui.file.currentPath == AWKWARD
    assert example.ui.offset.text == "2.5"
    assert example.ui.colour.color.name() == "#00ff00"
    assert example.ui.input.currentNode().GetName() == "Chosen"
    assert example.ui.region.currentSegmentID() == example.region.segment_id == "b"


def test_importing_a_scene_follows_renumbered_nodes(host, example, scene, tmp_path):
    example.input.node.SetName("Saved")
    save_scene(tmp_path / "scene.mrb")
    scene.Clear(0)
    example.ui.input.setCurrentNode(another_volume())  # Takes the saved volume's ID.
    assert scene.ReadFromMRB(str(tmp_path / "scene.mrb"), False)
    host.process_events()
    assert example.ui.input.currentNode().GetName() == "Saved"


def test_settings_from_a_later_release_are_refused_by_name(host, example):
    stored = json.dumps({"format": 99, "values": {}})
    host.panel.parameters.SetParameter("BlurSettings", stored)
    assert "Update Perspica" in host.status("error")
    assert not example.ui.apply.enabled


def test_reloading_the_module_keeps_the_settings(host, example):
    example.ui.passes.value = 3
    slicer.modules.ExampleWidget.onReload()
    host.process_events()
    reloaded = host.panel.all_sections[0]
    assert reloaded is not example
    assert reloaded.ui.passes.value == 3
    host.click(reloaded.ui.apply)
    assert reloaded.output.node is not None


def test_no_observer_outlives_cleanup(host, example, scene):
    panel, parameters, calls = host.panel, host.panel.parameters, []
    panel.refresh_soon = lambda: calls.append("watched")
    example.watch("input", example.input.node, ["ModifiedEvent"])
    node = example.input.node
    slicer.modules.ExampleWidget.cleanup()
    node.Modified()
    scene.Clear(0)
    assert calls == []
    assert panel.parameters is None
    assert not parameters.HasObserver(parameters.ReferenceAddedEvent)


def test_errors_and_warnings_show_as_plain_text(host, example):
    import qt

    def fail():
        warn("A doubt.")
        raise PerspicaError("<b>'x'</b> is wrong.")

    example.attempt(fail)
    assert host.status("error") == "<b>'x'</b> is wrong."
    assert host.status("warnings") == "Warning: A doubt."
    assert example.status.ui.status_error.textFormat == qt.Qt.PlainText
