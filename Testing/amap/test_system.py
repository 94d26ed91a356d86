"""Each term of the system model has its effect; units, positions and grids come out right."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from AnatomyMAPLib.core.rebin import Corrections
from AnatomyMAPLib.core.reconstruct import reconstruct_osem
from AnatomyMAPLib.core.scan import Scan, prepare
from AnatomyMAPLib.core.schemes import PAPER_SCHEMES, parse_scheme
from AnatomyMAPLib.core.settings import OsemSettings, ScanSettings
from AnatomyMAPLib.core.sinogram import Sinogram
from helpers.amap_cases import blob_sinogram, centre_of, geometry, positions
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.positions import about
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.volume import Volume

LINES = geometry(((-4, -2, 11), (-1, 1, 15), (2, 4, 11)))
BLOB = blob_sinogram(LINES, (15, -9, 3), 7)
WATER_RADIUS = 50


def run(scan, like=None, osem=None, **settings):
    osem = osem or OsemSettings(subsets=8, iterations=5)
    scan = scan if isinstance(scan, Scan) else Scan(scan)
    return reconstruct_osem(prepare(scan, like, osem.fwhm, ScanSettings(**settings)), osem)


def error(image, peak=1.0, centre=(-15, 9, -3)):
    truth = peak * np.exp(-((positions(image.grid) - centre) ** 2).sum(-1) / (2 * 7**2))
    return np.linalg.norm(image.array - truth) / np.linalg.norm(truth)


def sinogram(values):
    return Sinogram(np.broadcast_to(values, LINES.shape).astype(np.float32), LINES)


def water(scale=1.0):
    grid = Grid.centred((30, 110, 110), (1, 1, 2))
    inside = np.hypot(*np.moveaxis(positions(grid), -1, 0)[:2]) < WATER_RADIUS
    return Volume(np.float32(0.096 * scale) * inside, grid.ijk_to_ras)


ACF = np.exp(0.0096 * 2 * np.sqrt((WATER_RADIUS**2 - LINES.centres**2).clip(0)))
NORM = np.random.default_rng(0).uniform(1, 3, LINES.shape)
TERMS = {
    "mu": (BLOB.values / ACF, {}, water()),
    "acf": (BLOB.values / ACF, {"acf": ACF}, None),
    "norm": (BLOB.values / NORM, {"norm": NORM}, None),
    "gaps": (BLOB.values * (NORM < 2.7), {"norm": np.where(NORM < 2.7, 1, 0)}, None),
    "background": (BLOB.values / NORM + 0.2, {"norm": NORM, "background": 0.2}, None),
    "additive": ((BLOB.values + 0.3) / NORM / ACF, {"norm": NORM, "additive": 0.3}, water()),
}


@pytest.mark.parametrize("method", ["fore", "ssrb", "direct"])
@pytest.mark.parametrize("term", TERMS)
def test_each_correction_restores_the_truth_and_is_needed(term, method):
    values, terms, mu = TERMS[term]
    corrections = Corrections(**{name: sinogram(factor) for name, factor in terms.items()})
    assert error(run(Scan(sinogram(values), corrections, mu), rebin=method)) < 0.08
    assert error(run(sinogram(values), rebin=method)) > 0.14


def test_modelled_blur_sharpens_and_post_smoothing_blurs():
    wider = math.hypot(7, 10 / 2.3548)
    blurred = sinogram((7 / wider) ** 3 * blob_sinogram(LINES, (15, -9, 3), wider).values)
    assert run(blurred).array.max() == pytest.approx((7 / wider) ** 3, rel=0.05)
    assert error(run(blurred, osem=OsemSettings(fwhm=10, subsets=8, iterations=10))) < 0.06
    smoothed = run(BLOB, osem=OsemSettings(smooth=10, subsets=8))
    assert smoothed.array.max() == pytest.approx((7 / wider) ** 3, rel=0.05)


def test_ml_em_keeps_the_counts_and_approaches_the_truth():
    images = [run(BLOB, osem=OsemSettings(subsets=1, iterations=n)) for n in (2, 30)]
    assert error(images[1]) < 0.1 < error(images[0])
    assert images[1].array.sum() * 27 == pytest.approx((2 * math.pi * 49) ** 1.5, rel=0.02)


@pytest.mark.parametrize(
    ("position", "centre"),
    [("HFS", (-15, 9, -3)), ("HFP", (15, -9, -3)), ("FFS", (15, 9, 3)), ("FFP", (-15, -9, 3))],
)
def test_the_patients_position_turns_the_image_as_stir_does(position, centre):
    stated = dataclasses.replace(BLOB, facts=ScanFacts(position=position))
    assert centre_of(run(stated)) == pytest.approx(centre, abs=0.2)
    assert centre_of(run(BLOB, position=position)) == pytest.approx(centre, abs=0.2)


def test_calibration_duration_and_decay_give_bq_per_ml_on_any_grid():
    # A peak of 5000 Bq/ml at time zero, scanned during its second half-life.
    mean_activity = 5000 * (0.5 - 0.25) / math.log(2)
    counts = BLOB.values * 3 * mean_activity * 600 / 40
    scan = Sinogram(counts, LINES, timing=Timing((600,), (600,)), facts=ScanFacts(half_life_s=600))
    for like in (None, Grid.centred((15, 50, 50), (2, 2, 3))):
        image = run(scan, like, calibration=40)
        assert error(image, 5000) < 0.06
        assert (image.units, image.facts.decay_corrected) == ("Bq/ml", True)
    typed = run(sinogram(counts), calibration=40, duration=600, start=600, half_life=600)
    assert error(typed, 5000) < 0.06


def test_a_calibration_says_what_it_lacks(heard):
    with pytest.raises(PerspicaError, match="duration"):
        run(BLOB, calibration=40)
    assert run(BLOB, calibration=40, duration=60).facts.decay_corrected is False
    assert "not corrected for decay" in heard[0]


def test_shifting_negative_bins_keeps_the_mean_better_than_zeroing_them():
    noisy = sinogram(BLOB.values + np.random.default_rng(0).normal(0, 0.4, LINES.shape))
    whole = (2 * math.pi * 49) ** 1.5 / 27
    shifted, zeroed = (
        run(noisy, negatives=rule, rebin="direct").array.sum() / whole for rule in ("shift", "zero")
    )
    assert abs(shifted - 1) < abs(zeroed - 1) / 2


def _grids():
    box = Grid.centred((6, 14, 12), (2, 2.5, 4), (-15, 9, -3))
    sagittal = np.array([[0, 0, 2, -30], [-2.5, 0, 0, 30], [0, 3, 0, -15], [0, 0, 0, 1]])
    yield pytest.param(box, id="cropped")
    yield pytest.param(Grid((16, 9, 17), sagittal), id="sagittal")
    for axis in "zx":
        turn = about(box.centre, Rotation.from_euler(axis, 20, degrees=True).as_matrix())
        yield pytest.param(Grid(box.shape, turn @ box.ijk_to_ras), id=f"turned about {axis}")


@pytest.mark.parametrize("like", list(_grids()))
def test_any_grid_gets_the_image_in_units_of_its_x_pixel(like):
    image = run(BLOB, like)
    assert image.grid.matches(like)
    assert error(image, 2 / 3) < 0.08


def test_a_smaller_diameter_gives_a_smaller_image_of_the_same_activity():
    image = run(BLOB, diameter=87)
    assert image.grid.shape == (15, 29, 29)
    assert error(image) < 0.06


def test_planes_past_the_scanner_are_empty():
    image = run(BLOB, Grid.centred((35, 41, 41), 3))
    assert error(image) < 0.06
    assert not image.array[:10].any()


@pytest.mark.parametrize(
    ("scan", "words"),
    [
        (Scan(sinogram(np.nan)), "not numbers"),
        (Scan(sinogram(0)), "no counts"),
        (Scan(BLOB, mu=water(1e4)), "not in 1/cm"),
        (Scan(BLOB, mu=water(0)), "mu map is empty"),
        (Scan(BLOB, Corrections(acf=sinogram(1 / ACF))), "reciprocals"),
        (Scan(BLOB, Corrections(acf=sinogram(ACF)), water()), "only one"),
        (Scan(BLOB, Corrections(norm=blob_sinogram(geometry(), (0, 0, 0), 9))), "other lines"),
    ],
)
def test_bad_data_are_refused_by_cause(scan, words):
    with pytest.raises(PerspicaError, match=words):
        run(scan)


def test_a_grid_outside_the_scanner_or_too_large_is_refused():
    with pytest.raises(PerspicaError, match="outside the scanner"):
        run(BLOB, Grid.centred((5, 5, 5), 2, (0, 0, 400)))
    with pytest.raises(PerspicaError, match="memory"):
        run(BLOB, Grid.centred((5, 5, 5), 0.001))


def test_a_mu_map_in_inverse_mm_is_doubted(heard):
    run(Scan(BLOB, mu=water(0.1)))
    assert "1/cm" in heard[0]


def test_the_papers_schemes_have_its_numbers_of_iterations():
    totals = {name: sum(a * b for a, b in parse_scheme(name)) for name in PAPER_SCHEMES}
    assert totals == {"discs": 675, "brain": 834, "patient": 812}
    assert parse_scheme(" 24 X 4, 12x2") == ((24, 4), (12, 2))
    for text in ("24", "0x4", "24x4 fast", "1x99999"):
        with pytest.raises(PerspicaError, match="Scheme must"):
            parse_scheme(text)
