"""From clicks to regions."""

import numpy as np
import pytest

from helpers import organs_mice as mice
from helpers.organs_mice import ball
from OrganFitterLib.core.growing import Click, grow_picks
from OrganFitterLib.core.phantom import built_in_mouse
from OrganFitterLib.core.picks import picking_image, region_between
from OrganFitterLib.core.settings import PickSettings
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.volume import DynamicVolume, Volume
from PerspicaLib.files.images import read_image

GRID = Grid.centred((50, 50, 80), (0.4, 0.5, 0.6))


def image_of(values):
    return Volume(values.astype(np.float32), GRID.ijk_to_ras)


def grow(image, *clicks, region=None, **settings):
    return grow_picks(image, clicks, built_in_mouse(), PickSettings(**settings), region)


@pytest.mark.parametrize("share", [0.3, 0.5, 0.7])
def test_one_click_on_a_gaussian_gives_the_ball_of_its_closed_form(share, heard):
    points = GRID.to_ras(np.moveaxis(np.indices(GRID.shape)[::-1], 0, -1)) - (1, 0.5, -1)
    image = image_of(np.exp(-(points**2).sum(axis=-1) / (2 * 3**2)))
    (pick,) = grow(image, Click("heart", (2, -0.5, 0)), threshold=share, smoothing=0)
    radius = 3 * np.sqrt(-2 * np.log(share))
    assert pick.volume_mm3 == pytest.approx(4 / 3 * np.pi * radius**3, rel=0.04)
    assert pick.centre == pytest.approx((1, 0.5, -1), abs=0.05)
    assert not heard


def test_two_clicks_grow_as_the_thesis_prints_it():
    values = np.random.default_rng(0).random((9, 9, 9)).astype(np.float32)
    values[4, 4, 4], values[0, 0, 0] = 0.8, 0.55
    region, todo = set(), [(4, 4, 4)]
    while todo:
        region.add(here := todo.pop())
        for step in (*np.eye(3, dtype=int), *-np.eye(3, dtype=int)):
            there = tuple(here + step)
            valid = min(there) >= 0 and max(there) < 9 and there not in region
            if valid and abs(values[4, 4, 4] - values[there]) < values[4, 4, 4] - values[0, 0, 0]:
                todo.append(there)
    (pick,) = grow(
        Volume(values, np.diag([0.5, 0.5, 0.5, 1])), Click("heart", (2, 2, 2), (0, 0, 0))
    )
    assert 50 < len(region) < 500
    assert set(zip(*np.unravel_index(pick.voxels, values.shape), strict=True)) == region


def test_a_much_hotter_neighbour_is_left_out(heard):
    kidney, bladder = ball(GRID, (-4, 0, 0), 3.8), ball(GRID, (5.2, 0, 0), 3.5)
    values = mice.blur(0.3 + 3.0 * kidney + 60.0 * bladder, 1.3, GRID)
    (pick,) = grow(image_of(values), Click("kidney_left", (-4, 0, 0)))
    assert pick.centre == pytest.approx((-4, 0, 0), abs=0.3)
    assert not bladder.ravel()[pick.voxels].any()
    assert not heard


@pytest.mark.parametrize("stop", [True, False])
def test_a_leak_is_reported_and_stopped_on_request(stop, heard):
    kidney = ball(GRID, (-9, 0, 0), 3.8)
    values = np.where(kidney, 3, 2 * ball(GRID, (0, 0, 0), 8))
    (pick,) = grow(image_of(values), Click("kidney_left", (-9, 0, 0)), stop_leaks=stop)
    assert "kidney_left leaks" in heard[0]
    if stop:
        assert pick.centre == pytest.approx((-9, 0, 0), abs=0.6)
    else:
        assert pick.volume_mm3 > 2000


def test_organs_that_merge_are_parted_between_their_clicks(heard):
    values = ball(GRID, (-3, 0, 0), 3.6) | ball(GRID, (3, 0, 0), 3.6)
    clicks = Click("kidney_left", (-3, 0, 0)), Click("kidney_right", (3, 0, 0))
    left, right = grow(image_of(values), *clicks)
    assert "leak into each other" in heard[0]
    assert (left.centre[0], right.centre[0]) == pytest.approx((-3, 3), abs=0.2)


def test_a_region_keeps_a_pick_out_of_the_next_animal(heard):
    image = image_of(ball(GRID, (-3, 0, 0), 3.6) | ball(GRID, (3, 0, 0), 3.6))
    region = region_between((-20, -20, -20, 0, 20, 20))
    (pick,) = grow(image, Click("bladder", (-3, 0, 0)), region=region)
    assert pick.centre == pytest.approx((-3, 0, 0), abs=0.2)
    with pytest.raises(PerspicaError, match="outside the animal's region"):
        grow(image, Click("bladder", (3, 0, 0)), region=region)


