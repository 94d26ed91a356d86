"""Concorde and Inveon files, against closed forms and medcon."""

import shutil
import tracemalloc

import nibabel
import numpy as np
import pytest

from helpers.pet_scans import (
    CONCORDE_SCALES,
    CONCORDE_TYPES,
    TIMING,
    concorde_values,
    in_space,
    read_by_medcon,
    small_scan,
    write_scanner_file,
)
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.positions import POSITIONS
from PerspicaLib.core.units import conversion_factors, missing_for
from PerspicaLib.files.dates import seconds_between
from PerspicaLib.files.images import format_of, frame_count_of, read_image, write_image

ACTIVITY = concorde_values() * np.reshape(CONCORDE_SCALES, (3, 1, 1, 1)) * 1234.5 / 0.967
DOSE_AT_START = 0.25 * 37e6 * 0.5 ** (1800 / 6586.2)


def by_medcon(header):
    if not shutil.which("medcon"):
        pytest.skip("medcon is not installed.")
    return read_by_medcon(header)


@pytest.mark.parametrize("data_type", CONCORDE_TYPES)
def test_every_data_type_equals_the_closed_form_and_medcon(tmp_path, data_type):
    header = write_scanner_file(tmp_path, pointers=[2000, 100, 1000], data_type=data_type)
    image = read_image(header)
    np.testing.assert_allclose(image.array, ACTIVITY, rtol=1e-6)
    assert (image.units, image.timing) == ("nCi/cc", TIMING)
    values, spacing = by_medcon(header)
    np.testing.assert_allclose(image.array, values, rtol=1e-5)
    np.testing.assert_allclose(image.grid.spacing, spacing, rtol=1e-5)


def test_the_real_heart_equals_medcon_and_has_no_suv(data, tmp_path):
    for name in ("heart_fdg.img", "heart_fdg.img.hdr"):
        shutil.copy(data / "mouse" / name, tmp_path)
    image = read_image(tmp_path / "heart_fdg.img")
    np.testing.assert_allclose(image.array, by_medcon(tmp_path / "heart_fdg.img.hdr")[0], 1e-6)
    with pytest.raises(PerspicaError, match="uncalibrated"):
        conversion_factors(image, "SUV")


def test_frames_past_4_gib_are_read_one_at_a_time(tmp_path):
    header = write_scanner_file(tmp_path, pointers=[0, 3 << 30, (5 << 30) + 12])  # A sparse file.
    tracemalloc.start()
    image = read_image(header)
    frames = [frame.array for frame in image.frames()]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (tmp_path / "mouse.img").unlink()
    np.testing.assert_allclose(frames, ACTIVITY, rtol=1e-6)
    assert peak < 2e6


@pytest.mark.parametrize(
    ("changes", "ratio"),
    [
        ({}, 1),
        ({"calibration_units": 2}, 1 / 37),
        ({"dose_units": 2, "dose": 9.25}, 1),
        ({"subject_weight_units": 2, "subject_weight": 21 / 28.349523}, 1),
        ({"subject_weight_units": 3, "subject_weight": 0.021}, 1),
        ({"subject_weight_units": 4, "subject_weight": 21 / 453.59237}, 1),
        ({"injection_time": None}, 1),
        ({"injection_time": "Wed Dec 31 19:00:00 1969"}, 1),
        ({"injection_decay_correction": 5}, 1),
        ({"isotope_half_life": 0}, 1),
    ],
)
def test_suv_in_every_unit_decays_the_dose_once(tmp_path, changes, ratio):
    factors = conversion_factors(read_image(write_scanner_file(tmp_path, **changes)), "SUV")
    np.testing.assert_allclose(factors, ratio * 37 * 21 / DOSE_AT_START, rtol=1e-6)


def test_uncorrected_frames_are_corrected_to_the_start(tmp_path, heard):
    image = read_image(write_scanner_file(tmp_path, decay_correction_applied=0))
    rate, start, length = np.log(2) / 6586.2, np.array(TIMING.start_s), np.array(TIMING.duration_s)
    decay = np.exp(rate * start) * rate * length / (1 - np.exp(-rate * length))
    np.testing.assert_allclose(conversion_factors(image, "Bq/ml"), 37 * decay)


@pytest.mark.parametrize(
    ("changes", "missing"),
    [
        ({"calibration_units": 0}, "units"),
        ({"calibration_factor": 0}, "units"),
        ({"dose_units": 0}, "dose"),
        ({"subject_weight": "n/a"}, "weight"),
        ({"injection_time": "", "injection_decay_correction": 1}, "injection"),
    ],
)
def test_an_unknown_fact_costs_only_suv(tmp_path, heard, changes, missing):
    image = read_image(write_scanner_file(tmp_path, **changes))
    assert image.array.max() > 0
    assert [missing in text for text in missing_for(image)] == [True]


