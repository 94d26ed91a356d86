"""The thesis's method, on animals for which it is exact."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers.organs_mice import ball
from OrganFitterLib.core.atlas import make_atlas
from OrganFitterLib.core.fit import fit_organs
from OrganFitterLib.core.legend import Legend
from OrganFitterLib.core.organs import MOUSE_ORGANS
from OrganFitterLib.core.picks import picks_from_labels
from OrganFitterLib.core.settings import FitSettings
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume

GRID = Grid.centred((130, 100, 100), 0.5)
# By label value. The liver, 2, is never picked.
CENTRES = {28: (0, 5, 16), 35: (13, -5, -4), 36: (-13, -5, -4), 12: (0, 10, -14), 2: (4, -6, 8)}
RADII = {28: 3.5, 35: 3, 36: 3, 12: 2.5, 2: 4}


def animal(size=1.0, apart=1.0, degrees=(0, 0, 0)):
    turn = Rotation.from_euler("xyz", degrees, degrees=True)
    labels = np.zeros(GRID.shape, np.uint8)
    for value, centre in CENTRES.items():
        labels[ball(GRID, turn.apply(centre) * size * apart + (1, -2, 3), RADII[value] * size)] = (
            value
        )
    return Volume(labels, GRID.ijk_to_ras)


def fit_to(labels, **settings):
    picks = [p for p in picks_from_labels(labels, Legend(), GRID) if p.name != "liver"]
    atlas = make_atlas(animal(), MOUSE_ORGANS, "balls")
    fit = fit_organs(labels, picks, atlas, FitSettings(method="thesis", **settings))
    a, b = fit.labels.array == 2, labels.array == 2
    return fit.measures, 2 * (a & b).sum() / (a.sum() + b.sum())


def test_it_finds_the_volume_scale_the_distance_scale_and_the_angles(heard):
    measures, dice = fit_to(animal(0.85, 1.3, (4, -3, 2)))
    assert measures["volume_scale"] == pytest.approx(0.85, rel=0.01)
    assert measures["distance_scale"] == pytest.approx(1.3, rel=0.01)
    assert measures["angles"].tolist() == [4, -3, 2]
    assert dice > 0.93


def test_it_searches_five_degrees_around_the_start_angles(heard):
    prone = animal(degrees=(0, 2, 177))
    assert fit_to(prone)[1] < 0.3
    measures, dice = fit_to(prone, angles=(0, 0, 180))
    assert measures["angles"].tolist() == [0, 2, 177]
    assert dice > 0.93


def test_fixed_angles_stay(heard):
    measures, _ = fit_to(animal(degrees=(4, 0, 0)), angles=(1, 2, 3), fixed_angles=True)
    assert measures["angles"].tolist() == [1, 2, 3]
    with pytest.raises(PerspicaError, match="need the method thesis"):
        FitSettings(fixed_angles=True)
