"""SUV from DICOM: published reference objects, real headers, and a made-up case for each rule."""

import json
import zipfile

import numpy as np
import pydicom
import pytest
from scipy.integrate import quad

from helpers.pet_dicom import (
    DRUG,
    DURATIONS,
    GE_TIME,
    HALF_LIFE,
    PHILIPS_BQML,
    PHILIPS_SUV,
    START,
    STARTS,
    activity,
    classic_series,
    drug,
    enhanced_series,
    save_series,
    vendor_series,
)
from PerspicaLib.core.units import convert_units, missing_for
from PerspicaLib.files.images import read_image, read_volume

OBJECTS = ["0_0", "1_0", "2_0", "2_1", "2_3", "2_4", "3_0", "3_1", "3_2", "3_4", "4_0"]


def factor_after(seconds):
    return 70000 / (3e8 * 0.5 ** (seconds / HALF_LIFE))


def saved(folder, private=(), frames=1, **changes):
    series = classic_series(frames, **changes)
    for image in series:
        for tag, text in dict(private).items():
            image.add_new(tag, "DT" if tag == GE_TIME else "DS", text)
        image.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    save_series(folder, series)
    return read_image(folder)


def suv_factors(image):
    """By frame and slice."""
    count = image.frame_count
    suv = convert_units(image, "SUV").array.reshape(count, 4, -1)
    return suv.sum(axis=2, dtype=float) / activity(count).sum(axis=(2, 3))


@pytest.mark.parametrize("name", OBJECTS)
def test_reference_objects_give_their_published_suv(data, tmp_path, perspica, name):
    zipfile.ZipFile(data / f"pet/suv-dro/DRO_{name}.zip").extractall(tmp_path / "pet")
    assert perspica("convert", tmp_path / "pet", tmp_path / "a.nii", "--units", "SUV").code == 0
    mask = read_volume(data / "pet/suv-dro/DRO_mask.nii.gz").array > 0
    inside = read_volume(tmp_path / "a.nii").array[mask]
    # The surface-area object stores steps of 0.038 SUV, so it can be right only to that.
    slack = 0.038 if name == "2_3" else 0.002
    assert np.quantile(inside, [0, 0.5, 1]) == pytest.approx([0.2, 1, 4], abs=slack)


@pytest.mark.parametrize("vendor", range(5))
def test_real_headers_give_a_second_implementations_factors(data, tmp_path, vendor):
    case = list(json.loads((data / "pet/suv-tags/vendor_tags.json").read_text()).values())[vendor]
    save_series(tmp_path, vendor_series(case["instances"]))
    suv = convert_units(read_image(tmp_path), "SUV").array
    np.testing.assert_allclose(suv, case["expected_suv_bw_factor"], rtol=1e-5)


