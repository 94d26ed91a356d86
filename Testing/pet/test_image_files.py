"""NIfTI, NRRD and MetaImage, against SimpleITK and nibabel."""

import bz2
import contextlib
import gzip
import json
import re
import tracemalloc

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given
from hypothesis import strategies as st

from helpers.pet_scans import oblique, small_scan
from PerspicaLib.core.errors import PerspicaError, collect_warnings
from PerspicaLib.core.grid import LPS_TO_RAS
from PerspicaLib.core.progress import Cancelled, Progress
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import DynamicVolume, Volume
from PerspicaLib.files.images import (
    IMAGE_ENDINGS,
    format_of,
    frame_count_of,
    read_image,
    write_image,
)

ITK_ENDINGS = (".nii", ".nii.gz", ".nrrd", ".nhdr", ".mha", ".mhd")
VOXELS = small_scan().array
IMAGES = {
    "dynamic": small_scan(oblique(1, -1)),
    "static": Volume(VOXELS[0].astype(np.int16), oblique(2)),
    "slice": Volume(VOXELS[0, :1].astype(float), np.diag([-1, -2, 3, 1])),
    "vector": Volume(np.moveaxis(VOXELS, 0, -1), oblique(3)),
}


def itk_matrix(image):
    n, matrix = image.GetDimension(), np.eye(4)
    matrix[:3, :3] = (np.reshape(image.GetDirection(), (n, n)) * image.GetSpacing())[:3, :3]
    matrix[:3, 3] = image.GetOrigin()[:3]
    return LPS_TO_RAS @ matrix


def assert_same(image, array, matrix):
    np.testing.assert_array_equal(image.array, array, strict=True)
    np.testing.assert_allclose(image.ijk_to_ras, matrix, atol=1e-4)


@pytest.mark.parametrize("ending", ITK_ENDINGS)
@pytest.mark.parametrize("kind", IMAGES)
def test_itk_reads_ours_and_we_read_itks(tmp_path, kind, ending):
    image = IMAGES[kind]
    write_image(tmp_path / f"ours{ending}", image)
    peer = sitk.ReadImage(tmp_path / f"ours{ending}")
    assert_same(image, sitk.GetArrayFromImage(peer), itk_matrix(peer))
    for compressed in (False, True):
        sitk.WriteImage(peer, tmp_path / f"theirs{ending}", compressed)
        back = read_image(tmp_path / f"theirs{ending}")
        assert type(back) is type(image)
        assert_same(back, image.array, image.ijk_to_ras)


@pytest.mark.parametrize("ending", IMAGE_ENDINGS)
def test_facts_and_nan_survive_any_name(tmp_path, ending):
    voxels = VOXELS.copy()
    voxels[1, 2, 3, 4:] = np.nan, np.inf
    scan = small_scan(np.diag([-1, -2, 3, 1]), voxels=voxels, units="%ID/g")
    path = tmp_path / "Données à trier" / f"souris n°1.5 é{ending.upper()}"
    write_image(path, scan)
    back = read_image(path)
    assert (back.units, back.timing) == (scan.units, scan.timing)
    assert back.facts.replace(sidecar={}) == scan.facts.replace(sidecar={})
    assert back.facts.sidecar["TracerName"] == scan.facts.sidecar["TracerName"]
    np.testing.assert_array_equal(np.sort(back.array, None), np.sort(voxels, None))


@pytest.mark.parametrize("ending", [".nii.gz", ".nrrd", ".mha"])
@pytest.mark.parametrize("dtype", ["?", "i1", "u2", "i8", "u8", "f2", ">f4"])
def test_voxel_types(tmp_path, ending, dtype):
    voxels = (np.arange(24).reshape(2, 3, 4) % 5).astype(dtype)
    write_image(tmp_path / f"a{ending}", Volume(voxels, np.eye(4)))
    peer = sitk.GetArrayFromImage(sitk.ReadImage(tmp_path / f"a{ending}"))
    np.testing.assert_array_equal(peer, voxels)
    np.testing.assert_array_equal(read_image(tmp_path / f"a{ending}").array, voxels)


