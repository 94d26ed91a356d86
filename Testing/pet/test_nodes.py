"""Images in the MRML scene."""

import tracemalloc

import numpy as np
import pytest
import slicer

from helpers.pet_scans import TIMING, in_space, oblique, small_scan
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.record import Record
from PerspicaLib.core.scan import SequenceIndex, Timing
from PerspicaLib.core.volume import DynamicVolume, LazyFrames, Volume
from PerspicaLib.files.images import read_image, write_image
from PerspicaLib.logic.browsers import index_values
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scan_edits import set_scan_edits
from PerspicaLib.logic.scene import add_node, load_scene, nodes_of, save_scene
from PerspicaLib.logic.transforms import to_vtk_matrix
from PerspicaLib.logic.volumes import (
    browser_of,
    image_from_node,
    node_from_image,
    shown_volume,
    volume_from_node,
)

pytestmark = pytest.mark.usefixtures("scene")
SCANS = {"dynamic": small_scan(units="%ID/g"), "static": small_scan().frame(1)}


def assert_same(image, expected):
    np.testing.assert_allclose(in_space(image), in_space(expected), atol=1e-4)
    assert (image.units, image.timing) == (expected.units, expected.timing)
    assert image.facts.replace(sidecar={}) == expected.facts.replace(sidecar={})
    assert image.facts.sidecar.items() >= expected.facts.sidecar.items()


def under(node, matrix):
    transform = add_node("vtkMRMLLinearTransformNode", "Move")
    transform.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    shown_volume(node).SetAndObserveTransformNodeID(transform.GetID())
    return transform


def storage(path):
    node = add_node("vtkMRMLVolumeSequenceStorageNode", "Storage")
    node.SetFileName(str(path))
    return node


@pytest.mark.parametrize("kind", SCANS)
def test_a_scan_and_later_edits_survive_the_scene_file(scene, tmp_path, kind):
    edits = ScanOverrides(weight_kg=0.03, position="FFS", flip=("R",))
    name = "vtkMRMLSequenceNode" if kind == "dynamic" else "vtkMRMLScalarVolumeNode"
    node_from_image(SCANS[kind], "PET", record=Record("made"))
    for expected in (SCANS[kind], edits.apply(SCANS[kind])):
        save_scene(tmp_path / "a.mrb")
        load_scene(tmp_path / "a.mrb")
        (node,) = nodes_of(name)
        assert_same(image_from_node(shown_volume(node)), expected)
        assert get_record(node)["method"] == "made"
        set_scan_edits(node, edits)
    set_scan_edits(node, ScanOverrides())
    assert_same(image_from_node(node), SCANS[kind])


def test_units_are_coded_entries_on_what_is_shown():
    node = node_from_image(small_scan(units="SUV"), "PET")
    browser_of(node).SetSelectedItemNumber(1)
    assert shown_volume(node).GetVoxelValueUnits().GetCodeValue() == "{SUVbw}g/ml"
    node_from_image(small_scan(units=""), "PET", output=node)
    assert image_from_node(node).units == ""


def test_slicer_reads_our_sequence_file_with_its_timing(tmp_path):
    write_image(tmp_path / "a.seq.nrrd", small_scan())
    sequence = add_node("vtkMRMLSequenceNode", "Read")
    assert storage(tmp_path / "a.seq.nrrd").ReadData(sequence)
    assert (index_values(sequence), sequence.GetIndexUnit()) == (("7.5", "30", "105.625"), "s")
    assert_same(image_from_node(sequence), small_scan())


def test_slicer_reads_our_plain_4d_nrrd(tmp_path):
    write_image(tmp_path / "a.nrrd", small_scan())
    sequence = add_node("vtkMRMLSequenceNode", "Read")
    assert storage(tmp_path / "a.nrrd").ReadData(sequence)
    np.testing.assert_allclose(in_space(image_from_node(sequence)), in_space(small_scan()), 0, 1e-4)


def test_we_read_slicers_sequence_file_with_foreign_attributes_but_no_identity(tmp_path):
    index = SequenceIndex(("a b", "c", "50%"), "phase", "", False, ({"Gate": "1"}, {}, {}))
    notes = {"Note": "two\nlines \\ é", "PatientName": "Secret", "Source": "1.2.840.113619.2.5"}
    node = node_from_image(small_scan(index=index, attributes=notes), "PET")
    set_scan_edits(node, ScanOverrides(dose_mbq=5))
    assert storage(tmp_path / "a.seq.nrrd").WriteData(node)
    write_image(tmp_path / "b.seq.nrrd", image_from_node(node))
    assert b"Secret" not in (tmp_path / "b.seq.nrrd").read_bytes()
    for name in "ab":
        image = read_image(tmp_path / f"{name}.seq.nrrd")
        assert_same(image, ScanOverrides(dose_mbq=5).apply(small_scan()))
        assert image.attributes == {"Note": notes["Note"]}
        assert (image.index.values, image.index.name) == (index.values, "phase")
        assert image.index.item_attributes[0]["Gate"] == "1"