LATE = {"SeriesTime": "150000"}
TO_MEAN = (
    np.log(1 / (quad(lambda t: 0.5 ** (t / HALF_LIFE), 0, 30)[0] / 30)) / np.log(2) * HALF_LIFE
)
MIDNIGHT = START.replace(hour=0, minute=30)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({DRUG: drug(RadionuclideTotalDose=300)}, factor_after(3600)),
        ({"PatientWeight": 70000}, factor_after(3600)),
        ({DRUG: drug(RadionuclideHalfLife=4057.7)}, factor_after(3600 * HALF_LIFE / 4057.7)),
        ({DRUG: drug(RadiopharmaceuticalStartTime="2330"), "start": MIDNIGHT}, factor_after(3600)),
        ({DRUG: drug(RadiopharmaceuticalStartTime="110020")}, factor_after(-20)),
        ({DRUG: drug(RadiopharmaceuticalStartDateTime="20240304220000")}, factor_after(46800)),
        ({DRUG: drug(RadiopharmaceuticalStartDateTime="19990101100000")}, factor_after(3600)),
        ({DRUG: drug(RadiopharmaceuticalStartDateTime="20240305")}, factor_after(3600)),
        ({"DecayCorrection": "ADMIN", DRUG: drug(RadiopharmaceuticalStartTime=None)}, 7 / 3e4),
        ({"SeriesTime": "105000"}, factor_after(3000)),
        ({**LATE, "private": {GE_TIME: "20240305104500.00"}}, factor_after(2700)),
        ({"private": {GE_TIME: "20110101104500.00"}}, factor_after(2700)),
        ({"private": {GE_TIME: "20240306104500.00"}}, factor_after(2700)),
        ({DRUG: drug(RadiopharmaceuticalStartDateTime="20240304100000")}, factor_after(3600)),
        ({"SeriesDate": "20230101", "SeriesTime": "105000"}, factor_after(3000)),
        (
            {"SeriesDate": "20240306", "SeriesTime": "0900", "FrameReferenceTime": 0},
            factor_after(3600),
        ),
        ({**LATE, "FrameReferenceTime": 500_000}, factor_after(3600 + TO_MEAN - 500)),
        ({**LATE, "FrameReferenceTime": 0}, factor_after(3600)),
        ({"Units": "CNTS", "private": {PHILIPS_SUV: "0.0005"}}, 0.0005),
        (
            {"Units": "CNTS", "private": {PHILIPS_BQML: "4", PHILIPS_SUV: "0"}},
            4 * factor_after(3600),
        ),
    ],
)
def test_rules_of_dose_and_time(tmp_path, heard, changes, expected):
    np.testing.assert_allclose(suv_factors(saved(tmp_path, **changes)), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("suv", "changes", "units"),
    [
        (4 * factor_after(3600), {}, "Bq/ml"),
        (4 * factor_after(3600), {DRUG: drug(RadiopharmaceuticalStartTime=None)}, "SUV"),
        (0.0005, {}, "Bq/ml"),
    ],
)
def test_with_both_philips_factors_suv_is_the_scanners(tmp_path, heard, suv, changes, units):
    private = {PHILIPS_BQML: "4", PHILIPS_SUV: f"{suv:.9f}"}
    image = saved(tmp_path, private, Units="CNTS", **changes)
    np.testing.assert_allclose(suv_factors(image), suv, rtol=1e-5)
    assert image.units == units
    np.testing.assert_allclose(image.array, activity(1)[0] * (4 if units == "Bq/ml" else suv), 1e-5)
    assert any("disagree" in text for text in heard) == (suv == 0.0005)


@pytest.mark.parametrize(
    ("dated", "waited", "doubted"),
    [
        ("20240305090000+0000", 3600, False),
        ("20240305000000", 3600, False),
        ("202403050930", 5400, True),
    ],
)
def test_two_times_of_injection_are_compared(tmp_path, heard, dated, waited, doubted):
    changes = {DRUG: drug(RadiopharmaceuticalStartDateTime=dated), "TimezoneOffsetFromUTC": "+0100"}
    np.testing.assert_allclose(suv_factors(saved(tmp_path, **changes)), factor_after(waited), 1e-5)
    assert any("two times of injection" in text for text in heard) == doubted


def test_enhanced_frames_with_only_reference_times_keep_their_starts(tmp_path, heard):
    (image,) = enhanced_series()
    for group in image.PerFrameFunctionalGroupsSequence:
        content = group.FrameContentSequence[0]
        content.FrameReferenceDateTime = content.FrameAcquisitionDateTime
        del content.FrameAcquisitionDateTime
    image.AcquisitionDateTime = f"{START:%Y%m%d%H%M%S}"
    save_series(tmp_path, [image])
    assert read_image(tmp_path).timing.start_s == STARTS


def test_an_injection_that_can_only_be_yesterdays_is_doubted(tmp_path, heard):
    suv_factors(saved(tmp_path, **{DRUG: drug(RadiopharmaceuticalStartTime="130000")}))
    assert "22 h before the scan" in heard[0]


def test_a_stored_suv_is_read_whatever_its_times_say(tmp_path, perspica):
    absurd = drug(RadionuclideHalfLife=122.24)
    saved(tmp_path / "pet", Units="GML", **{DRUG: absurd})
    words = ["convert", tmp_path / "pet", tmp_path / "a.nii", "--units", "SUV", "--json"]
    assert perspica(*words).json["warnings"] == []
    assert perspica(*words, "--dose-mbq", "150").code == 0
    np.testing.assert_allclose(read_image(words[2]).array, 2 * activity(1)[0], rtol=1e-6)


@pytest.mark.parametrize("second_bed_s", [0, 600])
def test_uncorrected_slices_are_decayed_to_their_own_mean_time(tmp_path, heard, second_bed_s):
    def begins(t, k):
        return STARTS[t] + second_bed_s * (k > 1)

    def clock(t, k):
        return "11{:02}{:02}".format(*divmod(begins(t, k), 60))

    image = saved(tmp_path, frames=3, DecayCorrection="NONE", AcquisitionTime=clock)
    for (t, k), factor in np.ndenumerate(suv_factors(image)):
        since = 3600 + begins(t, k)
        mean = quad(lambda s: 1 / factor_after(s), since, since + DURATIONS[t])[0] / DURATIONS[t]
        assert factor == pytest.approx(1 / mean, rel=1e-5)


