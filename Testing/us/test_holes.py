import numpy as np
import pytest

from TrackedUSLib.core.reconstruction import holes
from TrackedUSLib.core.reconstruction.fillers import parse_fillers, with_filler


def filled(values, weights, text, exact=False):
    return holes.fill_holes(np.float32(values), np.float32(weights), parse_fillers(text), exact)


def line(known, text, exact=False):
    """A row of 7 voxels, from {place: (value, weight)}."""
    values, weights = np.zeros((2, 1, 1, 7))
    for place, (value, weight) in known.items():
        values[..., place], weights[..., place] = value, weight
    return filled(values, weights, text, exact).ravel()


def test_sticks_restore_a_ramp_between_planes():
    ramp = np.tensordot((2, 3, 5), np.indices((9, 6, 6)), 1) + 10.0
    weights = np.zeros(ramp.shape)
    weights[::4] = 256
    np.testing.assert_allclose(filled(ramp * (weights > 0), weights, "stick 5 4"), ramp, 1e-6)
    assert not filled(ramp, weights, "stick 4")[1:4].any()


def test_exact_sticks_lean_forward_as_in_plus():
    ends = {0: (0, 256), 2: (90, 256)}
    assert (line(ends, "stick")[1], line(ends, "stick", exact=True)[1]) == (45, 60)


NEAR, FAR = np.exp(-1 / 2), np.exp(-4 / 2)


@pytest.mark.parametrize(
    ("text", "near", "far"),
    [
        ("gaussian 5 1", NEAR, FAR),
        ("accumulation 5 1", NEAR, 3 * FAR),
        ("distance 5", 1, 1 / 2),
        ("nearest 5", 1, 0),
    ],
)
def test_weights_of_two_known_voxels(text, near, far):
    result = line({2: (10, 100), 5: (50, 300)}, text)
    assert result[3] == pytest.approx((10 * near + 50 * far) / (near + far))
    assert (result[2], result[5]) == (10, 50)


def test_a_black_voxel_is_no_hole():
    assert line({2: (0, 256), 3: (80, 256)}, "gaussian")[2] == 0


def test_a_chain_tries_each_in_turn_on_the_unfilled_volume():
    known = {0: (10, 1), 2: (30, 1)}
    assert line(known, "stick 3 + nearest 3").tolist() == [10, 20, 30, 30, 0, 0, 0]
    # Two known voxels of 27 are 7%, and one is 4%.
    assert line(known, "nearest 3 0,05").tolist() == [10, 20, 30, 0, 0, 0, 0]


def test_slabs_and_threads_leave_no_seams(monkeypatch):
    rng = np.random.default_rng(0)
    values, weights = rng.uniform(1, 255, (40, 9, 9)), rng.random((40, 9, 9)) < 0.08
    text = "stick 6 2 + gaussian 3 1 0.05 + nearest 5"
    whole = filled(values, weights, text)
    monkeypatch.setattr(holes, "_SLAB_VOXELS", 1)
    monkeypatch.setenv("PERSPICA_THREADS", "3")
    np.testing.assert_array_equal(filled(values, weights, text), whole)


def test_adding_a_filler_writes_its_numbers_out():
    assert with_filler(with_filler("none", "stick"), "nearest") == "stick 9 1 + nearest 5 0"
