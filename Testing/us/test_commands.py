import json

import numpy as np
import PIL.Image
import pytest
import SimpleITK as sitk

from helpers.us_cases import apart
from helpers.us_recordings import awkward_recording, contents
from PerspicaLib.files.images import read_image
from TrackedUSLib.core import synthetic
from TrackedUSLib.core.calibration import synthetic as session
from TrackedUSLib.core.truth import ball_errors
from TrackedUSLib.files.device_set import read_device_set, write_device_set
from TrackedUSLib.files.sample import session_device_set, sweep_device_set
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.files.sequence_writer import write_sequence


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("données us")
    write_sequence(folder / "sweep.mha", synthetic.generate_sweep())
    write_device_set(folder / "set.xml", sweep_device_set())
    write_device_set(folder / "session.xml", session_device_set())
    for name in ("pivot", "landmark", "tank", "wire"):
        write_sequence(folder / f"{name}.nrrd", getattr(session, f"{name}_recording")())
    return folder


@pytest.fixture
def reconstruct(perspica, files, tmp_path):
    def run(*options, out="v.nrrd"):
        sweep, config = files / "sweep.mha", files / "set.xml"
        return perspica("us", "reconstruct", sweep, tmp_path / out, "--config", config, *options)

    return run


def recorded_settings(path):
    return json.loads(path.read_text("utf-8"))["Perspica"]["settings"]


def test_a_volume_opens_where_the_phantom_is_and_has_a_record(reconstruct, tmp_path):
    facts = reconstruct("--json", "--interpolation", "linear", out="v.nii.gz").json
    assert (facts["frames_inserted"], facts["frames_skipped"]) == (59, 1)
    image = sitk.ReadImage(tmp_path / "v.nii.gz")
    for (r, a, s), _, level in synthetic.BALLS.values():
        assert image[image.TransformPhysicalPointToIndex((-r, -a, s))] == pytest.approx(level, 0.1)
    settings = recorded_settings(tmp_path / "v.json")
    assert (settings["interpolation"], settings["fill"]) == ("linear", "stick 9 1")


def test_options_alone_give_what_the_device_set_gives(reconstruct, perspica, files, tmp_path):
    reconstruct()
    matrix = synthetic.image_to_probe()[:3].ravel()
    words = ("us", "reconstruct", files / "sweep.mha", tmp_path / "bare.nrrd", "--fill", "stick")
    assert "Image reaches no other frame" in perspica(*words).error
    assert perspica(*words, "--image-to-probe", *matrix).code == 0
    assert (read_image(tmp_path / "bare.nrrd").array == read_image(tmp_path / "v.nrrd").array).all()


def test_an_option_equal_to_the_default_still_beats_the_device_set(reconstruct, tmp_path):
    reconstruct("--fill", "none")
    assert recorded_settings(tmp_path / "v.json")["fill"] == "none"


@pytest.mark.parametrize("mode", [(), ("--exact",)])
def test_like_repeats_a_region(mode, reconstruct, tmp_path):
    reconstruct(*mode, "--origin", 2, -4, -2, "--size", 17, 18, 19, "--spacing", 1, out="a.mha")
    reconstruct(*mode, "--like", tmp_path / "a.mha", out="b.mha")
    first, second = (read_image(tmp_path / name) for name in ("a.mha", "b.mha"))
    assert first.array.shape == (19, 18, 17)
    assert first.array[8, 8, 8] > 150
    assert (first.array == second.array).all()


def test_an_importance_mask_leaves_out_its_black_part(reconstruct, tmp_path):
    mask = np.zeros(synthetic.IMAGE_SIZE[::-1], np.uint8)
    mask[:60] = 255
    PIL.Image.fromarray(mask).save(tmp_path / "mask.png")
    reconstruct("--compounding", "importance", "--importance", tmp_path / "mask.png")
    volume = read_image(tmp_path / "v.nrrd")
    anterior = volume.grid.to_ras(np.argwhere(volume.array)[:, ::-1])[:, 1]
    # The probe is 18 mm anterior, and 60 rows are 12 mm.
    assert np.median(anterior) == pytest.approx(12, abs=1)


def test_too_fine_a_spacing_is_refused_with_one_that_fits(reconstruct, monkeypatch, tmp_path):
    monkeypatch.setenv("PERSPICA_MEMORY_MB", "30")
    advice = reconstruct("--spacing", 0.001).error
    spacing = float(advice.split("Use a spacing of ")[1].split()[0])
    facts = reconstruct("--spacing", spacing, "--dry-run", "--json").json
    assert 15e6 < facts["memory_bytes"] < 30e6
    assert not list(tmp_path.iterdir())


