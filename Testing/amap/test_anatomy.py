"""Tissue maps in their many forms, registration, the preview segmentation and regional means."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from AnatomyMAPLib.core.preview import segment_t1
from AnatomyMAPLib.core.regions import label_regions, regional_means
from AnatomyMAPLib.core.registration import register_rigid
from AnatomyMAPLib.core.tissues import Anatomy
from helpers.amap_cases import small_anatomy, small_labels
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid, transform_points
from PerspicaLib.core.positions import about
from PerspicaLib.core.volume import Volume
from PerspicaLib.files.images import read_volume

COARSE = Grid.centred((9, 36, 36), 3)


def row(*values):
    return Volume(np.array([[values]]), np.eye(4))


@pytest.mark.parametrize(("full", "kind"), [(1, "f8"), (100, "i2"), (255, "u1")])
def test_maps_of_any_scale_give_fractions(full, kind):
    maps = [
        row(*(np.array(v) * full).astype(kind)) for v in ([1, 0.2, 0], [0, 0.6, 1], [0, 0.2, 0])
    ]
    fractions = Anatomy.from_maps(*maps).on(maps[0].grid)
    assert fractions.grey.ravel() == pytest.approx([1, 0.2, 0])
    assert fractions.csf.ravel() == pytest.approx([0, 0.2, 0])


def test_freesurfer_labels_are_sorted_into_tissues():
    anatomy = Anatomy.from_labels(row(2, 41, 253, 7, 3, 1024, 2035, 11, 47, 4, 24, 16, 0))
    grey, white, csf = (np.flatnonzero(part.array).tolist() for part in anatomy.maps)
    assert (white, grey, csf) == ([0, 1, 2, 3], [4, 5, 6, 7, 8], [9, 10])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Anatomy.from_maps(row(0, 3), row(1, 0)), "grey matter map reaches 3"),
        (lambda: Anatomy.from_maps(row(0, 1), row(900, 0)), "white matter map reaches 900"),
        (lambda: Anatomy.from_maps(row(0, 1), row(np.nan, 0)), "white matter map is empty"),
        (lambda: Anatomy.from_labels(row(0.5, 2, 3)), "not whole numbers"),
        (lambda: Anatomy.from_labels(row(2, 3, 200)), "neither"),
        (lambda: Anatomy.from_labels(row(0, 1)), "no grey matter"),
    ],
)
def test_what_is_no_anatomy_is_refused(make, words):
    with pytest.raises(PerspicaError, match=words):
        make()


def test_fractions_are_averaged_so_each_tissue_keeps_its_volume():
    anatomy = small_anatomy()
    turn = about(np.zeros(3), Rotation.from_euler("z", 30, degrees=True).as_matrix())
    fractions = anatomy.moved(turn).on(COARSE)
    assert fractions.grey.sum() * 27 == pytest.approx(anatomy.grey.array.sum() * 1.5**3, rel=0.005)
    assert ((fractions.grey > 0.1) & (fractions.grey < 0.9)).sum() > (fractions.grey > 0.9).sum()


def test_without_a_csf_map_the_ventricle_is_csf_and_the_air_is_not():
    anatomy = small_anatomy()
    csf = Anatomy(anatomy.grey, anatomy.white).on(COARSE).csf
    i, j, k = np.rint(COARSE.to_ijk((9, 6, 0))).astype(int)
    assert (csf[k, j, i], csf[k, 0, 0]) == (1, 0)


def test_a_real_pet_moved_by_10_mm_and_8_degrees_registers_back(data):
    pet, t1 = (read_volume(data / f"brain/brainweb_pet_t1/{n}.nii.gz") for n in ("pet_osem", "t1"))
    moved = about(pet.grid.centre, Rotation.from_rotvec((4.8, 0, -6.4), degrees=True).as_matrix())
    moved[:3, 3] += (6, -4.8, 6.4)
    found = register_rigid(pet.replace(ijk_to_ras=moved @ pet.ijk_to_ras), t1)
    points = pet.grid.to_ras(np.argwhere(pet.array > 0.3 * pet.array.max())[::50, ::-1])
    assert np.linalg.norm(transform_points(found @ moved, points) - points, axis=1).max() < 1


def test_the_preview_finds_three_classes_and_says_what_it_is(heard):
    labels = small_labels()
    noise = np.random.default_rng(0).normal(0, 3, labels.array.shape)
    t1 = labels.replace(voxels=np.choose(labels.array, [70, 20, 60, 100]) + noise)
    anatomy, centres = segment_t1(t1, labels)
    assert centres == pytest.approx([20, 60, 100], abs=2)
    assert ((anatomy.grey.array > 0.5) == (labels.array == 2)).mean() > 0.99
    assert "preview" in heard[0]
    with pytest.raises(PerspicaError, match="no contrast"):
        segment_t1(labels.replace(voxels=labels.array > 0))
    with pytest.raises(PerspicaError, match="mask"):
        segment_t1(t1.replace(ijk_to_ras=np.diag([5, 5, 5, 1])))


def test_regional_means_weigh_partial_voxels_and_can_skip_zeros():
    image = Volume(np.array([[[10.0, 40, 0]]]), Grid.centred((1, 1, 3), 10).ijk_to_ras)
    labels = Volume(
        np.array([[[0, 7, 7, 7, 7, 0]]]), Grid.centred((1, 1, 6), (5, 10, 10)).ijk_to_ras
    )
    (whole,), (given,) = (regional_means(image, label_regions(labels), skip) for skip in (0, 1))
    assert whole[0] == "7"
    assert whole[4:6] == pytest.approx((2, (5 + 40) / 2))
    assert given[4:7] == pytest.approx((1.5, 30, np.sqrt(200)))
