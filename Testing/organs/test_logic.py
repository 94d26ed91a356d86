"""The logic, on a real MRML scene."""

import csv

import numpy as np
import pytest
import slicer

from helpers import organs_mice as mice
from helpers.organs_mice import sample_mouse
from OrganFitterLib.commands.demo import demo
from OrganFitterLib.core.pose import turn_by
from OrganFitterLib.core.settings import CurveSettings, PickSettings
from OrganFitterLib.logic import Logic
from OrganFitterLib.logic.selftest import run_self_test
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.progress import SILENT, Cancelled, Progress
from PerspicaLib.core.resample import resample
from PerspicaLib.files.images import write_image
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scan_edits import set_scan_edits
from PerspicaLib.logic.scene import add_node, load_scene, module_logic, save_scene
from PerspicaLib.logic.segments import Segment, segment_ids, segment_mask, write_segments
from PerspicaLib.logic.tables import read_table_node
from PerspicaLib.logic.transforms import to_vtk_matrix
from PerspicaLib.logic.volumes import node_from_image, shown_volume, volume_from_node

pytestmark = pytest.mark.usefixtures("scene", "heard")
logic = Logic()
TO_SUV = 24 / 8e6  # The generated mouse weighs 24 g and got 8 MBq.


@pytest.fixture
def pet(scene):
    return node_from_image(sample_mouse().pet, "Scan")


def column(table, organ, name="mean", animal=None):
    columns = read_table_node(table)
    rows = (columns["organ"] == organ) & (animal is None or columns["animal"] == animal)
    return columns[name][rows]


def dice(organs, name, grid=None):
    found = segment_mask(organs, name, grid or sample_mouse().pet.grid)
    true = mice.organ_mask(sample_mouse().labels, name)
    return 2 * (found & true).sum() / (found.sum() + true.sum())


def paint(organs, key, mask, pet):
    slicer.util.updateSegmentBinaryLabelmapFromArray(
        mask.astype("u1"), organs, key, shown_volume(pet)
    )


def test_the_self_test_passes():
    run_self_test()


def test_the_demo_reports_small_errors_and_its_scene_reloads(tmp_path):
    section = demo(SILENT)
    assert len(section.pictures) == 4
    assert all(error < 0.9 and overlap > 0.8 for _, error, overlap, *_ in section.rows)
    save_scene(tmp_path / "demo.mrb")
    load_scene(tmp_path / "demo.mrb")
    assert dice(slicer.util.getNode("Mouse organs"), "liver") > 0.8
    table = slicer.util.getNode("Mouse PET curves")
    series = logic.chart(table).GetNthPlotSeriesNode(0)
    assert series.GetName() == "liver (estimate)"
    assert read_table_node(series.GetTableNode())["y"] == pytest.approx(column(table, "liver"))


def test_curves_follow_edits_also_after_saving_and_loading(pet, tmp_path):
    mouse = sample_mouse()
    organs = logic.fit(pet, mouse.clicks)
    before = read_table_node(logic.curves(pet, organs))
    save_scene(tmp_path / "scene.mrb")
    load_scene(tmp_path / "scene.mrb")
    pet, organs = slicer.util.getNode("Scan"), slicer.util.getNode("Mouse organs")
    after = read_table_node(logic.curves(pet, organs))
    assert all(after[name].tolist() == before[name].tolist() for name in before)

    liver = mouse.labels.array == 2
    paint(organs, "liver", liver, pet)
    tumour = mice.ball(mouse.pet.grid, mouse.clicks["heart"], 5)  # It overlaps other segments.
    paint(organs, organs.GetSegmentation().AddEmptySegment("", "My Tumour"), tumour, pet)
    organs.RemoveSegment("spleen")
    table = logic.curves(pet, organs)
    for name, mask in (("liver", liver), ("my_tumour", tumour)):
        assert column(table, name) == pytest.approx(TO_SUV * mouse.pet.array[:, mask].mean(1), 1e-5)
    assert not column(table, "spleen").size
    estimates = [column(table, name, "estimate")[0] for name in ("liver", "brain", "my_tumour")]
    assert estimates == ["yes", "no", "unknown"]


