"""Lenses in a living scene: dragging, other modules, views, sequences, saving and obstacles."""

import numpy as np
import pytest
import slicer
import vtk

from helpers.lens_scenes import (
    GREEN,
    RED,
    Front,
    add_lens,
    cone,
    disc,
    field,
    fog,
    paint,
    points_of,
    pose,
    transform,
    warp,
)
from LensRenderingLib.core.settings import LensSettings
from LensRenderingLib.logic import Logic
from LensRenderingLib.logic.rendering import is_rendered, show_rendering
from LensRenderingLib.logic.selftest import run_self_test
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.volume import DynamicVolume, Volume
from PerspicaLib.logic.offscreen import OffscreenThreeDView
from PerspicaLib.logic.scene import add_node, load_scene, module_logic, nodes_of, save_scene
from PerspicaLib.logic.transforms import to_vtk_matrix
from PerspicaLib.logic.volumes import browser_of, node_from_image, shown_volume

BALL = {"style": "toon", "colour": GREEN, "outline": False, "front": "hide"}


@pytest.fixture
def volume(scene):
    node = field(cone())
    fog(node, 0.02, RED)
    return node


def green_disc(view):
    return disc(view, view.shot()[..., 1] > 0.3)


def shaders_of(volume):
    return show_rendering(volume).GetShaderPropertyNode().GetShaderProperty()


def test_the_self_test_passes_and_leaves_no_lens_or_view(scene):
    run_self_test()
    assert not nodes_of("vtkMRMLMarkupsDisplayNode")
    assert not scene.GetSingletonNode("LensStudio", "vtkMRMLViewNode")


def test_dragging_changes_uniforms_and_compiles_nothing(volume):
    carrier = transform(np.eye(4))
    lens = add_lens(volume, parent=carrier, iso=90, **BALL)
    moves = [
        lambda: lens.SetCenter(5, 0, 0),
        lambda: lens.SetSize(14, 14, 14),
        lambda: carrier.SetMatrixTransformToParent(to_vtk_matrix(pose((0, 60, 0)))),
        lambda: Logic().change(lens, shape="box"),
        lambda: Logic().change(lens, iso=95),
    ]
    with Front(volume, side=24) as view:
        last, programs, requests = view.picture(), [], []

        # VTK fires this, with its compiled program, only in frames that build no shader.
        @vtk.calldata_type(vtk.VTK_OBJECT)
        def reused(mapper, event, program):
            programs.append(program)

        mapper = view.renderer.GetVolumes().GetItemAsObject(0).GetMapper()
        mapper.AddObserver(vtk.vtkCommand.UpdateShaderEvent, reused)
        view.managers.AddObserver(vtk.vtkCommand.UpdateEvent, lambda *_: requests.append(1))
        for move in moves:
            requests.clear()
            move()
            assert requests
            last, before = view.picture(), last
            assert (last != before).any()
        assert programs == [programs[0]] * len(moves)
        requests.clear()
        view.render()
        assert not requests  # Or each frame would ask for the next.
        Logic().change(lens, style="carve")
        view.render()
        assert len(programs) == len(moves) + 1


def test_turning_a_lens_off_restores_picture_and_scene(volume, scene):
    with Front(volume, side=24) as view:
        before, ids = view.picture(), {node.GetID() for node in scene.GetNodes()}
        lens = add_lens(volume, iso=90, **BALL)
        Logic().change_outside(volume, outside="isosurface")
        assert (view.picture() != before).any()
        Logic().change(lens, enabled=False)
        assert (view.picture() == before).all()
        Logic().change(lens, enabled=True)
        assert (view.picture() != before).any()
        Logic().remove_lens(lens)
        assert (view.picture() == before).all()
        assert {node.GetID() for node in scene.GetNodes()} == ids
        assert not view.renderer.HasObserver(vtk.vtkCommand.StartEvent)


def test_the_first_lens_turns_rendering_on_and_the_last_turns_it_off(scene):
    volume = field(cone(), Grid.centred((9, 9, 9), 2, (10, 20, 30)))
    first, second = Logic().add_lens(volume), Logic().add_lens(volume)
    assert first.GetCenter() == pytest.approx((10, 20, 30))
    scene.RemoveNode(first)  # As the Data module would.
    assert is_rendered(volume)
    scene.RemoveNode(second)
    assert not is_rendered(volume)
    assert not nodes_of("vtkMRMLShaderPropertyNode")


