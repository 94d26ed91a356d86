"""`perspica organs fit`, and the curves of its result."""

import csv
import json

import numpy as np
import pytest

from helpers import organs_mice as mice
from PerspicaLib.core.volume import Volume
from PerspicaLib.files.images import read_volume, write_image


def seeds(clicks, shift=0, mirror=1):
    points = {name: np.add(at, shift) * mirror for name, at in clicks.items()}
    return [
        word for n, at in points.items() for word in ("--seed", f"{n}={','.join(map(str, at))}")
    ]


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    path = tmp_path_factory.mktemp("Mäuse 1") / "scan.nii"
    write_image(path, mice.sample_mouse().pet)
    return path


def test_from_seeds_to_labels_curves_and_a_page_that_all_mark_estimates(perspica, scan, tmp_path):
    mouse, labels = mice.sample_mouse(), tmp_path / "labels.nii.gz"
    done = perspica("organs", "fit", scan, labels, *seeds(mouse.clicks), "--animal", "<b>M1")
    assert "+ liver               placed (estimate)" in done.out
    assert read_volume(labels).grid.matches(mouse.pet.grid)
    assert mice.scores(read_volume(labels), mouse.labels, ["liver", "lungs"])[1].min() > 0.8
    out, page, text = (tmp_path / name for name in ("c.csv", "c.html", "c.txt"))
    assert perspica("organs", "curves", scan, labels, out, "--html", page, "--text", text).code == 0
    last = {row["organ"]: row for row in rows_of(out)}
    marks = {name: (last[name]["status"], last[name]["estimate"]) for name in last}
    assert marks["heart"] == marks["brain"] == marks["kidneys"] == ("picked", "no")
    assert marks["liver"] == marks["thalamus"] == marks["bones"] == ("placed", "yes")
    assert float(last["liver"]["mean"]) == pytest.approx(mouse.true_suv["liver"][-1], rel=0.1)
    assert "\n+_liver " in text.read_text()
    html = page.read_text(encoding="utf-8")
    assert html.count("data:image/png") == 2
    assert "placed (estimate)" in html
    assert "&lt;b&gt;M1" in html


def test_picks_on_a_finer_grid_than_the_pet(perspica, data, tmp_path):
    real = mice.real_mouse(data, "mouse_a_labels2")
    write_image(tmp_path / "pet.nrrd", mice.scanned(real))
    write_image(tmp_path / "picks.nii", mice.only(real, mice.USUAL_PICKS))
    words = (tmp_path / "pet.nrrd", tmp_path / "out.nii", "--picked", tmp_path / "picks.nii")
    facts = perspica("organs", "fit", *words, "--json").json
    assert mice.scores(read_volume(tmp_path / "out.nii"), real, ["liver", "lungs"])[0].max() < 2.5
    scored = {organ["name"] for organ in facts["organs"] if organ["dice"] is not None}
    assert scored == set(mice.USUAL_PICKS)


def test_a_flip_mends_a_mirrored_scan_moves_no_voxel_and_is_recorded(perspica, tmp_path):
    mouse, mirror = mice.sample_mouse(), np.array([-1, 1, 1])
    pet, truth = (mice.turned(v, np.diag(mirror)) for v in (mouse.pet.frame(-1), mouse.labels))
    write_image(tmp_path / "pet.nii", pet)
    words = (
        tmp_path / "pet.nii",
        tmp_path / "l.nii",
        *seeds(mouse.clicks, mirror=mirror),
        "--json",
    )
    assert "mirrored" in perspica("organs", "fit", *words).json["warnings"][0]
    assert "mirrored" not in str(perspica("organs", "fit", *words, "--flip", "R").json["warnings"])
    assert mice.scores(read_volume(tmp_path / "l.nii"), truth, ["spleen"])[1] > 0.7
    record = json.loads((tmp_path / "l.json").read_text())["Perspica"]
    assert record["settings"]["flip"] == record["estimated"]["flipped"] == ["R"]


def test_the_true_position_lets_the_thesis_method_fit_an_animal_entered_wrongly(perspica, tmp_path):
    mouse, roll = mice.sample_mouse(), np.array([-1, -1, 1])
    pet, truth = (mice.turned(v, np.diag(roll)) for v in (mouse.pet.frame(-1), mouse.labels))
    write_image(tmp_path / "pet.nii", pet.replace(facts=pet.facts.replace(position="HFS")))
    words = (tmp_path / "pet.nii", tmp_path / "l.nii", *seeds(mouse.clicks, mirror=roll))
    assert perspica("organs", "fit", *words, "--method", "thesis", "--position", "HFP").code == 0
    assert mice.scores(read_volume(tmp_path / "l.nii"), truth, ["spleen"])[0] < 3


def test_two_mice_each_get_their_own_organs_and_dose(perspica, tmp_path):
    pet, apart = mice.two_mice()
    write_image(tmp_path / "pet.nii", pet)
    suv = []
    for number, dose in enumerate((8, 16)):
        labels, out, shift = tmp_path / f"{number}.nii", tmp_path / f"c{number}.csv", number * apart
        region = ("--region", shift[0] - 20.8, 50, -60, shift[0] + 20.8, -50, 60)
        clicks = seeds(mice.sample_mouse().clicks, shift)
        assert perspica("organs", "fit", tmp_path / "pet.nii", labels, *clicks, *region).code == 0
        assert not np.split(read_volume(labels).array, 2, axis=-1)[1 - number].any()
        curves = ("organs", "curves", tmp_path / "pet.nii", labels, out, "--json")
        assert "came from the whole scan" in perspica(*curves).json["warnings"][0]
        assert not perspica(*curves, "--dose-mbq", dose, "--weight-kg", 0.024).json["warnings"]
        suv.append([float(row["mean"]) for row in rows_of(out) if row["organ"] == "liver"])
    assert suv[0] == pytest.approx(suv[1], rel=1e-3)
    assert suv[0] == pytest.approx(mice.sample_mouse().true_suv["liver"][-2:], rel=0.1)


