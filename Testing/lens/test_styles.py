"""Each style on a volume whose isosurfaces are balls, against what only that style would draw."""

import numpy as np
import pytest
import slicer
from scipy import ndimage

from helpers.lens_scenes import (
    BLUE,
    GREEN,
    RED,
    WHITE,
    Front,
    add_lens,
    add_sheet,
    cone,
    disc,
    field,
    fog,
    paint,
    pose,
    transform,
)
from LensRenderingLib.logic import Logic
from LensRenderingLib.logic.rendering import show_rendering
from PerspicaLib.core.grid import Grid
from PerspicaLib.logic.scene import add_node, module_logic


@pytest.fixture
def volume(scene):
    """Clear outside the lens."""
    node = field(cone())
    fog(node, 0)
    return node


def own_table(lens, rows):
    Logic().set_transfer_function(lens, paint(add_node("vtkMRMLVolumePropertyNode", "Own"), rows))


def assert_closed_outline(outline, inner):
    """No path leads from `inner` to the picture's edge."""
    regions, _ = ndimage.label(~outline)
    assert inner.any()
    assert regions[0, 0] not in regions[inner]


@pytest.mark.parametrize(("shape", "spacing"), [((41, 41, 41), 1), ((21, 41, 81), (0.5, 1, 2))])
def test_an_isosurface_is_a_ball_lit_by_lamberts_law(scene, shape, spacing):
    volume = field(cone(), Grid.centred(shape, spacing))
    fog(volume, 0)
    add_lens(volume, radius=19, style="isosurface", iso=85, colour=RED, outline=False)
    with Front(volume, side=64) as view:
        pixels, inner = view.shot(), view.distance() < 14
    assert disc(view, pixels[..., 0] > 0) == pytest.approx((0, 0, 15), abs=0.2)
    r, s = view.r[inner], view.s[inner]
    normals = np.column_stack([r, np.sqrt(15**2 - r**2 - s**2), s]) / 15
    # The light stands above and to the left, which from the front is the patient's right.
    facing = (normals @ (0.3, 1, 0.4) / np.hypot(1, 0.5)).clip(0)
    diffuse = pixels[inner][:, 0] - pixels[inner][:, 1]  # The highlight is white.
    unclipped = pixels[inner][:, 0] < 1
    assert diffuse[unclipped] == pytest.approx(0.25 + 0.75 * facing[unclipped], abs=0.02)


def test_the_dark_side_of_a_terraced_ball_has_no_bright_specks(scene):
    # At such a silhouette, some gradients point a little away from the viewer.
    volume = field(lambda points: cone()(points) > 85, Grid.centred((21, 21, 21), 2))
    fog(volume, 0)
    add_lens(volume, radius=19, style="isosurface", iso=0.9, colour=WHITE, outline=False)
    with Front(volume, side=96, azimuth=20, elevation=25) as view:
        grey = view.shot()[..., 0]
    rim = (grey > 0) & ~ndimage.binary_erosion(grey > 0)
    away_from_light = (rim & (view.r < -7) & (view.s < -7)).nonzero()
    assert grey[away_from_light].max() < 0.5


def test_toon_has_three_flat_tones(volume):
    add_lens(volume, radius=16, style="toon", iso=90, colour=WHITE, outline=False)
    with Front(volume, side=64) as view:
        ball = view.picture()[view.distance() < 9.9]
    assert len(np.unique(ball, axis=0)) == 3


@pytest.mark.parametrize("dtype", [np.int8, np.uint16])
def test_the_isovalue_is_in_the_volumes_own_units(scene, dtype):
    volume = field(lambda points: np.rint(3 * cone()(points) - 190), dtype=dtype)
    fog(volume, 0)
    add_lens(volume, radius=16, style="toon", iso=3 * 90 - 190, outline=False)
    with Front(volume) as view:
        assert disc(view, view.shot()[..., 0] > 0)[2] == pytest.approx(10, abs=0.25)


def test_a_shell_is_two_translucent_faces_around_an_opaque_object(volume):
    look = {"shell_colour": GREEN, "shell_opacity": 0.3, "colour": RED, "outline": False}
    add_lens(volume, radius=18, style="shell", shell_iso=86, iso=94, **look)
    with Front(volume, side=64, background=BLUE) as view:
        pixels, distance = view.shot(), view.distance()
    ring = (distance > 6.5) & (distance < 13.5)
    assert np.median(pixels[ring][:, 2]) == pytest.approx(0.7**2, abs=0.01)
    assert np.median(pixels[distance < 5.5][:, 2]) < 0.05
    assert pixels[distance < 3][:, 0].min() > 0.7 * 0.6
    assert pixels[distance < 3][:, 1].min() > 0.2
    assert (pixels[distance > 14.5] == BLUE).all()


