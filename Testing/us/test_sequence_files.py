import gzip
import tracemalloc
import zlib

import numpy as np
import pytest
import SimpleITK as sitk

from helpers.us_recordings import awkward_recording, contents
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import Cancelled
from TrackedUSLib.core.frames import TrackedFrame
from TrackedUSLib.files.detect import is_sequence_file
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.files.sequence_writer import write_sequence

KINDS = {
    "grey": ((1, 5, 7), np.uint8),
    "colour": ((1, 5, 7, 3), np.uint8),
    "signed": ((1, 5, 7), np.int16),
    "3-D": ((3, 5, 7), np.float32),
    "poses": ((), np.uint8),
}
HEADER = """\
ObjectType = Image
NDims = 3
DimSize = 4 2 1
ElementType = MET_UCHAR
UltrasoundImageOrientation = MF
UltrasoundImageType = BRIGHTNESS
Seq_Frame0000_ProbeToTrackerTransform = 1 0 0 1.5 0 1 0 2e-005 0 0 1 -3 0 0 0 1
Seq_Frame0000_ProbeToTrackerTransformStatus = OK
Seq_Frame0000_Timestamp = 12.25
Seq_Frame0000_Note = Größe
ElementDataFile = LOCAL
"""
PIXELS = bytes(range(8))


def by_hand(folder, header=HEADER, pixels=PIXELS, encoding="utf-8"):
    (folder / "hand.mha").write_bytes(header.encode(encoding) + pixels)
    return folder / "hand.mha"


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("ending", [".igs.mha", ".MHD", ".nrrd", ".nhdr"])
@pytest.mark.parametrize("kind", KINDS)
def test_everything_survives_a_round_trip_and_itk_reads_the_pixels(
    kind, ending, compress, tmp_path
):
    recording, path = awkward_recording(*KINDS[kind]), tmp_path / f"é a{ending}"
    write_sequence(path, recording, compress=compress)
    assert is_sequence_file(path)
    assert contents(read_sequence(path)) == contents(recording)
    if recording.shape and ending == ".igs.mha":
        pixels = np.squeeze([frame.pixels for frame in recording])
        np.testing.assert_array_equal(sitk.GetArrayFromImage(sitk.ReadImage(path)), pixels)


@pytest.mark.parametrize("ending", [".mhd", ".nrrd", ".nhdr"])
def test_itk_reads_the_other_containers(ending, tmp_path):
    recording = awkward_recording()
    write_sequence(tmp_path / f"a{ending}", recording)
    image = sitk.ReadImage(tmp_path / f"a{ending}")
    pixels = sitk.GetArrayFromImage(image)
    # ITK takes NRRD's list axis for components.
    pixels = pixels if ending == ".mhd" else np.moveaxis(pixels, -1, 0)
    np.testing.assert_array_equal(pixels, [frame.pixels[0] for frame in recording])
    assert float(image.GetMetaData("Seq_Frame0003_Timestamp")) == recording.timestamps[3]


@pytest.mark.parametrize(
    ("orientation", "kind", "expected"),
    [
        ("MFA", "BRIGHTNESS", [[0, 1, 2, 3], [4, 5, 6, 7]]),
        ("UF", "BRIGHTNESS", [[3, 2, 1, 0], [7, 6, 5, 4]]),
        ("MND", "BRIGHTNESS", [[4, 5, 6, 7], [0, 1, 2, 3]]),
        ("un", "BRIGHTNESS", [[7, 6, 5, 4], [3, 2, 1, 0]]),
        ("NM", "RF_REAL", [[3, 2, 1, 0], [7, 6, 5, 4]]),
        ("FU", "RF_REAL", [[4, 5, 6, 7], [0, 1, 2, 3]]),
        ("NM", "RF_IQ_LINE", [[2, 3, 0, 1], [6, 7, 4, 5]]),
        ("FU", "RF_I_LINE_Q_LINE", [[0, 1, 2, 3], [4, 5, 6, 7]]),
    ],
)
def test_orientations(orientation, kind, expected, tmp_path):
    header = HEADER.replace("= MF", f"= {orientation}").replace("BRIGHTNESS", kind)
    recording = read_sequence(by_hand(tmp_path, header))
    assert [frame.pixels[0].tolist() for frame in recording] == [expected]
    write_sequence(tmp_path / "back.mha", recording, compress=False, orientation=orientation)
    assert (tmp_path / "back.mha").read_bytes().endswith(b"LOCAL\n" + PIXELS)
    assert read_sequence(tmp_path / "back.mha").image_type == kind


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        (HEADER.replace("\n", "\r\n"), "cp1252"),
        (HEADER.replace(" = ", "\t=\t").replace("\n", "  \n"), "utf-8-sig"),
        (HEADER.replace("1.5", "1,5").replace("12.25", "12,25"), "utf-8"),
        (HEADER.lower().replace("note = größe", "Note = Größe"), "utf-8"),
        (HEADER.replace("Frame0000", "Frame0").replace("NDims", "\n\nNDims"), "utf-8"),
    ],
)
def test_other_spellings_read_the_same(header, encoding, tmp_path):
    clean = contents(read_sequence(by_hand(tmp_path)))
    assert clean[0][0][2]["ProbeToTracker"][0][1] == [0, 1, 0, 2e-5]
    assert contents(read_sequence(by_hand(tmp_path, header, encoding=encoding))) == clean


