import numpy as np
import pytest
import slicer
import vtk

from helpers.tnv_scans import sharpen, spheres
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import Cancelled, Progress
from PerspicaLib.core.scan import ScanFacts, SequenceIndex
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scene import add_node, load_scene, save_scene
from PerspicaLib.logic.segments import Segment, write_segments
from PerspicaLib.logic.tables import read_table_node
from PerspicaLib.logic.volumes import browser_of, image_from_node, node_from_image, shown_volume
from TNVDeconvolutionLib.logic import Logic, TNVSettings
from TNVDeconvolutionLib.logic.selftest import run_self_test

QUICK = TNVSettings(fwhm=5, iterations=4)


@pytest.fixture
def image():
    return spheres(8, (8, 24, 24))[0]


@pytest.fixture
def scan(scene, image):
    return node_from_image(image, "scan")


def segmentation(image, box):
    labels = np.zeros(image.grid.shape, np.uint8)
    labels[box] = 1
    node = add_node("vtkMRMLSegmentationNode", "parts")
    write_segments(node, Volume(labels, image.ijk_to_ras), [Segment(1, "one", "Tissue")])
    return node


def moved(node, shift):
    transform, matrix = add_node("vtkMRMLLinearTransformNode", "move"), vtk.vtkTransform()
    matrix.Translate(*shift)
    matrix.RotateZ(90)
    transform.SetMatrixTransformToParent(matrix.GetMatrix())
    node.SetAndObserveTransformNodeID(transform.GetID())
    return transform


def test_the_self_test_passes_and_can_fail(scene, monkeypatch):
    run_self_test()
    monkeypatch.setattr(Logic, "deconvolve", lambda self, scan, settings: scan)
    with pytest.raises(AssertionError, match="error went"):
        run_self_test()


def test_the_result_keeps_all_but_the_voxels(scene, image):
    index = SequenceIndex(tuple("abcdefgh"), "gate", "", False, ({"Their.Tag": "x"},) * 8)
    facts = ScanFacts(radionuclide="F18", half_life_s=6586.2, dose_bq=7e6, weight_kg=0.02)
    image = image.replace(index=index, facts=facts, attributes={"Their.Note": "kept"})
    scan = node_from_image(image, "scan")
    display = shown_volume(scan).GetDisplayNode()
    display.SetAutoWindowLevel(False)
    display.SetWindowLevel(33, 11)
    display.SetAndObserveColorNodeID("vtkMRMLPETProceduralColorNodePET-Heat")
    result = Logic().deconvolve(shown_volume(scan), QUICK)
    found = image_from_node(result)
    np.testing.assert_array_equal(found.array, sharpen(image, 5, iterations=4).image.array)
    np.testing.assert_array_equal(image_from_node(scan).array, image.array)
    assert (found.units, found.timing, found.facts) == (image.units, image.timing, facts)
    assert (found.index.name, found.index.values) == ("gate", index.values)
    assert result.GetAttribute("Their.Note") == "kept"
    assert result.GetNthDataNode(3).GetAttribute("Their.Tag") == "x"
    assert browser_of(result) is browser_of(scan)
    copy = shown_volume(result).GetDisplayNode()
    assert (copy.GetWindow(), copy.GetLevel()) == (33, 11)
    assert copy.GetColorNodeID() == display.GetColorNodeID()


@pytest.mark.parametrize("kind", ["Scalar", "Vector"])
def test_a_volume_gives_a_volume_of_its_kind(scene, image, kind):
    voxels = image.array[0] if kind == "Scalar" else np.moveaxis(image.array[:3], 0, 3)
    volume = Volume((voxels + 20).astype(np.uint8), image.ijk_to_ras)
    result = Logic().deconvolve(node_from_image(volume, "static"), QUICK)
    Logic().show(result)
    assert result.GetClassName() == f"vtkMRML{kind}VolumeNode"
    expected = sharpen(volume, 5, iterations=4).image.array
    np.testing.assert_array_equal(slicer.util.arrayFromVolume(result), expected)
    curves = Logic().curves(result, point=image.grid.to_ras((5, 6, 2)))
    np.testing.assert_array_equal(curves.after, expected[2, 6, 5].ravel())


def test_region_background_and_point_follow_parent_transforms(scan, image):
    logic, box = Logic(), np.s_[:, 4:8, 8:16]
    parts, roi = segmentation(image, box), add_node("vtkMRMLMarkupsROINode", "roi")
    roi.SetCenter(*image.grid.to_ras((15, 10, 3.5)))
    roi.SetSize(9, 13, 7)
    transform = moved(shown_volume(scan), (100, -50, 20))
    for node in (parts, roi):
        node.SetAndObserveTransformNodeID(transform.GetID())
    result = logic.deconvolve(scan, QUICK, background=(parts, "Tissue"), region=roi)
    world, found = image_from_node(scan).grid, image_from_node(result)
    assert found.grid.shape == (4, 7, 5)
    np.testing.assert_allclose(found.grid.to_ras((0, 0, 0)), world.to_ras((13, 7, 2)), atol=1e-4)
    assert shown_volume(result).GetParentTransformNode() is transform
    spread = image.array[:, *box].std(axis=(1, 2, 3), ddof=1)
    np.testing.assert_allclose(get_record(result)["estimated"]["noise_sd"], spread, rtol=1e-4)
    curves = logic.curves(result, point=world.to_ras((14, 9, 5)))
    np.testing.assert_array_equal(curves.before, image.array[:, 5, 9, 14])
    np.testing.assert_array_equal(curves.after, found.array[:, 3, 2, 1])
    with pytest.raises(PerspicaError, match="outside the result"):
        logic.curves(result, point=world.to_ras((12, 9, 5)))


def test_a_saved_result_still_gives_its_curves_and_energy(scene, scan, image, tmp_path):
    logic, box = Logic(), np.s_[2:5, 10:14, 14:18]
    segmentation(image, box)
    after = image_from_node(logic.deconvolve(scan, QUICK)).array
    save_scene(tmp_path / "scene.mrb")
    load_scene(tmp_path / "scene.mrb")
    result = scene.GetFirstNode("scan TNV", "vtkMRMLSequenceNode")
    curves = logic.curves(result, segment=(scene.GetFirstNodeByName("parts"), "Tissue"))
    chart = logic.plot_curves(curves)
    for n, voxels in enumerate((image.array, after)):
        columns = read_table_node(chart.GetNthPlotSeriesNode(n).GetTableNode())
        np.testing.assert_allclose(columns["x"], 30 + 60 * np.arange(8))
        np.testing.assert_allclose(columns["y"], voxels[:, *box].mean(axis=(1, 2, 3)), rtol=1e-5)
    assert "Bq/ml" in chart.GetYAxisTitle()
    energy = read_table_node(logic.plot_energy(result).GetNthPlotSeriesNode(0).GetTableNode())["y"]
    assert len(energy) == 5
    assert energy[-1] < 0.8 * energy[0]


def test_inputs_cannot_be_outputs_and_cancel_leaves_nothing(scene, image):
    scan, guide = (node_from_image(image.frame(n), f"frame {n}") for n in (0, 1))
    count = scene.GetNumberOfNodes()
    for output in (scan, guide):
        with pytest.raises(PerspicaError, match="another output"):
            Logic().deconvolve_job(scan, QUICK, guide=guide, output=output)
    with pytest.raises(Cancelled):
        Logic().deconvolve(scan, QUICK, progress=Progress(cancelled=lambda: True))
    assert scene.GetNumberOfNodes() == count
