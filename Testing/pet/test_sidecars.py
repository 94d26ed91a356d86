"""PET-BIDS sidecars: real flawed ones, and the forms that people save."""

import json
import re
import shutil

import numpy as np
import pytest

from helpers.pet_scans import TIMING, small_scan
from PerspicaLib.core.scan import SequenceIndex
from PerspicaLib.core.units import conversion_factors
from PerspicaLib.files.images import read_image, write_image
from PerspicaLib.files.sidecars import read_sidecar

FIELDS = {
    "Units": "kBq/mL",
    "TracerName": "Müller's tracer",
    "TracerRadionuclide": "18F",
    "InjectedRadioactivity": 2.5,
    "InjectedRadioactivityUnits": "mCi",
    "InjectionStart": -60,
    "BodyWeight": 70.5,
    "ImageDecayCorrected": True,
    "ImageDecayCorrectionTime": 0,
    "FrameTimesStart": TIMING.start_s,
    "FrameDuration": TIMING.duration_s,
    "PatientName": "Secret",
    "PatientBirthDate": "Secret",
    "filename": "C:/Secret/a.json",
}


@pytest.fixture
def scan(tmp_path):
    write_image(tmp_path / "a_pet.nii.gz", small_scan())
    (tmp_path / "a_pet.json").write_text(json.dumps(FIELDS))
    return tmp_path / "a_pet.nii.gz"


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("C:/Secret/", "C:\\Users\\").encode(),
        lambda text: text.lower().encode(),
        lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text).replace("true", '"Yes"').encode(),
        lambda text: ("// By hand\n" + text[:-2] + ",\n}").encode(),
    ],
)
def test_sidecars_as_people_save_them(scan, heard, saved):
    text = json.dumps(FIELDS, indent=1, ensure_ascii=False)
    scan.with_name("a_pet.json").unlink()
    scan.with_name("A_PET.JSON").write_bytes(saved(text))
    image = read_image(scan)
    assert image.timing == TIMING
    expected = 1000 * 70500 / (2.5 * 37e6 * 0.5 ** (60 / 6586.2))
    assert conversion_factors(image, "SUV") == pytest.approx(expected)
    assert not heard


def test_fields_travel_as_they_were_spelled_and_identity_does_not(scan, tmp_path, perspica):
    assert perspica("convert", scan, tmp_path / "b.seq.nrrd").code == 0
    (tmp_path / "b.json").unlink()
    assert perspica("convert", tmp_path / "b.seq.nrrd", tmp_path / "c.nii").code == 0
    fields = json.loads((tmp_path / "c.json").read_text("utf-8"))
    for key in ("Units", "TracerName", "InjectedRadioactivity", "InjectedRadioactivityUnits"):
        assert fields[key] == FIELDS[key]
    assert (fields["PatientWeight"], fields["FrameDuration"]) == (70.5, list(TIMING.duration_s))
    assert b"Secret" not in (tmp_path / "b.seq.nrrd").read_bytes() + json.dumps(fields).encode()


@pytest.mark.parametrize(
    ("changes", "flaw", "timed"),
    [
        ({"FrameDuration": [15, 45, 165.75]}, "end times", True),
        ({"FrameDuration": [30, 30, 30]}, "overlap, first 1 and 2", True),
        ({"FrameTimesStart": None}, "no FrameTimesStart", True),
        ({"FrameDuration": [15, 30]}, "3 frame starts but 2 durations", False),
        ({"FrameDuration": [15, -30, 5]}, "negative", False),
        ({"FrameDuration": [15, "soon", 5]}, "other than numbers", False),
        ({"FrameTimesStart": [0, 3e5, 6e5], "FrameDuration": [3e5] * 3}, "milliseconds", False),
        ({"FrameTimesStart": [150, 30, 0]}, "out of order", False),
        ({"InjectedRadioactivity": 3e-4, "InjectedRadioactivityUnits": "MBq"}, "300 Bq", True),
        ({"InjectedRadioactivityUnits": "n/a"}, "dose is not used", True),
    ],
)
def test_a_flaw_is_named_and_does_not_stop_reading(scan, heard, changes, flaw, timed):
    scan.with_name("a_pet.json").write_text(json.dumps(FIELDS | changes))
    assert bool(read_image(scan).timing) == timed
    assert [flaw in text for text in heard] == [True]