@pytest.mark.parametrize(
    ("clicks", "cause"),
    [
        ([Click("hart", (0, 0, 0))], "no organ 'hart'.*heart"),
        ([Click("Body", (0, 0, 0))], "body cannot be clicked"),
        ([Click("heart", (0, 0, 99))], "outside the image, which spans R -16.0 to 16.0"),
        ([Click("heart", (14, 10, 12))], "no activity"),
        ([Click("heart", (0, 0, 0), (1, 0, 0))], "same value"),
        ([Click("heart", (0, 0, 0)), Click("bladder", (0, 0, 0))], "one place"),
    ],
)
def test_a_bad_click_is_refused_with_its_cause(clicks, cause, heard):
    with pytest.raises(PerspicaError, match=cause):
        grow(image_of(ball(GRID, (0, 0, 0), 3.6)), *clicks)


def test_a_speck_is_reported(heard):
    grow(image_of(ball(GRID, (0, 0, 0), 0.8)), Click("liver", (0, 0, 0)))
    assert "speck" in heard[0]


@pytest.mark.parametrize(
    ("settings", "mean"),
    [({}, (10 + 2 * 30 + 4 * 60) / 100), ({"frame": 1}, 2), ({"window": (5, 20)}, 25 / 15)],
)
def test_frames_are_weighted_by_the_time_that_they_share_with_the_window(settings, mean):
    frames = np.array([1, 2, 4], np.int16)[:, None, None, None] * np.ones((2, 2, 2), np.int16)
    pet = DynamicVolume(frames, np.eye(4), timing=Timing((0, 10, 40), (10, 30, 60)))
    assert picking_image(pet, PickSettings(**settings)).array == pytest.approx(mean)


def test_frames_that_the_scan_lacks_are_refused():
    pet = DynamicVolume(np.ones((2, 2, 2, 2)), np.eye(4), timing=Timing((0, 10), (10, 30)))
    with pytest.raises(PerspicaError, match="from 0 to 1"):
        picking_image(pet, PickSettings(frame=2))
    with pytest.raises(PerspicaError, match="runs from 0 to 40 s"):
        picking_image(pet, PickSettings(window=(50, 60)))
    with pytest.raises(PerspicaError, match="no frame times"):
        picking_image(pet.replace(timing=None), PickSettings(window=(0, 5)))


def test_scattered_clicks_change_a_curve_by_under_two_percent(data, heard):
    real = mice.real_mouse(data, "digimouse")
    pet = mice.dynamic_scan(real, *mice.real_curves(data), mice.scanner_grid(real))
    image, frames = picking_image(pet, PickSettings()), pet.array[4:].reshape(38, -1)
    for name in (*mice.USUAL_PICKS, "brain"):
        picks = [grow(image, Click(name, tuple(at)))[0] for at in mice.clicks_inside(real, name, 8)]
        curves = np.array([frames[:, pick.voxels].mean(axis=1) for pick in picks])
        assert (np.ptp(curves, axis=0) < 0.02 * curves.mean(axis=0)).all(), name
        assert np.linalg.norm(picks[0].centre - mice.centre_of(real, name)) < 0.5, name


@pytest.mark.parametrize("noise", [0.05, 0.3])
def test_a_kidney_beside_a_warm_liver_does_not_take_the_heart_for_its_peak(data, heard, noise):
    real = mice.real_mouse(data, "digimouse")
    image = mice.scanned(real, noise=noise, uptake={2: 2, 28: 4, 35: 3, 36: 3})
    for name in ("kidney_right", "heart"):
        picks = [grow(image, Click(name, tuple(at)))[0] for at in mice.clicks_inside(real, name, 6)]
        assert len({pick.voxels.tobytes() for pick in picks}) == 1
        true = mice.organ_mask(mice.resample(real, image.grid, "nearest"), name).ravel()
        assert 2 * true[picks[0].voxels].sum() / (true.sum() + len(picks[0].voxels)) > 0.7
    assert "kidney_right leaks" in heard[0]


def test_a_thin_leak_is_a_leak_but_a_full_bladder_is_none(heard):
    grow(image_of(ball(GRID, (0, 0, 0), 5.3)), Click("bladder", (0, 0, 0)))  # 0.6 ml
    assert not heard
    thread = np.any([ball(GRID, (r, 0, 0), 1.2) for r in range(-6, 8)], axis=0)
    values = ball(GRID, (-6, 0, 0), 3.6) | thread | ball(GRID, (8, 0, 0), 2.5)
    (pick,) = grow(image_of(values), Click("heart", (-6, 0, 0)), stop_leaks=False)
    assert pick.volume_mm3 < 320
    assert "heart leaks" in heard[0]


def test_a_click_in_the_glow_of_a_hotter_organ_still_finds_the_cooler_one(data, heard):
    real = mice.real_mouse(data, "digimouse")
    image = mice.scanned(real, noise=0)
    for at in mice.clicks_inside(real, "liver", 6):
        assert grow(image, Click("liver", tuple(at)))[0].volume_mm3 == pytest.approx(2008, rel=0.15)


def test_every_click_on_a_real_myocardium_gives_the_same_region(data, heard):
    image = picking_image(read_image(data / "mouse" / "heart_fdg.img"), PickSettings())
    wall = image.grid.to_ras(np.argwhere(image.array > 0.4 * image.array.max())[::200, ::-1])
    regions = {grow(image, Click("heart", tuple(at)))[0].voxels.tobytes() for at in wall}
    assert len(wall) > 5
    assert len(regions) == 1
