"""The panel, driven as a user would."""

import numpy as np
import pytest
import slicer

from AnatomyMAPLib.core.simulate import translation
from AnatomyMAPLib.files.sinograms import read_sinogram, write_sinogram
from helpers.amap_cases import blob_sinogram, geometry, median_grey, small_anatomy, small_pet
from PerspicaLib.core.brain import generate_brain
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.scene import add_node, load_scene, nodes_of, save_scene
from PerspicaLib.logic.segments import Segment, write_segments
from PerspicaLib.logic.tables import read_table_node
from PerspicaLib.logic.volumes import node_from_image, volume_from_node


def tab(host, title):
    return next(section for section in host.panel.all_sections if section.title == title)


@pytest.fixture
def main(host):
    node_from_image(small_pet(), "PET")
    for name, volume in zip(
        ("sub_pve_1", "sub_pve_2", "sub_pve_0"), small_anatomy().maps, strict=True
    ):
        node_from_image(volume, name)
    host.open("AnatomyMAP")
    return tab(host, "Correct")


def test_an_image_is_corrected_shown_beside_its_input_and_measured(host, scene, main):
    host.show_views()
    assert not main.ui.apply.enabled
    assert "FWHM" in host.status("reason")
    main.ui.image_fwhm.text = "6"
    host.click(main.ui.apply)
    assert "White matter is 25" in host.status("message")
    above, below = (scene.GetSingletonNode(n, "vtkMRMLSliceCompositeNode") for n in ("Red", "Red+"))
    shown = [scene.GetNodeByID(view.GetBackgroundVolumeID()) for view in (above, below)]
    assert [node.GetName() for node in shown] == ["PET", "PET A-MAP"]
    assert shown[0].GetDisplayNode().GetWindow() == shown[1].GetDisplayNode().GetWindow()
    cortex = add_node("vtkMRMLSegmentationNode", "Regions")
    write_segments(cortex, small_anatomy().grey, [Segment(1, "cortex", "Cortex")])
    regions = tab(host, "Regions")
    regions.ui.regions.setCurrentNode(cortex)
    host.click(regions.ui.measure)
    before, composed, grey = read_table_node(slicer.util.getNode("Regions means"))["mean"]
    assert before < composed < grey == pytest.approx(100, rel=0.02)


def test_a_simulated_scan_is_chosen_reconstructed_and_saved(host, main, tmp_path):
    simulate = tab(host, "Simulate")
    simulate.ui.simulate_views.value = 48
    host.click(simulate.ui.simulate)
    assert main.scan.ui.mu.currentNode().GetName() == "Simulated mu map"
    host.click(main.ui.apply)
    grey = volume_from_node(slicer.util.getNode("Simulated sinogram A-MAP grey matter"))
    assert median_grey(grey) == pytest.approx(100, rel=0.03)
    simulate.ui.save_file.currentPath = str(tmp_path / "saved.hs")
    host.click(simulate.ui.save_sinogram)
    assert read_sinogram(tmp_path / "saved.hs").values.sum() == pytest.approx(117e6, rel=1e-3)


def test_a_sinogram_file_is_opened_and_reconstructed_without_anatomy(host, tmp_path):
    write_sinogram(tmp_path / "blob.hs", blob_sinogram(geometry(), (0, 0, 0), 9))
    host.open("AnatomyMAP")
    main = tab(host, "Correct")
    main.ui.source.currentIndex = main.ui.sinogram_method.currentIndex = 1
    main.scan.ui.scan_file.currentPath = str(tmp_path / "none.hs")
    host.click(main.scan.ui.open_scan)
    assert "does not exist" in host.status("error")
    main.scan.ui.scan_file.currentPath = str(tmp_path / "blob.hs")
    host.click(main.scan.ui.open_scan)
    host.click(main.ui.apply)
    assert volume_from_node(slicer.util.getNode("blob OSEM")).array.max() == pytest.approx(1, 0.05)
    assert "No attenuation" in host.status("message")


def test_a_pet_and_a_t1_alone_are_enough(host):
    brain = generate_brain(4)
    matrix, inside = brain.grid.ijk_to_ras, brain.grey + brain.white + brain.csf > 0.5
    node_from_image(Volume(4 * brain.grey + brain.white, translation((0, 12, 0)) @ matrix), "PET")
    node_from_image(Volume(brain.t1 * inside, matrix), "T1")
    host.open("AnatomyMAP")
    main = tab(host, "Correct")
    host.click(main.anatomy.ui.register_pet)
    host.click(main.anatomy.ui.segment)
    assert "preview" in host.status("warnings")
    main.ui.image_fwhm.text = "2"
    host.click(main.ui.apply)
    grey = volume_from_node(slicer.util.getNode("PET A-MAP grey matter"))
    assert grey.grid.centre == pytest.approx((0, 0, 0), abs=1)
    assert median_grey(grey) == pytest.approx(4, rel=0.15)


def test_a_study_gives_a_table_and_charts(host):
    host.open("AnatomyMAP")
    study = tab(host, "Study")
    study.ui.study_experiment.currentIndex = 3
    study.ui.study_realisations.value, study.ui.study_views.value = 2, 36
    host.click(study.ui.run_study)
    table = read_table_node(study.table.node)
    thinned = dict(
        zip(
            *(table[n][table["region"] == "Thinned gyrus"] for n in ("method", "recovery")),
            strict=True,
        )
    )
    assert thinned["A-MAP, segmentation errors"] < thinned["A-MAP"] - 0.05
    host.click(study.ui.show_profiles)
    assert [chart.GetNumberOfPlotSeriesNodes() for chart in nodes_of("vtkMRMLPlotChartNode")] == [
        5,
        4,
    ]


def test_a_reader_trains_clicks_saves_resumes_and_is_scored(host, main, tmp_path):
    def darkest():
        """Where the case lacks most of what the training case showed."""
        case = volume_from_node(readers.study.node("case"))
        lost = (healthy - case.array).clip(0) ** 4
        return case.grid.to_ras(np.tensordot(np.indices(lost.shape)[::-1], lost, 3) / lost.sum())

    host.show_views()
    readers = tab(host, "Readers")
    readers.choice.update(reader_brain="chosen")
    readers.settings.update(training=1, levels=1, cases=1)
    host.click(readers.ui.start_reading)
    assert "ML, case 1 of 4. Training" in readers.ui.instruction.text
    smooth = volume_from_node(readers.study.node("case")).array.max()
    readers.ui.ml_smoothing.value = 0
    assert volume_from_node(readers.study.node("case")).array.max() > 1.1 * smooth
    readers.ui.ml_smoothing.value = 5
    healthy = volume_from_node(readers.study.node("case")).array
    host.click(readers.ui.next_case)
    host.click_in_slice("Red", darkest())
    host.wait_until(lambda: readers.study.position[0] == 2, 20)
    save_scene(tmp_path / "scene.mrb")
    load_scene(tmp_path / "scene.mrb")
    host.click(readers.ui.resume_reading)
    assert "A-MAP, case 3 of 4" in readers.ui.instruction.text
    host.click(readers.ui.next_case)
    host.click_in_slice("Yellow", (0, 0, 0))
    host.wait_until(lambda: readers.study is None, 20)
    scores = read_table_node(readers.answers.node.GetNodeReference("by_hit_range"))
    at_5_mm = scores["hit_range_mm"] == 5
    assert (scores["ML"][at_5_mm], scores["A-MAP"][at_5_mm]) == (100, 0)
    assert not nodes_of("vtkMRMLMarkupsFiducialNode")