def test_dcm2niixs_fields_for_an_image_corrected_to_the_injection(scan):
    fields = {"Units": "BQML", "RadionuclideTotalDose": 350, "RadionuclideHalfLife": 4057.7}
    fields |= {"DecayCorrection": "ADMIN", "ImageDecayCorrected": True, "PatientWeight": 70}
    scan.with_name("a_pet.json").write_text(json.dumps(fields | {"ImageDecayCorrectionTime": -900}))
    image = read_image(scan)
    assert conversion_factors(image, "SUV") == pytest.approx(70000 / 3.5e8)
    assert image.facts.radionuclide == "Ga68"


def test_a_sequences_index_survives_a_format_that_has_none(tmp_path, perspica):
    index = SequenceIndex(("7.5", "30", "150.25"))
    write_image(tmp_path / "a.seq.nrrd", small_scan(timing=None, index=index))
    (tmp_path / "a.json").unlink()
    assert perspica("convert", tmp_path / "a.seq.nrrd", tmp_path / "b.nii").code == 0
    assert read_image(tmp_path / "b.nii").index == index
    facts = perspica("info", tmp_path / "b.nii", "--json").json
    assert (facts["index"], facts["frame_start_s"]) == (list(index.values), None)


def test_broken_json_is_a_warning(scan, heard):
    scan.with_name("a_pet.json").write_text('{"Units": "Bq')
    assert read_image(scan).units == ""
    assert "not valid JSON" in heard[0]


@pytest.mark.parametrize(
    ("name", "flaws"),
    [
        ("pet001_sub-01_ses-01_trc-CIMBI36_pet.nii.gz", ["end times", "45 frames, but .* 21"]),
        ("pet006_sub-01_pet.json", ["98000 seconds"]),
        ("pet002_sub-01_ses-baseline_pet.json", []),
        ("pet002_sub-01_ses-rescan_pet.json", []),
        ("pet005_sub-01_ses-baseline_pet.json", []),
    ],
)
def test_the_standards_own_examples(data, perspica, name, flaws):
    facts = perspica("info", data / "pet/bids" / name, "--json").json
    assert facts["units"] == "Bq/ml"
    for flaw, text in zip(flaws, facts["warnings"], strict=True):
        assert re.search(flaw, text)


def test_decay_factors_equal_a_scanners_own(data, heard):
    sidecar = read_sidecar(data / "pet/bids/pet005_sub-01_ses-baseline_pet.json")
    timing, facts = sidecar.timing(), sidecar.facts().replace(decay_corrected=False)
    frames = small_scan().array[:1].repeat(len(timing), axis=0)
    factors = conversion_factors(small_scan(voxels=frames, timing=timing, facts=facts), "Bq/ml")
    assert factors == pytest.approx(sidecar.fields["DecayCorrectionFactor"], rel=2e-3)


def test_images_that_share_a_stem_keep_their_own_facts(scan, tmp_path, heard):
    write_image(tmp_path / "a_pet.nrrd", small_scan(units="SUV"))
    write_image(tmp_path / "a_pet.img", small_scan(np.eye(4), units="%ID/g"))
    assert read_image(tmp_path / "a_pet.img.hdr").units == "%ID/g"
    write_image(tmp_path / "b.nii", small_scan(units="SUV"))
    shutil.copy(tmp_path / "a_pet.nrrd", tmp_path / "b.nrrd")
    for ending in (".nii", ".json"):
        shutil.copy(tmp_path / f"b{ending}", tmp_path / f"renamed{ending}")
    names = ("a_pet.nii.gz", "a_pet.nrrd", "b.nrrd", "renamed.nii")
    assert [read_image(tmp_path / name).units for name in names] == ["kBq/ml", "SUV", "", "SUV"]


@pytest.mark.parametrize("slip", [{"RadionuclideHalfLife": 109.77}, {"BodyWeight": 70500}])
def test_minutes_for_seconds_and_grams_for_kilograms_are_noticed(scan, heard, slip):
    scan.with_name("a_pet.json").write_text(json.dumps(FIELDS | slip))
    expected = 1000 * 70500 / (2.5 * 37e6 * 0.5 ** (60 / 6586.2))
    assert conversion_factors(read_image(scan), "SUV") == pytest.approx(expected)
    assert next(iter(slip)) in heard[0]


def test_a_dose_in_bq_that_says_mbq_is_not_used_and_another_half_life_is_doubted(scan, heard):
    slip = {"InjectedRadioactivity": 370e6, "InjectedRadioactivityUnits": "MBq"}
    scan.with_name("a_pet.json").write_text(json.dumps(FIELDS | slip))
    assert read_image(scan).facts.dose_bq is None
    scan.with_name("a_pet.json").write_text(json.dumps(FIELDS | {"RadionuclideHalfLife": 1223}))
    conversion_factors(read_image(scan), "SUV")
    assert "but F18 has 6586.2 s" in heard[-1]
