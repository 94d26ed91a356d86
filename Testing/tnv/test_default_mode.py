import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from helpers.tnv_scans import rmse, sharpen, spheres
from PerspicaLib.core import memory
from PerspicaLib.core.blur import blur
from PerspicaLib.core.errors import PerspicaError, collect_warnings
from PerspicaLib.core.progress import Cancelled, Progress
from PerspicaLib.core.volume import DynamicVolume, Volume
from TNVDeconvolutionLib.core.deconvolve import deconvolve
from TNVDeconvolutionLib.core.request import Request
from TNVDeconvolutionLib.core.settings import TNVSettings


def totals(image):
    return np.nansum(image.array, axis=(1, 2, 3), dtype=float)


@pytest.mark.parametrize(
    "case",
    [
        {"frames": 1},
        {"frames": 2},
        {"frames": 30},
        {"noise": 0},
        {"noise": 0, "frames": 1},
        {"noise": 15},
        {"noise": np.linspace(12, 1, 12)},
        {"shape": (1, 60, 60)},
        {"shape": (1, 60, 60), "frames": 1},
        {"spacing": 0.4, "fwhm": 1.4},
        {"spacing": (1.5, 1.5, 5), "fwhm": (4, 4, 7)},
    ],
    ids=lambda case: " ".join(case),
)
def test_with_only_the_fwhm_it_nears_the_truth_and_keeps_the_totals(case):
    scan, truth = spheres(**case)
    result = sharpen(scan, case.get("fwhm", 5)).image
    assert rmse(result.array, truth) < 0.65 * rmse(scan.array, truth)
    np.testing.assert_allclose(totals(result), totals(scan), rtol=1e-4)
    assert (result.units, result.timing, result.facts) == (scan.units, scan.timing, scan.facts)


@pytest.mark.parametrize("factor", [1000, 1e-9, 1e12])
@pytest.mark.parametrize("frames", [1, 12])
def test_scaled_data_give_the_scaled_result(factor, frames):
    scan, _ = spheres(frames)
    scaled = sharpen(scan.replace(voxels=scan.array * factor), 5).image.array
    np.testing.assert_allclose(scaled / factor, sharpen(scan, 5).image.array, atol=2e-3)


def test_both_kernels_and_any_thread_count_agree(monkeypatch):
    scan, _ = spheres()
    monkeypatch.setenv("PERSPICA_THREADS", "1")
    first = sharpen(scan, 5).image.array
    monkeypatch.setenv("PERSPICA_THREADS", "3")
    np.testing.assert_allclose(sharpen(scan, 5).image.array, first, atol=1e-5)
    monkeypatch.setenv("PERSPICA_NO_NUMBA", "1")
    np.testing.assert_allclose(sharpen(scan, 5).image.array, first, atol=2e-3)


def test_three_widths_go_along_i_j_and_k():
    scan, truth = spheres(1, (24, 32, 32), fwhm=(9, 4, 3), noise=1)
    right, swapped = (rmse(sharpen(scan, w).image.array, truth) for w in ((9, 4, 3), (3, 4, 9)))
    assert right < 0.5 * swapped


def test_a_post_filter_adds_in_quadrature():
    scan, _ = spheres(2)
    found = sharpen(scan, 3, post_filter=(4, 4, 0), iterations=3).image.array
    np.testing.assert_array_equal(found, sharpen(scan, (5, 5, 3), iterations=3).image.array)


def test_more_smoothing_is_quieter():
    scan, _ = spheres(1)
    tissue = np.s_[0, :, 8:12, 16:24]
    spreads = [sharpen(scan, 5, smoothing=s).image.array[tissue].std() for s in (0.3, 1, 3)]
    assert spreads[0] > 1.5 * spreads[1] > 1.5**2 * spreads[2]


def test_one_end_of_the_scan_does_not_leak_into_the_other():
    scan, truth = spheres(1, noise=0)
    truth[:, :3] += 200
    noise = np.random.default_rng(0).normal(0, 2, truth.shape)
    result = sharpen(scan.replace(voxels=blur(truth, 5, scan.grid) + noise), 5).image.array
    for end in (0, -1):
        assert result[0, end].mean() == pytest.approx(truth[0, end].mean(), abs=1)


def test_it_stops_close_to_the_converged_image():
    scan, _ = spheres()
    stopped, converged = sharpen(scan, 5), sharpen(scan, 5, iterations=200)
    assert stopped.estimated["passes"] < 50
    assert converged.estimated["passes"] == 200
    change = rmse(converged.image.array, scan.array)
    assert rmse(stopped.image.array, converged.image.array) < 0.06 * change