def test_big_endian_pixels_in_a_detached_file_with_a_utf16_header(tmp_path):
    header = HEADER.replace("MET_UCHAR", "MET_USHORT\nBinaryDataByteOrderMSB = True")
    (tmp_path / "a.mhd").write_text(header.replace("LOCAL", r"C:\old\A.RAW"), "utf-16")
    (tmp_path / "a.raw").write_bytes(np.arange(8, dtype=">u2").tobytes())
    assert next(iter(read_sequence(tmp_path / "a.mhd"))).pixels.ravel().tolist() == list(range(8))


def test_a_pose_without_a_status_counts_and_one_that_is_no_matrix_does_not(tmp_path, heard):
    bare = HEADER.replace("Seq_Frame0000_ProbeToTrackerTransformStatus = OK\n", "")
    for header, valid in ((bare, True), (HEADER.replace("1.5", "-1.#IND"), False)):
        assert (
            read_sequence(by_hand(tmp_path, header)).headers[0].poses["ProbeToTracker"].valid
            is valid
        )
    assert len(heard) == 2


PACKED = HEADER.replace("NDims", "CompressedData = True\nNDims")


@pytest.mark.parametrize(
    ("header", "pixels", "text"),
    [
        (HEADER, PIXELS[:5], "cut short"),
        (HEADER[:200], b"", "cut short"),
        (PACKED, zlib.compress(PIXELS[:5]), "cut short"),
        (PACKED, zlib.compress(PIXELS)[:-1] + b"?", "damaged"),
        (HEADER.replace("4 2 1", "4 2 99999999"), PIXELS, "the limit is 2000000"),
        (HEADER.replace("4 2 1", "9999999 9999999 1"), PIXELS, "Check the sizes"),
        (HEADER.replace("4 2 1", "4 -2 1"), PIXELS, "DimSize must be whole"),
        (HEADER.replace("MET_UCHAR", "MET_STRING"), PIXELS, "MET_STRING is not supported"),
        (HEADER.replace("= MF", "= FM"), PIXELS, "does not suit BRIGHTNESS"),
        (HEADER.replace("1.5 ", ""), PIXELS, "frame 0, ProbeToTrackerTransform must be 16"),
        (HEADER.replace("LOCAL", "gone.raw"), b"", "gone.raw, which is missing"),
        ("", gzip.compress(PIXELS, mtime=0), "not a PLUS sequence file"),
    ],
)
def test_a_bad_file_is_refused_by_name(header, pixels, text, tmp_path):
    with pytest.raises(PerspicaError, match=text) as caught:
        list(read_sequence(by_hand(tmp_path, header, pixels)))
    assert "hand.mha" in str(caught.value)


@pytest.mark.parametrize("last", [Cancelled(), TrackedFrame(np.zeros((1, 2, 2), np.uint8))])
def test_a_failed_write_leaves_the_old_files(last, tmp_path):
    write_sequence(tmp_path / "a.mhd", awkward_recording())
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def frames():
        yield from awkward_recording(count=2)
        if isinstance(last, Cancelled):
            raise last
        yield last

    with pytest.raises((Cancelled, PerspicaError)):
        write_sequence(tmp_path / "a.mhd", frames())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_memory_does_not_grow_with_the_length(tmp_path):
    frame, peaks = TrackedFrame(np.zeros((1, 400, 500), np.uint8), 0.0), []
    for count in (10, 200):
        write_sequence(tmp_path / "a.mha", [frame] * count)
        tracemalloc.start()
        write_sequence(tmp_path / "b.nrrd", read_sequence(tmp_path / "a.mha"))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 3 * frame.pixels.nbytes
