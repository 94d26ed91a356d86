"""The projector, the change of variables, the priors and the solver's step."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from AnatomyMAPLib.core.composition import Composition
from AnatomyMAPLib.core.likelihood import ImageLikelihood, SinogramLikelihood
from AnatomyMAPLib.core.priors import Prior, Weights
from AnatomyMAPLib.core.projector import Projector
from AnatomyMAPLib.core.rebin import Corrections, Planes, plane_positions, rebin
from AnatomyMAPLib.core.solvers import Posterior, osem
from AnatomyMAPLib.files.sinograms import read_sinogram
from helpers.amap_cases import blob_sinogram, geometry, positions, small_anatomy, small_simulation
from helpers.amap_plain import PlainAMap
from helpers.operators import adjoint_error
from PerspicaLib.core.blur import FWHM_PER_SIGMA, blur
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.positions import about
from PerspicaLib.files.interfile_images import read_interfile_image


def relative(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def projector(lines, grid=None, fwhm=0, method="direct"):
    grid = grid or lines.image_grid(None)
    return Projector(lines, None, grid, plane_positions(lines, method), fwhm)


def sets_of(fractions):
    places = np.arange(fractions.grey.size).reshape(fractions.grid.shape)
    return Composition(fractions, places, 0.01)


@pytest.mark.parametrize("name", ["hrplus", "ecat931", "ecat953"])
def test_projection_matches_stirs_segment_0(data, name):
    sinogram = read_sinogram(data / f"brain/sinograms/{name}.hs")
    image = read_interfile_image(data / f"brain/sinograms/{name}_image.hv")
    ours = projector(sinogram.geometry, image.grid).project(image.array).transpose(2, 0, 1)
    assert relative(ours / image.grid.spacing[0], sinogram.of(sinogram.geometry.direct)) < 0.005


@pytest.mark.parametrize(("arc", "turn", "fwhm"), [(3.0, 0, 0), (None, 25, 0), (None, 0, 9)])
def test_projection_and_detector_blur_match_a_gaussians_closed_form(arc, turn, fwhm):
    lines = geometry(((-1, 1, 31),), arc=arc, offset=-15, bins=40)
    turned = about(np.zeros(3), Rotation.from_euler("z", turn, degrees=True).as_matrix())
    grid = Grid((31, 90, 70), turned @ Grid.centred((31, 90, 70), (1.7, 1.3, 3)).ijk_to_ras)
    image = np.exp(-((positions(grid) - (-12, 9, -3)) ** 2).sum(-1) / (2 * 9**2))
    wider = np.hypot(9, fwhm / FWHM_PER_SIGMA)
    wanted = 3 * (9 / wider) ** 3 * blob_sinogram(lines, (12, -9, 3), wider).values
    assert relative(projector(lines, grid, fwhm).project(image).transpose(2, 0, 1), wanted) < 0.012


def test_every_linear_operator_has_its_adjoint():
    lines = geometry(((0, 0, 8),), arc=None)
    system = projector(lines, fwhm=6)
    weights = np.random.default_rng(0).uniform(0.1, 1, lines.shape)
    subset = SinogramLikelihood(system, Planes(weights, weights, weights)).subsets(4)[1]
    assert adjoint_error(subset.forward, subset.adjoint, system.shape) < 1e-5
    sets = sets_of(small_anatomy().on(Grid.centred((9, 36, 36), 3)))
    assert min(part.stop - part.start for part in (sets.g, sets.w, sets.c, sets.r)) > 0
    assert adjoint_error(sets.forward, sets.adjoint, sets.voxels.shape) < 1e-7
    grid = Grid.centred((5, 6, 7), (1, 2, 3))
    image = ImageLikelihood(np.ones(grid.shape), grid, np.array([3, 4, 5]))
    assert adjoint_error(image.blur, image.blur, grid.shape) < 1e-5
    noise = np.random.default_rng(1).random(grid.shape)
    assert image.blur(noise) == pytest.approx(blur(noise, (3, 4, 5), grid), abs=1e-6)


def test_the_priors_gradient_is_that_of_the_papers_objective():
    fractions = small_anatomy().on(Grid.centred((5, 44, 44), 2))
    sets, random = sets_of(fractions), np.random.default_rng(0)
    plain = PlainAMap(projector(geometry()).views().strips, *np.zeros((2, 1)), 0, fractions)
    x = random.uniform(10, 100, fractions.grid.shape)
    gradient, _ = Prior(sets, Weights(3, 0.2, 2), 2).derivatives(x.ravel()[sets.voxels])
    for part in (sets.g, sets.w, sets.c, sets.r):
        step = np.zeros(x.shape)
        step.flat[sets.voxels[part]] = random.normal(0, 1e-4, part.stop - part.start)
        slope = (plain.log_prior(x + step, 3, 0.2) - plain.log_prior(x - step, 3, 0.2)) / 2
        assert gradient @ step.ravel()[sets.voxels] == pytest.approx(slope, rel=1e-5)


def test_the_papers_solver_equals_the_plain_version():
    made = small_simulation(noise=True, mu=0)
    sinogram, grid = made.scan.sinogram, made.truth.grid
    everywhere = np.ones(grid.shape[1:], bool)
    planes = plane_positions(sinogram.geometry, "direct")
    system = Projector(sinogram.geometry, None, grid, planes, 7, everywhere)
    ones = np.ones_like(sinogram.values)
    likelihood = SinogramLikelihood(system, Planes(sinogram.values, ones, 0 * ones))
    scale = 1 / sinogram.values.mean()
    lines = sinogram.values.transpose(1, 2, 0) * scale
    weights = np.full(lines.shape, likelihood.unit * scale)
    plain = PlainAMap(system.views().strips, lines, weights, 7 / FWHM_PER_SIGMA / 3, made.fractions)
    subsets = list(plain.subsets(6))
    ml = plain.ml(plain.ml(np.ones(grid.shape), subsets), subsets)
    brain = made.fractions.brain > 0.1
    assert relative(likelihood.unpack(osem(likelihood, ((6, 2),)))[brain], ml[brain]) < 1e-4
    places = likelihood.unpack(np.arange(ml.size).reshape(system.shape))
    sets, image = Composition(made.fractions, places, 0.01), likelihood.pack(ml.astype("f4"))
    posterior = Posterior(likelihood, sets, Prior(sets, Weights(0.5, 2, 2), 3))
    posterior.maximise(image, image.take(sets.places), ((6, 2),), accelerated=False)
    x = plain.amap(plain.amap(ml, subsets, 0.5, 2), subsets, 0.5, 2)
    assert relative(likelihood.unpack(image)[brain], plain.compose(x)[brain]) < 1e-4
    assert relative(ml[brain], plain.compose(x)[brain]) > 0.1


def test_fore_undoes_the_axial_smear_that_ssrb_leaves_off_axis():
    segments = [(d - 1, d + 1, 41 - 2 * max(abs(d) - 1, 0)) for d in range(-12, 13, 3)]
    lines = geometry(segments, views=64, bins=61, arc=None, ring_spacing=4)
    sinogram = blob_sinogram(lines, (35, -20, 2), 3)
    errors = {}
    for method in ("ssrb", "fore"):
        planes = rebin(sinogram, Corrections(), method)
        # Differences along the bins weigh the frequencies much as a reconstruction does.
        found, direct = np.diff([planes.counts / planes.weights, sinogram.of(lines.direct)])
        errors[method] = relative(found, direct)
    assert errors["ssrb"] > 0.2
    assert errors["fore"] < errors["ssrb"] / 2.5


def test_fore_takes_the_sign_of_the_ring_difference_as_stir_does(data):
    sinogram = read_sinogram(data / "brain/sinograms/hrplus.hs")
    direct = sinogram.of(sinogram.geometry.direct)
    fore, ssrb = (rebin(sinogram, Corrections(), method) for method in ("fore", "ssrb"))
    assert ssrb.counts.sum(dtype=float) == pytest.approx(sinogram.values.sum(dtype=float))
    assert relative(fore.counts / fore.weights, direct) < relative(
        ssrb.counts / ssrb.weights, direct
    )
