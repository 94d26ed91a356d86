"""The panel, used from top to bottom in the test host."""

import types

import numpy as np
import pytest
import slicer

from helpers import organs_mice as mice
from helpers.organs_mice import sample_mouse
from OrganFitterLib.logic import Logic
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.files.images import write_image
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scan_edits import set_scan_edits
from PerspicaLib.logic.scene import add_node, load_scene, nodes_of, save_scene
from PerspicaLib.logic.segments import Segment, segment_ids, segment_mask, write_segments
from PerspicaLib.logic.tables import read_table_node
from PerspicaLib.logic.volumes import image_from_node, node_from_image, shown_volume


def steps(host):
    panel = host.open("OrganFitter")
    sections = (panel.section(kind) for kind in panel.sections)
    return types.SimpleNamespace(
        **dict(zip(("load", "pick", "fit", "curves"), sections, strict=True))
    )


def settle(host, step):
    host.process_events()
    host.wait_until(lambda: not host.panel.busy and not step.pick.is_behind)


def choose(box, text):
    box.currentIndex = box.findText(text)


def size(node, name):
    return segment_mask(node, name, sample_mouse().pet.grid).sum()


def curve(table, organ):
    columns = read_table_node(table)
    return columns["mean"][columns["organ"] == organ]


def click(host, step, organ, position):
    """Add the point that a click in a view would add, without the cost of drawing views."""
    choose(step.pick.ui.organ, organ)
    host.click(step.pick.ui.place)
    step.pick.clicks.node.AddControlPointWorld(list(position))
    settle(host, step)


def test_three_clicks_in_a_slice_give_every_curve(host, tmp_path):
    mouse = sample_mouse()
    host.show_views((900, 600))
    node_from_image(mouse.pet, "Scan")
    step = steps(host)
    assert not step.fit.ui.fit.enabled
    for organ in ("heart", "bladder", "kidney_left"):
        choose(step.pick.ui.organ, organ)
        host.click(step.pick.ui.place)
        host.click_in_slice("Green", mouse.clicks[organ])
        settle(host, step)
    assert segment_ids(step.pick.picks) == ["heart", "bladder", "kidney_left"]
    host.click(step.fit.ui.fit)
    report = step.fit.ui.findings
    rows = {report.item(n, 0).text(): report.item(n, 1).text() for n in range(report.rowCount)}
    assert (rows["heart"], rows["liver"]) == ("* picked", "+ placed (estimate)")
    assert "times as far apart" in step.fit.ui.measures.text
    host.click(step.curves.ui.measure)
    assert curve(step.curves.table.node, "liver") == pytest.approx(mouse.true_suv["liver"], 0.15)
    step.curves.file.path = tmp_path / "curves.txt"
    host.click(step.curves.ui.export)
    assert "\n*_heart " in (tmp_path / "curves.txt").read_text()
    assert host.status("error") == ""


def test_two_clicks_in_a_slice_and_the_views_of_projection_and_atlas(host):
    mouse = sample_mouse()
    host.show_views((900, 600))
    node_from_image(mouse.pet, "Scan")
    step = steps(host)
    step.pick.ui.way.currentIndex = 1
    choose(step.pick.ui.organ, "bladder")
    host.click(step.pick.ui.place)
    host.click_in_slice("Red", mouse.clicks["bladder"])
    settle(host, step)
    assert "Now click the minimum of bladder" in host.status("message")
    host.click_in_slice("Red", np.add(mouse.clicks["bladder"], (3.2, 0, 0)))
    settle(host, step)
    (made,) = get_record(step.pick.picks)["estimated"]["clicks"]
    assert made["minimum"][0] - made["position"][0] == pytest.approx(3.2, abs=0.5)
    assert size(step.pick.picks, "bladder") == pytest.approx((mouse.labels.array == 12).sum(), 0.5)

    host.click(step.load.ui.arrange)
    (rendering,) = nodes_of("vtkMRMLVolumeRenderingDisplayNode")
    view = slicer.mrmlScene.GetNodeByID(rendering.GetNthViewNodeID(0))
    assert view.GetRaycastTechnique() == view.MaximumIntensityProjection
    assert slicer.util.getNode("Mouse phantom").GetClosedSurfaceInternalRepresentation("liver")
    assert slicer.app.layoutManager().threeDViewCount == 3
    atlas_view = slicer.mrmlScene.GetSingletonNode("OrganAtlas", "vtkMRMLViewNode").GetID()
    for node in (step.pick.clicks.node, step.pick.picks):
        assert not node.GetDisplayNode().IsDisplayableInView(atlas_view)


def test_a_scene_saved_in_the_modules_layout_has_its_views_without_the_panel(host):
    host.show_views((600, 400))
    (layout,) = nodes_of("vtkMRMLLayoutNode")
    assert not layout.IsLayoutDescription(7406)
    host.application.fire("startupCompleted()")  # The desktop has its window by then.
    layout.SetViewArrangement(7406)  # All that a scene stores.
    host.process_events()
    assert slicer.app.layoutManager().threeDViewCount == 3


