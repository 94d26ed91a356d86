"""The default fit, on real labelled mice."""

import functools

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from helpers import organs_mice as mice
from helpers.organs_mice import USUAL_PICKS, fitted, real_mouse, scanned, scores, turned
from OrganFitterLib.core import review
from OrganFitterLib.core.fit import fit_organs
from OrganFitterLib.core.legend import Legend
from OrganFitterLib.core.organs import Status
from OrganFitterLib.core.phantom import built_in_mouse
from OrganFitterLib.core.picks import picks_from_labels, region_between
from OrganFitterLib.core.pose import turn_by
from OrganFitterLib.core.settings import FitSettings
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.resample import resample

CHEST = ("liver", "lungs")
UPPER_ORGANS = (*CHEST, "stomach", "spleen")


@functools.cache
def mouse_a(data):
    labels = real_mouse(data, "mouse_a_labels2")
    return labels, scanned(labels)


@functools.cache
def bent_digimouse(data):
    labels = mice.deformed(real_mouse(data, "digimouse"), (4, -2), 1.1, (10, -10, 160), voxel=0.5)
    return labels, scanned(labels, mice.scanner_grid(labels, (0.8, 0.8, 0.8)))


def about(heard, *words):
    return [text for text in heard if any(word in text for word in words)]


@pytest.mark.parametrize(
    "degrees", [(0, 0, 0), (0, 0, 180), (0, 180, 0), (180, 0, 0), (0, 0, 90), (40, -70, 115)]
)
def test_mouse_a_gets_its_liver_and_lungs_in_every_orientation(data, degrees):
    rotation = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    labels, pet = (turned(volume, rotation, (30, -80, 5)) for volume in mouse_a(data))
    fit, heard = fitted(labels, pet)
    distances, dice = scores(fit.labels, labels, CHEST)
    assert distances.max() < 2.5
    assert dice.mean() >= 0.5
    assert not about(heard, "mirrored", "swapped", "do not lie")
    assert bool(about(heard, "not as the scan states")) == any(degrees)


def test_on_mouse_a_it_beats_the_thesis(data):
    labels, pet = mouse_a(data)
    ours, thesis = (
        scores(fitted(labels, pet, method=method)[0].labels, labels, CHEST)
        for method in ("warp", "thesis")
    )
    assert (ours[0] < thesis[0]).all()
    assert (ours[1] > thesis[1]).all()


@pytest.mark.parametrize(
    ("degrees", "position"), [((0, 0, 180), "HFP"), ((0, 180, 0), "FFS"), ((180, 0, 0), "FFP")]
)
def test_it_names_the_position_that_the_animal_really_has(data, degrees, position):
    labels, pet = (turned(volume, turn_by(degrees)) for volume in mouse_a(data))
    assert fitted(labels, pet)[0].measures["position_found"] == position


@pytest.mark.parametrize("outline", [True, False])
def test_a_bent_stretched_and_turned_digimouse(data, outline):
    labels, pet = bent_digimouse(data)
    fit, _ = fitted(labels, pet, outline=outline)
    distances, dice = scores(fit.labels, labels, UPPER_ORGANS)
    assert fit.measures["outline_used"] == outline
    assert distances.mean() < 0.9
    assert dice.mean() > 0.66


@pytest.mark.parametrize(
    "names", [("heart", "bladder", "brain"), ("kidney_left", "kidney_right"), ("heart",)]
)
def test_the_outline_settles_the_turn_that_picks_on_a_line_leave_open(data, names):
    labels, pet = bent_digimouse(data)
    followed, _ = fitted(labels, pet, names)
    assert scores(followed.labels, labels, UPPER_ORGANS)[0].max() < 3
    blind, heard = fitted(labels, pet, names, outline=False)
    assert scores(blind.labels, labels, UPPER_ORGANS)[0].max() > 3
    assert about(heard, "one line")