def test_another_modules_shader_code_keeps_working(volume, scene):
    node = show_rendering(volume).GetOrCreateShaderPropertyNode(scene)
    node.GetFragmentUniforms().SetUniformf("level", 0.5)
    for tag, code in (("Init", "float cut = level;"), ("Impl", "g_skip = g_dataPos.z > cut;")):
        tag = f"//VTK::Shading::{tag}"
        node.GetShaderProperty().AddFragmentShaderReplacement(tag, True, f"{code}\n{tag}", False)
    with Front(volume, side=24) as view:
        theirs = view.picture()
        lens = add_lens(volume, iso=94, **BALL)
        assert green_disc(view) == pytest.approx((0, 0, 6), abs=0.5)
        assert view.at(17, -10)[0] > 0.5
        assert view.at(17, 10)[0] == 0
        Logic().remove_lens(lens)
        assert (view.picture() == theirs).all()
    assert node.GetShaderProperty().GetNumberOfShaderReplacements() == 2
    assert node.GetFragmentUniforms().GetNumberOfUniforms() == 1


def test_a_shader_that_the_driver_refuses_is_reported_until_it_is_mended(volume, faults):
    add_lens(volume, iso=94, **BALL)
    tag = "//VTK::Cropping::Impl"
    with Front(volume, side=8) as view:
        shaders_of(volume).AddFragmentShaderReplacement(tag, True, "nonsense;", False)
        for _ in range(2):
            view.render()
            assert "driver refused" in Logic().obstacles(volume)[0].text
        assert any("failed to compile" in text for text in faults)  # It still reaches the log.
        faults.clear()
        shaders_of(volume).ClearFragmentShaderReplacement(tag, True)
        assert view.at()[1] > 0.3
        assert not Logic().obstacles(volume)


def test_values_in_the_millions_need_no_table_larger_than_a_texture(scene):
    volume = field(lambda points: 1e6 * cone()(points))
    look = show_rendering(volume).GetVolumePropertyNode().GetVolumeProperty()
    ends = volume.GetImageData().GetScalarRange()
    for function in (look.GetGradientOpacity(), look.GetScalarOpacity()):
        assert function.EstimateMinNumberOfSamples(*ends) <= 1024


def test_views_opened_before_and_after_each_get_the_second_volume(volume):
    with Front(volume) as early:
        add_lens(volume, radius=18, second=field(cone((5, 0, 5))), iso=94, **BALL)
        with OffscreenThreeDView((48, 48), name="2") as late:
            late.node.SetBoxVisible(False)
            late.node.SetAxisLabelsVisible(False)
            late.camera.DeepCopy(early.camera)
            for _ in range(2):
                assert green_disc(early) == pytest.approx((5, 5, 6), abs=0.3)
                pixels = late.picture().astype(int)
                green = pixels[..., 1] > pixels[..., 0] + 60
                assert disc(early, green) == pytest.approx((5, 5, 6), abs=0.3)
        assert green_disc(early) == pytest.approx((5, 5, 6), abs=0.3)


@pytest.mark.parametrize("role", ["rendered", "second"])
def test_a_playing_sequence_keeps_its_isovalue(volume, role):
    grid = Grid.centred((31, 31, 31), 1)
    frames = np.array([(cone()(points_of(grid)) - 85 + rise).clip(0) for rise in (0, 2, 4)])
    timing = Timing((0, 1, 2), (1, 1, 1))
    sequence = node_from_image(DynamicVolume(frames, grid.ijk_to_ras, timing=timing), "Scan")
    if role == "rendered":
        volume.SetDisplayVisibility(False)
        lens = add_lens(sequence, radius=15, **BALL)
        fog(volume := shown_volume(sequence), 0)
    else:
        lens = add_lens(volume, radius=15, second=sequence, **BALL)
    iso = Logic().settings(lens, in_use=True).iso
    with Front(volume) as view:
        for number, rise in enumerate((0, 2, 4)):
            browser_of(sequence).SetSelectedItemNumber(number)
            assert green_disc(view)[2] == pytest.approx(15 + rise - iso, abs=0.3)


