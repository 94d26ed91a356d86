"""Pasting, against closed forms, and the kernels against their twins."""

import itertools

import numpy as np
import pytest

from helpers.us_recordings import pose
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid, transform_points
from TrackedUSLib.core.reconstruction.extent import frame_corners, grid_around
from TrackedUSLib.core.reconstruction.reconstructor import Reconstructor
from TrackedUSLib.core.settings import ReconstructionSettings

INTERPOLATIONS = ("nearest", "linear")
COMPOUNDINGS = ("mean", "latest", "maximum", "importance")
ARITHMETICS = {
    "accurate": {},
    "full": {"exact": True},
    "partial": {"exact": True, "optimization": "partial"},
    "none": {"exact": True, "optimization": "none"},
}
SHAPE = (1, 30, 41)


def sweep(dtype=np.uint8, low=0):
    rng = np.random.default_rng(3)
    held = pose((25, -40, 70), (10, -20, 5))
    matrices = [held @ pose(rng.uniform(-5, 5, 3), (0, 0, 0.45 * n), 0.21) for n in range(7)]
    return [(rng.uniform(low, low + 255, SHAPE).astype(dtype), matrix) for matrix in matrices]


def pasted(frames, grid=None, mask=None, **options):
    settings = ReconstructionSettings(**options)
    shape = frames[0][0].shape
    grid = grid or grid_around(frame_corners(shape, [m for _, m in frames], settings), settings)
    if mask is None:
        mask = np.random.default_rng(0).integers(0, 256, shape[1:3], np.uint8)
    reconstructor = Reconstructor(grid, settings, mask)
    reconstructor.add_many(frames)
    return reconstructor


def flat(image, **options):
    """Where one image of ones lands, on a grid that is its own."""
    grid = Grid(image.shape[:3], np.eye(4))
    return pasted([(image, np.eye(4))], grid, **options).weights()[0] > 0


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
@pytest.mark.parametrize("compounding", COMPOUNDINGS)
@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_threads_change_nothing_and_the_twin_agrees(
    interpolation, compounding, arithmetic, monkeypatch
):
    frames, results = sweep(), []
    # A grid that cuts the sweep on every side.
    grid = Grid((7, 9, 8), pose(shift=(9, -18.5, 6.5), scale=0.7))
    for threads, no_numba in ((1, 0), (2, 0), (5, 0), (1, 1)):
        monkeypatch.setenv("PERSPICA_THREADS", str(threads))
        monkeypatch.setenv("PERSPICA_NO_NUMBA", str(no_numba))
        options = {"interpolation": interpolation, "compounding": compounding}
        done = pasted(frames, grid, **options, **ARITHMETICS[arithmetic])
        results.append([done.snapshot().array, done.weights()])
    assert np.count_nonzero(results[0][0]) > 100
    np.testing.assert_array_equal(results[1:3], results[:1] * 2)
    np.testing.assert_allclose(results[3], results[0], rtol=1e-6 * (arithmetic == "accurate"))


