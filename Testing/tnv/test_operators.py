import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from helpers import tnv_reference as reference
from helpers.operators import adjoint_error
from PerspicaLib.core.progress import SILENT
from TNVDeconvolutionLib.core.operators import Blur, Lattice
from TNVDeconvolutionLib.core.threshold import nuclear_variation, threshold_step

lattices = st.builds(
    Lattice,
    st.tuples(*[st.integers(1, 9)] * 3).filter(lambda shape: max(shape) > 1),
    st.booleans(),
    st.tuples(*[st.sampled_from([0.5, 1.0, 1.25])] * 3),
)


def gradient(lattice, x):
    return lattice.gradient(x.reshape(1, -1), 0, lattice.size)[0]


def adjoint(lattice, field):
    if not lattice.periodic:
        for axis, part in enumerate(field):
            np.moveaxis(part.reshape(lattice.shape), axis, 0)[-1] = 0
    return lattice.gradient_adjoint(field, np.empty(lattice.size))


def filtered(lattice, x, spectrum):
    return lattice.inverse(lattice.transform(x.copy()) * spectrum)


def noise(*shape):
    return np.random.default_rng(1).standard_normal(shape)


@given(lattices)
def test_the_gradient_has_its_adjoint(lattice):
    error = adjoint_error(
        lambda x: gradient(lattice, x), lambda p: adjoint(lattice, p), lattice.shape
    )
    assert error < 1e-12


@given(lattices)
def test_the_transform_makes_the_laplacian_diagonal(lattice):
    x = noise(*lattice.shape)
    direct = adjoint(lattice, gradient(lattice, x))
    np.testing.assert_allclose(filtered(lattice, x, lattice.laplacian()), direct, atol=1e-5)


@given(lattices)
def test_the_blur_is_scipys_gaussian_and_its_own_adjoint(lattice):
    sigma, x = np.array([0.4, 0.85, 2.0]), noise(*lattice.shape)
    spectrum = Blur(lattice, sigma).whole()
    mode = "wrap" if lattice.periodic else "reflect"
    expected = ndimage.gaussian_filter(x, sigma, mode=mode, truncate=10)
    np.testing.assert_allclose(filtered(lattice, x, spectrum), expected, atol=1e-6)

    def blur(x):
        return filtered(lattice, x, spectrum)

    assert adjoint_error(blur, blur, lattice.shape) < 1e-6


@pytest.mark.parametrize("channels", [1, 2, 3, 20])
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("shape", [(5, 23, 77), (1, 3, 300), (40, 7, 1)])
def test_thresholding_equals_the_svd(kernels, channels, periodic, shape):
    strength = np.linspace(1, 2, np.prod(shape), dtype=np.float32)
    lattice = Lattice(shape, periodic, (0.5, 1.0, 1.5), strength)
    x = noise(channels, lattice.size).astype(np.float32)
    x[:, :50] = 1  # Matrices of zeros.
    p = noise(channels, 3, lattice.size).astype(np.float32)
    p[..., :20] = 0
    volumes = x.reshape(-1, *shape).astype(float)
    ends = [volumes.take([0 if periodic else -1], axis) for axis in (1, 2, 3)]
    steps = [np.diff(volumes, axis=a + 1, append=ends[a]) * lattice.weights[a] for a in range(3)]
    jx, old = np.reshape(steps, (3, channels, -1)).T, p.transpose(2, 0, 1).astype(float)
    threshold_step(lattice, x, p, 2.0, 1.8, SILENT)
    expected = old + 1.8 * (reference.svt(2 * jx - old, 2 * strength[:, None]) - jx)
    np.testing.assert_allclose(p.transpose(2, 0, 1), expected, atol=2e-5)
    norm = strength @ np.linalg.svd(jx, compute_uv=False).sum(axis=1)
    assert nuclear_variation(lattice, x, SILENT) == pytest.approx(norm, rel=1e-6)


def test_small_singular_values_survive_beside_huge_ones(kernels):
    lattice = Lattice((1, 1, 500), True)
    matrices = 1e4 * noise(500, 8, 1) * noise(500, 1, 3)[::-1] + noise(500, 8, 3)
    p = np.ascontiguousarray(-matrices.transpose(1, 2, 0), np.float32)
    expected = reference.svt(-p.transpose(2, 0, 1).astype(float), 2.0) + p.transpose(2, 0, 1)
    threshold_step(lattice, np.zeros((8, 500), np.float32), p, 2.0, 1.0, SILENT)
    np.testing.assert_allclose(p.transpose(2, 0, 1), expected, atol=0.05)