def test_a_probes_lens_shows_a_growing_volume_through_save_and_load(volume, tmp_path):
    probe, growing = transform(pose(shift=(-9, 0, 0))), add_node("vtkMRMLScalarVolumeNode", "US")
    add_lens(volume, centre=None, parent=probe, radius=9, second=growing, iso=100, **BALL)

    def sweep(lens, r, radius):
        grid = Grid.centred((2 * radius + 5,) * 3, 1, (r, 0, 0))
        voxels = np.clip(100 + 30 * (cone((r, 0, 0))(points_of(grid)) - 100 + radius), 0, 255)
        image = Volume(voxels.round().astype(np.uint8), grid.ijk_to_ras)
        node_from_image(image, "US", output=Logic().second_volume(lens))
        lens.GetParentTransformNode().SetMatrixTransformToParent(
            to_vtk_matrix(pose(shift=(r, 0, 0)))
        )

    with Front(volume) as view:
        assert not view.shot()[..., 1].any()
        for r, radius in ((-9, 4), (0, 6)):
            sweep(*Logic().lenses(), r, radius)
            assert green_disc(view) == pytest.approx((r, 0, radius), abs=0.3)
        slicer.util.arrayFromVolume(growing)[:] = 0
        slicer.util.arrayFromVolumeModified(growing)
        assert not view.shot()[..., 1].any()
    save_scene(tmp_path / "scene.mrb")
    load_scene(tmp_path / "scene.mrb")
    Logic().restore()
    (lens,) = Logic().lenses()
    with Front(Logic().volume(lens)) as view:
        sweep(lens, 8, 7)
        assert green_disc(view) == pytest.approx((8, 0, 7), abs=0.3)


def test_lenses_come_back_rebuilt_from_their_settings(volume, scene, tmp_path):
    logic = Logic()
    hull = add_lens(volume, iso=88, **BALL)
    logic.set_hull(hull, np.vstack([np.eye(3), -np.eye(3)]) * 11 - (8, 0, 0))
    hull.SetAndObserveTransformNodeID(transform(pose((10, 20, 30))).GetID())
    other = add_lens(volume, centre=(8, 0, 0), style="direct", second=field(cone((9, 0, 4))))
    rows = [(92, GREEN, 0), (100, (0, 0, 1), 0.5)]
    logic.set_transfer_function(other, paint(add_node("vtkMRMLVolumePropertyNode", "Own"), rows))
    logic.change_outside(volume, stride=2)
    settings = [logic.settings(lens) for lens in logic.lenses()]
    with Front(volume, side=32) as view:
        before = view.picture()
    # As if another release had saved it.
    shaders_of(volume).AddFragmentShaderReplacement(
        "void main", True, "/* Perspica lens */ ?", False
    )
    save_scene(tmp_path / "scene.mrb")
    load_scene(tmp_path / "scene.mrb")
    Logic().restore()
    assert [logic.settings(lens) for lens in logic.lenses()] == settings
    volume = logic.volume(logic.lenses()[0])
    assert logic.outside(volume).stride == 2
    with Front(volume, side=32) as view:
        assert abs(view.picture().astype(int) - before).max() <= 1


def test_a_saved_scene_renders_without_this_module(volume, scene, tmp_path):
    add_lens(volume, centre=(0, 0, 0), radius=8, iso=94, **BALL)
    add_lens(volume, centre=(14, 0, 0), radius=5, style="direct", second=field(cone()))
    with Front(volume, side=32) as view:
        plain = view.at(-14, 0)
    save_scene(tmp_path / "scene.mrb")
    scene.Clear(0)  # With its last lens gone, the module observes nothing.
    load_scene(tmp_path / "scene.mrb")
    with Front(nodes_of("vtkMRMLScalarVolumeNode")[0], side=32) as view:
        assert not view.renderer.HasObserver(vtk.vtkCommand.StartEvent)
        assert green_disc(view) == pytest.approx((0, 0, 6), abs=0.4)
        assert view.at(14, 0) == pytest.approx(plain, abs=0.01)


def test_removing_either_volume_harms_nothing(volume, scene):
    second = field(cone((5, 0, 5)))
    lens = add_lens(volume, radius=18, second=second, iso=94, **BALL)
    with Front(volume) as view:
        view.render()
        scene.RemoveNode(second)
        assert green_disc(view) == pytest.approx((0, 0, 6), abs=0.3)
        scene.RemoveNode(volume)
        assert not view.picture().any()
    with pytest.raises(PerspicaError, match="was removed"):
        Logic().settings(lens, in_use=True)


def test_a_volume_in_bricks_shows_its_lens(volume):
    add_lens(volume, centre=(3, 2, 1), radius=14, iso=92, **BALL)
    with Front(volume) as view:
        view.renderer.GetVolumes().GetItemAsObject(0).GetMapper().SetPartitions(2, 1, 2)
        assert green_disc(view) == pytest.approx((0, 0, 8), abs=0.3)