def test_an_output_joins_its_inputs_browser_transform_and_display():
    index = SequenceIndex(("3", "5", "9"), "Frame", "index", True, ({"Gate": "1"}, {}, {}))
    scan = node_from_image(
        small_scan(index=index, attributes={"Note": "x"}), "PET", record=Record("a")
    )
    transform, display = under(scan, oblique(5)), shown_volume(scan).GetDisplayNode()
    display.SetWindowLevel(50, 20)
    display.SetAndObserveColorNodeID("vtkMRMLColorTableNodeRainbow")
    image = image_from_node(scan)
    np.testing.assert_allclose(image.ijk_to_ras, oblique(5) @ oblique())
    result = image.replace(voxels=2 * image.array)
    out = node_from_image(result, "Out", like=scan, record=Record("b"))
    assert_same(image_from_node(out), result)
    assert (index_values(out), out.GetIndexName()) == (index.values, "Frame")
    assert (out.GetAttribute("Note"), out.GetNthDataNode(0).GetAttribute("Gate")) == ("x", "1")
    assert get_record(out)["inputs"]["previous_step"]["method"] == "a"
    shown = shown_volume(out)
    assert shown.GetParentTransformNode() is transform
    assert (shown.GetDisplayNode().GetWindow(), shown.GetDisplayNode().GetLevel()) == (50, 20)
    assert shown.GetDisplayNode().GetColorNodeID() == "vtkMRMLColorTableNodeRainbow"
    browser_of(scan).SetSelectedItemNumber(2)
    assert_same(volume_from_node(shown), result.frame(2))


def test_an_output_is_reused_for_another_scan_with_other_frames():
    first = node_from_image(small_scan(), "First")
    shorter = small_scan(voxels=small_scan().array[:2], timing=Timing((0, 1), (1, 1)))
    second = node_from_image(shorter, "Second")
    proxy = add_node("vtkMRMLScalarVolumeNode", "Out")
    for scan in (first, second, second, first):
        out = node_from_image(image_from_node(scan), "Out", output=proxy, like=scan)
        assert (browser_of(out), shown_volume(out)) == (browser_of(scan), proxy)
        assert_same(image_from_node(proxy), image_from_node(scan))
    assert len(nodes_of("vtkMRMLSequenceBrowserNode")) == 2


def test_an_error_leaves_the_output_as_it_was():
    def read(index):
        if index == 2:
            raise PerspicaError("The disk is gone.")
        return np.zeros((4, 5, 6))

    out = node_from_image(small_scan(), "Out")
    failing = small_scan(voxels=LazyFrames((3, 4, 5, 6), np.dtype(float), read))
    for image, like, cause in [
        (failing, None, "disk"),
        (SCANS["static"], None, "cannot hold"),
        (small_scan(units="SUV"), shown_volume(out), "is the input"),
    ]:
        with pytest.raises(PerspicaError, match=cause):
            node_from_image(image, "Out", output=out, like=like)
        assert_same(image_from_node(out), small_scan())


def test_frames_too_close_for_slicers_index_are_all_kept():
    scan = small_scan(timing=Timing((0, 0.001, 0.001), (0.001,) * 3))
    assert_same(image_from_node(node_from_image(scan, "Gates")), scan)


def test_the_window_suits_later_frames_when_the_first_is_empty():
    scan = small_scan(voxels=small_scan().array * np.reshape([0, 1, 1], (3, 1, 1, 1)))
    assert shown_volume(node_from_image(scan, "PET")).GetDisplayNode().GetWindowLevelMax() > 1500


def test_an_image_and_its_node_do_not_change_each_other(scene):
    for scan in SCANS.values():
        node = node_from_image(scan, "PET")
        image = image_from_node(node)
        image_from_node(node).frame(0).array[...] = 0
        assert_same(image_from_node(node), scan)
        node_from_image(scan.replace(voxels=scan.array * 0), "PET", output=node)
        scene.RemoveNode(node)
        assert_same(image, scan)


def test_reading_a_sequence_frame_by_frame_copies_one_at_a_time():
    voxels = np.ones((40, 20, 40, 40), np.float32)
    node = node_from_image(DynamicVolume(voxels, np.eye(4)), "PET")
    tracemalloc.start()
    total = sum(frame.array.sum() for frame in image_from_node(node).frames())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (total, peak < voxels.nbytes / 8) == (voxels.size, True)


@pytest.mark.parametrize(
    ("dtype", "shown"), [("?", "u1"), ("i8", "i4"), ("f2", "f4"), (">i2", "i2")]
)
def test_types_that_vtk_cannot_show_are_widened_or_narrowed(dtype, shown):
    voxels = (np.arange(72).reshape(2, 3, 4, 3) % 2).astype(dtype)
    node = node_from_image(Volume(voxels, np.eye(4)), "Colours")
    assert node.IsA("vtkMRMLVectorVolumeNode")
    np.testing.assert_array_equal(image_from_node(node).array, voxels.astype(shown), strict=True)


def test_what_is_not_one_image_is_refused_by_name(heard):
    node = node_from_image(small_scan(), "PET")
    node.SetDataNodeAtValue(node_from_image(SCANS["static"].replace(timing=None), "Extra"), "500")
    assert image_from_node(node).timing is None
    assert "no start or duration" in heard[0]
    node.GetNthDataNode(1).SetOrigin(0, 0, 0)
    poses = add_node("vtkMRMLSequenceNode", "Poses")
    poses.SetDataNodeAtValue(slicer.vtkMRMLLinearTransformNode(), "0")
    empty = add_node("vtkMRMLScalarVolumeNode", "Empty")
    for bad, cause in [(node, "Frame 2 of 'PET'"), (poses, "no volumes"), (empty, "is empty")]:
        with pytest.raises(PerspicaError, match=cause):
            image_from_node(bad)


def test_edits_reach_the_frame_in_view():
    node = node_from_image(small_scan(), "PET")
    set_scan_edits(node, ScanOverrides(dose_mbq=5, flip=("A",)))
    browser_of(node).SetSelectedItemNumber(1)
    frame = volume_from_node(shown_volume(node))
    assert (frame.facts.dose_bq, frame.timing) == (5e6, TIMING.of_frame(1))
    assert shown_volume(node).GetOrigin() == pytest.approx(frame.ijk_to_ras[:3, 3])
