"""`perspica lens render`."""

import json
import os
import subprocess
import sys

import numpy as np
import PIL.Image
import pytest
import slicer
import vtk
from scipy import ndimage

from helpers.lens_scenes import GREEN, add_model, cone, paint, points_of
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.volume import DynamicVolume, Volume
from PerspicaLib.files.images import read_volume, write_image
from PerspicaLib.logic.scene import add_node

CENTRE, BEAD = np.array([30, -20, 100]), np.array([8, 5, -10])
GRID = Grid.centred((24, 24, 24), 2, CENTRE)
BEAD_OPTIONS = "--radius 40 --iso 95 --colour 0 1 0 --no-outline"
# The picture's right and top, in RAS.
VIEWS = {
    "anterior": ((-1, 0, 0), (0, 0, 1)),
    "posterior": ((1, 0, 0), (0, 0, 1)),
    "left": ((0, -1, 0), (0, 0, 1)),
    "right": ((0, 1, 0), (0, 0, 1)),
    "superior": ((1, 0, 0), (0, 1, 0)),
    "inferior": ((-1, 0, 0), (0, 1, 0)),
}


def save(path, voxels, grid=GRID):
    write_image(path, Volume(voxels.astype(np.float32), grid.ijk_to_ras))
    return path


@pytest.fixture
def bead(tmp_path):
    return save(tmp_path / "bead é.nii.gz", cone(CENTRE + BEAD)(points_of(GRID)))


@pytest.fixture
def render(perspica, tmp_path, scene):
    def run(volume, options="", *more, out="out.png"):
        words = ["--size", 56, 48, "--parallel", "--json", *options.split(), *more]
        facts = perspica("lens", "render", volume, tmp_path / out, *words).json
        return np.asarray(PIL.Image.open(tmp_path / out).convert("RGB")).astype(int), facts

    return run


def green_part(pixels, facts):
    """The centre, to the right of and above the middle, and the area, of what is green."""
    rows, columns = np.nonzero(pixels[..., 1] > pixels[..., 0] + 60)
    scale, (width, height) = facts["mm_per_pixel"], facts["size"]
    centre = np.array([columns.mean() - (width - 1) / 2, (height - 1) / 2 - rows.mean()]) * scale
    return centre, rows.size * scale**2


@pytest.mark.parametrize("view", VIEWS)
def test_each_view_shows_a_bead_where_it_is(render, bead, view):
    centre, area = green_part(*render(bead, f"--view {view} {BEAD_OPTIONS}"))
    assert centre == pytest.approx(np.array(VIEWS[view]) @ BEAD, abs=0.3)
    assert area == pytest.approx(np.pi * 25, rel=0.12)


def test_left_handed_axes_and_missing_values_give_the_same_place(render, tmp_path):
    grid = Grid(GRID.shape, GRID.ijk_to_ras @ np.array([[-1, 0, 0, 23], *np.eye(4)[1:]]))
    voxels = cone(CENTRE + BEAD)(points_of(grid))
    voxels[0] = np.nan
    pixels, facts = render(save(tmp_path / "las.nrrd", voxels, grid), BEAD_OPTIONS)
    assert green_part(pixels, facts)[0] == pytest.approx((-8, -10), abs=0.3)
    assert "not numbers" in facts["warnings"][0]


def test_the_lens_shows_bone_in_a_real_ct_and_changes_nothing_else(render, data):
    ct = data / "volumes" / "STS_019_CT.nii.gz"
    plain, facts = render(ct, "--shape none")
    assert (plain.min(axis=-1) > 150).mean() > 0.02  # Bone shows with no setting at all.
    assert abs(render(ct, "--style same")[0] - plain).max() <= 5
    toon = render(ct, "--radius 45 --iso 200 --colour 0 1 0 --no-outline")[0]
    up, left = (np.array([23.5, 27.5])[:, None, None] - np.indices((48, 56))) * facts[
        "mm_per_pixel"
    ]
    assert abs(toon - plain)[np.hypot(up, left) > 45].max() <= 1
    rays = np.stack(
        np.broadcast_arrays(left[..., None], np.arange(-45, 45, 0.2), up[..., None]), -1
    )
    image = read_volume(ct)
    indices = np.moveaxis(image.grid.to_ijk(rays + image.grid.centre), -1, 0)[::-1]
    is_bone = ndimage.map_coordinates(image.array, indices, order=1) >= 200
    bone = (is_bone & (np.linalg.norm(rays, axis=-1) < 45)).any(axis=-1)
    assert bone.sum() > 100
    assert ((toon[..., 1] > toon[..., 0] + 60) != bone).sum() <= 0.02 * bone.sum()