def _method(name):
    return lambda volume, view: module_logic("VolumeRendering").ChangeVolumeRenderingMethod(name)


OBSTACLES = {
    "CPU rendering": _method("vtkMRMLCPURayCastVolumeRenderingDisplayNode"),
    "Multi-volume": _method("vtkMRMLMultiVolumeRenderingDisplayNode"),
    "intensity projection": lambda volume, view: view.node.SetRaycastTechnique(
        view.node.MaximumIntensityProjection
    ),
    "shadows": lambda volume, view: view.node.SetShadowsVisibility(True),
    "is off": lambda volume, view: show_rendering(volume).SetVisibility(False),
}


@pytest.mark.parametrize("cause", OBSTACLES)
def test_an_obstacle_is_named_and_its_switch_brings_the_lens_back(scene, cause):
    volume = field(cone((4, 0, 3)))
    fog(volume, 0.02, RED)
    add_lens(volume, radius=18, iso=94, **BALL)
    with Front(volume) as view:
        assert not Logic().obstacles(volume)
        OBSTACLES[cause](volume, view)
        (obstacle,) = Logic().obstacles(volume)
        assert cause in obstacle.text
        obstacle.fix()
        assert not Logic().obstacles(volume)
        assert green_disc(view) == pytest.approx((4, 3, 6), abs=0.3)


def test_a_volume_that_is_mirrored_while_it_shows_keeps_showing(scene):
    volume = field(cone((4, 0, 3)))
    fog(volume, 0.02, RED)
    add_lens(volume, radius=18, iso=94, **BALL)
    with Front(volume) as view:
        for side in (1, -1, 1):
            volume.SetAndObserveTransformNodeID(transform(np.diag([side, 1, 1, 1])).GetID())
            assert green_disc(view) == pytest.approx((4 * side, 3, 6), abs=0.3)
            assert view.at(17, 17)[0] == pytest.approx(1 - 0.98**40, abs=0.02)
    assert not Logic().obstacles(volume)


def test_the_shader_compiles_under_ambient_shadows(volume):
    add_lens(volume, radius=18, iso=94, **BALL)
    show_rendering(volume).GetVolumePropertyNode().GetVolumeProperty().ShadeOn()
    with Front(volume) as view:
        shadows = vtk.vtkSSAOPass()  # As the desktop's views set it up.
        shadows.SetDepthFormat(vtk.vtkTextureObject.Fixed32)
        shadows.SetDelegatePass(vtk.vtkRenderStepsPass())
        view.renderer.SetPass(shadows)
        assert green_disc(view) == pytest.approx((0, 0, 6), abs=0.4)
        shadows.ReleaseGraphicsResources(view.window)


def test_a_projecting_view_is_left_as_it_is(volume):
    with Front(volume, side=24) as view:
        paint(show_rendering(volume).GetVolumePropertyNode(), [(80, RED, 0), (100, GREEN, 1)])
        view.node.SetRaycastTechnique(view.node.MaximumIntensityProjection)
        before = view.picture()
        add_lens(volume, iso=94, **BALL)
        assert before.any()
        assert abs(view.picture().astype(int) - before).max() <= 1


def test_what_a_lens_cannot_follow_is_refused_by_name(volume):
    logic, second, bend = Logic(), field(cone()), warp((0, 0, 0), 30)
    lens = add_lens(volume, second=second)
    second.SetAndObserveTransformNodeID(bend.GetID())
    assert "warping transform 'Warp'" in logic.obstacles(volume)[0].text
    with pytest.raises(PerspicaError, match="warping transform 'Warp'"):
        logic.add_lens(volume, second=second)
    logic.set_second_volume(lens, None)
    lens.SetAndObserveTransformNodeID(bend.GetID())
    assert "cannot bend" in logic.obstacles(volume)[0].text
    lens.SetAttribute("Perspica.Lens", '{"format": 99, "values": {}}')
    assert "Update Perspica" in logic.obstacles(volume)[0].text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"radius": 0}, "above 0"),
        ({"radius": (1, 2, 3)}, "A sphere has one radius"),
        ({"centre": (0, float("nan"), 0)}, "three finite numbers"),
    ],
)
def test_a_refused_lens_leaves_the_scene_alone(scene, arguments, cause):
    volume, count = field(cone()), scene.GetNumberOfNodes()
    with pytest.raises(PerspicaError, match=cause):
        Logic().add_lens(volume, LensSettings(), **arguments)
    assert scene.GetNumberOfNodes() == count