@pytest.mark.parametrize(("parallel", "width"), [(True, 3), (False, 1)])
def test_the_outline_is_the_inner_edge_of_the_objects_mask(scene, parallel, width):
    # Two balls, of which the lens cuts one.
    volume = field(lambda p: np.maximum(cone((6, 0, 5))(p), cone((-11, 3, -7))(p)))
    fog(volume, 0)
    lens = add_lens(volume, radius=15, style="toon", iso=93, colour=WHITE, outline=False)
    with Front(volume, side=64, parallel=parallel, azimuth=10) as view:
        mask = view.picture()[..., 0] > 0
        Logic().change(lens, outline=True, outline_colour=GREEN, outline_width=width)
        outline = (view.shot() == GREEN).all(axis=-1)
    shifts = [np.roll(mask, shift, axis) for shift in (-width, width) for axis in (0, 1)]
    expected = mask & ~np.all(shifts, axis=0)
    assert (outline != expected).sum() <= 0.02 * expected.sum()
    assert_closed_outline(outline, mask & ~outline)


def test_each_object_has_an_outline_of_its_own_colour(volume):
    colours = {"outline_colour": RED, "shell_outline_colour": BLUE}
    add_lens(volume, radius=18, style="shell", shell_iso=86, iso=94, **colours)
    with Front(volume, side=64) as view:
        pixels, distance = view.shot(), view.distance()
    for colour, radius in ((RED, 6), (BLUE, 14)):
        outline = (pixels == colour).all(axis=-1)
        assert (abs(distance[outline] - radius) < 2.1 * view.mm_per_pixel).all()
        assert_closed_outline(outline, distance < 2)


def test_the_outline_closes_along_a_cropping_face_and_a_winning_lens(volume):
    display = show_rendering(volume)
    roi = module_logic("VolumeRendering").CreateROINode(display)
    roi.SetDisplayVisibility(False)
    roi.SetCenter(-15, 0, 0)
    display.SetCroppingEnabled(True)
    add_lens(volume, radius=18, style="toon", iso=88, colour=WHITE, outline_colour=GREEN)
    add_lens(volume, centre=(0, 0, 25), radius=20, shape="box", style="carve")
    with Front(volume) as view:
        pixels = view.shot()
    assert not pixels[(view.r > 6) | (view.s > 5.5)].any()
    assert_closed_outline((pixels == GREEN).all(axis=-1), pixels[..., 0] > 0)


def test_direct_rendering_follows_its_own_transfer_function(volume):
    lens = add_lens(volume, radius=16, style="direct")
    own_table(lens, [(0, GREEN, 0), (89.99, GREEN, 0), (90.01, GREEN, 0.05), (100, GREEN, 0.05)])
    with Front(volume) as view:
        pixels, inner = view.shot(), view.distance() < 9
        chord = 2 * np.sqrt(100 - view.distance()[inner] ** 2)
        assert pixels[inner][:, 1] == pytest.approx(1 - 0.95**chord, abs=0.015)
        assert not pixels[..., ::2].any()
        Logic().transfer_function(lens).GetScalarOpacity().RemovePoint(0)
        Logic().transfer_function(lens).GetScalarOpacity().AddPoint(89.99, 0.05)
        assert view.at()[1] == pytest.approx(1 - 0.95**32, abs=0.015)


def test_direct_rendering_from_a_window_is_as_solid_as_asked(volume):
    look = {"colour_map": "grey", "opacity": 0.05, "ramp": 0, "shade": False}
    add_lens(volume, radius=16, style="direct", window=(92, 92.01), **look)
    with Front(volume) as view:
        assert view.at() == pytest.approx([1 - 0.95**16] * 3, abs=0.015)


def test_a_solid_window_shows_no_rings_where_it_starts(volume):
    # Along every ray that meets the ball, the first value in the window is its low end.
    look = {"colour_map": "grey", "opacity": 1, "ramp": 0, "shade": False}
    add_lens(volume, radius=18, style="direct", window=(88, 90), **look)
    with Front(volume) as view:
        view.node.SetVolumeRenderingQuality(view.node.Normal)
        grey = view.shot()[view.distance() < 6][:, 0]
    assert 0.25 <= grey.min() <= grey.max() < 0.25 + 0.75 * 0.2 / 2  # Within 0.2 mm of that end.
    assert np.ptp(grey) < 0.02


@pytest.mark.parametrize(
    ("role", "gap"), [("own", np.nan), ("second", np.nan), ("second", -np.inf)]
)
def test_voxels_that_are_not_numbers_are_background(volume, role, gap):
    masked = field(lambda points: np.where(cone()(points) > 88, cone()(points) - 200, gap))
    if role == "own":
        volume.GetImageData().DeepCopy(masked.GetImageData())
    second = masked if role == "second" else None
    add_lens(volume, radius=18, second=second, style="toon", iso=-107, outline=False)
    with Front(volume) as view:
        assert disc(view, view.shot()[..., 0] > 0) == pytest.approx((0, 0, 7), abs=0.2)


