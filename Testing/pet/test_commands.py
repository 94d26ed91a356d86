"""`info` and `convert`."""

import json

import numpy as np
import pytest
import SimpleITK as sitk

from helpers.pet_scans import TIMING, small_scan
from PerspicaLib.core.scan import Timing
from PerspicaLib.files.images import read_image, write_image


@pytest.mark.parametrize(
    ("name", "kind", "shape"),
    [
        ("pet/dynamic-slice/slice_pet.nii.gz", "dynamic volume", [34, 1, 95, 93]),
        ("pet/brain/brain_tissues_1mm.nrrd", "volume", [160, 192, 160]),
        ("pet/sarcoma/STS_002_pet_dicom.zip", "volume", [48, 27, 30]),
        ("pet/ecat/synthetic_16x16x16x4.v", "dynamic volume", [4, 16, 16, 16]),
        ("mouse/heart_fdg.img.hdr", "dynamic volume", [2, 40, 40, 40]),
        ("brain/sinograms/ecat931_image.hv", "volume", [15, 75, 75]),
    ],
)
def test_info_and_convert_cover_every_format(data, tmp_path, perspica, name, kind, shape):
    facts = perspica("info", data / name, "--json").json
    assert (facts["kind"], facts["shape"]) == (kind, shape)
    assert facts["frames"] == (shape[0] if len(shape) == 4 else 1)
    assert perspica("convert", data / name, tmp_path / "a.nii").code == 0
    assert list(sitk.ReadImage(tmp_path / "a.nii").GetSize()[::-1]) == shape


def test_info_leaves_a_modules_own_files_to_it(data, perspica):
    facts = perspica("info", data / "brain/sinograms/ecat931.hs", "--json").json
    assert facts["kind"] == "sinogram"


def test_info_in_words(tmp_path, perspica):
    write_image(tmp_path / "a.nii", small_scan(np.diag([-1, 2, -3, 1])))
    rows = dict(
        line.split(None, 1) for line in perspica("info", tmp_path / "a.nii").out.splitlines()
    )
    assert (rows["axes"], rows["frame_duration_s"]) == ("LAI", "15, 30, 120.25")


def test_typed_facts_and_a_flip_are_applied_and_recorded(tmp_path, perspica):
    scan, out = small_scan(np.eye(4), timing=None), tmp_path / "b.nii"
    write_image(tmp_path / "a.nii", scan)
    times = ["--frame-starts", *TIMING.start_s, "--frame-durations", *TIMING.duration_s]
    words = ["--flip", "R", "--injection-time", "-6586.2", "--units", "%ID/g", *times]
    assert perspica("convert", tmp_path / "a.nii", out, *words).code == 0
    image, fields = read_image(out), json.loads((tmp_path / "b.json").read_text("utf-8"))
    np.testing.assert_allclose(image.array, scan.array * 100 / 4e6, rtol=1e-6)
    assert image.grid.to_ras([0, 0, 0]) == pytest.approx([5, 0, 0])
    assert (image.timing, fields["FlippedAxes"]) == (TIMING, ["R"])
    assert fields["Perspica"]["settings"]["injection_s"] == -6586.2


@pytest.mark.parametrize("typed", [["2x30", "7.5"], ["2X30,1x7.5"], ["2x30,7.5"]])
def test_frame_durations_as_schedules_are_written(tmp_path, perspica, typed):
    write_image(tmp_path / "a.nii", small_scan(timing=None))
    words = ["convert", tmp_path / "a.nii", tmp_path / "b.nii", "--frame-durations", *typed]
    assert perspica(*words).code == 0
    assert read_image(tmp_path / "b.nii").timing == Timing((0, 30, 60), (30, 30, 7.5))


@pytest.mark.parametrize(
    ("source", "out"), [("a.hdr", "a.img.hdr"), ("a.hdr", "a.img"), ("a.nhdr", "a.mhd")]
)
def test_an_output_never_replaces_the_inputs_data_file(tmp_path, perspica, source, out):
    sitk.WriteImage(sitk.GetImageFromArray(np.ones((2, 3, 4), np.int16)), tmp_path / source)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "another name" in perspica("convert", tmp_path / source, tmp_path / out).error
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_missing_and_empty_files_and_wrong_units(tmp_path, perspica):
    path, out = tmp_path / "a.nii", tmp_path / "b.nii"
    assert "does not exist" in perspica("info", path).error
    path.touch()
    assert "is empty" in perspica("convert", path, out).error
    write_image(path, small_scan())
    assert "not a unit of PET" in perspica("convert", path, out, "--units", "furlongs").error
