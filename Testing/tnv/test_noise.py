import numpy as np
import pytest
from scipy import ndimage

from helpers.tnv_scans import NEMA_BACKGROUND, nema_scan, sharpen, spheres
from PerspicaLib.core.blur import blur
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.volume import Volume
from PerspicaLib.files.images import read_image


def estimate(scan, **more):
    return sharpen(scan, 5, iterations=1, **more).estimated


def with_noise(frames, widths, levels, shape=(16, 48, 48)):
    """Noise of these SDs, filtered by a Gaussian of `widths` voxels along k, j and i."""
    scan, _ = spheres(frames, shape, noise=0)
    white = np.random.default_rng(2).standard_normal(scan.array.shape)
    noise = ndimage.gaussian_filter(white, (0, *widths), mode="wrap")
    noise *= np.reshape(levels, (-1, 1, 1, 1)) / noise.std()
    return scan.replace(voxels=scan.array + noise)


@pytest.mark.parametrize("frames", [1, 2, 5, 8, 20])
@pytest.mark.parametrize("widths", [(0, 0, 0), (0.85, 0.85, 0.85), (0, 0.7, 1.0)])
def test_each_frames_level_and_the_correlation_are_found(frames, widths):
    levels = np.linspace(6, 2, frames)
    found = estimate(with_noise(frames, widths, levels))
    np.testing.assert_allclose(found["noise_sd"], levels, rtol=0.15)
    expected = [np.exp(-1 / (4 * width**2)) if width else 0 for width in widths[::-1]]
    np.testing.assert_allclose(found["noise_correlation"], expected, atol=0.08)


@pytest.mark.parametrize("frames", [1, 12])
def test_quiet_air_and_zeros_do_not_dilute_it(frames):
    scan, truth = spheres(frames, noise=0)
    noise = np.random.default_rng(0).normal(0, 2, truth.shape) * np.where(truth > 0, 1, 0.02)
    voxels = np.pad(scan.array + noise, ((0, 0), (4, 4), (30, 30), (30, 30)))
    np.testing.assert_allclose(estimate(scan.replace(voxels=voxels))["noise_sd"], 2, rtol=0.2)


@pytest.mark.parametrize("filtered", ["smoothed", "repeated"])
def test_frames_that_share_their_noise_do_not_hide_it(filtered):
    scan, _ = spheres(12, noise=0)
    noise = np.random.default_rng(0).standard_normal(scan.array.shape)
    noise = ndimage.gaussian_filter1d(noise, 1, 0) if filtered == "smoothed" else noise[[0, 1] * 6]
    found = estimate(scan.replace(voxels=scan.array + 3 * noise))
    np.testing.assert_allclose(found["noise_sd"], 3 * noise.std(axis=(1, 2, 3)), rtol=0.15)


def test_on_the_real_phantom_it_agrees_with_the_background(data, tmp_path):
    scan = nema_scan(data, tmp_path)
    middle = scan.grid.corners.mean(axis=0) + np.array([[-5], [5]])
    found = estimate(scan, region=middle)
    assert found["noise_sd"][0] == pytest.approx(scan.array[NEMA_BACKGROUND].std(), rel=0.2)


def test_on_the_real_slice_longer_frames_are_quieter(data):
    scan = read_image(data / "pet/dynamic-slice/slice_pet.nii.gz")
    found, durations = estimate(scan)["noise_sd"], np.array(scan.timing.duration_s)
    short, long = (np.median(found[np.isclose(durations, length)]) for length in (15, 60))
    assert short / long == pytest.approx(np.sqrt(60 / 15), rel=0.25)


def test_a_background_gives_its_own_sd():
    scan = with_noise(3, (0, 0, 0.85), [2, 3, 4])
    mask = np.zeros(scan.grid.shape, np.uint8)
    mask[:, 8:14, 18:30] = 1
    found = estimate(scan, background=Volume(mask, scan.ijk_to_ras))
    np.testing.assert_allclose(found["noise_sd"], scan.array[:, mask > 0].std(axis=1), rtol=0.01)
    np.testing.assert_allclose(found["noise_correlation"], (0.7, 0, 0), atol=0.08)


def test_a_useless_background_is_named(heard):
    scan, truth = spheres(2)
    mask = np.zeros(scan.grid.shape, np.uint8)
    with pytest.raises(PerspicaError, match="covers 0 voxels"):
        estimate(scan, background=Volume(mask, scan.ijk_to_ras))
    mask[:, :3, :3] = 1
    air = Volume(mask, scan.ijk_to_ras)
    with pytest.raises(PerspicaError, match="one value only"):
        estimate(scan.replace(voxels=scan.array * (truth > 0)), background=air)
    estimate(scan.replace(voxels=scan.array * np.where(truth > 0, 1, 0.05)), background=air)
    assert any("not in air" in text for text in heard)


def test_typed_levels_belong_to_their_frames_past_an_empty_one():
    scan, _ = spheres(3)
    scan.array[0] = 0
    assert list(estimate(scan, noise=(1, 2, 3))["noise_sd"]) == [0, 2, 3]
    with pytest.raises(PerspicaError, match="2 values for 3 frames"):
        estimate(scan, noise=(1, 2))


@pytest.mark.parametrize("frames", [1, 12])
@pytest.mark.parametrize(("spot", "offset"), [(1e3, 0), (1e5, 0), (0, 5000)])
def test_a_hot_spot_or_an_offset_does_not_even_double_it(frames, spot, offset):
    scan, truth = spheres(frames, (16, 56, 56), noise=0)
    truth[:, 6:9, 44:47, 26:29] += spot * np.linspace(1, 0.3, frames).reshape(-1, 1, 1, 1)
    noise = np.random.default_rng(0).standard_normal(truth.shape)
    scan = scan.replace(voxels=blur(truth, 5, scan.grid) + offset + noise)
    assert all(0.8 < sd < 2 for sd in estimate(scan)["noise_sd"])


def test_a_typed_level_in_other_units_gets_a_warning(heard):
    scan, _ = spheres(3, noise=2000)
    scan.array[0] *= 1e-15  # From before the tracer's arrival.
    estimate(scan, noise=1500)
    assert not heard
    estimate(scan, noise=2)
    assert any("in the image's units" in text for text in heard)