def test_compression_keeps_a_small_lesions_own_kinetics():
    scan, truth = spheres(20, (24, 72, 72), noise=0)
    lesion = np.s_[:, 11:14, 18:21, 34:37]  # 6 mm, and one voxel in 4600.
    course = 25 * np.sin(np.arange(20) * 0.9) ** 2
    truth[lesion] += course[:, None, None, None]
    noise = np.random.default_rng(0).normal(0, 4, truth.shape)
    scan = scan.replace(voxels=blur(truth, 5, scan.grid) + noise)
    region = scan.grid.to_ras([(34, 18, 11), (36, 20, 13)])
    on, off = (sharpen(scan, 5, region=region, compression=c) for c in (True, False))
    assert on.estimated["channels"] <= 7
    assert off.estimated["channels"] == 20
    true = truth[lesion].mean(axis=(1, 2, 3))
    curves = [result.image.array.mean(axis=(1, 2, 3)) for result in (on, off)]
    assert np.corrcoef(curves[0], true)[0, 1] > 0.95
    assert np.std(curves[0] - true) < 1.1 * np.std(curves[1] - true)


def test_frames_with_nothing_in_common_are_not_compressed():
    scan, _ = spheres(10, noise=1)
    for index, frame in enumerate(scan.array):
        frame[4:8, 18:22, 4 * index : 4 * index + 4] += 40
    assert sharpen(scan, 5, iterations=1).estimated["channels"] == 10


def test_non_negativity_keeps_the_totals():
    scan, truth = spheres(3, noise=8)
    free, bound = (sharpen(scan, 5, non_negative=on).image for on in (False, True))
    assert free.array.min() < 0 <= bound.array.min()
    np.testing.assert_allclose(totals(bound), totals(scan), rtol=1e-4)
    assert rmse(bound.array, truth) < 1.01 * rmse(free.array, truth)


def test_a_region_previews_the_whole_result():
    scan, _ = spheres(12, (12, 64, 64))
    preview = sharpen(scan, 5, region=scan.grid.to_ras([(34, 25, 2), (50, 38, 9)])).image
    whole = sharpen(scan, 5).image.array[:, 2:10, 25:39, 34:51]
    np.testing.assert_allclose(preview.grid.to_ras((0, 0, 0)), scan.grid.to_ras((34, 25, 2)))
    assert rmse(preview.array, whole) < 0.005 * whole.max()
    with pytest.raises(PerspicaError, match="holds no voxel"):
        sharpen(scan, 5, region=np.array([[500, 0, 0], [600, 9, 9]]))


@pytest.mark.parametrize("method", ["tnv", "tv"])
def test_a_guide_lends_its_edges_but_not_its_contrast(method, heard):
    scan, truth = spheres(2, noise=4)
    anatomy = np.select([truth[-1] > 30, truth[-1] > 0], [300, 900])
    finer = np.repeat(anatomy, 2, axis=2)[:, ::-1]
    to_scan = np.array([[0.5, 0, 0, -0.25], [0, -1, 0, 39], [0, 0, 1, 0], [0, 0, 0, 1]])
    guided = sharpen(scan, 5, method=method, guide=Volume(finer, scan.ijk_to_ras @ to_scan))
    plain = sharpen(scan, 5, method=method)
    assert rmse(guided.image.array, truth) < 0.8 * rmse(plain.image.array, truth)
    assert any("misalignment" in text for text in heard)


def test_a_guide_that_lies_elsewhere_is_refused():
    scan, truth = spheres(1)
    moved = scan.ijk_to_ras + np.outer([70, 0, 0, 0], [0, 0, 0, 1])
    with pytest.raises(PerspicaError, match="Register it"):
        sharpen(scan, 5, guide=Volume(truth[0], moved))


def test_a_vector_volume_is_treated_as_frames_are():
    scan, _ = spheres(3)
    colours = (3 * scan.array + 40).clip(0, 255).astype(np.uint8)
    vector = sharpen(Volume(np.moveaxis(colours, 0, 3), scan.ijk_to_ras), 5).image
    frames = sharpen(scan.replace(voxels=colours), 5).image
    np.testing.assert_allclose(np.moveaxis(vector.array, 3, 0), frames.array, atol=1e-3)


@pytest.mark.parametrize("mode", [{}, {"paper": True, "lambda_": 1, "nu": 4, "iterations": 15}])
def test_gaps_and_empty_frames_stay_where_they_are(mode, heard):
    scan, truth = spheres()
    voxels = scan.array.copy()
    voxels[:, :, :3] = voxels[3, 6, 20, 26] = voxels[5] = np.nan
    voxels[4, 2, 10, 20], voxels[0], voxels[1] = np.inf, 0, 7
    before = voxels.copy()
    result = sharpen(scan.replace(voxels=voxels), 5, **mode).image.array
    np.testing.assert_array_equal(voxels, before)
    np.testing.assert_array_equal(np.isfinite(result), np.isfinite(voxels))
    np.testing.assert_array_equal(result[:2], voxels[:2])
    known = np.isfinite(voxels[2:])
    assert np.std((result - truth)[2:][known]) < 0.7 * np.std((voxels - truth)[2:][known])
    assert any("NaN" in text for text in heard)


