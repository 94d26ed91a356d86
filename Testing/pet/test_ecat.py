"""ECAT 7, against nibabel's own reading."""

import gzip
import struct

import nibabel
import numpy as np
import pytest

from PerspicaLib.core.scan import Timing
from PerspicaLib.core.units import conversion_factors, missing_for
from PerspicaLib.files.images import read_image

SUBHEADERS = [512 * block for block in (2, 19, 36, 53)]


@pytest.fixture
def sample(data):
    return data / "pet/ecat/synthetic_16x16x16x4.v"


def edited(sample, path, frames=(), **main):
    content = bytearray(sample.read_bytes())
    header = np.frombuffer(content, nibabel.ecat.hdr_dtype.newbyteorder(">"), 1)
    for key, value in main.items():
        header[key] = value
    for key, values in dict(frames).items():
        for offset, value in zip(SUBHEADERS, values, strict=True):
            np.frombuffer(content, nibabel.ecat.subhdr_dtype.newbyteorder(">"), 1, offset)[key] = (
                value
            )
    path.write_bytes(content)
    return path


def test_the_sample_has_its_published_means_and_no_patient(sample, tmp_path, perspica):
    (tmp_path / "a.v.gz").write_bytes(gzip.compress(sample.read_bytes()))
    assert perspica("convert", tmp_path / "a.v.gz", tmp_path / "out.nii").code == 0
    image = read_image(tmp_path / "out.nii")
    assert list(image.array.mean(axis=(1, 2, 3))) == [4095, 12287, 20479, 28671]
    assert image.timing == Timing((0, 10, 20, 30), (10,) * 4)
    assert (image.units, image.facts.radionuclide) == ("Bq/ml", "C11")
    assert image.grid.spacing == pytest.approx([1.21875] * 3)
    written = (tmp_path / "out.json").read_bytes() + (tmp_path / "out.nii").read_bytes()
    assert not [word for word in (b"Majesty", b"PerfectPatient") if word in written]


@pytest.mark.parametrize("orientation", [2, 3])
def test_scales_and_orientation_equal_nibabels(sample, tmp_path, heard, orientation):
    main = {"ecat_calibration_factor": 3.5, "patient_orientation": orientation}
    path = edited(sample, tmp_path / "a.v", {"scale_factor": [0.5, 2, 1, 8]}, **main)
    image, peer = read_image(path), nibabel.ecat.load(path)
    np.testing.assert_allclose(image.array, peer.get_fdata().T, rtol=1e-6)
    np.testing.assert_allclose(image.ijk_to_ras, peer.affine, atol=1e-5)
    assert any("unverified" in text for text in heard) == (orientation != 3)


def test_frames_stored_out_of_order_are_sorted_by_time(sample, tmp_path, heard):
    path = edited(sample, tmp_path / "a.v", {"frame_start_time": [30000, 0, 20000, 10000]})
    assert list(read_image(path).array.mean(axis=(1, 2, 3))) == [12287, 28671, 20479, 4095]


@pytest.mark.parametrize(("corrected_from", "waited"), [(0, 1224), (-1224, 0)])
def test_suv_follows_what_the_frames_are_corrected_to(
    sample, tmp_path, heard, corrected_from, waited
):
    main = {"dosage": 4e8, "patient_weight": 80, "scan_start_time": 9224, "dose_start_time": 8000}
    factors = {"decay_corr_fctr": 2 ** ((np.array([5, 15, 25, 35]) - corrected_from) / 1224)}
    image = read_image(edited(sample, tmp_path / "a.v", factors, **main))
    assert conversion_factors(image, "SUV") == pytest.approx(80000 / 4e8 * 2 ** (waited / 1224))


def test_a_file_without_flags_is_not_decay_corrected_again(sample, tmp_path, heard):
    blank = {"corrections_applied": [0] * 4, "decay_corr_fctr": [1] * 4}
    image = read_image(edited(sample, tmp_path / "a.v", blank))
    assert list(conversion_factors(image, "Bq/ml")) == [1] * 4
    assert "the decay correction" in missing_for(image)


@pytest.mark.parametrize("kept", [20, 600, 1100, 27200, -2])
def test_truncation_is_one_line(sample, tmp_path, perspica, kept):
    (tmp_path / "a.v").write_bytes(sample.read_bytes()[:kept])
    assert "truncated" in perspica("info", tmp_path / "a.v").error


def test_a_sinogram_and_a_directory_that_loops_end_at_once(sample, tmp_path, perspica):
    assert "sinogram" in perspica("info", edited(sample, tmp_path / "a.s", file_type=11)).error
    content = bytearray(sample.read_bytes()) + struct.pack(">4i", 31, 71, 0, 0).ljust(512, b"\0")
    content[516:520] = struct.pack(">i", 71)
    (tmp_path / "a.v").write_bytes(content)
    assert perspica("info", tmp_path / "a.v", "--json").json["frames"] == 4