def test_a_saved_segmentation_keeps_its_names_and_marks_on_the_command_line(
    pet, perspica, tmp_path
):
    organs = logic.fit(pet, sample_mouse().clicks)
    organs.GetSegmentation().GetSegment("spleen").SetName("Milz")
    storage = add_node("vtkMRMLSegmentationStorageNode", "")
    storage.SetFileName(str(tmp_path / "organs.seg.nrrd"))
    storage.WriteData(organs)
    write_image(tmp_path / "pet.nii", sample_mouse().pet)
    logic.export_curves(tmp_path / "scene.csv", pet, organs)
    files = (tmp_path / name for name in ("pet.nii", "organs.seg.nrrd", "command.csv"))
    assert perspica("organs", "curves", *files).code == 0
    ours, theirs = (
        {row["organ"]: row for row in csv.DictReader((tmp_path / name).read_text().splitlines())}
        for name in ("scene.csv", "command.csv")
    )
    for name in ("liver", "milz", "heart"):
        assert theirs[name]["status"] == ours[name]["status"]
        assert float(theirs[name]["mean"]) == pytest.approx(float(ours[name]["mean"]))


def test_the_commands_segmentation_opens_in_slicer_with_names_and_marks(pet, perspica, tmp_path):
    mouse, path = sample_mouse(), tmp_path / "Mäuse.seg.nrrd"
    write_image(tmp_path / "pet.nii", mouse.pet)
    seeds = [f"--seed={name}={','.join(map(str, at))}" for name, at in mouse.clicks.items()]
    assert perspica("organs", "fit", tmp_path / "pet.nii", path, *seeds, "--animal=M1").code == 0
    organs = module_logic("Segmentations").LoadSegmentationFromFile(str(path))
    liver = organs.GetSegmentation().GetSegment("liver")
    assert (liver.GetName(), liver.GetLabelValue()) == ("liver (estimate)", 2)
    assert dice(organs, "liver") > 0.8
    table = logic.curves(pet, organs)
    assert [column(table, name, "status")[0] for name in ("heart", "lungs")] == ["picked", "placed"]

    liver.SetName("Leber")
    organs.GetStorageNode().WriteData(organs)
    words = ("organs", "curves", tmp_path / "pet.nii", path, tmp_path / "c.csv", "--json")
    facts = perspica(*words).json
    assert (facts["animal"], facts["organs"][1]) == ("M1", "leber")

    tumour = mice.ball(mouse.pet.grid, mouse.clicks["heart"], 5)
    paint(organs, organs.GetSegmentation().AddEmptySegment("", "tumour"), tumour, pet)
    organs.GetStorageNode().WriteData(organs)
    assert "segments that overlap" in perspica(*words[:-1]).err


def test_a_parent_transform_is_honoured(pet):
    mouse, matrix = sample_mouse(), np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = turn_by((20, 170, -35)), (40, -10, 7)
    transform = add_node("vtkMRMLLinearTransformNode", "Bed")
    transform.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    shown_volume(pet).SetAndObserveTransformNodeID(transform.GetID())
    organs = logic.fit(pet, {name: (matrix @ [*at, 1])[:3] for name, at in mouse.clicks.items()})
    assert organs.GetParentTransformNode() is transform
    moved = mice.turned(mouse.labels, matrix[:3, :3], matrix[:3, 3]).grid
    assert dice(organs, "liver", moved) > 0.85
    assert column(logic.curves(pet, organs), "liver") == pytest.approx(
        mouse.true_suv["liver"], 0.15
    )


def test_a_scan_flipped_under_its_organs_is_refused(pet):
    organs = logic.fit(pet, sample_mouse().clicks)
    set_scan_edits(pet, ScanOverrides(flip=("R",)))
    with pytest.raises(PerspicaError, match="turned or flipped after 'Mouse organs'"):
        logic.curves(pet, organs)


def test_picks_from_clicks_and_an_existing_segment_go_together(pet):
    mouse = sample_mouse()
    fine = resample(mouse.labels, mice.scanner_grid(mouse.labels, (0.3, 0.3, 0.4)), "nearest")
    drawn = add_node("vtkMRMLSegmentationNode", "From the CT")
    write_segments(drawn, fine, [Segment(28, "a", "Segment_1")])
    picks = logic.pick_segment(pet, "Heart", drawn, "Segment_1")
    clicks = {name: at for name, at in mouse.clicks.items() if name != "heart"}
    logic.pick(pet, clicks, output=picks)
    del clicks["brain"]
    logic.pick(pet, clicks, PickSettings(window=(600, 3600)), output=picks)
    assert set(segment_ids(picks)) == {"heart", *clicks}
    organs = logic.fit(pet, picks)
    assert dice(organs, "heart") == 1
    assert dice(organs, "liver") > 0.85
    assert dice(logic.fit(pet, organs), "liver") > 0.85  # Its estimates are no picks.
    assert get_record(organs)["inputs"]["picks"] == "Mouse picks"


