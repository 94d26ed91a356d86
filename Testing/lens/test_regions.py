"""In front of, inside and behind a lens, against Beer and Lambert's law in coloured fog."""

import numpy as np
import pytest

from helpers.lens_scenes import BLUE, GREEN, RED, WHITE, Front, add_lens, add_sheet, field, paint
from LensRenderingLib.logic import Logic
from LensRenderingLib.logic.rendering import show_rendering
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.scene import add_node

FOG = 0.04


def layers(*parts):
    """The colour of (colour, mm of fog) layers, from front to back, over black."""
    total, through = np.zeros(3), 1.0
    for colour, depth in parts:
        alpha = 1 - (1 - FOG) ** depth
        total, through = total + through * alpha * np.array(colour), through * (1 - alpha)
    return total


def tinted(volume, colour, **place):
    lens = add_lens(volume, shape="box", style="direct", **place)
    table = paint(add_node("vtkMRMLVolumePropertyNode", "Tint"), [(0, colour, FOG)])
    Logic().set_transfer_function(lens, table)
    return lens


@pytest.fixture
def volume(scene):
    """Red fog in the anterior half, and blue in the posterior."""
    node = field(lambda points: points[..., 1])
    paint(show_rendering(node).GetVolumePropertyNode(), [(-0.1, BLUE, FOG), (0.1, RED, FOG)])
    return node


FRONT, LENS, BEHIND = (RED, 12), (GREEN, 16), (BLUE, 12)
COMBINATIONS = [
    ({}, [FRONT, LENS, BEHIND]),
    ({"front": "hide"}, [LENS, BEHIND]),
    ({"behind": "hide"}, [FRONT, LENS]),
    ({"front": "hide", "behind": "hide"}, [LENS]),
    ({"combine": "replace"}, [FRONT]),
    ({"combine": "replace", "front": "hide"}, [LENS]),
]


@pytest.mark.parametrize("sheets", [(), (14, 0, -14)], ids=["whole", "in segments"])
def test_regions_are_hidden_blended_or_replaced(volume, sheets):
    lens = tinted(volume, GREEN, radius=8)
    usual = Logic().settings(lens)
    # A model that is all but invisible cuts the ray into segments, and must change nothing.
    for anterior in sheets:
        add_sheet(anterior, opacity=0.002)
    with Front(volume, side=16) as view:
        for changes, expected in COMBINATIONS:
            Logic().change(lens, **usual.replace(**changes).as_dict())
            assert view.at() == pytest.approx(layers(*expected), abs=0.02), changes
        assert view.at(15, 0) == pytest.approx(layers((RED, 20), (BLUE, 20)), abs=0.02)
        Logic().transfer_function(lens).GetScalarOpacity().AddPoint(0, 0)
        assert view.at() == pytest.approx(layers(BEHIND), abs=0.02)  # Replaced by nothing.


@pytest.mark.parametrize("thickness", [3, 6, 12])
def test_the_occlusion_lens_clears_the_front_in_proportion_to_its_material(scene, thickness):
    volume = field(lambda points: np.clip(points[..., 1] - (20 - thickness), -1, 1))
    paint(show_rendering(volume).GetVolumePropertyNode(), [(-0.01, RED, 0), (0.01, RED, 0.5)])
    add_lens(volume, radius=5, style="carve", front="fade", fade_depth=10)
    kept = 1 - 0.85 * min(thickness / 10, 1)
    with Front(volume, side=16) as view:
        opaque = 1 - 0.5**thickness
        assert view.at(15, 0)[0] == pytest.approx(opaque, abs=0.02)
        assert view.at()[0] == pytest.approx(kept * opaque, abs=0.02)
        add_sheet(18.5, opacity=0.002)
        assert view.at()[0] == pytest.approx(kept * opaque, abs=0.02)


def test_where_lenses_overlap_the_later_one_wins(volume):
    tinted(volume, GREEN, centre=(0, 4, 0), radius=8)
    later = tinted(volume, WHITE, centre=(0, -4, 0), radius=8)
    with Front(volume, side=16) as view:
        expected = layers((RED, 8), (GREEN, 8), (WHITE, 16), (BLUE, 8))
        assert view.at() == pytest.approx(expected, abs=0.012)
        Logic().change(later, front="hide")  # Hiding leaves other lenses alone.
        assert view.at() == pytest.approx(layers((GREEN, 8), (WHITE, 16), (BLUE, 8)), abs=0.012)


def test_a_fifth_lens_is_refused(volume):
    for _ in range(4):
        add_lens(volume)
    with pytest.raises(PerspicaError, match="at most 4 lenses"):
        add_lens(volume)


def test_the_camera_inside_a_lens_sees_only_what_is_before_it(volume):
    Logic().change(tinted(volume, GREEN, radius=8), front="hide")
    with Front(volume, side=16) as view:
        view.camera.SetPosition(0, 3, 0)
        assert view.at() == pytest.approx(layers((GREEN, 11), BEHIND), abs=0.015)


@pytest.mark.parametrize("stride", [2, 8])
def test_a_lower_rate_outside_keeps_its_opacity(volume, stride):
    tinted(volume, GREEN, radius=8)
    Logic().change_outside(volume, stride=stride, refine=False)
    with Front(volume, side=16) as view:
        assert view.at() == pytest.approx(layers(FRONT, LENS, BEHIND), abs=0.012)
        assert view.at(15, 0) == pytest.approx(layers((RED, 20), (BLUE, 20)), abs=0.02)


def test_the_rate_is_lower_only_outside_and_only_while_something_moves(scene):
    # Thin sheets, which a long step hits or misses.
    volume = field(lambda points: np.sin(points[..., 1] * 2 + points[..., 0]))
    paint(show_rendering(volume).GetVolumePropertyNode(), [(0.7, RED, 0), (0.8, WHITE, 0.3)])
    lens = add_lens(volume, shape="box", style="same", radius=(8, 30, 8))
    with Front(volume, side=24) as view:
        view.node.SetVolumeRenderingQuality(view.node.Normal)
        still, inside = view.picture(), np.maximum(abs(view.r), abs(view.s)) < 8
        Logic().change_outside(volume, stride=8)
        style = view.window.GetInteractor().GetInteractorStyle()
        moves = [
            (lambda: style.StartState(1), style.StopState),
            (
                lambda: lens.InvokeEvent(lens.PointStartInteractionEvent),
                lambda: lens.InvokeEvent(lens.PointEndInteractionEvent),
            ),
        ]
        for start, stop in moves:
            start()
            change = abs(view.picture().astype(int) - still)
            assert change[~inside].max() > 20
            assert change[inside].max() <= 1
            stop()
            assert abs(view.picture().astype(int) - still).max() <= 1