def test_options_are_laid_over_a_preset_and_recorded(render, bead, tmp_path):
    facts = render(bead, "--preset figure3 --front show --style toon --center 31 -20 99")[1]
    (lens,) = facts["lenses"]
    assert (lens["front"], lens["behind"], lens["style"]) == ("show", "hide", "toon")
    assert (lens["center"], facts["outside"]["outside"]) == ([31, -20, 99], "isosurface")
    record = json.loads((tmp_path / "out.json").read_text(encoding="utf-8"))["Perspica"]
    assert record["estimated"]["lenses"] == [lens]


def test_further_lenses_second_volumes_and_frames(render, bead, tmp_path):
    frames = np.array(
        [cone(np.add(CENTRE, (r, 0, 0)))(points_of(GRID)) for r in (-9, 9)], np.float32
    )
    pet = tmp_path / "a pet.nii.gz"
    write_image(pet, DynamicVolume(frames, GRID.ijk_to_ras, timing=Timing((0, 1), (1, 1))))
    further = f'--second "{pet}" --style toon {BEAD_OPTIONS}'
    for options, right in (("--frame 0", 9), ("", -9)):
        found = green_part(*render(bead, f"--shape none {options}", "--lens", further))
        assert found[0] == pytest.approx((right, 0), abs=0.3)


def test_a_turned_box_and_a_crop(render, bead):
    solid = "--shape box --radius 15 15 6 --iso 0 --colour 0 1 0 --no-outline"
    pixels, facts = render(bead, f"{solid} --rotate 90 0 0")
    assert green_part(pixels, facts)[1] == pytest.approx(30 * 30, rel=0.08)
    centre, area = green_part(*render(bead, f"{solid} --crop 30 99 -99 99 0 200"))
    assert (*centre, area / 12) == pytest.approx((-7.5, 0, 15), abs=1.3)


def _write(node, path):
    storage = node.CreateDefaultStorageNode()
    storage.UnRegister(None)
    storage.SetFileName(str(path))
    assert storage.WriteData(node)
    return path


@pytest.mark.parametrize("kind", ["labels", "model", "points"])
def test_a_hull_from_a_file(render, bead, tmp_path, kind):
    low, high = CENTRE + np.array([(2, -6, -4), (14, 6, 16)])
    if kind == "labels":
        inside = ((points_of(GRID) > low) & (points_of(GRID) < high)).all(axis=-1)
        more = [save(tmp_path / "labels.nii.gz", np.where(inside, 7, 3)), "--label", 7]
    elif kind == "model":
        cube = vtk.vtkCubeSource()
        cube.SetBounds(*np.column_stack([low, high]).ravel())
        more = [_write(add_model(cube), tmp_path / "cube.stl")]
    else:
        node = add_node("vtkMRMLMarkupsFiducialNode", "Points")
        corners = np.array(np.meshgrid(*zip(low, high, strict=True))).reshape(3, -1).T
        slicer.util.updateMarkupsControlPointsFromArray(node, corners.astype(float))
        text = _write(node, tmp_path / "points.mrk.json").read_text(encoding="utf-8")
        more = [tmp_path / "EDITED.JSON"]  # As Notepad may save it.
        more[0].write_text(text, encoding="utf-16", newline="\r\n")
    (lens,) = render(bead, "--style carve --hull", *more)[1]["lenses"]
    assert (*lens["center"], *lens["radius"]) == pytest.approx((38, -20, 106, 6, 6, 10))


@pytest.mark.parametrize("option", ["--radius 40 --", "--shape none --outside-"])
def test_a_transfer_function_from_a_file(render, bead, tmp_path, option):
    rows = [(94.9, GREEN, 0), (95, GREEN, 1), (100, GREEN, 1)]
    path = _write(paint(add_node("vtkMRMLVolumePropertyNode", "Own"), rows), tmp_path / "a.vp.json")
    centre, area = green_part(*render(bead, f"{option}transfer-function", path))
    assert (*centre, area / 25) == pytest.approx((-8, -10, np.pi), abs=0.4)


