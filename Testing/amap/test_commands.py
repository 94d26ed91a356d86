"""`perspica amap`, on real and on simulated files."""

import csv
import json
import shutil

import numpy as np
import pytest

from AnatomyMAPLib.core.settings import StudySettings
from AnatomyMAPLib.core.simulate import translation
from AnatomyMAPLib.core.study import run_study
from AnatomyMAPLib.files.transforms import write_transform
from helpers.amap_cases import median_grey, small_anatomy, small_labels, small_pet
from helpers.dask_cluster import dask_cluster
from PerspicaLib.core.brain import generate_brain
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.volume import DynamicVolume, Volume
from PerspicaLib.files.images import read_image, read_volume, write_image

QUICK = ("--voxel", 4, "--views", 24, "--counts", 10)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A working folder with pet, labels, gm and wm.nrrd."""
    monkeypatch.chdir(tmp_path)
    anatomy = small_anatomy()
    images = {"pet": small_pet(), "labels": small_labels(), "gm": anatomy.grey, "wm": anatomy.white}
    for name, image in images.items():
        write_image(f"{name}.nrrd", image)
    return tmp_path


@pytest.mark.parametrize(
    ("name", "marker"),
    [("hrplus", (21, 37, 68)), ("ecat931", (4, 27, 50)), ("ecat953", (20, 52, 25))],
)
def test_osem_puts_the_marker_in_its_voxel(perspica, data, tmp_path, name, marker):
    folder, out = data / "brain/sinograms", tmp_path / "osem.nii"
    like = folder / f"{name}_image.hv"
    assert perspica("amap", "osem", folder / f"{name}.hs", out, "--like", like, "--json").json
    found, truth = read_volume(out), read_volume(like)
    assert found.grid.matches(truth.grid)
    assert np.unravel_index(found.array.argmax(), found.grid.shape) == marker
    assert np.corrcoef(found.array.ravel(), truth.array.ravel())[0, 1] > 0.98
    assert found.array.sum() == pytest.approx(truth.array.sum(), rel=0.02)


def test_amap_finds_grey_matter_of_100_in_hrplus(perspica, data, here):
    labels = read_volume(data / "brain/brainweb_normal/labels.nii.gz")
    write_image(
        "moved.nii", labels.replace(ijk_to_ras=translation((0, 18, -10)) @ labels.ijk_to_ras)
    )
    sinogram = data / "brain/sinograms/hrplus.hs"
    words = ("--labels", "moved.nii", "--fwhm", 5, "--gm-out", "grey.nii", "--json")
    result = perspica("amap", "reconstruct", sinogram, "out.nii", *words).json
    assert median_grey(read_volume("grey.nii")) == pytest.approx(100, rel=0.03)
    assert result["wm_level"] == pytest.approx(25, rel=0.03)
    assert result["warnings"] == []
    assert perspica("info", sinogram, "--json").json["shape"] == [169, 144, 104]


def test_a_real_sinogram_with_negative_bins_shows_its_cylinder(perspica, data, here):
    result = perspica("amap", "osem", data / "brain/stir/smalllong.hs", "out.hv", "--json").json
    image = read_volume("out.hv")
    body = np.argwhere(image.array.mean(axis=0) > np.percentile(image.array.mean(axis=0), 95) / 2)
    assert image.grid.to_ras((*body.mean(axis=0)[::-1], 13))[:2] == pytest.approx((-20, -10), abs=3)
    assert result["negative_bins"] > 0


def test_a_simulated_scan_reconstructs_to_its_truth(perspica, here):
    words = ("--lesion", 30, 0, 0, "--lesion-volume", 1, "--background-share", 0.2, "--views", 48)
    assert perspica("amap", "simulate", "labels.nrrd", "sim", *words, "--json").json["lesions"]
    files = [x for n in ("gm", "wm", "csf", "mu") for x in (f"--{n}", f"sim/{n}.nii.gz")]
    files += ["--background", "sim/background.hs"]
    done = perspica("amap", "reconstruct", "sim/sinogram.hs", "out.nrrd", *files, "--fwhm", 5)
    assert "grey matter 10" in done.out
    found, truth = read_volume("out.nrrd"), read_volume("sim/truth.nii.gz")
    assert np.linalg.norm(found.array - truth.array) < 0.04 * np.linalg.norm(truth.array)
    record = json.loads((here / "out.json").read_text())["Perspica"]
    assert (record["settings"]["fwhm"], record["inputs"]["mu"]) == (5, "mu.nii.gz")


def test_a_dynamic_scan_goes_through_a_transform_to_regional_means(perspica, here):
    shift, timing = translation((40, -10, 6)), Timing((0, 60), (60, 300))
    frames = np.array([small_pet(50, 20).array, small_pet().array])
    moved = np.linalg.inv(shift) @ small_pet().ijk_to_ras
    write_image("dynamic.nii", DynamicVolume(frames, moved, timing=timing, units="Bq/ml"))
    write_transform("to-t1.tfm", shift)
    words = ("--gm", "gm.nrrd", "--wm", "wm.nrrd", "--fwhm", 6, "--transform", "to-t1.tfm")
    result = perspica(
        "amap", "correct", "dynamic.nii", "out.nii", *words, "--gm-out", "g.nii", "--json"
    )
    assert result.json["wm_level"] == pytest.approx([20, 25], rel=0.02)
    assert (read_image("out.nii").timing, read_image("out.nii").units) == (timing, "Bq/ml")
    assert not perspica("amap", "regions", "g.nii", "labels.nrrd", "m.csv", *words[-2:]).code
    with (here / "m.csv").open() as stream:
        grey = [row for row in csv.DictReader(stream) if row["region"] == "2"]
    assert [float(row["mean"]) for row in grey] == pytest.approx([50, 100], rel=0.02)
    assert [row["start_s"] for row in grey] == ["0", "60"]


def test_register_and_segment_lead_from_a_t1_to_a_correction(perspica, here):
    brain = generate_brain(4)
    matrix, inside = brain.grid.ijk_to_ras, brain.grey + brain.white + brain.csf > 0.5
    write_image("t1.nii", Volume(brain.t1 * inside, matrix))
    write_image("off.nii", Volume(4 * brain.grey + brain.white, translation((90, 0, -8)) @ matrix))
    moved = perspica("amap", "register", "off.nii", "t1.nii", "found.tfm", "--json").json
    assert np.array(moved["pet_to_t1"])[:3, 3] == pytest.approx((-90, 0, 8), abs=1)
    assert "preview" in perspica("amap", "segment", "t1.nii", "maps").err
    words = ("--gm", "maps/gm.nii.gz", "--wm", "maps/wm.nii.gz", "--fwhm", 2, "--t1", "t1.nii")
    result = perspica("amap", "correct", "off.nii", "out.nii", *words, "--json").json
    assert (result["gm_median"], result["wm_level"]) == pytest.approx((4, 1), rel=0.15)


def test_a_study_on_a_cluster_equals_one_run_here_and_writes_its_page(perspica, here):
    words = ("--labels", "labels.nrrd", *QUICK, "--realisations", 6, "--json")  # 14 tasks.
    with dask_cluster(here, 2) as (address, _):
        rows = perspica("amap", "study", "study", *words, "--scheduler", address).json["rows"]
    alone = run_study(small_anatomy(), StudySettings(voxel=4, views=24, counts=10, realisations=6))
    for column, name in ((2, "recovery"), (3, "noise_sd")):
        assert [r[name] for r in rows] == pytest.approx([r[column] for r in alone.rows], rel=1e-3)
    noise = [r["noise_sd"] for r in rows if r["region"] == "Grey matter" and "A-MAP" in r["method"]]
    assert len(noise) == 4
    assert noise == sorted(noise, reverse=True)  # The weights rise.
    assert (here / "study/report.html").read_text().count("<img") == 9
    assert (here / "study/profiles.csv").read_text().startswith("position_mm,Truth,ML-0")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("osem none.hs out.nii", "does not exist"),
        ("osem pet.nrrd out.nii", "not an Interfile sinogram"),
        ("osem cut.hs out.nii", "truncated"),
        ("osem cut.hs out.nii --scheme fast", "Scheme must"),
        ("reconstruct cut.hs out.nii --labels labels.nrrd", "--fwhm"),
        ("correct cut.hs out.nii --labels labels.nrrd --fwhm 6", "a sinogram, not an image"),
        ("correct pet.nrrd out.nii --gm gm.nrrd --fwhm 6", "--wm"),
        ("correct pet.nrrd out.nii --gm labels.nrrd --wm wm.nrrd --fwhm 6", "as labels"),
        ("correct pet.nrrd out.nii --labels labels.nrrd --fwhm 6 --transform pet.nrrd", "ITK"),
        ("correct pet.nrrd out.nii --labels labels.nrrd --fwhm 6 --gm-out out.nii", "twice"),
        ("simulate pet.nrrd out", "--activity"),
        ("study out --labels labels.nrrd --level 200", "another level"),
        ("register pet.nrrd gm.nrrd out.nii", ".tfm"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(perspica, data, here, line, words):
    shutil.copyfile(data / "brain/stir/smalllong.hs", "cut.hs")
    (here / "smalllong.s").write_bytes(b"\0" * 100)
    assert words in perspica("amap", *line.split()).error
    assert not list(here.glob("out*"))
