"""Recordings, calibrations and volumes in a real scene."""

import numpy as np
import pytest
import slicer
import vtk

from helpers.us_cases import case_named
from helpers.us_recordings import awkward_recording, contents, pose
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import transform_points
from PerspicaLib.files.images import read_image
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.scene import add_node, load_scene, nodes_of, save_scene
from PerspicaLib.logic.transforms import parent_to_world, to_vtk_matrix
from PerspicaLib.logic.volumes import volume_from_node
from TrackedUSLib.core import synthetic
from TrackedUSLib.core.calibration import synthetic as session
from TrackedUSLib.core.frames import Recording
from TrackedUSLib.core.truth import ball_errors
from TrackedUSLib.files.sample import session_device_set
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.files.sequence_writer import write_sequence
from TrackedUSLib.logic import Logic, ReconstructionSettings
from TrackedUSLib.logic.device_sets import add_device_set
from TrackedUSLib.logic.placement import DOTS_ROLE
from TrackedUSLib.logic.recordings import STATUS_ATTRIBUTE, image_proxy, recording_browser
from TrackedUSLib.logic.selftest import run_self_test

COARSE = ReconstructionSettings(spacing=1, fill="stick")


@pytest.fixture
def logic(scene, heard):
    return Logic()


def transform(matrix, name="moved"):
    node = add_node("vtkMRMLLinearTransformNode", name)
    node.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    return node


def only_browser():
    (browser,) = nodes_of("vtkMRMLSequenceBrowserNode")
    return browser


def test_the_self_test_passes(logic):
    run_self_test()
    assert len(nodes_of("vtkMRMLPlotChartNode")) == 1


@pytest.mark.parametrize(
    ("shape", "dtype"),
    [((1, 5, 7), "u1"), ((1, 5, 7, 3), "u1"), ((3, 5, 7), "f4"), ((1, 5, 7), "i2"), ((), "u1")],
)
def test_a_recording_survives_a_scene_save_at_full_precision(shape, dtype, logic, tmp_path):
    recording = awkward_recording(shape, dtype)
    write_sequence(tmp_path / "a é.igs.mha", recording)
    logic.load_recording(tmp_path / "a é.igs.mha")
    for _ in range(2):
        save_scene(tmp_path / "scene.mrb")
        load_scene(tmp_path / "scene.mrb")
    saved = logic.save_recording(only_browser(), tmp_path / "again.nrrd")
    # Slicer stores each transform's inverse, which costs the last of 16 digits.
    assert contents(read_sequence(saved), decimals=11) == contents(recording, decimals=11)


def test_frames_with_equal_or_no_times_are_all_kept(logic):
    pairs = zip(awkward_recording(), (5.0, 5.0, np.nan, 1.0), strict=True)
    recording = Recording.of(frame.replace(timestamp=time) for frame, time in pairs)
    assert contents(logic.frames(logic.add_frames(recording, "odd"))) == contents(recording)


def test_images_play_in_their_true_places_also_after_a_save(logic, tmp_path):
    logic.load_sample()
    for _ in range(2):
        browser = only_browser()
        for number in (41, 3):
            browser.SetSelectedItemNumber(number)
            time = number * synthetic.SWEEP_S / 59
            expected = synthetic.probe_to_reference(time) @ synthetic.image_to_probe()
            shown = volume_from_node(image_proxy(browser))
            np.testing.assert_allclose(shown.ijk_to_ras, expected, atol=1e-9)
            assert (shown.array == synthetic.sweep_frame(time).pixels).all()
        browser.SetSelectedItemNumber(20)
        assert logic.frame_node(browser, "Probe").GetAttribute(STATUS_ATTRIBUTE) == "OUT_OF_VIEW"
        save_scene(tmp_path / "scene.mrb")
        load_scene(tmp_path / "scene.mrb")


def test_a_real_recording_gives_plus_volume_after_a_save(data, logic, tmp_path):
    case = case_named("volume-NNLATE")
    logic.load_recording(case["inputs"][0], logic.load_device_set(case["config"]))
    save_scene(tmp_path / "scene.mrb")
    load_scene(tmp_path / "scene.mrb")
    (device_set,) = nodes_of("vtkMRMLTextNode")
    settings = logic.settings_from(device_set, ReconstructionSettings).replace(exact=True)
    volume = volume_from_node(logic.reconstruct(only_browser(), device_set, settings))
    assert (volume.array == read_image(case["baseline"]).array).all()
    assert volume.ijk_to_ras[:3, 3] == pytest.approx(case["expected"]["origin"], abs=1e-9)
    logic.save_device_set(device_set, tmp_path / "same.xml")
    assert (tmp_path / "same.xml").read_bytes() == case["config"].read_bytes()


@pytest.mark.parametrize("form", ["cp1252", "utf-16"])
def test_a_device_set_keeps_its_bytes_through_a_scene(form, logic, tmp_path):
    original = "<PlusConfiguration>\r\n\t<!-- Größe -->\r\n</PlusConfiguration>".encode(form)
    (tmp_path / "a.xml").write_bytes(original)
    logic.load_device_set(tmp_path / "a.xml")
    save_scene(tmp_path / "scene.mrb")
    load_scene(tmp_path / "scene.mrb")
    logic.save_device_set(*nodes_of("vtkMRMLTextNode"), tmp_path / "b.xml")
    assert (tmp_path / "b.xml").read_bytes() == original


