"""DICOM series: order, geometry, slopes, several series, and damage."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pydicom import uid

from helpers.pet_dicom import (
    DURATIONS,
    ORIGIN,
    START,
    STARTS,
    activity,
    classic_series,
    enhanced_series,
    save_series,
    stored_values,
)
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.units import conversion_factors
from PerspicaLib.files.dicom.choice import SeveralSeriesError
from PerspicaLib.files.images import read_image, read_volume

MATRIX = [[-3, 0, 0, 10], [0, -2, 0, -20], [0, 0, 4.25, -300], [0, 0, 0, 1]]
SUV_FACTOR = 70000 / (3e8 * 0.5 ** (3600 / 6586.2))


def read(folder, series):
    save_series(folder, series)
    return read_image(folder)


def assert_is_the_scan(image):
    np.testing.assert_allclose(image.array, activity(), rtol=1e-6)
    np.testing.assert_allclose(image.ijk_to_ras, MATRIX)
    assert (image.units, image.timing) == ("Bq/ml", Timing(STARTS, DURATIONS))
    np.testing.assert_allclose(conversion_factors(image, "SUV"), SUV_FACTOR)


@pytest.mark.parametrize(
    "series",
    [
        classic_series,
        lambda: classic_series(PhotometricInterpretation="MONOCHROME1"),
        lambda: classic_series(FrameReferenceTime=0, AcquisitionDate=None, SeriesDate=None),
        lambda: classic_series(FrameReferenceTime=lambda t, k: (9000, 1000, 5000)[t]),
        enhanced_series,
        lambda: enhanced_series(mapped=True),
    ],
)
def test_a_dynamic_series_in_any_order(tmp_path, heard, series):
    assert_is_the_scan(read(tmp_path, series()))
    assert not heard


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_equal_acquisition_times_fall_back_on_reference_times(tmp_path, heard, share):
    series = classic_series(
        AcquisitionTime="110000",
        FrameReferenceTime=lambda t, k: 1000 * (STARTS[t] + share * DURATIONS[t]),
    )
    assert_is_the_scan(read(tmp_path, series))
    assert "FrameReferenceTime" in heard[0]


@pytest.mark.parametrize("changes", [{}, {"AcquisitionDate": "20240305", "FrameReferenceTime": 0}])
def test_a_scan_across_midnight(tmp_path, changes):
    image = read(tmp_path, classic_series(start=START.replace(hour=23, minute=59), **changes))
    assert image.timing == Timing(STARTS, DURATIONS)
    np.testing.assert_allclose(image.array, activity(), rtol=1e-6)


def test_frames_without_durations_keep_their_order_and_say_so(tmp_path, heard):
    image = read(tmp_path, classic_series(ActualFrameDuration=None))
    np.testing.assert_allclose(image.array, activity(), rtol=1e-6)
    assert image.timing is None
    assert "how long its frames last" in heard[0]


def test_gates_keep_their_order_and_get_no_times(tmp_path, heard):
    times = {"AcquisitionTime": "110000", "FrameReferenceTime": 0, "TriggerTime": lambda t, k: t}
    image = read(tmp_path, classic_series(**times))
    np.testing.assert_allclose(image.array, activity(), rtol=1e-6)
    assert image.timing is None


@pytest.mark.parametrize(
    "syntax",
    [
        uid.ImplicitVRLittleEndian,
        uid.DeflatedExplicitVRLittleEndian,
        uid.ExplicitVRBigEndian,
        uid.RLELossless,
        None,
    ],
)
def test_transfer_syntaxes(tmp_path, syntax):
    for number, image in enumerate(classic_series()):
        path = tmp_path / f"{number}.dcm"
        if syntax is None:  # An old file without a preamble.
            del image.file_meta
            pydicom.dcmwrite(path, image, implicit_vr=True, little_endian=True)
            continue
        if syntax == uid.ExplicitVRBigEndian:
            image.PixelData = image.pixel_array.byteswap().tobytes()
        if syntax.is_compressed:
            image.compress(syntax)
        image.file_meta.TransferSyntaxUID = syntax
        pydicom.dcmwrite(path, image, enforce_file_format=True)
    assert_is_the_scan(read_image(tmp_path))


def test_jpeg_ls_which_pydicom_cannot_decode_goes_through_itk(tmp_path, capfd):
    samples = Path(pydicom.__file__).parent / "data" / "test_files"
    packed = pydicom.dcmread(samples / "MR_small_jpeg_ls_lossless.dcm")
    packed.PhotometricInterpretation = "MONOCHROME1"
    packed.RescaleSlope, packed.RescaleIntercept = 0.5, 3
    packed.save_as(tmp_path / "a.dcm")
    expected = pydicom.dcmread(samples / "MR_small.dcm").pixel_array * 0.5 + 3
    np.testing.assert_array_equal(read_image(tmp_path).array[0], expected)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("lean", [0, 1.5])
def test_oblique_and_tilted_slices_lie_where_their_files_say(tmp_path, lean):
    row, column = np.array([0.6, 0, -0.8]), np.array([0, -1.0, 0])
    step = -4 * np.cross(row, column) + lean * column
    changes = {
        "ImageOrientationPatient": [*row, *column],
        "ImagePositionPatient": lambda t, k: list((ORIGIN + k * step).round(2)),
    }
    image = read(tmp_path, classic_series(1, **changes))
    place = (ORIGIN + 1 * step + 2 * 2.0 * column + 5 * 3.0 * row) * [-1, -1, 1]
    ijk = image.grid.to_ijk(place)
    np.testing.assert_allclose(ijk, ijk.round(), atol=0.01)
    assert image.array[tuple(ijk.round().astype(int)[::-1])] == activity(1)[0, 1, 2, 5]


def test_copies_and_other_files_are_passed_over(tmp_path):
    paths = save_series(tmp_path / "a/b", classic_series())
    shutil.copy(paths[0], tmp_path / "copy.dcm")
    (tmp_path / "README.txt").write_text("Burnt on a Tuesday.")
    (tmp_path / "._copy.dcm").write_bytes(bytes(50))
    assert_is_the_scan(read_image(tmp_path))
    assert_is_the_scan(read_image(shutil.make_archive(tmp_path / "pet", "zip", tmp_path / "a")))


def test_several_series_are_listed_and_chosen(tmp_path, perspica):
    folder, out = tmp_path / "study", tmp_path / "out.nii"
    ct = classic_series(1, number=2, Modality="CT", Units=None, RescaleSlope=1, RescaleIntercept=-5)
    save_series(folder, ct)
    paths = save_series(folder, classic_series(number=12, SeriesDescription="Dynamic AC 2"))
    listed = "2 series: 2: CT (4 files); 12: PT Dynamic AC 2 (12 files)"
    assert listed in perspica("convert", folder, out).error
    assert "no single series '3'" in perspica("info", folder, "--series", "3").error
    assert perspica("convert", folder, out, "--series", "12").code == 0
    for image in (read_image(out), read_image(paths[3]), read_image(folder, series="dynamic")):
        assert_is_the_scan(image)
    assert read_image(folder, series="2").units == "HU"
    np.testing.assert_array_equal(read_image(folder, series="ct").array, stored_values(1)[0] - 5)
    with pytest.raises(SeveralSeriesError) as asked:
        read_image(folder)
    assert [c.key for c in pickle.loads(pickle.dumps(asked.value)).choices] == ["2", "12"]


@pytest.mark.parametrize("ending", [".nii", ".seq.nrrd", ".img"])
def test_identity_and_date_do_not_travel(tmp_path, perspica, ending):
    save_series(tmp_path / "Secret" / "pet", classic_series(SeriesDescription="Secret"))
    assert perspica("convert", tmp_path / "Secret/pet", tmp_path / f"out/a{ending}").code == 0
    written = b"".join(path.read_bytes() for path in (tmp_path / "out").iterdir()).lower()
    assert not [word for word in (b"secret", b"2024", b"3680043") if word in written]
    fields = json.loads((tmp_path / "out/a.json").read_text())
    assert (fields["InjectedRadioactivity"], fields["PatientWeight"]) == (300, 70)
    assert (fields["TracerRadionuclide"], fields["InjectionStart"]) == ("F18", -3600)


@pytest.mark.parametrize(
    ("frames", "lost", "cause"),
    [(3, [5], "3 frames at some"), (1, [1], "evenly"), (3, [1, 5, 9], "evenly")],
)
def test_missing_files_are_refused(tmp_path, frames, lost, cause):
    series = [image for n, image in enumerate(classic_series(frames)) if n not in lost]
    with pytest.raises(PerspicaError, match=cause):
        read(tmp_path, series)


def test_a_missing_last_slice_is_told(tmp_path, heard):
    read(tmp_path, classic_series(1, NumberOfSlices=4)[:3])
    assert "3 of the 4 slices" in heard[0]


@pytest.mark.parametrize("kept", [133, 200, 400, 700, -70, -1])
def test_a_truncated_file_is_named(tmp_path, perspica, kept):
    path = save_series(tmp_path, classic_series(1))[-1]
    path.write_bytes(path.read_bytes()[:kept])
    assert f"{path.name}: it is truncated" in perspica("info", tmp_path).error


def test_damage_inside_a_functional_group_is_one_line(tmp_path, perspica):
    (path,) = save_series(tmp_path, enhanced_series())
    path.write_bytes(path.read_bytes().replace(b"\x20\x00\x28\x91UL", b"\x20\x00\x28\x91UX", 1))
    assert "(0020,9128) is damaged" in perspica("info", tmp_path).error


def test_the_real_nema_scan_is_not_inverted(data):
    voxels = read_volume(data / "pet/nema/pet_recon_2.zip").array
    assert voxels.max() == pytest.approx(28988.31, abs=0.01)
    assert voxels[58:70, 60:75, 80:110].mean() == pytest.approx(1683.9, abs=0.1)


def test_the_real_sarcoma_equals_its_published_nifti(data, tmp_path, perspica):
    folder, out = data / "pet/sarcoma", tmp_path / "suv.nii.gz"
    assert perspica("convert", folder / "STS_002_pet_dicom.zip", out, "--units", "SUV").code == 0
    ours, theirs = sitk.ReadImage(out), sitk.ReadImage(folder / "STS_002_PET_image.nii.gz")
    moved = sitk.Resample(ours, theirs, interpolator=sitk.sitkNearestNeighbor)
    np.testing.assert_allclose(*map(sitk.GetArrayFromImage, (moved, theirs)), atol=1e-5)