@pytest.mark.parametrize("ending", [".png", ".nii", ".nrrd", ".mha"])
def test_a_2d_image_is_one_slice(tmp_path, ending):
    pixels = np.arange(12, dtype=np.uint8).reshape(3, 4)
    sitk.WriteImage(sitk.GetImageFromArray(pixels), tmp_path / f"a{ending}")
    assert_same(read_image(tmp_path / f"a{ending}"), pixels[None], LPS_TO_RAS)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (nibabel.Nifti2Image, "a.nii.gz"),
        (nibabel.Nifti1Pair, "a.img"),
        (nibabel.Nifti1Image, "a.nii"),
    ],
)
def test_nifti_forms_with_scaled_big_endian_integers(tmp_path, kind, name):
    peer = kind(VOXELS.T, oblique(), kind.header_class(endianness=">"))
    peer.set_data_dtype(np.int16)
    peer.to_filename(tmp_path / name)
    image = read_image(tmp_path / name)
    np.testing.assert_allclose(image.array, nibabel.load(tmp_path / name).get_fdata().T, atol=1e-3)
    np.testing.assert_allclose(image.ijk_to_ras, oblique(), atol=1e-5)
    assert (format_of(tmp_path / name), frame_count_of(tmp_path / name)) == ("NIfTI", 3)


@pytest.mark.parametrize("name", ["a.mgz", "a.mgh"])
@pytest.mark.parametrize("voxels", [VOXELS, VOXELS[0].astype(np.int32), VOXELS[0].astype(np.uint8)])
def test_freesurfers_files_as_nibabel_writes_them(tmp_path, perspica, name, voxels):
    path = tmp_path / name
    nibabel.MGHImage(voxels.T, oblique(1, -1)).to_filename(path)
    assert_same(read_image(path), voxels, oblique(1, -1))
    for kept in (-60, 50, 3):
        path.write_bytes(path.read_bytes()[:kept])
        assert re.search(f"{name} is (truncated|damaged)", perspica("info", path).error)


def test_a_time_step_is_passed_on_but_is_not_frame_timing(tmp_path):
    peer = nibabel.Nifti1Image(VOXELS.T, np.eye(4))
    peer.header.set_zooms((1, 1, 1, 2500))
    peer.header.set_xyzt_units("mm", "msec")
    peer.to_filename(tmp_path / "a.nii")
    image = read_image(tmp_path / "a.nii")
    assert (image.timing, image.index.values) == (None, ("0", "2.5", "5"))
    write_image(tmp_path / "b.nii", image)
    assert sitk.ReadImage(tmp_path / "b.nii").GetSpacing()[3] == 2.5


def test_time_on_the_fifth_axis_and_a_single_frame(tmp_path):
    nibabel.Nifti1Image(VOXELS.T[:, :, :, None], oblique()).to_filename(tmp_path / "a.nii")
    assert isinstance(read_image(tmp_path / "a.nii"), DynamicVolume)
    assert_same(read_image(tmp_path / "a.nii"), VOXELS, oblique())
    nibabel.Nifti1Image(VOXELS[:1].T, oblique()).to_filename(tmp_path / "b.nii")
    assert_same(read_image(tmp_path / "b.nii"), VOXELS[0], oblique())


@pytest.mark.parametrize(("code", "winner"), [(0, 2), (1, 1), (2, 1), (4, 1)])
def test_the_sform_wins_and_a_differing_qform_is_told(tmp_path, heard, code, winner):
    peer = nibabel.Nifti1Image(VOXELS[0].T, None)
    peer.set_sform(oblique(1, -1), code)
    peer.set_qform(oblique(2, -1), 1)
    peer.to_filename(tmp_path / "a.nii")
    assert_same(read_image(tmp_path / "a.nii"), VOXELS[0], oblique(winner, -1))
    assert ["sform and qform" in text for text in heard] == [True] * (code > 0)


def test_without_a_form_or_in_metres_it_lies_where_itk_puts_it(tmp_path, heard):
    bare, metres = (
        nibabel.Nifti1Image(VOXELS[0].T, None),
        nibabel.Nifti1Image(VOXELS[0].T, oblique()),
    )
    bare.header.set_zooms((2, 3, 4))
    metres.header.set_xyzt_units("meter")
    for peer in (bare, metres):
        peer.to_filename(tmp_path / "a.nii")
        expected = itk_matrix(sitk.ReadImage(tmp_path / "a.nii"))
        np.testing.assert_allclose(read_image(tmp_path / "a.nii").ijk_to_ras, expected, 1e-5, 1e-3)
    assert "left and right" in heard[0]