@pytest.mark.parametrize(
    ("code", "axes"),
    list(enumerate(["LPS", "LAI", "RAS", "RPI", "LPS", "ARI", "PRS", "PLI", "ALS"])),
)
def test_orientation_codes_turn_and_never_mirror(tmp_path, code, axes):
    image = read_image(write_scanner_file(tmp_path, subject_orientation=code))
    assert "".join(nibabel.aff2axcodes(image.ijk_to_ras)) == axes
    assert np.linalg.det(image.ijk_to_ras) > 0
    np.testing.assert_allclose(image.grid.centre, 0, atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "spacing"),
    [
        ({"pixel_size_x": 0.3, "pixel_size_y": 0.4, "pixel_size_z": 0.5}, (0.3, 0.4, 0.5)),
        ({"axial_plane_size": 0.2}, (0.776, 0.776, 0.796)),
        ({"axial_plane_size": 0.2, "axial_crystal_pitch": 0}, (0.776, 0.776, 2)),
    ],
)
def test_voxel_size_by_order_of_trust(tmp_path, changes, spacing):
    assert read_image(write_scanner_file(tmp_path, **changes)).grid.spacing == pytest.approx(
        spacing
    )


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.upper().replace(" ", " \t").encode() + b"\0\0",
        lambda text: text.replace(".", ",").rstrip().encode(),
        lambda text: ("# Edited by ASIPro\n" * 900 + text).encode(),
    ],
)
def test_headers_as_people_save_them(tmp_path, saved):
    header = write_scanner_file(tmp_path)
    clean = read_image(header)
    header.write_bytes(saved(header.read_text("utf-8")))
    header.rename(tmp_path / "MOUSE.IMG.HDR")
    image = read_image(tmp_path / "mouse.img")
    assert (image.facts, image.timing, image.units) == (clean.facts, clean.timing, clean.units)
    np.testing.assert_array_equal(in_space(image), in_space(clean))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("Thu Feb  1 23:50:00 2018", "Fri Feb  2 00:10:00 2018"),
        ("2018-02-01T23:50:00Z", "20180202 00:10"),
        ("01.02.2018 23:50:00", "02.02.2018 00:10:00"),
        ("2/1/18 11:50:00 PM", "2/2/18 12:10:00 AM"),
        ("mar. 6 févr. 2018 23:50:00", "Mi 07-Feb-2018 00:10:00,000"),
    ],
)
def test_date_spellings(first, second):
    assert seconds_between(first, second) == 1200


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"total_frames": 4}, "describes 3 frames"),
        ({"z_dimension": 10**12}, "overlap|truncated"),
        ({"x_dimension": 0}, "size"),
        ({"x_dimension": None}, "x_dimension"),
        ({"data_type": 9}, "data_type"),
        ({"file_type": 2}, "sinogram"),
        ({"pixel_size": 0}, "voxel size"),
        ({"calibration_factor": "1.#INF"}, "calibration_factor"),
    ],
)
def test_a_faulty_header_is_named(tmp_path, changes, cause):
    with pytest.raises(PerspicaError, match=cause):
        read_image(write_scanner_file(tmp_path, **changes))


def test_data_that_disagree_with_the_header(tmp_path, heard):
    header, raw = write_scanner_file(tmp_path), tmp_path / "mouse.img"
    assert (format_of(raw), frame_count_of(raw)) == ("Concorde", 3)
    whole = raw.read_bytes()
    raw.write_bytes(whole * 2)
    read_image(header)
    assert "more than the header's 3 frames" in heard[0]
    raw.write_bytes(whole[:-1])
    with pytest.raises(PerspicaError, match="truncated"):
        read_image(header)
    raw.unlink()
    with pytest.raises(PerspicaError, match=r"mouse\.img is missing"):
        read_image(header)


@pytest.mark.parametrize("position", POSITIONS)
def test_a_written_file_keeps_every_voxel_in_place_without_its_sidecar(tmp_path, position):
    matrix = np.array([[0, -2, 0, 5], [0, 0, 3, 6], [1.5, 0, 0, -7], [0, 0, 0, 1]])
    scan = small_scan(matrix)
    scan = scan.replace(facts=scan.facts.replace(position=position))
    write_image(tmp_path / "out.img", scan)
    (tmp_path / "out.json").unlink()
    back = read_image(tmp_path / "out.img.hdr")
    np.testing.assert_allclose(in_space(back), in_space(scan), atol=1e-9)
    np.testing.assert_allclose(conversion_factors(back, "SUV"), conversion_factors(scan, "SUV"))
    assert back.timing == TIMING
    np.testing.assert_allclose(by_medcon(tmp_path / "out.img.hdr")[0], back.array, rtol=1e-5)