def test_maximum_intensity_is_the_greatest_value_within_the_lens(volume):
    # The volume's maximum lies 6 mm behind the lens.
    lens = add_lens(volume, shape="box", centre=(0, 11, 0), radius=(15, 5, 15), style="mip")
    own_table(lens, [(80, (0, 0, 0), 0), (100, WHITE, 0)])
    with Front(volume) as view:
        inner = view.distance() < 12
        expected = 1 - np.hypot(view.distance()[inner], 6) / 20
        assert view.shot()[inner][:, 0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
def test_a_second_volume_keeps_its_own_grid_and_transform(volume, dtype):
    grid = Grid.centred((15, 24, 19), (2, 1.5, 2.5), (40, 0, 0))
    grid = Grid(grid.shape, pose((10, 20, 0), (0, 0, 13)) @ grid.ijk_to_ras)
    second = field(lambda p: np.rint(5 * cone(grid.centre + 1)(p) - 260), grid, dtype)
    second.SetAndObserveTransformNodeID(transform(pose(shift=(4, -1, -6) - grid.centre)).GetID())
    add_lens(volume, radius=19, second=second, style="toon", iso=5 * 92 - 260, outline=False)
    with Front(volume, side=64) as view:
        assert disc(view, view.shot()[..., 0] > 0) == pytest.approx((5, -5, 8), abs=0.2)


def test_a_second_volume_ends_at_its_own_edge(volume):
    second = field(lambda points: 1, Grid.centred((4, 5, 6), 3))
    own_table(add_lens(volume, radius=19, second=second, style="direct"), [(1, RED, 0.1)])
    with Front(volume) as view:
        assert view.at(8, 5)[0] == pytest.approx(1 - 0.9**5, abs=0.01)
        assert not view.shot()[(abs(view.r) > 9) | (abs(view.s) > 6)].any()


def test_four_lenses_show_four_second_volumes(volume):
    places = [(9, 9), (-9, 9), (9, -9), (-9, -9)]
    for radius, (r, s) in enumerate(places, start=3):
        second = field(cone((r, 0, s)), Grid.centred((17, 17, 17), 1, (r, 0, s)))
        slicer.util.arrayFromVolume(second)[:] += radius
        add_lens(volume, centre=(r, 0, s), radius=8, second=second, iso=100, outline=False)
    with Front(volume, side=64) as view:
        drawn = view.shot()[..., 0] > 0
        found = [disc(view, drawn & (view.distance(*place) < 8))[2] for place in places]
    assert found == pytest.approx([3, 4, 5, 6], abs=0.2)


def test_the_outside_as_an_isosurface_joins_a_lens_like_it(volume):
    lens = add_lens(volume, centre=(6, 10, 4), radius=8, style="same")
    Logic().change_outside(volume, outside="isosurface", outside_iso=86, outside_colour=GREEN)
    with Front(volume) as view:
        whole = view.shot()
        assert disc(view, whole[..., 1] > 0) == pytest.approx((0, 0, 14), abs=0.2)
        Logic().change(lens, style="isosurface", iso=86, colour=GREEN, outline=False)
        assert abs(view.shot() - whole).max() <= 5 / 255


@pytest.mark.parametrize("style", ["toon", "mip", "direct"])
def test_a_style_is_sorted_against_opaque_and_translucent_models(volume, style):
    lens = add_lens(volume, radius=16, style=style, iso=90, colour=RED, outline=False)
    own_table(lens, [(89.9, RED, 0), (90, RED, 1), (90.1, RED, 1)])
    with Front(volume, side=24) as view:
        alone = view.at(2, 2)
        assert alone[0] > 0.9
        for anterior, opacity, share in ((13, 1, 1), (13, 0.5, 0.5), (-13, 0.5, 0), (-13, 1, 0)):
            sheet = add_sheet(anterior, opacity=opacity)
            assert view.at(2, 2) == pytest.approx((1 - share) * alone + (0, 0, share), abs=0.02)
            sheet.SetDisplayVisibility(False)


def test_a_cut_into_even_material_is_not_dark(scene):
    volume = field(lambda points: points[..., 1] < 18)
    look = fog(volume, 0.9).GetVolumeProperty()
    look.ShadeOn()
    look.SetAmbient(0.1)
    add_lens(volume, centre=(0, 15, 0), style="carve")
    with Front(volume) as view:
        assert view.shot()[view.distance() < 10].min() > 0.6
