import numpy as np
import pytest

from helpers.tnv_scans import rmse, sharpen, spheres
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scene import add_node, nodes_of
from PerspicaLib.logic.segments import Segment, write_segments
from PerspicaLib.logic.tables import read_table_node
from PerspicaLib.logic.volumes import image_from_node, node_from_image, sequence_of, shown_volume

IMAGE, TRUTH = spheres(8, (8, 48, 48))


@pytest.fixture
def main(host):
    from TNVDeconvolutionLib.panel.main import Main

    node_from_image(IMAGE, "scan")
    section = host.open("TNVDeconvolution").section(Main)
    assert "FWHM" in host.status("reason")
    assert not section.ui.apply.enabled
    section.ui.fwhm.text = "5"
    return section


def tissue():
    labels = np.zeros(IMAGE.grid.shape, np.uint8)
    labels[:, 8:14, 18:30] = 1
    node = add_node("vtkMRMLSegmentationNode", "parts")
    write_segments(node, Volume(labels, IMAGE.ijk_to_ras), [Segment(1, "one", "Tissue")])
    return node, labels > 0


def plotted(name):
    (chart,) = (node for node in nodes_of("vtkMRMLPlotChartNode") if node.GetName() == name)
    series = map(chart.GetNthPlotSeriesNode, range(chart.GetNumberOfPlotSeriesNodes()))
    return [read_table_node(one.GetTableNode())["y"] for one in series]


def test_apply_shows_the_result_under_the_scan_and_a_click_plots_curves(host, scene, main):
    host.show_views()
    host.click(main.ui.apply)
    scan, result = main.pet.node, main.result.result.node
    after = image_from_node(result).array
    assert rmse(after, TRUTH) < 0.6 * rmse(IMAGE.array, TRUTH)
    for view, node in (("Red", scan), ("Red+", result)):
        composite = scene.GetSingletonNode(view, "vtkMRMLSliceCompositeNode")
        assert composite.GetBackgroundVolumeID() == node.GetID()
    windows = {
        (d.GetWindow(), d.GetAutoWindowLevel())
        for d in (scan.GetDisplayNode(), result.GetDisplayNode())
    }
    assert len(windows) == 1
    host.click(main.result.ui.pick_point)
    host.click_in_slice("Red", IMAGE.grid.to_ras((31, 23, 4)))
    np.testing.assert_allclose(
        plotted("TNV curves"), [v[:, 4, 23, 31] for v in (IMAGE.array, after)]
    )
    host.click(main.result.ui.plot_energy)
    passes = get_record(sequence_of(result))["estimated"]["passes"]
    assert len(plotted("TNV energy")[0]) == passes + 1


def test_segment_curves_and_the_comparison_with_a_truth(host, main):
    host.click(main.ui.apply)
    parts, mask = tissue()
    main.result.segment.choose(parts, "one")
    host.click(main.result.ui.plot_segment)
    np.testing.assert_allclose(
        plotted("TNV curves")[0], IMAGE.array[:, mask].mean(axis=1), rtol=1e-5
    )
    main.result.truth.node = shown_volume(node_from_image(IMAGE.replace(voxels=TRUTH), "truth"))
    host.click(main.result.ui.compare)
    assert f"RMSE: {rmse(IMAGE.array, TRUTH, TRUTH[0] > 0):.4g} before" in host.status("message")


def test_previews_replace_each_other_and_apply_ignores_the_region(host, main):
    main.ui.iterations.text = "2"
    host.click(main.ui.preview)
    first = main.result.result.node
    assert image_from_node(first).grid.shape == (8, 40, 40)
    main.region.node.SetSize(20, 20, 8)
    host.click(main.ui.preview)
    assert main.result.result.node is first
    assert image_from_node(first).grid.shape == (4, 10, 10)
    assert main.region.node.GetDisplayVisibility()
    host.click(main.ui.apply)
    assert not main.region.node.GetDisplayVisibility()
    assert image_from_node(main.result.result.node).grid.matches(IMAGE.grid)


def test_each_mode_uses_only_the_controls_that_it_shows(host, main):
    ui, (parts, _) = main.ui, tissue()
    host.expand_all()
    ui.iterations.text, ui.smoothing.value = "3", 2.0
    main.background.choose(parts, "one")
    main.guide.node = node_from_image(Volume(TRUTH[-1], IMAGE.ijk_to_ras), "MR")
    assert not ui.guide_risk.isHidden()
    ui.paper.checked = True
    assert "lambda, nu and iterations" in host.status("reason")
    ui.lambda_.text, ui.nu.text = "0,5", "10"
    host.click(ui.apply)
    result = main.result.result.node
    expected = sharpen(IMAGE, 5, paper=True, lambda_=0.5, nu=10, iterations=3).image
    np.testing.assert_array_equal(image_from_node(result).array, expected.array)
    assert ui.guide.isHidden()

    ui.paper.checked, main.output.node = False, result
    host.click(ui.apply)
    record = get_record(sequence_of(result))
    assert (record["settings"]["smoothing"], record["settings"]["nu"]) == (2, None)
    assert (record["inputs"]["guide"], record["inputs"]["background"]) == ("MR", "Tissue")
    assert "misalignment" in host.status("warnings")


def test_without_its_scan_a_result_says_why_it_has_no_curves(host, scene, main):
    host.click(main.ui.apply)
    scene.RemoveNode(sequence_of(main.pet.node))
    assert "scan is in the scene" in host.status("reason")
    assert not main.result.ui.pick_point.enabled
