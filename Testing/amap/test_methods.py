"""A-MAP from a sinogram and from an image, against known activities."""

import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from AnatomyMAPLib.core.correct import correct_image
from AnatomyMAPLib.core.reconstruct import reconstruct_amap, reconstruct_osem
from AnatomyMAPLib.core.scan import prepare
from AnatomyMAPLib.core.settings import (
    CorrectSettings,
    OsemSettings,
    ReconstructSettings,
    ScanSettings,
    SimulateSettings,
)
from AnatomyMAPLib.core.simulate import simulate, translation
from AnatomyMAPLib.core.tissues import Anatomy
from helpers.amap_cases import (
    lesion_scores,
    median_grey,
    small_anatomy,
    small_pet,
    small_simulation,
)
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.positions import about
from PerspicaLib.core.progress import Cancelled, Progress
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.volume import DynamicVolume
from PerspicaLib.files.images import read_volume


def amap(scan, like=None, anatomy=None, **settings):
    prepared = prepare(scan, like, 5, ScanSettings())
    chosen = ReconstructSettings(fwhm=5, **settings)
    return reconstruct_amap(prepared, anatomy or small_anatomy(), chosen)


def correct(pet, anatomy=None, **settings):
    return correct_image(pet, anatomy or small_anatomy(), CorrectSettings(fwhm=6, **settings))


@pytest.mark.parametrize("paper", [False, True])
def test_a_sinogram_gives_each_tissues_activity(paper, heard):
    made = small_simulation(activities=(80, 30, 6), background_share=0.3, voxel=2, length=18)
    result = amap(made.scan, paper=paper)
    assert median_grey(result.grey) == pytest.approx(80, rel=0.025)
    assert result.estimated["wm_level"] == pytest.approx(30, rel=0.025)
    assert result.estimated["csf_level"] == pytest.approx(6, abs=1.2)
    assert result.estimated["gm_weight"] == (0.33 if paper else 0.033)
    assert np.abs(result.composed.array - made.truth.array)[made.fractions.brain > 0].mean() < 1.5
    assert ((result.grey.array > 0) == (made.fractions.grey > 0.5)).mean() > 0.995
    assert not heard


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_weights_are_unitless(factor):
    scan = small_simulation(noise=True).scan
    values = scan.sinogram.values * np.float32(factor)
    scaled = dataclasses.replace(scan, sinogram=dataclasses.replace(scan.sinogram, values=values))
    assert amap(scaled).grey.array / factor == pytest.approx(amap(scan).grey.array, rel=1e-3)
    pet = small_pet()
    found = correct(pet.replace(voxels=pet.array * np.float32(factor))).grey.array / factor
    assert found == pytest.approx(correct(pet).grey.array, rel=1e-3)


def test_the_fast_solver_ends_within_1_percent_of_where_the_papers_is_heading():
    scan = small_simulation(noise=True, lesions=2, lesion_volume=1).scan
    fast = amap(scan).grey.array
    slow = amap(scan, paper=True, gm_weight=0.033, scheme="12x60,4x30,1x30").grey.array
    assert np.sqrt(np.mean((fast - slow)[fast > 0] ** 2)) < 1


def test_one_weight_smooths_alike_at_any_voxel_size():
    made = small_simulation(lesions=1, lesion_volume=1, voxel=1.5)
    site, depths = made.sites[0], []
    for size in (1.5, 3):
        like = Grid.centred((round(27 / size), round(96 / size), round(96 / size)), size)
        grey = amap(made.scan, like, gm_weight=0.33).grey
        near = np.linalg.norm(like.to_ras(np.argwhere(grey.array)[:, ::-1]) - site, axis=1) < 6
        depths.append(1 - grey.array[grey.array != 0][near].mean() / median_grey(grey))
    assert depths[0] < 0.2  # The prior has flattened the true 0.25, so there is much to compare.
    assert depths[0] == pytest.approx(depths[1], rel=0.15)