@pytest.mark.parametrize("scan", [{"tissue": 0}, {"air": 0.5}])
def test_a_scan_that_shows_no_body_gives_no_outline(data, scan):
    labels, pet = bent_digimouse(data)
    fit, _ = fitted(labels, scanned(labels, pet.grid, **scan))
    assert not fit.measures["outline_used"]
    assert scores(fit.labels, labels, UPPER_ORGANS)[0].mean() < 0.9


def test_organs_without_activity_are_not_taken_for_air(data):
    labels = real_mouse(data, "digimouse")
    cold = labels.replace(
        voxels=np.where(np.isin(labels.array, (3, 40, *range(50, 56))), 0, labels.array)
    )
    fit, _ = fitted(labels, scanned(cold))
    assert fit.measures["outline_used"]
    assert scores(fit.labels, labels, CHEST)[1].min() > 0.65
    assert {f.name: f.volume_mm3 for f in fit.findings}["neocortical_gray"] > 90


def test_a_neighbour_that_touches_is_kept_out_of_the_body(data):
    labels = real_mouse(data, "digimouse")
    first = np.pad(labels.array, ((0, 0), (0, 0), (0, 130)))
    pair = labels.replace(voxels=np.where(first, first, np.roll(first, 130, axis=2)))
    pet = scanned(pair, mice.scanner_grid(pair, (0.9, 0.9, 0.9)))
    for region in (None, region_between((0, -9, -9, 33, 30, 110))):
        fit, heard = fitted(labels, pet, region=region)
        assert bool(about(heard, "another animal")) == (region is None)
        assert fit.measures["outline_used"] == (region is not None)
        assert (fit.labels.array > 0).sum() * 0.9**3 == pytest.approx(22400, rel=0.15)
        assert scores(fit.labels, labels, UPPER_ORGANS)[0].mean() < 0.9


def test_organ_size_is_not_taken_from_the_picks(data):
    labels, pet = mouse_a(data)
    cores = np.where(ndimage.binary_erosion(labels.array > 0, iterations=3), labels.array, 0)
    for value in (12, 28, 35, 36):
        cores[(cores == value) & ~ndimage.binary_erosion(labels.array == value, iterations=3)] = 0
    whole, shrunk = (fitted(picks, pet)[0] for picks in (labels, labels.replace(voxels=cores)))
    assert shrunk.measures["volume_scale"] < 0.8 * whole.measures["volume_scale"]
    assert (shrunk.labels.array == 2).sum() == pytest.approx((whole.labels.array == 2).sum(), 0.08)


def test_picks_are_kept_voxel_for_voxel_and_a_picked_group_is_shared_out(data):
    labels, pet = bent_digimouse(data)
    fit, _ = fitted(labels, pet, (*USUAL_PICKS, "brain"))
    true = resample(labels, pet.grid, "nearest")
    for name in USUAL_PICKS:
        assert np.array_equal(mice.organ_mask(fit.labels, name), mice.organ_mask(true, name))
    assert np.array_equal(np.isin(fit.labels.array, range(18, 26)), mice.organ_mask(true, "brain"))
    found = {finding.name: finding for finding in fit.findings}
    assert (found["brain"].status, found["thalamus"].status) == (Status.PICKED, Status.PLACED)
    assert found["heart"].dice > 0.7
    assert found["liver"].dice is None
    assert review.FAR not in found["thalamus"].doubts


def test_kidneys_picked_as_one_get_their_sides_and_one_alone_is_reported(data, heard):
    labels, pet = mouse_a(data)
    true = resample(mice.only(labels, USUAL_PICKS), pet.grid, "nearest")

    def fit(left):
        values = np.where(true.array == 35, 101, np.where(true.array == 36, left, true.array))
        picks = picks_from_labels(true.replace(voxels=values), Legend(), pet.grid)
        return fit_organs(pet, picks, built_in_mouse(), FitSettings()).labels

    assert scores(fit(left=101), labels, ("kidney_right", "kidney_left"))[1].min() > 0.99
    assert not about(heard, "only a part")
    fit(left=0)
    assert about(heard, "kidneys spans only a part")