def test_a_whole_calibration_and_a_volume_by_it(perspica, files, tmp_path):
    config = tmp_path / "mine.xml"
    steps = [("pivot", "pivot"), ("landmarks", "landmark"), ("temporal", "tank"), ("probe", "wire")]
    for step, name in steps:
        first = ["--config", files / "session.xml", "--write", config]
        options = first if step == "pivot" else ["--config", config, "--update"]
        options += ["--plot", tmp_path / "lag.png"] if step == "temporal" else []
        assert perspica("us", "calibrate", step, files / f"{name}.nrrd", *options).code == 0
    device_set = read_device_set(config)
    found = device_set.transforms().get("Image", "Probe").matrix
    assert apart(found, synthetic.image_to_probe(), [(0, 0, 0), (240, 180, 0)])[0] < 0.4
    offset = float(device_set.devices[0].get("LocalTimeOffsetSec"))
    assert offset == pytest.approx(-session.TRACKER_LAG_S, abs=0.002)
    assert len(PIL.Image.open(tmp_path / "lag.png").convert("RGB").getcolors(10**6)) > 3
    perspica("us", "reconstruct", files / "sweep.mha", tmp_path / "v.mha", "--config", config)
    assert ball_errors(read_image(tmp_path / "v.mha"))["lesion"].centre_mm < 0.3


def test_one_recordings_lag_counts_once_and_anothers_is_added(perspica, tmp_path):
    config = tmp_path / "set.xml"
    config.write_text(
        '<PlusConfiguration><DataCollection><Device Id="T" LocalTimeOffsetSec="0.5" />'
        "</DataCollection></PlusConfiguration>"
    )
    words = ["us", "calibrate", "temporal", tmp_path / "a.mha", "--config", config, "--update"]
    for lag, offset, repeated in [(0.1, 0.4, False), (0.1, 0.4, True), (-0.03, 0.43, False)]:
        write_sequence(tmp_path / "a.mha", session.tank_recording(lag), compress=False)
        found = perspica(*words, "--tracker-device", "T", "--json").json
        stored = float(read_device_set(config).devices[0].get("LocalTimeOffsetSec"))
        assert (stored, bool(found["warnings"])) == (pytest.approx(offset, abs=0.003), repeated)


def test_trim_export_import_and_info(perspica, tmp_path):
    recording = awkward_recording()
    write_sequence(tmp_path / "a.mha", recording)
    perspica(
        "us", "trim", tmp_path / "a.mha", tmp_path / "b.nrrd", "--first", 1, "--orientation", "UN"
    )
    perspica("us", "export", tmp_path / "b.nrrd", tmp_path / "images")
    perspica("us", "import", tmp_path / "images" / "poses.csv", tmp_path / "c.mhd")
    assert contents(read_sequence(tmp_path / "c.mhd"))[0] == contents(recording)[0][1:]
    facts = perspica("info", tmp_path / "b.nrrd", "--json").json
    assert (facts["shape"], facts["frames"], facts["stored_orientation"]) == ([3, 5, 7], 3, "UN")
    assert facts["poses"]["ProbeToTracker"] == {"OUT_OF_VIEW": 1, "OK": 2}


def test_merging_with_the_lag_leaves_none(perspica, files, tmp_path):
    tank, merged = files / "tank.nrrd", tmp_path / "merged.mha"
    write_sequence(tmp_path / "video.mha", (f.replace(poses={}) for f in read_sequence(tank)))
    perspica("us", "merge", tmp_path / "video.mha", tank, merged, "--lag", session.TRACKER_LAG_S)
    found = perspica("us", "calibrate", "temporal", merged, "--json").json
    assert found["tracker_lag_s"] == pytest.approx(0, abs=0.002)


COMMANDS = [
    "reconstruct {bad} {out}.nrrd --config {files}/set.xml",
    "reconstruct {files}/sweep.mha {out}.nrrd --config {bad}",
    "calibrate pivot {bad}",
    "calibrate landmarks {bad} --config {files}/session.xml",
    "calibrate temporal {bad} {files}/tank.nrrd",
    "calibrate probe {bad} --config {files}/session.xml",
    "trim {bad} {out}.mha",
    "merge {bad} {files}/tank.nrrd {out}.mha",
    "export {bad} {out}",
    "import {bad} {out}.mha",
]


@pytest.mark.parametrize("fault", ["missing", "cut", "empty", "volume", "picture", "folder"])
@pytest.mark.parametrize("line", COMMANDS)
def test_a_bad_file_gives_one_line_and_no_output(line, fault, perspica, files, tmp_path):
    bad = tmp_path / "bad.mha"
    if fault in ("cut", "empty"):
        bad.write_bytes((files / "sweep.mha").read_bytes()[: 100_000 * (fault == "cut")])
    elif fault == "volume":
        sitk.WriteImage(sitk.Image(4, 4, 4, sitk.sitkUInt8), bad)
    elif fault == "picture":
        PIL.Image.new("L", (4, 4)).save(bad, "PNG")
    elif fault == "folder":
        bad.mkdir()
    words = [word.format(bad=bad, out=tmp_path / "out", files=files) for word in line.split()]
    assert "bad.mha" in perspica("us", *words).error
    assert [path for path in tmp_path.rglob("*") if path.is_file() and path != bad] == []