@pytest.mark.parametrize("compounding", COMPOUNDINGS)
@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_a_constant_image_stays_exactly_constant(interpolation, compounding, kernels):
    frames = [(np.full(SHAPE, 173, np.uint8), matrix) for _, matrix in sweep()]
    fill = "stick 5 3 + gaussian 3 + accumulation 3 + distance 5 + nearest 7"
    done = pasted(frames, interpolation=interpolation, compounding=compounding, fill=fill)
    bare, filled = done.snapshot(fill=False).array, done.snapshot().array
    assert set(np.unique(bare)) == set(np.unique(filled)) == {0, 173}
    assert np.count_nonzero(filled) > np.count_nonzero(bare)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_the_mean_level_is_kept_where_plus_loses_it(interpolation):
    frames = [(pixels // 4, matrix) for pixels, matrix in sweep()]
    level, levels = np.mean([pixels for pixels, _ in frames]), {}
    for exact in (False, True):
        done = pasted(frames, spacing=1.5, interpolation=interpolation, exact=exact)
        levels[exact] = np.average(done.snapshot().array, weights=done.weights())
    assert levels[False] == pytest.approx(level, rel=0.005)
    if interpolation == "nearest":
        assert levels[True] < 0.8 * level


@pytest.mark.parametrize("compounding", COMPOUNDINGS)
@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_each_voxel_follows_the_definition(interpolation, compounding):
    """Pixel by pixel, with negative values, which PLUS's maximum would lose."""
    frames = sweep(np.int16, low=-200)[:3]
    mask = np.random.default_rng(5).integers(1, 256, SHAPE[1:], np.uint8)
    done = pasted(
        frames, None, mask, spacing=1, interpolation=interpolation, compounding=compounding
    )
    voxels = np.indices(done.grid.shape)[::-1].reshape(3, -1).T
    indices = np.indices(SHAPE)[::-1].reshape(3, -1).T
    points = np.concatenate([done.grid.to_ijk(transform_points(m, indices)) for _, m in frames])
    values = np.concatenate([pixels.ravel() for pixels, _ in frames])
    gaps = abs(voxels[:, None] - points)
    shares = (gaps < 0.5 if interpolation == "nearest" else np.maximum(1 - gaps, 0)).prod(2)
    if compounding in ("mean", "importance"):
        shares = shares * (np.tile(mask.ravel(), 3) if compounding == "importance" else 1)
        expected = shares @ values / np.maximum(shares.sum(1), 1e-300)
    else:
        pick = max if compounding == "maximum" else lambda taken: taken[-1]
        expected = [pick(values[row]) if row.any() else 0 for row in shares >= 1 / 8]
    np.testing.assert_allclose(done.snapshot().array.ravel(), expected, atol=0.01)


def test_exact_mean_truncates_at_every_step(kernels):
    one = Grid((1, 1, 1), pose(scale=100))
    row = np.array([[[10, 11, 14]]], np.uint8)
    # 10, then 21 // 2 = 10, then 34 // 3 = 11.
    assert pasted([(row, np.eye(4))], one, exact=True).snapshot().array.item() == 11
    assert pasted([(row, np.eye(4))], one).snapshot().array.item() == pytest.approx(35 / 3)


def test_the_clip_rectangle_includes_its_far_edge():
    used = flat(np.ones(SHAPE, np.uint8), clip_origin=(3, 2), clip_size=(10, 100))
    assert used[2:, 3:14].all()
    assert used.sum() == 28 * 11


def test_the_fan_is_a_ring_sector():
    fan = {"fan_angles": (-20, 40), "fan_origin": (100, -20), "fan_radii": (50, 140)}
    used = flat(np.ones((1, 130, 200), np.uint8), **fan)
    assert used.sum() == pytest.approx(np.pi * (140**2 - 50**2) * 60 / 360, rel=0.005)
    assert (used[80, 170], used[80, 30]) == (True, False)


def test_dark_and_undefined_pixels_are_left_out():
    image = np.array([[[5, 20, np.nan, np.inf, 30]]], np.float32)
    assert flat(image, reject_below=20).tolist() == [[False, True, False, False, True]]


@pytest.mark.parametrize("exact", [False, True])
def test_each_colour_is_pasted_like_a_grey_image(exact):
    frames = sweep()
    coloured = [(np.stack([p, p[:, ::-1], 255 - p], -1), m) for p, m in frames]
    volume = pasted(coloured, exact=exact).snapshot().array
    assert volume.dtype == np.uint8
    np.testing.assert_array_equal(
        volume[..., 0], pasted(frames, exact=exact).snapshot().array.round()
    )


def test_three_d_frames_are_pasted_whole():
    block = np.random.default_rng(0).integers(0, 255, (4, 5, 6), np.uint8)
    assert (pasted([(block, np.eye(4))], spacing=1).snapshot().array == block).all()


@pytest.mark.parametrize(
    ("compounding", "exact"), list(itertools.product(COMPOUNDINGS, (False, True)))
)
def test_a_restored_volume_carries_on(compounding, exact):
    frames, options = sweep(np.int16, low=-200), {"compounding": compounding, "exact": exact}
    whole = pasted(frames, **options)
    half, later = (pasted(frames[:3], whole.grid, **options) for _ in range(2))
    later.restore(half.snapshot().array, half.weights())
    later.add_many(frames[3:])
    np.testing.assert_allclose(later.snapshot().array, whole.snapshot().array, atol=1e-4)


@pytest.mark.parametrize("exact", [False, True])
def test_frames_far_from_the_grid_leave_it_empty(exact, kernels):
    frames = [(np.ones(SHAPE, np.uint8), pose(shift=(far, 0, 0))) for far in (-1e3, 1e7, 1e30)]
    assert not pasted(frames, Grid((4, 4, 4), np.eye(4)), exact=exact).weights().any()


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"clip_origin": (50, 0), "clip_size": (5, 5)}, "outside the image of 41 x 30"),
        ({"fan_angles": (-5, 5), "fan_origin": (0, 900)}, "leave no pixel"),
        ({"compounding": "importance", "mask": np.ones((3, 3), np.uint8)}, "41 x 30 pixels"),
        ({"fan_angles": (-5, 5), "fan_radii": (9, 3)}, "must rise"),
        ({"fill": "cubic"}, "no filler 'cubic'"),
        ({"fill": "gaussian 500"}, "from 1 to 21"),
    ],
)
def test_refusals_name_the_cause(options, text):
    with pytest.raises(PerspicaError, match=text):
        pasted(sweep(), **options)