@given(st.integers(0, 999), st.sampled_from([1, -1]))
def test_a_written_qform_equals_its_sform(tmp_path_factory, seed, handedness):
    path = tmp_path_factory.getbasetemp() / "qform.nii"
    matrix = oblique(seed, handedness) if seed > 2 else np.diag([-1, 1 - 2 * (seed % 2), 2, 1])
    write_image(path, Volume(VOXELS[0], matrix))
    np.testing.assert_allclose(nibabel.load(path).get_qform(), matrix, atol=2e-3)


@pytest.mark.parametrize("ending", [".nii", ".nrrd", ".mha"])
def test_shear_is_kept(tmp_path, heard, ending):
    matrix = oblique()
    matrix[0, 2] += 1
    write_image(tmp_path / f"a{ending}", Volume(VOXELS[0], matrix))
    assert_same(read_image(tmp_path / f"a{ending}"), VOXELS[0], matrix)


@pytest.mark.parametrize(
    ("encoding", "encode"),
    [
        ("raw", lambda array: array.tobytes()),
        ("bzip2", lambda array: bz2.compress(array.tobytes())),
        ("ASCII", lambda array: " ".join(map(str, array.ravel())).encode()),
    ],
)
def test_a_list_first_sequence_in_ras_centimetres(tmp_path, encoding, encode):
    header = f"""NRRD0005
        # A comment: with a colon
        type: unsigned short int
        dimension: 4
        space: right-anterior-superior
        sizes: 3 6 5 4
        space directions: none (0.1,0,0) (0, 0.2, 0) (0,0,0.3)
        space units: "cm" "cm" "cm"
        kinds: list domain domain domain
        labels: "time" "" "" ""
        units: "s" "" "" ""
        endian: big
        encoding: {encoding}
        axis 0 index type:=text
        axis 0 index values:=early the%20middle late
        PatientName:=Secret
        """.replace("        ", "")
    voxels = np.abs(VOXELS).astype(np.uint16)
    stored = np.moveaxis(voxels, 0, -1).astype(">u2")
    (tmp_path / "a.nrrd").write_bytes(
        (header + "\n").replace("\n", "\r\n").encode() + encode(stored)
    )
    image = read_image(tmp_path / "a.nrrd")
    assert_same(image, voxels, np.diag([1, 2, 3, 1]))
    assert (image.index.values, image.index.unit) == (("early", "the middle", "late"), "s")
    assert image.attributes == {}


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("\n" + text.lower().replace(" = ", "\t=").rstrip()).encode(),
        lambda text: text.replace(".", ",").replace(",raw", ".raw").encode(),
        lambda text: text.replace("= é", "= C:\\Users\\me\\é").encode(),
    ],
)
def test_metaimage_headers_as_people_save_them(tmp_path, saved):
    image, path = IMAGES["static"], tmp_path / "é a.mhd"
    write_image(path, image)
    path.write_bytes(saved(path.read_text("utf-8")))
    assert_same(read_image(path), image.array, image.ijk_to_ras)


def test_gzip_in_several_members_and_frames_in_any_order(tmp_path):
    voxels = np.random.default_rng(0).random((4, 40, 80, 90), np.float32)  # Frames of two chunks.
    write_image(tmp_path / "a.nii.gz", DynamicVolume(voxels, np.eye(4)))
    plain = gzip.decompress((tmp_path / "a.nii.gz").read_bytes())
    parts = (plain[:100], plain[100:2_000_000], plain[2_000_000:])
    (tmp_path / "b.nii.gz").write_bytes(b"".join(gzip.compress(part, 0) for part in parts))
    for name in ("a.nii.gz", "b.nii.gz"):
        image = read_image(tmp_path / name)
        for index in (3, 0, 2, 2, 1):
            np.testing.assert_array_equal(image.frame(index).array, voxels[index])