def test_the_preview_follows_the_threshold_the_window_and_the_points(host):
    _, clicks = Logic().load_sample()
    step = steps(host)
    host.click(step.pick.ui.grow)
    before = size(step.pick.picks, "heart")
    step.pick.ui.threshold.value = 0.8
    settle(host, step)
    assert size(step.pick.picks, "heart") < 0.7 * before
    step.pick.ui.window.text = "0 30"
    settle(host, step)
    assert get_record(slicer.util.getNode("*for picking"))["settings"]["window"] == [0, 30]
    step.pick.ui.window.text = ""
    choose(step.pick.ui.organ, "brain")
    host.click(step.pick.ui.remove)
    settle(host, step)
    assert "brain" not in segment_ids(step.pick.picks)
    clicks.SetNthControlPointPositionWorld(0, [0, 0, 300])
    settle(host, step)
    assert "The click for heart at (0, 0, 300) lies outside the image" in host.status("error")


def test_an_existing_segment_and_an_own_atlas(host, tmp_path):
    mouse = sample_mouse()
    Logic().load_sample()
    drawn = add_node("vtkMRMLSegmentationNode", "Drawn")
    write_segments(drawn, mouse.labels, [Segment(9, "a", "Something")])
    write_image(tmp_path / "own.nii", mouse.labels)
    step = steps(host)
    step.load.atlas_file.path = tmp_path / "own.nii"
    host.click(step.load.ui.load_atlas)
    step.pick.ui.way.currentIndex = 2
    step.pick.segment.choose(drawn, "a")
    choose(step.pick.ui.organ, "spleen")
    host.click(step.pick.ui.use_segment)
    settle(host, step)
    host.click(step.fit.ui.fit)
    assert size(step.fit.organs.node, "spleen") == (mouse.labels.array == 9).sum()
    found = get_record(step.fit.organs.node)["estimated"]
    assert found["atlas"] == "own"
    assert sum(organ["status"] == "picked" for organ in found["organs"]) == 6


def test_the_table_follows_edits_also_in_a_reloaded_scene(host, tmp_path):
    mouse = sample_mouse()
    Logic().load_sample()
    step = steps(host)
    host.click(step.fit.ui.fit)
    host.click(step.curves.ui.measure)
    save_scene(tmp_path / "scene.mrb")
    load_scene(tmp_path / "scene.mrb")
    host.process_events()
    table, pet = step.curves.table.node, step.load.pet
    assert step.fit.ui.findings.rowCount > 20

    def changes(edit):
        before = curve(table, "liver")
        edit()
        host.wait_until(lambda: curve(table, "liver")[-1] != before[-1], 60)
        return curve(table, "liver") / before

    heart = (mouse.labels.array == 28).astype("u1")
    paint = slicer.util.updateSegmentBinaryLabelmapFromArray
    assert changes(lambda: paint(heart, step.fit.organs.node, "liver", shown_volume(pet)))[-1] > 8
    assert changes(lambda: set_scan_edits(pet, ScanOverrides(dose_mbq=4))) == pytest.approx(2)
    weight = step.curves.ui.animal_weight_kg
    assert changes(lambda: setattr(weight, "text", "0.036")) == pytest.approx(1.5)


def test_a_flip_of_the_scan_takes_clicks_picks_and_organs_along(host):
    pet, clicks = Logic().load_sample()
    step = steps(host)
    host.click(step.pick.ui.add_region)
    settle(host, step)
    host.click(step.fit.ui.fit)
    organs, heart = step.fit.organs.node, clicks.GetNthControlPointPositionWorld(0)[0]
    liver = segment_mask(organs, "liver", image_from_node(pet).grid)
    set_scan_edits(pet, ScanOverrides(flip=("R",)))
    host.wait_until(lambda: "turned with the scan" in host.status("message"), 60)
    settle(host, step)
    assert clicks.GetNthControlPointPositionWorld(0)[0] == pytest.approx(-heart)
    assert np.array_equal(segment_mask(organs, "liver", image_from_node(pet).grid), liver)
    host.click(step.fit.ui.fit)
    assert "mirrored" in host.status("warnings")
    assert get_record(organs)["estimated"]["flipped"] == ["R"]


def test_two_animals_keep_their_own_nodes_and_doses(host):
    image, apart = mice.two_mice()
    node_from_image(image, "Pair")
    step = steps(host)
    for number, dose in enumerate(("8", "16")):
        step.pick.ui.clicks.setCurrentNode(None)
        host.click(step.pick.ui.add_region)
        step.pick.region.node.SetCenter((number * apart).tolist())
        step.pick.region.node.SetSize(apart[0], 100, 120)
        for organ in ("heart", "bladder", "kidney_right"):
            click(host, step, organ, sample_mouse().clicks[organ] + number * apart)
        host.click(step.fit.ui.fit)
        assert step.curves.ui.animal_dose_mbq.text == ""
        step.curves.ui.animal_dose_mbq.text = dose
    step.curves.ui.all_animals.checked = True
    host.click(step.curves.ui.measure)
    true = np.tile(sample_mouse().true_suv["liver"][-2:], 2)
    assert curve(step.curves.table.node, "liver") == pytest.approx(true, rel=0.12)
    step.pick.ui.clicks.setCurrentNode(slicer.util.getNode("Mouse"))
    host.process_events()
    assert step.fit.organs.node.GetName() == "Mouse organs"
    assert step.pick.region.node.GetName() == "Mouse region"
    assert step.curves.ui.animal_dose_mbq.text == "8"
