"""What every command must do."""

import json
import os
import shutil
import subprocess
import sys

import click
import pytest

from helpers.releases import all_commands
from PerspicaLib.files.images import read_image

SINOGRAM = "brain/sinograms/ecat931.hs"
PET, CT = "pet/dynamic-slice/slice_pet.nii.gz", "volumes/STS_019_CT.nii.gz"
SWEEP = "plus/TestImages/NwirePhantomFreehand.igs.mha"
XML = "plus/ConfigFiles/Testing/PlusDeviceSet_fCal_Sim_SpatialCalibration_1.2.xml"
# Each command line with {} for the file under test, and a sound file of the kind that it takes.
LINES = {
    "convert {} OUT.nrrd": PET,
    "tnv {} OUT.nii --fwhm 4": PET,
    "amap osem {} OUT.nii": SINOGRAM,
    "amap reconstruct {} OUT.nii --gm CT --wm CT --fwhm 5": SINOGRAM,
    "amap correct {} OUT.nii --gm CT --wm CT --fwhm 5": PET,
    "amap correct PET OUT.nii --gm {} --wm CT --fwhm 5": CT,
    "organs fit {} OUT.nii --picked CT": "mouse/heart_fdg.img.hdr",
    "organs fit PET OUT.nii --picked {}": "mouse/mouse_a_labels2.nii.gz",
    "organs curves {} LABELS OUT.csv": "mouse/heart_fdg.img.hdr",
    "lens render {} OUT.png": CT,
    "us reconstruct {} OUT.mha --config XML": SWEEP,
    "us reconstruct SWEEP OUT.mha --config {}": XML,
    "us calibrate probe {} --config XML": SWEEP,
    "us calibrate temporal {} SWEEP": SWEEP,
    "us calibrate pivot {}": SWEEP,
    "us calibrate landmarks {} --config XML": SWEEP,
    "us serve {} --port 0": SWEEP,
}


def faulty_file(data, folder, name, fault):
    source = data / name
    path = folder / source.name
    if fault == "wrong kind":
        path.write_bytes((data / "mouse" / "labels.csv").read_bytes())
    elif fault == "truncated":
        shutil.copyfile(source, path)
        # Where a header and its data are two files, the data is cut.
        voxels = {".hs": source.with_suffix(".s"), ".hdr": source.with_suffix("")}.get(
            source.suffix, source
        )
        (folder / voxels.name).write_bytes(
            voxels.read_bytes()[: min(voxels.stat().st_size // 3, 20_000)]
        )
    return path


@pytest.mark.parametrize("fault", ["missing", "truncated", "wrong kind"])
@pytest.mark.parametrize("line", LINES)
def test_a_faulty_file_gets_one_line_that_names_it(perspica, data, tmp_path, line, fault):
    path = faulty_file(data, tmp_path, LINES[line], fault)
    files = {
        "PET": PET,
        "CT": CT,
        "SWEEP": SWEEP,
        "XML": XML,
        "LABELS": "mouse/mouse_a_labels2.nii.gz",
    }
    places = {"{}": path, **{key: data / name for key, name in files.items()}}
    words = [tmp_path / w if w.startswith("OUT") else places.get(w, w) for w in line.split()]
    ended = perspica(*words, "--json")
    assert path.name.partition(".")[0] in ended.error
    assert json.loads(ended.out) == {"error": ended.error.removeprefix("Error: ")}
    assert not list(tmp_path.glob("OUT*"))


def test_every_command_takes_json_and_explains_every_option():
    for name, command in all_commands():
        options = [param for param in command.params if isinstance(param, click.Option)]
        assert command.help, name
        assert "--json" in [option.opts[0] for option in options], name
        assert not [option.name for option in options if not option.help], name


def test_an_output_may_not_be_an_input(perspica, study):
    before = (study / "scan.nii.gz").read_bytes()
    assert "given twice" in perspica("tnv", *[study / "scan.nii.gz"] * 2, "--fwhm", 4).error
    assert (study / "scan.nii.gz").read_bytes() == before


def test_help_loads_no_heavy_library():
    code = "import sys, PerspicaLib.commands.main as m; m.main(['--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"slicer", "vtk", "SimpleITK", "matplotlib", "numba", "distributed"} & set(loaded)


@pytest.mark.skipif(not sys.prefix.isascii(), reason="Python itself would not start there.")
def test_accents_work_under_a_locale_that_has_none(study):
    rows = "id,command,input,output\nmäus,convert,scan.nii.gz,é.mhd\nzwei,info,mäus\n"
    (study / "list.csv").write_text(rows, encoding="utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    code = "import sys, PerspicaLib.commands.main as m; sys.exit(m.main())"
    line = [sys.executable, "-c", code, "batch", study / "list.csv", study / "out", "--workers=1"]
    subprocess.run(line, env={**os.environ, **ascii_only}, check=True)
    assert "\nmäus,done," in (study / "out" / "summary.csv").read_text(encoding="utf-8")
    assert read_image(study / "out" / "mäus" / "é.mhd").frame_count == 2