def test_pure_grey_matter_is_not_diluted_on_a_tilted_grid():
    box = Grid.centred((5, 48, 48), 2)
    turn = about(np.zeros(3), Rotation.from_euler("x", 8, degrees=True).as_matrix())
    grey = amap(
        small_simulation(voxel=2, length=18).scan, Grid(box.shape, turn @ box.ijk_to_ras)
    ).grey.array
    assert np.percentile(grey[grey > 0], [2, 98]) == pytest.approx([100, 100], abs=7)


def test_the_defaults_keep_small_lesions_in_a_real_brain(data):
    folder = data / "brain/brainweb_second"
    anatomy = Anatomy.from_maps(*(read_volume(folder / f"{n}.nii.gz") for n in ("gm", "wm")))
    made = simulate(anatomy, SimulateSettings(lesions=4, length=30), (0, 0, 10))
    maps = Anatomy.from_fractions(made.fractions)
    mean, sd, contrast = lesion_scores(amap(made.scan, anatomy=maps).grey, made.lesions)
    assert mean == pytest.approx(1, abs=0.03)
    assert sd <= 0.04
    assert contrast >= 0.7
    image = reconstruct_osem(prepare(made.scan, None, 0, ScanSettings()), OsemSettings(smooth=4))
    ours, classic = (
        lesion_scores(
            correct_image(image, maps, CorrectSettings(fwhm=6.4, method=m)).grey, made.lesions
        )
        for m in ("amap", "mg")
    )
    assert ours[1] < 0.85 * classic[1]
    assert ours[2] > classic[2] - 0.01


@pytest.mark.parametrize("method", ["amap", "mg"])
def test_an_image_gives_each_tissues_activity_and_keeps_its_total(method, heard):
    pet = small_pet()
    result = correct(pet, method=method)
    grey = result.grey.array
    assert grey[grey != 0] == pytest.approx(100, rel=0.02)
    assert result.estimated["wm_level"] == pytest.approx(25, rel=0.02)
    assert result.composed.array.sum() == pytest.approx(pet.array.sum(), rel=0.01)
    assert (result.composed.units, heard) == ("Bq/ml", [])


def test_three_widths_and_a_post_filter_add_in_quadrature():
    pet = small_pet(fwhm=(5, 13, 5))
    settings = CorrectSettings(fwhm=(3, np.sqrt(153), 3), post_filter=4)
    grey = correct_image(pet, small_anatomy(), settings).grey.array
    assert grey[grey != 0] == pytest.approx(100, rel=0.03)


def test_negative_values_do_not_bias_the_result():
    pet = small_pet(grey=100, white=10)
    noisy = pet.array + np.random.default_rng(0).normal(0, 25, pet.array.shape)
    result = correct(pet.replace(voxels=noisy))
    assert result.grey.array[result.grey.array != 0].mean() == pytest.approx(100, rel=0.04)
    assert result.estimated["wm_level"] == pytest.approx(10, abs=1.5)  # Clipping would give 16.


def test_a_dynamic_scan_is_corrected_frame_by_frame(heard):
    levels = [(0, 0), (20, 30), (100, 25)]
    frames = np.array([small_pet(*pair).array for pair in levels])
    frames[1, 0, 0, 0] = np.nan
    timing = Timing((0, 10, 70), (10, 60, 600))
    result = correct(DynamicVolume(frames, small_pet().ijk_to_ras, timing=timing))
    shown = result.grey.array[2] != 0
    assert result.grey.array[:, shown].mean(axis=1) == pytest.approx([0, 20, 100], rel=0.02)
    assert result.estimated["wm_level"] == pytest.approx([0, 30, 25], rel=0.02)
    assert result.composed.timing == timing
    assert np.isfinite(result.composed.array).all()
    assert ["not numbers" in text for text in heard] == [True]


