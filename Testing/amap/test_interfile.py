"""Interfile sinograms and images: real files, other layouts, and headers as people save them."""

import dataclasses
import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from AnatomyMAPLib.files.sinograms import describe_sinogram, read_sinogram, write_sinogram
from helpers.amap_cases import blob_sinogram, geometry
from PerspicaLib.core.errors import PerspicaError, collect_warnings
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.positions import POSITIONS
from PerspicaLib.core.resample import resample
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.volume import DynamicVolume, Volume
from PerspicaLib.files.interfile_images import read_interfile_image, write_interfile_image

SINOGRAM = blob_sinogram(
    geometry(((-4, -2, 11), (-1, 1, 15), (2, 4, 11)), views=8, bins=12, arc=2.5, offset=-7.5),
    (5, -3, 2),
    9,
    timing=Timing((30,), (600.5,)),
    facts=ScanFacts(radionuclide="F18", half_life_s=6586.2, position="FFP"),
    calibration=12.5,
    units="Bq/ml",
)


@pytest.fixture
def header(tmp_path):
    write_sinogram(tmp_path / "scan é.hs", SINOGRAM)
    return tmp_path / "scan é.hs"


def edit(path, **values):
    text = path.read_text("utf-8")
    for key, value in values.items():
        text, found = re.subn(rf"(?m)^!?{re.escape(key)} :=.*\n", "", text)
        assert found or value is not None
        text = text.replace("!END", f"{key} := {value}\n!END") if value is not None else text
    path.write_text(text, "utf-8")


def assert_same(path):
    found = read_sinogram(path)
    assert found.values == pytest.approx(SINOGRAM.values, abs=1e-3)
    for name in ("geometry", "timing", "facts", "calibration"):
        assert getattr(found, name) == getattr(SINOGRAM, name)


SPELLINGS = {
    "as written": lambda text: text.encode(),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "upper case": lambda text: text.upper().encode(),
    "no spaces": lambda text: text.replace(" := ", ":=").replace("e [", "e[").encode(),
    "tabs": lambda text: text.replace(" := ", "\t:=\t").replace("\n", " \n\n  ").encode(),
    "underscores": lambda text: text.replace("matrix size", "matrix_size").encode(),
    "comments": lambda text: ("; by hand\n" * 900 + text.replace("\n", " ; a := b\n")).encode(),
    "decimal commas": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text).encode(),
    "semicolon lists": lambda text: text.replace(",", "; ").encode(),
    "continued lines": lambda text: text.replace(",", ",\\\n  ").encode(),
    "quoted path": lambda text: text.replace("scan é.s", '"C:\\PET\\scan é.s"').encode(),
    "moved folder": lambda text: text.replace("scan é.s", "/no/such/scan é.s").encode(),
    "padded": lambda text: text.encode() + b"\x1a\0\0",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_header_means_the_same_however_it_is_saved(header, spelling):
    header.write_bytes(SPELLINGS[spelling](header.read_text("utf-8")))
    assert_same(header)


def test_segments_in_any_order_by_view_as_big_endian_integers_after_an_offset(header):
    order = [SINOGRAM.geometry.segments[index] for index in (1, 2, 0)]
    parts = [np.rint(SINOGRAM.of(s).transpose(1, 0, 2) * 1000).astype(">i2") for s in order]
    header.with_suffix(".s").write_bytes(b"junk" + b"".join(part.tobytes() for part in parts))
    changes = {
        "imagedata byte order": None,
        "number format": "signed integer",
        "number of bytes per pixel": 2,
        "data offset in bytes[1]": 4,
        "image scaling factor[1]": "1e-3",
        "matrix axis label [3]": "view",
        "matrix size [3]": 8,
        "matrix axis label [2]": "axial coordinate",
        "matrix size [2]": "{15, 11, 11}",
        "minimum ring difference per segment": "{-1, 2, -4}",
        "maximum ring difference per segment": "{1, 4, -2}",
    }
    edit(header, **changes)
    assert_same(header)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"matrix size [1]": 13}, "truncated"),
        ({"matrix size [1]": 10**9}, "more than 4096"),
        ({"matrix size [1]": "many"}, "not a number"),
        ({"matrix size [3]": "{11, 15}"}, "2 values for 3 segments"),
        ({"number format": "ascii"}, "number format 'ascii'"),
        ({"name of data file": "other.s"}, "other.s is missing"),
        ({"Distance between rings (cm)": None}, "distance between rings"),
        ({"Distance between rings (cm)": 0}, "above 0"),
        ({"patient rotation": "other"}, "patient rotation"),
        ({"Number of rings": 2}, "exceeds the number of rings"),
        ({"number of time frames": 4}, "several time frames"),
        ({"MATRIX SIZE [1]": 11}, "twice"),
    ],
)
def test_a_faulty_header_is_refused_by_cause(header, changes, words):
    edit(header, **changes)
    with pytest.raises(PerspicaError, match=words):
        read_sinogram(header)


def test_spare_data_and_stirs_own_calibration_are_pointed_out(header, heard):
    own = "perspica calibration (activity per count/s/mm)"
    edit(header, **{"matrix size [1]": 11, own: None, "calibration factor": 2})
    assert read_sinogram(header).calibration is None
    assert "more than" in heard[0]
    assert "is not applied" in heard[1]