def test_the_volume_shows_the_phantom_and_counts_the_lost_frame(logic, heard):
    node = logic.reconstruct(*logic.load_sample())
    for error in ball_errors(volume_from_node(node)).values():
        assert error.centre_mm < 0.15
        assert abs(error.volume_percent) < 6
        assert abs(error.level_percent) < 5
    counts = get_record(node)["estimated"]
    assert (counts["frames_inserted"], counts["frames_invalid_pose"]) == (59, 1)
    assert "1 of 60 frames" in heard[0]


def test_a_turned_region_and_a_moved_recording_are_honoured(logic):
    sweep, device_set = logic.load_sample()
    moved = pose((30, 0, 50), (100, -40, 7))
    logic.frame_node(sweep, "Tracker").SetAndObserveTransformNodeID(transform(moved).GetID())
    recording_browser(sweep).SetSelectedItemNumber(9)
    logic.place(sweep, device_set)
    centre, _, level = synthetic.BALLS["lesion"]
    box = pose((0, 45, 10), transform_points(moved, centre))
    region = add_node("vtkMRMLMarkupsROINode", "box")
    region.SetSize(4, 5, 6)
    region.SetAndObserveTransformNodeID(transform(box).GetID())
    volume = volume_from_node(logic.reconstruct(sweep, device_set, COARSE, region=region))
    assert volume.grid.shape == (6, 5, 4)
    np.testing.assert_allclose(volume.ijk_to_ras[:3, :3], box[:3, :3], atol=1e-9)
    np.testing.assert_allclose(volume.grid.centre, box[:3, 3], atol=1e-9)
    assert volume.array == pytest.approx(level, rel=0.1)


def test_no_device_set_is_needed_but_a_calibration_is(logic):
    sweep = logic.add_frames(synthetic.generate_sweep(), "bare")
    with pytest.raises(PerspicaError, match="Image reaches no other frame"):
        logic.reconstruct(sweep)
    calibration = transform(synthetic.image_to_probe())
    node = logic.reconstruct(sweep, settings=COARSE, calibration=calibration)
    assert ball_errors(volume_from_node(node))["lesion"].centre_mm < 0.2


def test_a_warp_a_wrong_node_and_an_input_as_output_are_refused_by_name(logic):
    sweep, device_set = logic.load_sample()
    warp = add_node("vtkMRMLTransformNode", "bent")
    warp.SetAndObserveTransformToParent(vtk.vtkThinPlateSplineTransform())
    for arguments, text in (
        ({"calibration": warp}, "'bent' warps"),
        ({"output": image_proxy(recording_browser(sweep))}, "is an input"),
    ):
        with pytest.raises(PerspicaError, match=text):
            logic.reconstruct(sweep, device_set, **arguments)
    with pytest.raises(PerspicaError, match="'bent' is not a tracked recording"):
        logic.reconstruct(warp, device_set)


def test_a_failed_load_leaves_the_scene_as_it_was(logic, scene, tmp_path):
    write_sequence(tmp_path / "a.nrrd", awkward_recording())
    (tmp_path / "a.nrrd").write_bytes((tmp_path / "a.nrrd").read_bytes()[:-60])
    before = scene.GetNumberOfNodes()
    with pytest.raises(PerspicaError, match="cut short"):
        logic.load_recording(tmp_path / "a.nrrd")
    assert scene.GetNumberOfNodes() == before


def test_placed_points_register_the_phantom_and_it_is_shown_there(logic):
    device_set = add_device_set(session_device_set(), "set")
    truth, phantom = session.phantom_to_reference(), session.wire_phantom()
    points = add_node("vtkMRMLMarkupsFiducialNode", "touched")
    slicer.util.updateMarkupsControlPointsFromArray(points, np.array([*phantom.landmarks.values()]))
    points.SetAndObserveTransformNodeID(transform(truth).GetID())
    logic.keep(logic.register_landmarks(points, device_set), device_set)
    stylus = logic.add_frames(session.pivot_recording(), "stylus", device_set)
    wires, landmarks = logic.show_phantom(device_set, stylus)
    np.testing.assert_allclose(parent_to_world(wires), truth, atol=1e-9)
    assert landmarks.GetNumberOfControlPoints() == len(phantom.landmarks)
    assert wires.GetPolyData().GetBounds() == pytest.approx((0, 26, 0, 40, -14, 0), abs=0.3)


def test_the_dots_lie_on_the_wires_echoes_in_every_frame(logic):
    known = session_device_set().with_transform(
        "PhantomToReference", session.phantom_to_reference()
    )
    device_set = add_device_set(known, "set")
    first, second = (
        logic.add_frames(session.wire_recording(12, seed), "wires", device_set) for seed in (0, 1)
    )
    for _ in range(2):
        result = logic.calibrate_probe(first, device_set, validation=second)
    assert "Validation error: 0.1" in logic.summary(result)
    assert len(nodes_of("vtkMRMLMarkupsFiducialNode")) == 2
    for browser in map(recording_browser, (first, second)):
        for number in (5, 11):
            browser.SetSelectedItemNumber(number)
            dots = slicer.util.arrayFromMarkupsControlPoints(browser.GetNodeReference(DOTS_ROLE))
            i, j, k = np.rint(dots).astype(int).T
            assert (slicer.util.arrayFromVolume(image_proxy(browser))[k, j, i] > 170).sum() == 9


def test_a_lag_is_kept_once(logic):
    device_set = add_device_set(session_device_set(), "set")
    chart = logic.calibrate_temporal(logic.add_frames(session.tank_recording(), "tank"))
    assert chart.GetNumberOfPlotSeriesNodes() == 3
    logic.keep(chart, device_set)
    assert 'LocalTimeOffsetSec="0.04' in device_set.GetText()
    with pytest.raises(PerspicaError, match="must not count twice"):
        logic.keep(chart, device_set)
