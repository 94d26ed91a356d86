import csv
import json

import numpy as np
import pytest

from helpers import tnv_reference as reference
from helpers.tnv_scans import sharpen, spheres
from PerspicaLib.core.blur import FWHM_PER_SIGMA
from PerspicaLib.core.progress import SILENT
from PerspicaLib.core.volume import Volume
from PerspicaLib.files.images import read_image, write_image
from TNVDeconvolutionLib.commands import PLUGIN

PAPER = ("--paper", "--lambda", 0.5, "--nu", 10, "--iterations", 6)


@pytest.fixture
def scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    image, truth = spheres(4, (8, 24, 24))
    write_image("in.nii.gz", image)
    write_image("truth.nii.gz", image.replace(voxels=truth))
    return image


@pytest.mark.parametrize("out", ["out.nii.gz", "é 1.seq.nrrd"])
def test_the_default_keeps_units_times_and_place(perspica, scan, out):
    facts = perspica("tnv", "in.nii.gz", out, "--fwhm", 5, "--truth", "truth.nii.gz", "--json").json
    result = read_image(out)
    assert (result.units, result.timing) == (scan.units, scan.timing)
    assert result.grid.matches(scan.grid)
    assert facts["after"]["rmse"] < 0.6 * facts["before"]["rmse"]
    np.testing.assert_allclose(facts["noise_sd"], 2, rtol=0.2)


def test_paper_mode_and_its_energy_are_the_plain_versions(perspica, scan, tmp_path):
    words = ("tnv", "in.nii.gz", "out.nii", "--fwhm", 4, 5, 6, *PAPER, "--energy", "energy.csv")
    assert "6 passes" in perspica(*words).out
    sigma = np.array([6, 5, 4]) / FWHM_PER_SIGMA / 2
    expected = reference.algorithm_1(scan.array, sigma, 0.5, 10, 6)
    np.testing.assert_allclose(read_image("out.nii").array, expected, atol=1e-5 * expected.max())
    last = list(csv.DictReader((tmp_path / "energy.csv").read_text().splitlines()))[-1]
    assert last["pass"] == "6"
    assert float(last["energy"]) == pytest.approx(
        reference.energy(expected, scan.array, sigma, 0.5), rel=1e-5
    )
    settings = json.loads((tmp_path / "out.json").read_text())["Perspica"]["settings"]
    assert (settings["lambda_"], settings["fwhm"]) == (0.5, [4, 5, 6])


def test_every_option_reaches_the_method(perspica, scan, heard):
    guide, mask = read_image("truth.nii.gz").frame(3), np.zeros(scan.grid.shape, np.uint8)
    mask[:, 4:8, 8:16] = 1
    background = Volume(mask, scan.ijk_to_ras)
    write_image("mr.nrrd", guide)
    write_image("mask.nrrd", background)
    words = "--fwhm 4 --post-filter 3 --method tv --smoothing 2 --non-negative --iterations 3"
    words += " --guide mr.nrrd --background mask.nrrd --region 10 -12 -4 -6 8 4"
    assert perspica("tnv", "in.nii.gz", "out.nii", *words.split()).code == 0
    expected = sharpen(
        scan,
        5,
        method="tv",
        smoothing=2,
        non_negative=True,
        iterations=3,
        guide=guide,
        background=background,
        region=np.array([(10, -12, -4), (-6, 8, 4)]),
    ).image
    assert read_image("out.nii").grid.matches(expected.grid)
    np.testing.assert_allclose(read_image("out.nii").array, expected.array, atol=1e-3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "--fwhm"),
        ("--fwhm 0", "FWHM must be above 0"),
        ("--fwhm 4 4", "1 or 3 values"),
        ("--fwhm 100 --post-filter 100", "both in mm"),
        ("--fwhm 4 --lambda 1", "only in paper mode"),
        ("--fwhm 4 --paper --lambda 1", "give lambda, nu and iterations"),
        ("--fwhm 4 --paper --noise 2", "not part of paper mode"),
        ("--fwhm 4 --paper --lambda 1 --nu 1 --iterations 1 --guide x.nii", "no guide"),
        ("--fwhm 4 --noise 2 --background x.nii", "not both"),
        ("--fwhm 4 --noise 1e-30", "in the image's units"),
        ("--fwhm 4 --noise 1e30", "in the image's units"),
        ("--fwhm 4 --paper --lambda 1e30 --nu 1e30 --iterations 1", "at most"),
        ("--fwhm 4 --iterations 0", "at least 1"),
        ("--fwhm 4 --region nan 0 0 1 1 1", "holds no voxel"),
        ("--fwhm 4 --guide missing.nii", "missing.nii"),
    ],
)
def test_a_wrong_request_is_named_and_writes_nothing(perspica, scan, tmp_path, words, cause):
    assert cause in perspica("tnv", "in.nii.gz", "out.nii", *words.split()).error
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize("fault", ["missing", "truncated", "text"])
def test_a_bad_file_gets_one_line(perspica, scan, tmp_path, fault):
    whole = (tmp_path / "in.nii.gz").read_bytes()
    if fault != "missing":
        content = whole[: len(whole) // 2] if fault == "truncated" else b"a, b\n1, 2\n"
        (tmp_path / "bad.nii.gz").write_bytes(content)
    assert "bad.nii.gz" in perspica("tnv", "bad.nii.gz", "out.nii", "--fwhm", 4).error


def test_the_demo_improves_every_measure(scene):
    (_, *rmse), (_, *ssim), (_, *pfom) = PLUGIN.demo(SILENT).rows
    assert rmse[1] < 0.62 * rmse[0]
    assert ssim[1] > ssim[0]
    assert pfom[1] > pfom[0]