@pytest.mark.parametrize("ending", [".nii.gz", ".seq.nrrd", ".mha", ".img"])
def test_converting_takes_the_memory_of_a_few_frames(tmp_path, ending):
    voxels = np.ones((60, 32, 64, 64), np.float32)
    write_image(tmp_path / f"a{ending}", DynamicVolume(voxels, np.eye(4)))
    tracemalloc.start()
    write_image(tmp_path / f"b{ending}", read_image(tmp_path / f"a{ending}"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < voxels.nbytes / 8


@pytest.mark.parametrize("ending", [".nii", ".nii.gz", ".nrrd", ".seq.nrrd", ".mha"])
@pytest.mark.parametrize("kept", [0.001, 0.1, 0.6, 0.995])
def test_a_truncated_file_gets_one_line_and_no_output(tmp_path, perspica, ending, kept):
    path = tmp_path / f"cut{ending}"
    write_image(path, small_scan())
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert path.name in perspica("info", path).error
    assert path.name in perspica("convert", path, tmp_path / "out.nii").error
    assert not (tmp_path / "out.nii").exists()


@pytest.fixture(scope="module")
def whole_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    for number, ending in enumerate([".nii", ".nii.gz", ".seq.nrrd", ".mha", ".img.hdr"]):
        write_image(folder / f"{number}{ending}", small_scan(np.eye(4)))
    return sorted(path for path in folder.iterdir() if path.suffix != ".img")


@given(st.data())
def test_damage_never_crashes(whole_files, data):
    for path in whole_files:
        whole = path.read_bytes()
        damaged = bytearray(whole)
        place = st.integers(0, min(len(whole), 700) - 1)
        for at, value in data.draw(st.lists(st.tuples(place, st.integers(0, 255)), max_size=3)):
            damaged[at] = value
        path.write_bytes(damaged)
        image = next(p for p in whole_files if p.name[0] == path.name[0] and p.suffix != ".json")
        with contextlib.suppress(PerspicaError), collect_warnings(), np.errstate(all="ignore"):
            assert frame_count_of(image) >= 0
            assert read_image(image).array.size > 0
        path.write_bytes(whole)


def test_a_flipped_bit_fails_the_checksum(tmp_path):
    nibabel.Nifti1Image(VOXELS.T, np.eye(4)).to_filename(tmp_path / "a.nii")
    packed = bytearray(gzip.compress((tmp_path / "a.nii").read_bytes(), 0))
    packed[-50] ^= 1
    (tmp_path / "b.nii.gz").write_bytes(packed)
    with pytest.raises(PerspicaError, match="damaged"):
        _ = read_image(tmp_path / "b.nii.gz").array


def test_a_huge_stated_size_is_refused_unread(tmp_path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((30000, 30000, 30000))
    header.set_sform(np.eye(4))
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(99)))
    with pytest.raises(PerspicaError, match="too small to hold"):
        read_image(tmp_path / "a.nii.gz")


def test_a_file_replaced_after_opening_is_not_mixed_in(tmp_path):
    write_image(tmp_path / "a.nii", small_scan())
    image = read_image(tmp_path / "a.nii")
    write_image(tmp_path / "a.nii", IMAGES["static"])
    with pytest.raises(PerspicaError, match="has changed"):
        image.frame(1)


def test_cancel_leaves_the_old_image_and_sidecar(tmp_path):
    write_image(tmp_path / "a.nii.gz", IMAGES["static"])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    reports = []
    progress = Progress(lambda done, text: reports.append(done), lambda: len(reports) > 1)
    with pytest.raises(Cancelled):
        write_image(tmp_path / "a.nii.gz", small_scan(), progress=progress)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_result_keeps_the_record_of_the_step_before(tmp_path):
    write_image(tmp_path / "a.nii", small_scan(), Record("first", settings={"fwhm": 4}))
    write_image(tmp_path / "b.nii", read_image(tmp_path / "a.nii"), Record("second"))
    record = json.loads((tmp_path / "b.json").read_text("utf-8"))["Perspica"]
    assert record["method"] == "second"
    assert record["inputs"]["previous_step"]["settings"] == {"fwhm": 4}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("plus/TestImages/NwirePhantomFreehand.igs.mha", "ultrasound recording"),
        ("plus/TestImages/NwirePhantomFreehand.igs.nrrd", "ultrasound recording"),
        ("plus/TestImages/Prostate10_video.igs.mhd", "ultrasound recording"),
        ("brain/sinograms/ecat931.hs", "sinogram"),
        ("brain/headers/mMR_sinogram.s.hdr", "sinogram"),
        ("mouse/labels.csv", "not an image"),
        ("pet/tacs", "no DICOM"),
    ],
)
def test_other_kinds_of_file_are_refused_by_name(data, perspica, tmp_path, name, cause):
    assert cause in perspica("convert", data / name, tmp_path / "out.nii").error
