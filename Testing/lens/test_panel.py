"""The panel, used as a person would use it."""

import numpy as np
import pytest
import slicer
import vtk

from helpers.lens_scenes import GREEN, Front, add_model, cone, disc, field, fog, pose, transform
from LensRenderingLib.core.presets import PRESETS
from LensRenderingLib.logic import Logic
from LensRenderingLib.logic.rendering import is_rendered
from PerspicaLib.logic.offscreen import three_d_views
from PerspicaLib.logic.scene import add_node, load_scene, module_logic, save_scene
from PerspicaLib.logic.views import set_layout


def open_panel(host):
    panel = host.open("LensRendering")
    from LensRenderingLib.panel.main import Main

    return panel.section(Main)


def choose(box, text):
    box.currentIndex = box.findText(text)
    assert box.currentText == text


@pytest.fixture
def main(host):
    """With one lens on a volume whose isosurfaces are balls."""
    field(cone())
    section = open_panel(host)
    host.click(section.ui.add)
    return section


def test_adding_a_lens_brings_back_a_3d_view(host):
    host.show_views((700, 200))
    set_layout(slicer.vtkMRMLLayoutNode.SlicerLayoutThreeOverThreeView)
    field(cone())
    host.click(open_panel(host).ui.add)
    assert slicer.app.layoutManager().layout == slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView


def test_one_button_turns_rendering_on_and_another_undoes_it(host):
    main = open_panel(host)
    assert (main.ui.add.enabled, host.status("reason")) == (False, "Choose a volume.")
    main.ui.volume.setCurrentNode(volume := field(cone()))
    for _ in range(4):
        host.click(main.ui.add)
    assert is_rendered(volume)
    assert main.ui.lens.currentNode() is Logic().lenses(volume)[3]
    assert (main.ui.add.enabled, "at most 4" in host.status("reason")) == (False, True)
    for _ in range(4):
        host.click(main.ui.remove)
    assert not is_rendered(volume)
    assert main.ui.lens_slot.isHidden()


def test_the_controls_change_the_picture_at_once(host, main):
    ui, volume = main.editor.ui, main.volume.node
    fog(volume, 0)
    main.ui.preset.currentIndex = main.ui.preset.findText(PRESETS["figure4"].title)
    ui.handles.checked = ui.outline.checked = False
    ui.iso.text = "94,5"
    with Front(volume) as view:
        assert disc(view, view.shot()[..., 0] > 0) == pytest.approx((0, 0, 5.5), abs=0.3)
        ui.second.setCurrentNode(field(lambda points: 10 * cone((2, 0, 1))(points)))
        assert (ui.iso.text, ui.iso.placeholderText[:5]) == ("", "auto:")
        ui.iso_slider.value = 450
        radius = 100 - float(ui.iso.text) / 10
        assert 3 < radius < 7
        assert disc(view, view.shot()[..., 0] > 0) == pytest.approx((2, 1, radius), abs=0.3)
    assert host.status() == ""


def test_a_value_at_fault_is_named_and_the_lens_keeps_its_last(host, main):
    ui = main.editor.ui
    choose(ui.style, "Toon")
    ui.iso.text = "90"
    ui.iso.text = "90x"
    assert "Isovalue must be a finite number" in host.status("error")
    assert (ui.iso.text, Logic().settings(main.lens()).iso) == ("90x", 90)


def test_the_controls_follow_the_chosen_lens_and_scripts(host, main):
    ui, first = main.editor.ui, main.lens()
    choose(ui.style, "Carve")
    assert ui.iso_row.isHidden()
    other = Logic().add_lens(field(cone()), PRESETS["figure3"].lens)
    host.process_events()
    main.ui.lens.setCurrentNode(other)
    assert main.volume.node is Logic().volume(other)
    assert (ui.behind.currentText, ui.shell_iso_row.isHidden()) == ("Hide", False)
    Logic().change(other, behind="show")
    host.process_events()
    assert ui.behind.currentText == "Show"
    assert Logic().settings(first).style == "carve"