@given(
    st.integers(0, 45), st.sampled_from(["", "0", "-1", "1e400", "{", "{}", "2.5", "x", "9" * 30])
)
def test_any_bad_value_is_read_or_refused_but_never_crashes(tmp_path_factory, line, value):
    path = tmp_path_factory.getbasetemp() / "fuzzed.hs"
    write_sinogram(path, SINOGRAM)
    lines = path.read_text().splitlines()
    lines[line] = f"{lines[line].partition(':=')[0]} := {value}"
    path.write_text("\n".join(lines))
    try:
        with collect_warnings():
            edges = read_sinogram(path).geometry.edges
    except PerspicaError as error:
        named = "fuzzed." in str(error)
    else:
        named = (np.diff(edges) > 0).all()
    assert named


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ECAT_931_projdata_template.hs", (64, 64, 48)),
        ("GE-Signa-PETMR_template.hs", (1981, 224, 357)),
        ("Siemens-mMR_template_span11.hs", (837, 252, 344)),
        ("Utahscat600k_ca_seg4.hs", (124, 96, 128)),
        ("PET_TOF_Interfile_header_Signa_PETMR.hs", "time-of-flight"),
        ("SPECT_Interfile_header.hs", "SPECT"),
        ("mMR_sinogram.s.hdr", "Siemens"),
        ("muppet.hs", "geometry 'Generic'"),
    ],
)
def test_each_real_header_is_understood_or_refused_by_name(data, name, expected, heard):
    path = data / "brain/headers" / name
    if isinstance(expected, tuple):
        assert describe_sinogram(path)["shape"] == expected
        expected = "only a template"
    with pytest.raises(PerspicaError, match=f": .*{expected}"):
        read_sinogram(path)


@pytest.mark.parametrize("name", ["hrplus", "ecat931", "ecat953"])
def test_a_scanner_that_is_only_named_has_the_dimensions_that_stir_writes(data, tmp_path, name):
    full = data / f"brain/sinograms/{name}.hs"
    sizes = r"(?im)^\s*(number of (rings|detectors)|.*(diameter|depth|between rings|bin size)).*\n"
    short, removed = re.subn(sizes, "", full.read_text())
    assert removed >= 6
    (tmp_path / "old.hs").write_text(short)
    shutil.copyfile(full.with_suffix(".s"), tmp_path / f"{name}.s")
    found, written = (read_sinogram(path).geometry for path in (tmp_path / "old.hs", full))
    assert dataclasses.astuple(found.scanner)[1:] == pytest.approx(
        dataclasses.astuple(written.scanner)[1:], rel=1e-5
    )
    assert found.edges == pytest.approx(written.edges, rel=1e-5)


def test_a_stir_image_is_centred_on_its_middle_pixel_and_plane(data):
    image = read_interfile_image(data / "brain/stir/test_image_PM_QP_6.hv")
    raw = np.fromfile(data / "brain/stir/test_image_PM_QP_6.v", "<f4").reshape(31, 60, 60)
    assert np.array_equal(image.array, raw)
    assert image.grid.to_ras((30, 30, 15)) == pytest.approx((0, 0, 0))
    marked = read_interfile_image(data / "brain/sinograms/ecat953_image.hv")
    assert np.sign(marked.grid.to_ras((25, 52, 20))).tolist() == [1, -1, -1]  # Its SOURCES.md.


@pytest.mark.parametrize("position", [None, *POSITIONS])
def test_a_written_image_keeps_every_voxels_place(tmp_path, position):
    matrix = np.array([[0, 0, 2, -30], [-2.5, 0, 0, 7], [0, 3, 0, 15], [0, 0, 0, 1]])
    voxels = np.arange(60.0).reshape(3, 4, 5)
    image = Volume(voxels, matrix, facts=ScanFacts(position=position))
    write_interfile_image(tmp_path / "image.hv", image)
    back = read_interfile_image(tmp_path / "image.hv")
    assert np.array_equal(resample(back, image.grid, "nearest").array, voxels)
    assert back.facts.position == position


def test_a_dynamic_image_keeps_its_frames_and_a_tilted_one_is_refused(tmp_path):
    grid, timing = Grid.centred((2, 3, 4), (-1, -2, -3)), Timing((0, 60), (60, 120))
    image = DynamicVolume(np.arange(48.0).reshape(2, *grid.shape), grid.ijk_to_ras, timing=timing)
    write_interfile_image(tmp_path / "image.hv", image)
    back = read_interfile_image(tmp_path / "image.hv")
    assert (back.array.tolist(), back.timing) == (image.array.tolist(), timing)
    tilted = grid.ijk_to_ras + np.eye(4, k=1) * 0.1
    with pytest.raises(PerspicaError, match="tilted"):
        write_interfile_image(tmp_path / "image.hv", image.replace(ijk_to_ras=tilted))
    with pytest.raises(PerspicaError, match="an image, not a sinogram"):
        read_sinogram(tmp_path / "image.hv")


def test_a_sinogram_is_not_taken_for_an_image(header):
    with pytest.raises(PerspicaError, match="a sinogram, not an image"):
        read_interfile_image(header)