def test_an_edited_pick_stays_until_its_own_click_changes(pet):
    mouse = sample_mouse()
    picks = logic.pick(pet, {"heart": mouse.clicks["heart"]})
    paint(picks, "heart", mouse.labels.array == 28, pet)
    logic.pick(pet, mouse.clicks, output=picks)
    assert dice(picks, "heart") == 1
    logic.pick(pet, mouse.clicks, PickSettings(threshold=0.8), output=picks)
    assert dice(picks, "heart") < 0.9


def test_a_label_map_is_named_by_its_colour_table_or_else_by_table_3_1(pet):
    mouse = sample_mouse()
    by_value = node_from_image(mice.only(mouse.labels, mice.USUAL_PICKS), "Picks", labels=True)
    organs = logic.fit(pet, by_value)
    assert dice(organs, "liver") > 0.85
    exported = add_node("vtkMRMLLabelMapVolumeNode", "Exported")
    module_logic("Segmentations").ExportSegmentsToLabelmapNode(organs, ["heart", "liver"], exported)
    table = logic.curves(pet, exported)
    assert column(table, "liver") == pytest.approx(column(logic.curves(pet, organs), "liver"))
    assert column(table, "liver", "estimate")[0] == "yes"


def test_an_atlas_from_a_file_keeps_its_names_and_groups(pet, tmp_path):
    mouse = sample_mouse()
    write_image(tmp_path / "own.nii", mice.turned(mouse.labels, np.eye(3), (50, 0, 0)))
    rows = "28,heart,\n12,bladder,\n35,kidney R,\n2,liver,gut\n5,Magen,gut\n"
    (tmp_path / "own.csv").write_text("value,name,group\n" + rows)
    atlas = logic.load_atlas(tmp_path / "own.nii", tmp_path / "own.csv")
    clicks = {name: mouse.clicks[name] for name in ("heart", "bladder", "kidney_right")}
    organs = logic.fit(pet, clicks, atlas=atlas)
    assert dice(organs, "liver") > 0.95
    table = logic.curves(pet, organs)
    voxels = {name: column(table, name, "voxels")[0] for name in ("gut", "liver", "magen")}
    assert voxels["gut"] == voxels["liver"] + voxels["magen"]


def test_two_mice_share_a_table_each_with_its_own_dose(heard):
    image, apart = mice.two_mice()
    pet, animals = node_from_image(image, "Pair"), []
    for number, dose in enumerate((8, 16)):
        box = add_node("vtkMRMLMarkupsROINode", "Box")
        box.SetCenter((number * apart).tolist())
        box.SetSize(apart[0], 100, 120)
        clicks = {name: at + number * apart for name, at in sample_mouse().clicks.items()}
        animals.append(logic.fit(pet, clicks, region=box, animal=f"M{number}"))
        logic.set_animal(animals[-1], dose_mbq=dose, weight_kg=0.024)
    table = logic.curves(pet, animals, CurveSettings(units="SUV"))
    for name in ("M0", "M1"):
        wanted = sample_mouse().true_suv["liver"][-2:]
        assert column(table, "liver", animal=name) == pytest.approx(wanted, rel=0.1)
    assert "whole scan" not in str(heard)


def test_cancelling_or_failing_leaves_the_scene_as_it_was(pet, scene):
    count = scene.GetNumberOfNodes()
    with pytest.raises(Cancelled):
        logic.fit(pet, sample_mouse().clicks, progress=Progress(cancelled=lambda: True))
    with pytest.raises(PerspicaError, match="one point"):
        logic.fit(pet, {"heart": (1, 2)})
    assert scene.GetNumberOfNodes() == count
    organs = logic.fit(pet, sample_mouse().clicks)
    with pytest.raises(PerspicaError, match="reference 'tail' has no curve"):
        logic.curves(pet, organs, CurveSettings(units="ratio", reference="tail"))
    with pytest.raises(PerspicaError, match="would replace the picks"):
        logic.fit(pet, organs, output=organs)


def test_the_picking_image_is_the_mean_of_a_window_weighted_by_time(pet):
    frames = sample_mouse().pet.array  # They start at 0, 30, 60 and 120 s.
    summed = volume_from_node(logic.sum_frames(pet, PickSettings(window=(30, 120))))
    np.testing.assert_allclose(summed.array, (frames[1] + 2 * frames[2]) / 3, rtol=1e-5, atol=1)
