"""The figures that the manual promises. The benchmark has them in full."""

import numpy as np
import pytest

from helpers.tnv_scans import atlas_scan, nema_figures, nema_scan, rmse, sharpen
from PerspicaLib.files.images import read_image


@pytest.mark.parametrize("tracer", ["fdg", "reversible"])
def test_on_the_atlas_brain_it_beats_the_input_and_frame_by_frame_tv(data, tracer):
    scan, truth, fractions = atlas_scan(data, tracer, depth=16)
    scan, truth, brain = scan.replace(voxels=scan.array[..., :40]), truth[..., :40], fractions[0]
    brain = brain[..., :40] < 0.5
    found = rmse(sharpen(scan).image.array, truth, brain)
    assert found <= 0.62 * rmse(scan.array, truth, brain)
    baselines = [sharpen(scan, method="tv", smoothing=s).image.array for s in (0.9, 1.3, 1.9)]
    errors = [rmse(baseline, truth, brain) for baseline in baselines]
    assert np.argmin(errors) == 1, "The baseline's best weight lies outside those tried."
    assert found <= 0.92 * min(errors)


def test_on_the_real_phantom_the_smallest_sphere_recovers_and_the_noise_falls(data, tmp_path):
    scan = nema_scan(data, tmp_path)
    ratio, spread = nema_figures(scan.array, scan.grid.spacing)
    assert (ratio, spread) == pytest.approx((12504 / 15025, 403.1), rel=0.002)
    voxels = scan.array.astype(np.float32)
    region = scan.grid.to_ras([(75, 55, 30), (135, 110, 72)])
    voxels[30:73, 55:111, 75:136] = sharpen(scan, 4.5, region=region).image.array
    new_ratio, new_spread = nema_figures(voxels, scan.grid.spacing)
    assert new_ratio >= 0.95
    assert new_spread <= 0.6 * spread


def test_on_the_real_slice_voxel_curves_get_smoother_and_totals_stay(data):
    scan = read_image(data / "pet/dynamic-slice/slice_pet.nii.gz")
    result = sharpen(scan, 3).image
    before, after = (np.diff(image.array, 2, axis=0).std() for image in (scan, result))
    assert after < 0.5 * before
    totals = [image.array.sum(axis=(1, 2, 3), dtype=float) for image in (result, scan)]
    np.testing.assert_allclose(*totals, rtol=0.005)