def test_a_hull_a_carrier_a_transfer_function_and_the_outside(host, main):
    ui, hull, logic, lens = main.editor.ui, main.editor.hull.ui, Logic(), main.lens()
    choose(ui.shape, "Convex hull")
    assert (hull.make_hull.enabled, host.status("error")) == (False, "")
    cube = vtk.vtkCubeSource()
    cube.SetBounds(0, 4, 0, 6, 0, 8)
    hull.hull_source.setCurrentNode(add_model(cube))
    hull.margin.value = 1
    host.click(hull.make_hull)
    assert (logic.settings(lens).shape, lens.GetSize()) == ("hull", pytest.approx((6, 8, 10)))

    ui.carrier.setCurrentNode(transform(pose(shift=(5, 6, 7))))
    assert tuple(lens.GetCenterWorld()) == pytest.approx((5, 6, 7))
    ui.carrier.setCurrentNode(None)
    assert (tuple(lens.GetCenter()), lens.GetTransformNodeID()) == (pytest.approx((5, 6, 7)), None)

    own = fog(main.volume.node, 0.25, GREEN)
    choose(ui.style, "Direct rendering")
    host.click(ui.copy_table)
    assert logic.transfer_function(lens) not in (None, own)
    assert logic.transfer_function(lens).GetScalarOpacity().GetValue(50) == 0.25

    choose(main.outside.ui.outside, "Shaded isosurface")
    main.outside.ui.stride.value = 4
    outside = logic.outside(main.volume.node)
    assert (outside.outside, outside.stride) == ("isosurface", 4)


def test_the_panel_says_why_no_lens_shows_and_offers_the_switch(host, main):
    assert main.ui.fix.isHidden()
    cpu = "vtkMRMLCPURayCastVolumeRenderingDisplayNode"
    module_logic("VolumeRendering").ChangeVolumeRenderingMethod(cpu)
    host.process_events()
    assert "CPU rendering" in main.ui.obstacle.text
    host.click(main.ui.fix)
    assert (main.ui.obstacle.text, main.ui.fix.isHidden()) == ("", True)
    view = add_node("vtkMRMLViewNode", "View")
    host.process_events()
    view.SetShadowsVisibility(True)
    host.click(main.ui.fix)
    assert not view.GetShadowsVisibility()
    slicer.mrmlScene.RemoveNode(view)


def test_a_loaded_scenes_lens_is_alive_without_the_panel(host, tmp_path):
    volume = field(cone())
    fog(volume, 0)
    lens = Logic().add_lens(volume, PRESETS["figure4"].lens.replace(iso=0, outline=False), radius=4)
    lens.SetDisplayVisibility(False)
    save_scene(tmp_path / "scene.mrb")
    slicer.mrmlScene.Clear(0)
    load_scene(tmp_path / "scene.mrb")
    (lens,) = Logic().lenses()
    lens.SetCenter(10, 0, -10)
    with Front(Logic().volume(lens)) as view:
        assert disc(view, view.shot()[..., 0] > 0)[:2] == pytest.approx((10, -10), abs=0.5)
    assert open_panel(host).lens() is lens


def test_the_mouse_moves_and_resizes_a_lens_by_its_handles(host):
    host.show_views((760, 300))
    set_layout(slicer.vtkMRMLLayoutNode.SlicerLayoutOneUp3DView)
    field(cone(), dtype=np.int16)
    main = open_panel(host)
    host.click(main.ui.add)
    lens = main.lens()
    choose(main.editor.ui.shape, "Sphere")
    lens.SetSize(30, 30, 30)
    host.process_events()
    renderer = three_d_views()[0][1]
    interactor = renderer.GetRenderWindow().GetInteractor()

    def drag(start, end):
        for event, point in (
            ("MouseMoveEvent", start),
            ("LeftButtonPressEvent", start),
            ("MouseMoveEvent", end),
            ("LeftButtonReleaseEvent", end),
        ):
            renderer.SetWorldPoint(*point, 1)
            renderer.WorldToDisplay()
            interactor.SetEventInformation(*map(round, renderer.GetDisplayPoint()[:2]))
            interactor.InvokeEvent(event)
        host.process_events()

    drag((15, 0, 0), (9, 0, 0))
    assert lens.GetSize() == pytest.approx((24, 24, 24), abs=1)
    start = np.array(lens.GetCenter())
    drag(start, np.add(start, (0, 0, 8)))
    assert lens.GetCenter()[2] == pytest.approx(8, abs=1)
