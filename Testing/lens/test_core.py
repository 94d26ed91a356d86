"""Levels, hulls and settings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import spatial
from skimage.filters import threshold_multiotsu

from LensRenderingLib.core.hull import hull_around
from LensRenderingLib.core.levels import find_levels, lens_with_levels
from LensRenderingLib.core.settings import HullSettings, LensSettings
from LensRenderingLib.core.transfer import suited_points
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.files.images import read_volume


def faces_and_volume(hull):
    cube = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.ones(6)])
    planes = np.vstack([hull.planes, cube]) * (1, 1, 1, -1)
    shape = spatial.ConvexHull(spatial.HalfspaceIntersection(planes, np.zeros(3)).intersections)
    return len(np.unique(shape.equations.round(5) + 0.0, axis=0)), shape.volume * hull.radii.prod()


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(6, 64), st.sampled_from([0, 2.5]))
def test_a_hull_holds_every_point_within_its_number_of_planes(seed, planes, margin):
    random = np.random.default_rng(seed)
    points = random.normal(size=(100, 3)) @ random.normal(size=(3, 3)) * 10
    points = np.vstack([points, -points]) + random.normal(size=3) * 100
    hull = hull_around(points, HullSettings(planes=planes, margin=margin), "Cloud")
    unit = (points - hull.centre) / hull.radii
    assert (hull.radii - abs(points - hull.centre) >= margin - 1e-9).all()
    assert (hull.planes[:, 3] - unit @ hull.planes[:, :3].T >= margin - 1e-9).all()
    assert faces_and_volume(hull)[0] <= planes


def test_a_hull_with_few_faces_is_exact_and_a_ball_is_close():
    octahedron = np.vstack([np.diag([3, 4, 5]), -np.diag([3, 4, 5])])
    exact = hull_around(octahedron, HullSettings(planes=14), "Octahedron")
    assert faces_and_volume(exact) == (8, pytest.approx(4 / 3 * 3 * 4 * 5))
    directions = np.random.default_rng(0).normal(size=(3000, 3))
    ball = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    # Fejes Toth's bound: no solid of 32 faces around a ball has less than 1.10 times its volume.
    assert faces_and_volume(hull_around(ball, HullSettings(), "Ball"))[1] < 1.2 * 4 / 3 * np.pi


@pytest.mark.parametrize("points", [[], [(0, 0, 0)], np.eye(3), [(x, x * x, 0) for x in range(9)]])
def test_flat_points_are_refused(points):
    with pytest.raises(PerspicaError, match="Dots has no volume"):
        hull_around(points, HullSettings(), "Dots")


@pytest.mark.parametrize(
    ("name", "kind", "surface", "inner"),
    [  # The ranges are where the files' sources say that skin, bone and tumour show.
        ("STS_019_CT", "ct", (-500, -300), (180, 200)),
        ("CT_pitch", "other", (30, 145), (145, 200)),
        ("STS_019_PET", "pet", (0.1, 1), (2.5, 0.5 * 16.3)),
    ],
)
def test_levels_of_real_files(data, name, kind, surface, inner):
    levels = find_levels([read_volume(data / "volumes" / f"{name}.nii.gz").array])
    assert levels.kind == kind
    assert surface[0] <= levels.surface <= surface[1]
    assert inner[0] <= levels.inner <= inner[1]


def test_a_ct_in_unsigned_numbers_gets_the_levels_of_a_ct(data):
    hu = read_volume(data / "volumes" / "STS_019_CT.nii.gz").array
    levels = find_levels([(hu + 1024).clip(min=0).astype(np.uint16)])
    assert (levels.kind, levels.surface, levels.inner) == ("ct", 1024 - 400, 1024 + 200)


def test_the_levels_of_an_mr_are_otsus(data):
    voxels = read_volume(data / "volumes" / "seg3D_MR.nii.gz").array
    levels = find_levels([voxels])
    assert (levels.surface, levels.inner) == pytest.approx(threshold_multiotsu(voxels), abs=6)


@pytest.mark.parametrize("padding", [-1024, -3024, -32768])
def test_padding_around_a_ct_changes_nothing(padding):
    voxels = np.repeat([padding, -1000, 40, 700], [300, 300, 350, 50]).reshape(10, 10, 10)
    levels = find_levels([voxels.astype(np.int16)])
    assert (levels.kind, levels.surface, levels.inner) == ("ct", -400, 200)


def test_a_small_object_in_an_empty_volume_is_found():
    voxels = np.zeros((90, 90, 90), np.uint8)
    voxels[41, 41, 41] = 200
    assert 0 < find_levels([voxels]).inner < 200


_VALUES = st.floats(-1e6, 1e6, width=32) | st.sampled_from([0.0, 1.0, -1000.0, np.nan, np.inf])


@settings(max_examples=200)
@given(st.lists(st.tuples(_VALUES, st.integers(1, 400)), min_size=1, max_size=5), _VALUES)
def test_levels_rise_and_give_valid_settings_for_any_data(runs, chosen):
    levels = find_levels([np.repeat(*zip(*runs, strict=True)).reshape(-1, 1, 1)])
    assert levels.low < levels.surface < levels.inner < levels.high
    assert (np.diff([row[0] for row in suited_points(levels, 50)]) > 0).all()
    for own in [{}, {"iso": chosen}, {"shell_iso": chosen}] if np.isfinite(chosen) else []:
        filled = lens_with_levels(LensSettings(style="shell", **own), levels, 100)
        assert filled.shell_iso < filled.iso


def test_settings_in_conflict_are_refused():
    with pytest.raises(PerspicaError, match="Window must run from low to high"):
        LensSettings(window=(5, 5))
    with pytest.raises(PerspicaError, match="Shell isovalue must be below"):
        LensSettings(style="shell", iso=100, shell_iso=200)
