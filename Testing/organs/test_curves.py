"""`perspica organs curves`, against closed forms."""

import csv
import json
import tracemalloc

import numpy as np
import pytest

from OrganFitterLib.core.curves import measure_curves
from OrganFitterLib.core.legend import Legend
from OrganFitterLib.core.regions import regions_from_labels
from OrganFitterLib.core.settings import CurveSettings
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.volume import DynamicVolume, LazyFrames, Volume
from PerspicaLib.files.images import read_image, write_image

SHAPE = (6, 8, 10)
VOXEL_ML = 0.5 * 0.5 * 0.8 / 1000
FRAMES = ((0, 60, 2.0), (90, 300, 0.5))  # Start, duration and scale factor.
STORED = np.random.default_rng(0).integers(1, 999, (2, *SHAPE)).astype("<i2")
# Stored value x scale x calibration / branching fraction, in nCi/cc, and 37 Bq to the nCi.
BQ_PER_ML = STORED * np.reshape([2.0, 0.5], (2, 1, 1, 1)) * 3.0 / 0.967 * 37
DOSE_BQ = 0.25 * 3.7e7 * 2 ** (-1800 / 6586.2)  # Injected half an hour before the scan.
HEADER = """#
# Header file for data file scan.img
file_type 5
modality 0
data_type 2
total_frames 2
x_dimension 10
y_dimension 8
z_dimension 6
pixel_size_x 0.5
pixel_size_y 0.5
pixel_size_z 0.8
subject_orientation 2
calibration_units 1
calibration_factor 3.0
isotope F-18
isotope_half_life 6586.2
isotope_branching_fraction 0.967
decay_correction_applied 1
dose 0.25
dose_units 1
subject_weight 22
subject_weight_units 1
injection_time Wed Oct 25 12:00:00 2017
scan_time Wed Oct 25 12:30:00 2017
end_of_header
"""
LABELS = np.zeros(SHAPE, np.uint8)
LABELS[1:5, 1:7, 1:9] = 1
LABELS[1:3, 2:5, 2:4], LABELS[3:5, 2:4, 5:8], LABELS[1:3, 5:7, 6:9] = 2, 35, 36
MEMBERS = {
    "body": [1],
    "liver": [2],
    "kidney_right": [35],
    "kidney_left": [36],
    "kidneys": [35, 36],
    "whole_body": [1, 2, 35, 36],
    "everything": range(256),
}


@pytest.fixture
def scan(tmp_path):
    blocks = (
        f"frame {n}\ndata_file_pointer 0 {n * STORED[0].nbytes}\nframe_start {start}\n"
        f"frame_duration {seconds}\nscale_factor {scale}\nend_of_header\n"
        for n, (start, seconds, scale) in enumerate(FRAMES)
    )
    (tmp_path / "scan.img.hdr").write_text(HEADER + "".join(blocks))
    STORED.tofile(tmp_path / "scan.img")
    return tmp_path / "scan.img"


@pytest.fixture
def curves(perspica, scan, tmp_path):
    """Runs the command, and gives {organ: {column: values}}."""

    def run(*options, labels=None, pet=scan):
        write_image(tmp_path / "l.nii", labels or Volume(LABELS, read_image(scan).ijk_to_ras))
        out = tmp_path / "curves.csv"
        run.facts = perspica(
            "organs", "curves", pet, tmp_path / "l.nii", out, *options, "--json"
        ).json
        table = {}
        for row in csv.DictReader(out.read_text(encoding="utf-8").splitlines()):
            for column, cell in row.items():
                table.setdefault(row["organ"], {}).setdefault(column, []).append(cell)
        return table

    return run


def numbers(cells):
    return np.array(cells, float)


@pytest.mark.parametrize(
    ("units", "factor"),
    [
        ("Bq/ml", 1),
        ("MBq/cc", 1e-6),
        ("mCi/cc", 1 / 3.7e7),
        ("suv", 22 / DOSE_BQ),
        ("%ID/g", 100 / DOSE_BQ),
    ],
)
def test_concentrations_of_organs_groups_and_the_whole_body(curves, units, factor):
    table = curves("--units", units)
    assert list(table) == list(MEMBERS)
    for name, values in MEMBERS.items():
        voxels, found = factor * BQ_PER_ML[:, np.isin(LABELS, values)], table[name]
        assert numbers(found["mean"]) == pytest.approx(voxels.mean(axis=1), rel=1e-5)
        assert numbers(found["sd"]) == pytest.approx(voxels.std(axis=1, ddof=1), rel=1e-5)
        assert numbers(found["max"]) == pytest.approx(voxels.max(axis=1), rel=1e-5)
        assert numbers(found["volume_mm3"]) == pytest.approx(voxels.shape[1] * VOXEL_ML * 1000)
    assert table["liver"]["units"][0].lower() == units.lower()
    times = [table["liver"][column] for column in ("start_s", "duration_s", "middle_s")]
    assert numbers(times).tolist() == [[0, 90], [60, 300], [30, 240]]


@pytest.mark.parametrize(("units", "bq"), [("MBq", 1e6), ("mCi", 3.7e7)])
def test_totals(curves, units, bq):
    found = curves("--units", units)["kidneys"]
    total = BQ_PER_ML[:, LABELS >= 35].sum(axis=1) * VOXEL_ML / bq
    assert numbers(found["mean"]) == pytest.approx(total, rel=1e-5)
    assert found["sd"] == found["max"] == ["", ""]


