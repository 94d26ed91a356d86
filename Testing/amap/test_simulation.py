"""Simulated scans, the paper's experiments and measures, and the reader study's plan."""

import pickle

import numpy as np
import pytest

from AnatomyMAPLib.core.experiments import GREY_REGION, disc_experiment, wrong_segmentation
from AnatomyMAPLib.core.measures import Moments, observer_snr, recovery
from AnatomyMAPLib.core.reader import Trial, plan_trials, score
from AnatomyMAPLib.core.settings import ReaderSettings, StudySettings
from AnatomyMAPLib.core.simulate import simulate
from AnatomyMAPLib.core.study import Task, reconstruct_task, run_study
from AnatomyMAPLib.core.synthetic import generated_slab
from helpers.amap_cases import SMALL_SCAN, positions, small_anatomy, small_simulation
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume

QUICK = StudySettings(voxel=4, views=24, realisations=2, counts=10)


def moments(samples):
    gathered = Moments()
    for sample in samples:
        gathered.add(np.array(sample, float))
    return gathered


def test_noise_is_poisson_and_seeded():
    expected = small_simulation(background_share=0.2).scan.sinogram.values
    settings = SMALL_SCAN.replace(background_share=0.2, noise=True)
    first, again, other = (
        simulate(small_anatomy(), settings.replace(seed=seed)).scan.sinogram.values
        for seed in (0, 0, 1)
    )
    assert expected.sum(dtype=float) == pytest.approx(25e6, rel=1e-4)
    assert np.var((first - expected) / np.sqrt(expected)) == pytest.approx(1, abs=0.03)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_uniform_cylinder_gives_its_chords_attenuated():
    grid = Grid.centred((8, 100, 100), 1, (30, -20, 50))
    inside = np.hypot(*np.moveaxis(positions(grid) - grid.centre, -1, 0)[:2]) < 40
    cylinder = Volume(7.0 * inside, grid.ijk_to_ras, units="Bq/ml")
    sinogram = simulate(cylinder, SMALL_SCAN.replace(fwhm=0, voxel=2)).scan.sinogram
    central = np.abs(sinogram.geometry.centres) < 30
    chords = 2 * np.sqrt(40**2 - sinogram.geometry.centres[central] ** 2)
    rates = sinogram.values[2, 5, central] / sinogram.timing.duration_s[0]
    wanted = 7 * chords * np.exp(-0.0095 * chords)
    assert rates * sinogram.calibration == pytest.approx(wanted, rel=0.03)
    assert sinogram.units == "Bq/ml"


def test_a_lesion_has_its_place_volume_and_depth():
    settings = SMALL_SCAN.replace(lesion_volume=0.8, lesion_change=-40)
    made = simulate(small_anatomy(), settings, sites=[(-30, 0, 3)])
    lost = small_simulation().truth.array - made.truth.array
    assert lost.sum() * 27 / 1000 == pytest.approx(0.8 * 40, rel=0.01)
    centre = np.tensordot(lost, positions(made.truth.grid), 3) / lost.sum()
    assert centre == pytest.approx((-30, 0, 3), abs=1.5)
    with pytest.raises(PerspicaError, match="over 10 mm"):
        simulate(small_anatomy(), settings, sites=[(0, 0, 90)])


def test_the_measures_follow_the_papers_equations():
    images = moments([[[8, 30, 5]], [[12, 34, 5]]])
    mean, sd = recovery(images, np.array([10, 40, 1]), np.array([True, True, False]))
    assert [*mean, *sd] == pytest.approx([0.9, np.sqrt((8 / 100 + 8 / 1600) / 2)])
    assert observer_snr(moments([9, 11]), moments([2, 6])) == pytest.approx(np.sqrt(2 * 36 / 10))


def test_the_discs_give_the_papers_recoveries():
    discs = disc_experiment()
    region = discs.regions[GREY_REGION]
    found = reconstruct_task(Task(discs, 0, 0, 0))[:, region] / discs.truths[0][region]
    assert discs.methods == ["ML-0", "ML-5", "A-MAP"]
    assert found.mean(axis=1) == pytest.approx([0.95, 0.89, 0.97], abs=0.015)
    assert found.std(axis=1) == pytest.approx([0.11, 0.10, 0.05], abs=0.015)


def test_realisations_are_independent_tasks_and_a_shift_costs_recovery():
    def backwards(work, tasks):
        return [work(task) for task in pickle.loads(pickle.dumps(tasks))[::-1]][::-1]

    settings = QUICK.replace(experiment="misalignment")
    study = run_study(small_anatomy(), settings)
    assert str(run_study(small_anatomy(), settings, mapper=backwards).rows) == str(study.rows)
    grey = {row[0]: row[2:] for row in study.rows if row[1] == GREY_REGION}
    assert grey["ML-5"][0] < grey["A-MAP, 1 mm shift"][0] < grey["A-MAP"][0]
    assert grey["A-MAP"][2] < grey["A-MAP, 1 degree rotation"][2] < grey["A-MAP, 1 mm shift"][2]
    assert 0 < grey["A-MAP"][1] < grey["ML-0"][1]
    assert all(row[5] > 1 for row in study.rows if row[1].startswith("Lesion"))
    assert study.histograms["A-MAP"].sum() == pytest.approx(1)


def test_the_three_segmentation_errors_change_the_tissue_that_they_name():
    exact = generated_slab(None, 26).on(Grid.centred((26, 68, 68), 1, (25, 55, 0)))
    centred = type(exact)(Grid.centred((26, 68, 68), 1), exact.grey, exact.white, exact.csf)
    wrong, masks = wrong_segmentation(centred)
    changes = {
        name: [
            np.sign((getattr(wrong, t) - getattr(exact, t))[mask].sum())
            for t in ("grey", "white", "csf")
        ]
        for name, mask in masks.items()
    }
    assert changes == {
        "Closed sulcus": [1, 0, -1],
        "Thinned gyrus": [-1, 0, 1],
        "Thickened gyrus": [1, -1, 0],
    }
    assert wrong.brain + wrong.csf == pytest.approx(exact.brain + exact.csf, abs=1e-6)


def test_the_reader_study_has_the_papers_design():
    trials = plan_trials(ReaderSettings(first="A-MAP"))
    assert [trial.method for trial in trials] == ["A-MAP"] * 205 + ["ML"] * 205
    falling = [level / 100 for level in range(100, 0, -5) for _ in range(10)]
    assert [trial.contrast for trial in trials[:205]] == pytest.approx([0] * 5 + falling)
    assert len({trial.site for trial in trials[5:15]}) == 10
    answered = [(Trial("ML", 1, 0), 2), (Trial("ML", 0.5, 1), 7), (Trial("A-MAP", 1, 0), 30)]
    assert [score(answered, "ML", hit_range) for hit_range in (1, 5, 7)] == [0, 50, 100]
    assert score(answered, "ML", 5, contrast=0.5) == 0