@pytest.mark.parametrize("method", ["amap", "mg"])
@pytest.mark.parametrize("fill", [0, np.nan])
@pytest.mark.parametrize("how", ["masked", "resliced"])
def test_voxels_that_were_cut_away_do_not_pull_the_cortex_down(how, fill, method, heard):
    pet = small_pet()
    fractions = small_anatomy().on(pet.grid)
    gone = fractions.brain < 0.01 if how == "masked" else np.indices(pet.grid.shape)[0] < 3
    grey = correct(pet.replace(voxels=np.where(gone, fill, pet.array)), method=method).grey.array
    assert np.array_equal(grey != 0, (fractions.grey > 0.5) & ~gone)
    assert grey[grey != 0] == pytest.approx(100, rel=0.04)
    assert any("not measured" in text for text in heard)


def test_a_speck_of_false_grey_matter_does_not_soak_up_noise():
    grey, white, csf = (volume.array.copy() for volume in small_anatomy().maps)
    grey[9, 26, 24], white[9, 26, 24] = 1, 0
    maps = (small_anatomy().grey.replace(voxels=array) for array in (grey, white, csf))
    pet = small_pet()
    pet.array[3:6, 14:17, 13:16] += 8
    assert correct(pet, Anatomy(*maps)).composed.array[4, 15, 14] < 50


@pytest.mark.parametrize("weights", [{"wm_weight": 100}, {"gm_weight": 100}, {"wm_weight": 0}])
def test_the_fast_solver_is_stable_at_extreme_weights(weights):
    grey = amap(small_simulation(noise=True).scan, **weights).grey.array
    assert np.sqrt(np.mean((grey[grey > 0] - 100) ** 2)) < 6


def test_a_single_slice_and_no_csf_map_work():
    pet, anatomy = small_pet(fwhm=(6, 6, 0)), small_anatomy()
    one = pet.replace(voxels=pet.array[4:5], ijk_to_ras=Grid.centred((1, 36, 36), 3).ijk_to_ras)
    result = correct(one, Anatomy(anatomy.grey, anatomy.white))
    assert median_grey(result.grey) == pytest.approx(100, rel=0.02)


def test_maps_without_pure_white_matter_are_used_with_a_warning(heard):
    anatomy = small_anatomy()
    unsure = Anatomy(anatomy.grey, anatomy.white.replace(voxels=0.97 * anatomy.white.array))
    assert correct(small_pet(), unsure).estimated["wm_level"] == pytest.approx(25, rel=0.05)
    assert "pure white matter" in heard[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda a: Anatomy(a.white, a.grey, a.csf), "look swapped"),
        (lambda a: Anatomy(a.csf, a.grey, a.white), "look swapped"),
        (lambda a: Anatomy(a.csf, a.white, a.grey), "look swapped"),
        (lambda a: a.moved(translation((45, 0, 0))), "barely overlap"),
        (lambda a: Anatomy(a.grey, a.white, a.grey), "sum past 1"),
    ],
)
def test_doubtful_maps_get_a_warning(change, words, heard):
    correct(small_pet(), change(small_anatomy().blurred(1)), iterations=1)
    assert any(words in text for text in heard), heard


def test_maps_that_miss_the_pet_and_an_empty_pet_are_refused():
    with pytest.raises(PerspicaError, match="Register"):
        correct(small_pet(), small_anatomy().moved(translation((0, 0, 500))))
    with pytest.raises(PerspicaError, match="no activity"):
        correct(small_pet(0, 0))


def test_progress_only_rises_and_cancel_stops_the_work():
    seen = []
    progress = Progress(lambda share, text: seen.append(share), lambda: len(seen) > 8)
    prepared = prepare(small_simulation().scan, None, 5, ScanSettings())
    with pytest.raises(Cancelled):
        reconstruct_amap(prepared, small_anatomy(), ReconstructSettings(fwhm=5), progress)
    assert seen == sorted(seen)
    assert 0 < seen[-1] < 1