def test_ratio_to_a_reference(curves):
    found = curves("--units", "ratio", "--reference", "Left Kidney")["liver"]
    wanted = STORED[:, LABELS == 2].mean(axis=1) / STORED[:, LABELS == 36].mean(axis=1)
    assert numbers(found["mean"]) == pytest.approx(wanted, rel=1e-5)
    assert found["units"][0] == "ratio to kidney_left"


def test_an_animals_own_dose_and_weight_replace_the_headers_and_are_recorded(curves, tmp_path):
    found = curves("--dose-mbq", 5, "--weight-kg", 0.03, "--injection-time", 0, "--animal", "=B2")
    wanted = BQ_PER_ML[:, LABELS == 2].mean(axis=1) * 30 / 5e6
    assert numbers(found["liver"]["mean"]) == pytest.approx(wanted, rel=1e-5)
    assert (found["liver"]["units"][0], found["liver"]["animal"][0]) == ("SUV", "'=B2")
    record = json.loads((tmp_path / "curves.json").read_text())["Perspica"]
    (used,) = record["estimated"]["animals"]
    assert (used["voxel_units"], used["dose_bq"]) == ("nCi/cc", 5e6)
    assert used["factors"] == pytest.approx([37 * 30 / 5e6] * 2)


def test_labels_on_a_finer_reordered_and_larger_grid_give_the_same_curves(curves, scan):
    fine = np.pad(LABELS.repeat(2, 0).repeat(3, 1).repeat(2, 2), 4)[::-1].transpose(2, 0, 1)
    # New (i, j, k) are old (j, -k, i), in parts of a voxel and counted from the padding's edge.
    to_old = np.array(
        [[0, 0, 1 / 2, -2.25], [1 / 3, 0, 0, -5 / 3], [0, -1 / 2, 0, 7.25], [0, 0, 0, 1]]
    )
    other = Volume(fine.astype(np.float32), read_image(scan).ijk_to_ras @ to_old)
    assert curves(labels=other) == curves()
    assert not curves.facts["warnings"]


def test_a_label_that_leaves_the_pet_is_reported(curves, scan):
    matrix = read_image(scan).ijk_to_ras
    table = curves(labels=Volume(np.full((6, 8, 20), 2, np.uint8), matrix))
    assert table["liver"]["voxels"][0] == "480"
    assert "liver reaches outside the PET" in curves.facts["warnings"][0]


def test_voxels_that_are_not_numbers_are_left_out(curves, scan, tmp_path):
    pet = read_image(scan)
    voxels = pet.array.copy()
    voxels[:, 1, 2, 2], voxels[:, 1, 2, 3] = np.nan, np.inf
    write_image(tmp_path / "holes.nii", pet.replace(voxels=voxels))
    found = curves("--units", "Bq/ml", pet=tmp_path / "holes.nii")["liver"]
    assert numbers(found["mean"]) == pytest.approx(BQ_PER_ML[:, LABELS == 2][:, 2:].mean(1), 1e-5)
    assert "not numbers" in curves.facts["warnings"][0]


def test_the_thesis_layout(curves, tmp_path):
    curves("--text", tmp_path / "tac.txt")
    lines = (tmp_path / "tac.txt").read_text().splitlines()
    rows = {line.split()[0]: line for line in reversed(lines)}
    assert lines[:2] == ["Filename: scan.img", "-" * 80]
    assert float(rows["Mouse_Weight"][59:]) == 22
    assert float(rows["Injected_Dose"][59:]) == 0.25
    assert numbers(rows["Time"][59:].split()).tolist() == [60, 390]
    assert rows["?_liver"][29:59].strip() == "[SUVs]"
    suv = BQ_PER_ML[:, LABELS == 2].mean(axis=1) * 22 / DOSE_BQ
    assert numbers(rows["?_liver"][59:].split()) == pytest.approx(suv, rel=1e-5)
    assert numbers(lines[-1].split()[1:]) == pytest.approx([480 * VOXEL_ML, 480])


def test_a_real_uncalibrated_scan_gives_raw_curves_and_refuses_suv(
    curves, data, perspica, tmp_path
):
    path = data / "mouse" / "heart_fdg.img.hdr"
    stored = np.fromfile(data / "mouse" / "heart_fdg.img", "<f4").reshape(2, 40, 40, 40)
    wall = stored[0] > 0.5 * stored[0].max()
    labels = Volume(28 * wall.astype(np.uint8), read_image(path).ijk_to_ras)
    found = curves(labels=labels, pet=path)["heart"]
    assert numbers(found["mean"]) == pytest.approx(stored[:, wall].mean(axis=1), rel=1e-5)
    assert found["units"] == ["raw", "raw"]
    out = tmp_path / "suv.csv"
    refusal = perspica("organs", "curves", path, tmp_path / "l.nii", out, "--units", "SUV").error
    assert "uncalibrated" in refusal
    assert not out.exists()


def test_memory_does_not_grow_with_the_frames(heard):
    grid = Grid.centred((40, 64, 64), 1)
    regions = regions_from_labels(
        Volume(np.ones(grid.shape, np.uint8), grid.ijk_to_ras), Legend(), grid
    )

    def peak(count):
        frames = LazyFrames(
            (count, *grid.shape), np.dtype("f4"), lambda n: np.ones(grid.shape, "f4")
        )
        pet = DynamicVolume(frames, grid.ijk_to_ras, units="Bq/ml")
        tracemalloc.start()
        measure_curves(pet, regions, Legend(), CurveSettings(), ScanOverrides(dose_mbq=1))
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    assert peak(40) < 1.1 * peak(4)