# For 70 kg and 175 cm, worked by hand.
@pytest.mark.parametrize(
    ("kind", "sex", "mass"),
    [
        (None, None, 70),
        ("LBM", "M", 57.8),
        ("LBM", "F", 51.22),
        ("LBMJAMES128", "M", 56.52),
        ("LBMJANMA", "F", 45.1967),
        ("IBW", "M", 72.38),
        ("IBW", "F", 66.43),
        ("IBW", "O", 69.405),
        ("BSA", None, 18.4814),
    ],
)
def test_other_kinds_of_suv_are_undone(tmp_path, kind, sex, mass):
    units = "CM2ML" if kind == "BSA" else "GML"
    image = saved(tmp_path, Units=units, SUVType=kind, PatientSex=sex, PatientSize=1.75)
    np.testing.assert_allclose(suv_factors(image), 70 / mass, rtol=1e-4)
    assert (image.facts.sex, image.facts.height_cm) == (None, None)


def test_the_sex_that_lean_mass_needs_can_be_typed_even_after_converting(tmp_path, perspica):
    saved(tmp_path / "pet", Units="GML", SUVType="LBM", PatientSize=1.75, DecayCorrection="NONE")
    assert perspica("convert", tmp_path / "pet", tmp_path / "lean.nii").code == 0
    words = ["convert", tmp_path / "lean.nii", tmp_path / "a.nii", "--units", "SUV"]
    assert "give --sex." in perspica(*words).error
    assert perspica(*words, "--sex", "f", "--dose-mbq", "100").code == 0
    expected = activity(1)[0] * 3 * 70 / 51.22
    np.testing.assert_allclose(read_image(words[2]).array, expected, rtol=1e-5)
    assert "PatientSex" not in json.loads((tmp_path / "a.json").read_text())
    assert "gives no mass" in perspica(*words, "--sex", "f", "--height-cm", "1.75").error


def test_enhanced_pet_names_its_kind_of_suv_by_a_code(tmp_path):
    (image,) = enhanced_series(mapped=True)
    image.PatientSex, image.PatientSize = "M", 1.75
    for group in image.PerFrameFunctionalGroupsSequence:
        code = group.RealWorldValueMappingSequence[0].MeasurementUnitsCodeSequence[0]
        code.CodeValue = "g/ml{SUVibw}"
    save_series(tmp_path, [image])
    np.testing.assert_allclose(suv_factors(read_image(tmp_path)), 70 / 72.38, rtol=1e-5)


@pytest.mark.parametrize(
    ("changes", "missing"),
    [
        ({"PatientWeight": 0}, "weight"),
        ({DRUG: drug(RadionuclideTotalDose=None)}, "dose"),
        ({DRUG: drug(RadiopharmaceuticalStartTime=None)}, "injection time"),
        ({DRUG: drug(RadionuclideHalfLife=None)}, "half-life"),
        ({"DecayCorrection": None}, "decay correction"),
        ({"Units": "CNTS"}, "units"),
        ({"Units": "PROPCPS"}, "units"),
        ({"Units": "GML", "SUVType": "LBM", "PatientSize": 1.75}, "sex"),
        ({"Units": "CM2ML"}, "height"),
    ],
)
def test_what_suv_lacks_is_named(tmp_path, heard, changes, missing):
    assert missing in missing_for(saved(tmp_path, **changes))[0]


def test_a_missing_weight_can_be_typed(tmp_path, perspica):
    saved(tmp_path / "pet", PatientWeight=None)
    words = ["convert", tmp_path / "pet", tmp_path / "a.nii", "--units", "suv"]
    assert "--weight-kg" in perspica(*words).error
    assert perspica("info", tmp_path / "pet", "--json").json["suv_needs"] == ["the body weight"]
    result = perspica(*words, "--weight-kg", "70", "--json").json
    assert result["factors"] == pytest.approx([factor_after(3600)])
    np.testing.assert_allclose(
        read_image(words[2]).array, activity(1)[0] * factor_after(3600), 1e-6
    )