@pytest.mark.parametrize("value", [0, -3.5, np.nan])
def test_a_constant_image_comes_back(value, heard):
    voxels = np.full((2, 3, 4, 5), value)
    np.testing.assert_array_equal(sharpen(DynamicVolume(voxels, np.eye(4))).image.array, voxels)
    assert any("nothing to sharpen" in text for text in heard)


@pytest.mark.filterwarnings("error")
@given(
    st.tuples(st.sampled_from([1, 2, 9]), *[st.sampled_from([1, 2, 3, 12])] * 3),
    st.sampled_from([0.002, 0.05, 0.6, 1]),
    st.sampled_from([np.uint8, np.int16, np.float64, bool]),
    st.booleans(),
)
def test_tiny_and_sparse_images_give_bounded_numbers(shape, density, kind, non_negative):
    random = np.random.default_rng(0)
    voxels = (random.integers(1, 100, shape) * (random.random(shape) < density)).astype(kind)
    scan = DynamicVolume(voxels, np.eye(4))
    with collect_warnings():
        result = sharpen(scan, 2, iterations=5, non_negative=non_negative).image
    assert np.abs(result.array).max() <= 30 * float(voxels.max())
    np.testing.assert_allclose(totals(result), totals(scan), rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("frames", "shape", "mode"),
    [
        (20, (16, 64, 64), {"compression": False}),
        (20, (16, 64, 64), {"paper": True, "lambda_": 1, "nu": 4}),
        (1, (96, 128, 128), {}),
    ],
)
def test_memory_stays_under_eight_inputs(frames, shape, mode, monkeypatch):
    monkeypatch.setenv("PERSPICA_THREADS", "2")
    sharpen(spheres(2)[0], 5, iterations=1)  # Loads the kernel.
    scan, _ = spheres(frames, shape)
    tracemalloc.start()
    sharpen(scan, 5, iterations=1, **mode)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak + scan.array.nbytes <= 8 * scan.array.nbytes


def test_what_would_not_fit_is_refused(monkeypatch):
    scan, _ = spheres()
    monkeypatch.setattr(memory, "free_memory", lambda: 3 * scan.array.nbytes)
    with pytest.raises(PerspicaError, match="region of interest"):
        sharpen(scan, 5, compression=False)


def test_progress_rises_and_can_cancel():
    request, seen = Request(spheres()[0], TNVSettings(fwhm=5)), []
    deconvolve(request, Progress(lambda share, text: seen.append(share)))
    assert seen == sorted(seen)
    assert seen[-1] == 1
    seen.clear()
    with pytest.raises(Cancelled):
        deconvolve(request, Progress(lambda share, text: seen.append(share), lambda: len(seen) > 5))


def test_frames_of_lone_counts_are_smoothed_and_a_bolus_is_kept():
    scan, truth = spheres(16, (16, 48, 48), noise=0)
    truth[:4] *= 0.02
    vein = np.s_[2, :, 12:15, 22:25]
    truth[vein] = 300
    per_unit = np.where(np.arange(16) < 4, 0.1, 2).reshape(-1, 1, 1, 1)
    counts = np.random.default_rng(0).poisson(blur(truth, 5, scan.grid) * per_unit)
    scan = scan.replace(voxels=counts / per_unit)
    result = sharpen(scan, 5).image.array
    assert rmse(result[:2], truth[:2]) < 0.2 * rmse(scan.array[:2], truth[:2])
    assert scan.array[vein].mean() < 0.75 * 300
    assert result[vein].mean() == pytest.approx(300, rel=0.15)


def test_a_hot_lesions_own_higher_noise_is_removed_too():
    scan, truth = spheres(1, (20, 56, 56), noise=0)
    truth[:, 4:16, 36:46, 23:33] = 400
    counts = np.random.default_rng(0).poisson(blur(truth, 5, scan.grid))
    result = sharpen(scan.replace(voxels=counts), 5).image.array
    core = np.s_[:, 7:13, 39:43, 26:30]
    assert result[core].std() < 0.5 * counts[core].std()
    assert result[core].mean() == pytest.approx(400, rel=0.02)


def test_a_stray_count_in_an_empty_frame_is_not_taken_for_a_point_source():
    scan, _ = spheres()
    scan.array[0] = 0
    scan.array[0, 6, 2, 2] = 5
    assert np.abs(sharpen(scan, 5).image.array[0]).max() < 5


@pytest.mark.parametrize("axis", [1, 3])
def test_a_scanners_noisy_end_slices_get_quieter_too(axis):
    truth = np.full((1, 24, 24, 24), 50, np.float32)
    sensitivity = np.minimum(2 * np.minimum(np.arange(24), np.arange(24)[::-1]) + 1, 12) / 12
    noise = np.random.default_rng(0).normal(0, 5, truth.shape) / np.sqrt(sensitivity)
    noise = np.moveaxis(ndimage.gaussian_filter(noise, 0.5), 3, axis)
    result = sharpen(DynamicVolume(truth + noise, np.diag([2, 2, 2, 1])), 5).image.array
    assert result.take((0, -1), axis).std() < 0.5 * noise.take((0, -1), axis).std()
