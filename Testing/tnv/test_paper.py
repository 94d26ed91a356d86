import numpy as np
import pytest

from helpers import tnv_reference as reference
from helpers.tnv_scans import atlas_scan, sharpen, spheres
from PerspicaLib.core.blur import FWHM_PER_SIGMA
from PerspicaLib.files.images import read_image
from TNVDeconvolutionLib.core.operators import Lattice
from TNVDeconvolutionLib.core.solvers import DouglasRachford, Problem, RelaxedAdmm


def gap(scan, fwhm, lam, nu, last):
    """The largest difference from the plain version, over its peak."""
    sigma = (np.multiply(fwhm, np.ones(3)) / FWHM_PER_SIGMA / scan.grid.spacing)[::-1]
    expected = reference.algorithm_1(scan.array, sigma, lam, nu, last)
    found = sharpen(scan, fwhm, paper=True, lambda_=lam, nu=nu, iterations=last).image.array
    return np.abs(found - expected).max() / np.abs(expected).max()


@pytest.mark.parametrize("last", [0, 1, 2, 25])
def test_every_iterate_is_that_of_algorithm_1(kernels, last):
    scan, _ = spheres(5, (6, 13, 16), spacing=(2, 2.5, 3))
    assert gap(scan, (4, 5, 7), 0.5, 10, last) < 1e-5


@pytest.mark.parametrize("scale", [1e-3, 1e3, 1e5])
def test_it_matches_where_nu_is_far_from_the_datas_scale(scale):
    scan, _ = spheres(4, (5, 12, 12))
    assert gap(scan.replace(voxels=scan.array * scale), 5, 0.5, 10, 25) < 1e-4


def test_empty_frames_and_zero_borders_change_nothing_of_it():
    scan, _ = spheres(3, (3, 9, 9))
    voxels = np.pad(scan.array, ((1, 0), (0, 0), (0, 0), (15, 15)))
    assert gap(scan.replace(voxels=voxels, timing=None), 2, 0.5, 10, 8) < 1e-5


def test_it_matches_on_the_real_dynamic_slice(data):
    assert gap(read_image(data / "pet/dynamic-slice/slice_pet.nii.gz"), 4, 0.5, 10, 10) < 1e-4


def test_it_matches_on_a_brain_from_the_atlas(data):
    scan, _, _ = atlas_scan(data, "fdg", depth=8)
    assert gap(scan.replace(voxels=scan.array[:, :, 30:70, :40]), 4, 0.3, 10, 20) < 1e-4


def test_the_baseline_is_algorithm_1_on_each_frame_alone():
    scan, _ = spheres(3, (4, 10, 10))
    found = sharpen(scan, 5, method="tv", paper=True, lambda_=0.5, nu=10, iterations=6).image
    sigma = [5 / FWHM_PER_SIGMA / 2] * 3
    for frame, source in zip(found.array, scan.array, strict=True):
        expected = reference.algorithm_1(source[None], sigma, 0.5, 10, 6)[0]
        np.testing.assert_allclose(frame, expected, atol=1e-3)


def test_the_faster_splitting_reaches_the_same_minimum_sooner():
    data, sigma = spheres(4, (4, 9, 10), noise=5)[0].array, np.ones(3)
    problem = Problem(Lattice(data.shape[1:], True), sigma, lambda_=0.5, nu=10)
    energies = []
    for kind in (DouglasRachford, RelaxedAdmm):
        solver = kind(problem, data.reshape(4, -1).copy(), track_energy=True)
        for _ in range(300):
            solver.step()
        expected = reference.energy(solver.x.reshape(data.shape), data, sigma, 0.5)
        assert solver.energy[-1] == pytest.approx(expected, rel=1e-5)
        assert solver.energy[0] == pytest.approx(reference.energy(data, data, sigma, 0.5), rel=1e-5)
        energies.append(np.array(solver.energy))
    paper, fast = energies
    assert fast[-1] == pytest.approx(paper[-1], rel=1e-4)
    assert np.argmax(fast < 1.002 * paper[-1]) < np.argmax(paper < 1.002 * paper[-1])