@pytest.mark.parametrize("edge", [-1, 1])
def test_one_label_map_holds_the_picks_of_two_mice(perspica, tmp_path, edge):
    pet, apart = mice.two_mice()
    truth = mice.sample_mouse().labels
    both = np.tile(mice.only(truth, mice.USUAL_PICKS).array, 2)
    write_image(tmp_path / "pet.nii", pet)
    write_image(tmp_path / "picks.nii", Volume(both, pet.ijk_to_ras))
    files = (tmp_path / "pet.nii", tmp_path / "out.nii", "--picked", tmp_path / "picks.nii")
    region = ("--region", -21, -50, -60, apart[0] / 2 + edge, 50, 60)
    assert perspica("organs", "fit", *files, *region).code == 0
    own, other = np.split(read_volume(tmp_path / "out.nii").array, 2, axis=-1)
    assert not other.any()
    assert mice.scores(truth.replace(voxels=own), truth, ["liver", "lungs"])[1].min() > 0.8


def test_converted_labels_still_mark_their_estimates(perspica, scan, tmp_path):
    first, second = tmp_path / "first.nii", tmp_path / "second.nrrd"
    assert perspica("organs", "fit", scan, first, *seeds(mice.sample_mouse().clicks)).code == 0
    assert perspica("convert", first, second).code == 0
    assert perspica("organs", "curves", scan, second, tmp_path / "c.csv").code == 0
    assert {row["organ"]: row["estimate"] for row in rows_of(tmp_path / "c.csv")}["liver"] == "yes"
    again = perspica("organs", "fit", scan, tmp_path / "again.nii", "--picked", second)
    assert "so are no picks: body, liver" in again.err


def test_a_rat_needs_only_its_own_atlas_and_names(perspica, data, tmp_path):
    real = mice.real_mouse(data, "digimouse")
    rat = mice.turned(mice.deformed(real, voxel=0.5), 2.4 * np.eye(3))
    truth = mice.turned(mice.deformed(real, (3, 0), 1.05, (0, 180, 0), 0.6), 2.3 * np.eye(3))
    write_image(tmp_path / "rat.nii", rat.replace(voxels=10 * rat.array.astype(np.int16)))
    write_image(tmp_path / "pet.nii", mice.scanned(truth, mice.scanner_grid(truth, (1.6,) * 3)))
    names = "".join(f"{10 * value};{name}\n" for name, value in mice.VALUES.items())
    (tmp_path / "rat.csv").write_text("Value;Name\n10;Body\n" + names)
    clicks = {name: mice.clicks_inside(truth, name, 1)[0] for name in mice.USUAL_PICKS}
    atlas = ("--atlas", tmp_path / "rat.nii", "--atlas-names", tmp_path / "rat.csv")
    pet, out = tmp_path / "pet.nii", tmp_path / "l.nii"
    facts = perspica("organs", "fit", pet, out, *seeds(clicks), *atlas, "--json").json
    found = read_volume(out)
    assert "leaks" not in str(facts["warnings"])
    assert mice.scores(found.replace(voxels=found.array // 10), truth, ["liver"])[1] > 0.85
    assert (
        "liver"
        in perspica("organs", "curves", pet, out, tmp_path / "c.csv", "--json").json["organs"]
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "Nothing is picked"),
        (("--seed", "heart=1,2"), "is not NAME=R,A,S"),
        (("--seed", "heart=1,2,x"), "--seed heart=1,2,x"),
        (("--seed", "hart=1,2,3"), "no organ 'hart'"),
        (("--seed", "heart=1,2,300"), "outside the image"),
        (("--seed", "heart=-4,6,17", "--region", 1, 2, 3), "6 numbers"),
        (("--seed", "heart=-4,6,17", "--names", "n.csv"), "--names needs --picked"),
        (("--picked", "missing.nii"), "does not exist"),
    ],
)
def test_a_bad_option_gets_one_line_and_leaves_no_file(perspica, scan, tmp_path, options, cause):
    assert cause in perspica("organs", "fit", scan, tmp_path / "l.nii", *options).error
    assert not list(tmp_path.iterdir())


def test_files_of_the_wrong_kind_get_one_line(perspica, scan, tmp_path):
    mouse, out = mice.sample_mouse(), tmp_path / "c.csv"
    frame, far, cut = (tmp_path / name for name in ("frame.nii", "far.nii", "cut.nii"))
    write_image(frame, mouse.pet.frame(0))
    write_image(far, mice.turned(mouse.labels, np.eye(3), (300, 0, 0)))
    cut.write_bytes(scan.read_bytes()[:100_000])
    assert "not a label map" in perspica("organs", "curves", scan, frame, out).error
    assert "several frames" in perspica("organs", "curves", frame, scan, out).error
    assert (
        "No labelled region lies in the PET" in perspica("organs", "curves", scan, far, out).error
    )
    assert "cut.nii" in perspica("organs", "curves", cut, far, out).error
    assert "cut.nii" in perspica("organs", "fit", cut, tmp_path / "l.nii", "--picked", far).error
    assert not out.exists()