@pytest.mark.parametrize("out", ["turn.gif", "turn.png"])
def test_a_turntable_goes_round_once(render, bead, tmp_path, out):
    facts = render(bead, f"--turntable 4 {BEAD_OPTIONS}", out=out)[1]
    with PIL.Image.open(tmp_path / out) as animation:
        assert animation.n_frames == 4
        for number, view in enumerate(["anterior", "left", "posterior", "right"]):
            animation.seek(number)
            centre = green_part(np.asarray(animation.convert("RGB")).astype(int), facts)[0]
            assert centre == pytest.approx(np.array(VIEWS[view]) @ BEAD, abs=0.4)


def test_handles_show_only_when_asked_for(render, bead):
    plain = render(bead, "--shape none")[0]
    assert abs(render(bead, "--style same")[0] - plain).max() <= 5
    assert abs(render(bead, "--style same --handles")[0] - plain).max() > 50


def test_a_lens_beside_the_volume_is_pointed_out(render, bead):
    assert "30.0 -20.0 100.0" in render(bead, "--center 0 0 0 --style carve")[1]["warnings"][0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("missing.nii out.png", "does not exist"),
        ("cut.nii.gz out.png", "cut.nii.gz"),
        ("text.stl out.png", "text.stl"),
        ("long.nrrd out.png", "may have 2048"),
        ("{bead} out.xyz", "end the name with"),
        ("{bead} out.jpg --turntable 3", "end the name with"),
        ("{bead} out.png --radius -1", "Radius must be above 0"),
        ("{bead} out.png --radius 1 2 3", "A sphere has one radius"),
        ("{bead} out.png --size 99999 10", "at most 8192"),
        ("{bead} out.png --size 8192 8192 --turntable 720", "of memory"),
        ("{bead} out.png --shape hull", "with --hull"),
        ("{bead} out.png --hull text.stl", "text.stl"),
        ("{bead} out.png --hull text.mrk.json", "text.mrk.json"),
        ("{bead} out.png --hull {bead} --label 7777", "no label 7777"),
        ("{bead} out.png --transfer-function text.vp", "text.vp"),
        ("{bead} out.png --transfer-function text.vp.json", "text.vp.json"),
        ("{bead} out.png --second {bead} --style carve", "draws no second volume"),
        ("{bead} out.png --lens=--nonsense", "In --lens"),
        ("{bead} out.png" + " --lens=" * 4, "at most 4 lenses"),
    ],
)
def test_bad_input_gets_one_line(perspica, bead, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cut.nii.gz").write_bytes(bead.read_bytes()[:900])
    save(tmp_path / "long.nrrd", np.ones((2, 2, 2049)), Grid.centred((2, 2, 2049), 1))
    for name in ("text.stl", "text.mrk.json", "text.vp", "text.vp.json"):
        (tmp_path / name).write_text("Not what the name says.")
    arguments = [word.format(bead=bead) for word in words.split()]
    assert cause in perspica("lens", "render", *arguments).error
    assert not list(tmp_path.glob("out.*"))


def test_a_refused_shader_gives_no_picture(perspica, bead, tmp_path, monkeypatch, faults):
    monkeypatch.setattr("LensRenderingLib.core.program._library", lambda: "nonsense;")
    done = perspica("lens", "render", bead, tmp_path / "out.png")
    assert done.code == 2
    assert "driver refused" in done.err.splitlines()[-1]  # After the driver's own reasons.
    assert not list(tmp_path.glob("out.*"))
    faults.clear()


def test_without_opengl_it_says_what_to_install(perspica, bead, tmp_path, monkeypatch):
    for name in ("DISPLAY", "VTK_DEFAULT_OPENGL_WINDOW"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr("ctypes.util.find_library", lambda name: None)
    assert "apt-get install" in perspica("lens", "render", bead, tmp_path / "out.png").error


def test_the_process_prints_only_json_and_ends_cleanly(bead, tmp_path):
    code = "import sys; from PerspicaLib.commands.main import main; sys.exit(main())"
    words = ["lens", "render", bead, tmp_path / "out.png", "--second", bead, "--size", "16", "16"]
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    done = subprocess.run(
        [sys.executable, "-c", code, *words, "--json"], capture_output=True, env=environment
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert json.loads(done.stdout)["lenses"][0]["style"] == "direct"