def test_a_scan_of_the_trunk_gives_each_status_of_table_3_3(data):
    labels = real_mouse(data, "digimouse")
    # From the middle of the bladder, at S 29, to just above the heart.
    pet = scanned(labels, Grid.centred((35, 24, 40), 1.0, (19, 10, 46.8)))
    fit, _ = fitted(labels, pet)
    flags = {finding.name: finding.status.value for finding in fit.findings}
    wanted = {"heart": "*", "liver": "+", "spine": "!", "body": "!", "thalamus": "-", "testes": "-"}
    assert {name: flags[name] for name in wanted} == wanted
    assert scores(fit.labels, labels, UPPER_ORGANS)[0].mean() < 0.9


def test_a_pick_cut_by_the_edge_of_the_image_is_reported(data):
    labels = real_mouse(data, "digimouse")
    pet = scanned(labels, Grid.centred((35, 24, 40), 1.0, (19, 10, 46.8)))
    _, heard = fitted(resample(labels, pet.grid, "nearest"), pet)
    assert about(heard, "Cut by the edge of the image: bladder.")


def test_far_and_tiny_organs_are_reported(data):
    labels = real_mouse(data, "digimouse")
    _, heard = fitted(labels, scanned(labels, mice.scanner_grid(labels, (1.2, 1.2, 1.2))))
    ((far,), (small,)) = about(heard, "Far outside"), about(heard, "Too small for")
    assert "thalamus" in far
    assert "thyroid" in small
    assert "liver" not in far + small


def test_a_mirrored_scan_is_reported_and_never_mirrored_back(data):
    labels, pet = (turned(volume, np.diag([-1, 1, 1])) for volume in mouse_a(data))
    fit, heard = fitted(labels, pet)
    (text,) = about(heard, "mirrored")
    assert "kidney_right and kidney_left are swapped" in text
    assert np.linalg.det(fit.measures["rotation"]) == pytest.approx(1)


def test_a_swap_is_named(data):
    labels, pet = bent_digimouse(data)
    values = np.arange(256, dtype=np.uint8)
    values[[12, 28]] = 28, 12
    _, heard = fitted(labels.replace(voxels=values[labels.array]), pet, (*USUAL_PICKS, "brain"))
    assert about(heard, "as if bladder and heart are swapped")


def test_a_wrong_voxel_size_is_reported(data):
    labels, pet = (turned(volume, 10 * np.eye(3)) for volume in mouse_a(data))
    fit, heard = fitted(labels, pet)
    assert about(heard, "times as long as the atlas")
    assert scores(fit.labels, labels, CHEST)[0].max() < 30


def test_a_tumour_is_kept_and_a_body_label_is_the_outline(data, heard):
    labels, pet = bent_digimouse(data)
    given = np.where(np.isin(labels.array, (0, 12, 28, 35, 36, 46)), labels.array, 1)
    picks = picks_from_labels(labels.replace(voxels=given), Legend(), pet.grid)
    fit = fit_organs(pet.replace(voxels=0 * pet.array), picks, built_in_mouse(), FitSettings())
    true = resample(labels, pet.grid, "nearest").array
    assert fit.measures["outline_used"]
    assert np.array_equal(fit.labels.array > 0, true > 0)
    assert np.array_equal(fit.labels.array == 46, true == 46)
    assert about(heard, "The atlas has no label_46")


def test_picks_that_cannot_steer_are_refused(data):
    labels, pet = mouse_a(data)
    with pytest.raises(PerspicaError, match="All picks lie outside the PET"):
        fitted(turned(labels, np.eye(3), (500, 0, 0)), pet)
    with pytest.raises(PerspicaError, match=r"No organ of the atlas is picked.*heart 28"):
        fitted(labels, pet, ())
