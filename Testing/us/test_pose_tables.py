"""Import from image files and a table of poses, and export to them."""

import numpy as np
import PIL.Image
import pytest

from helpers.us_recordings import awkward_recording, contents, pose
from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.frames import Recording
from TrackedUSLib.core.settings import ImportSettings
from TrackedUSLib.files.image_folder import read_image_folder, write_image_folder
from TrackedUSLib.files.points import read_points
from TrackedUSLib.files.pose_table import read_pose_table

pytestmark = pytest.mark.usefixtures("heard")
# A third of a turn about the diagonal, whose quaternion is all halves.
MATRIX = [[0, 0, 1, 1.5], [1, 0, 0, -20], [0, 1, 0, 300], [0, 0, 0, 1]]
PLAIN = "time,x,y,z,qw,qx,qy,qz\n2.5,1.5,-20,300,0.5,0.5,0.5,0.5\n"
CELLS = "0,0,1,1.5,1,0,0,-20,0,1,0,300"
TABLES = {
    "plain": PLAIN.encode(),
    "german": PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
    "tabs": PLAIN.upper().replace(",", "\t").encode("utf-16"),
    "units": b"Timestamp (ms),Tx [m],Ty [cm],Tz_mm,Q0,Q1,Q2,Q3\n2500,0.0015,-2,300,.5,.5,.5,.5\n\n",
    "clock": PLAIN.replace("2.5,", "0:00:02.500,").encode(),
    "date": PLAIN.replace("2.5,", "1970-01-01T01:00:02.5+01:00,").encode(),
    "cells": f"t,{','.join(f'm{r}{c}' for r in '012' for c in '0123')}\n2.5,{CELLS}".encode(),
    "from one": f"t,{','.join(f'M{r}{c}' for r in '123' for c in '1234')}\n2.5,{CELLS}".encode(),
    "one cell": f'Timestamp,ProbeToReferenceTransform\n2.5,"[{CELLS},0,0,0,1]"'.encode(),
}


def read(folder, content):
    (folder / "poses.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_pose_table(folder / "poses.csv", ImportSettings())[0]


@pytest.mark.parametrize("form", TABLES)
def test_every_form_gives_the_same_pose(form, tmp_path):
    (frame,) = read(tmp_path, TABLES[form])
    assert frame.timestamp == 2.5
    np.testing.assert_allclose(frame.poses["ProbeToReference"].matrix, MATRIX, atol=1e-12)


def test_the_quaternions_columns_may_come_in_any_order(tmp_path):
    (frame,) = read(tmp_path, "qx,qy,qz,qw,z,y,x\n0,0,0.6,0.8,3,2,1")
    expected = pose((0, 0, np.degrees(2 * np.arcsin(0.6))), (1, 2, 3))
    np.testing.assert_allclose(frame.poses["ProbeToReference"].matrix, expected, atol=1e-12)


def test_lost_tools_are_marked(tmp_path):
    rows = ["0,,,,,,,,", "1,0,0,0,0,0,0,0,", "2,1,1,1,1,0,0,0,out of view", "3,1,1,1,1,0,0,0,1"]
    frames = read(tmp_path, "\n".join(["t,x,y,z,qw,qx,qy,qz,status", *rows]))
    statuses = [frame.poses["ProbeToReference"].status for frame in frames]
    assert statuses == ["MISSING", "MISSING", "OUT_OF_VIEW", "OK"]


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ("t,x,y,z,roll,pitch,yaw\n0,1,2,3,4,5,6", "Euler angles are not read"),
        (PLAIN.replace("0.5\n", "5\n"), "quaternion with length 1"),
        (PLAIN.replace("x,", "x (in),", 1), "the unit of column"),
        (PLAIN.replace("-20", "twenty"), "twenty"),
        (PLAIN.split("\n")[0], "no rows"),
        ("name,age\nA,3", "columns of a pose"),
    ],
)
def test_a_bad_table_is_refused(content, text, tmp_path):
    with pytest.raises(PerspicaError, match=text):
        read(tmp_path, content)


def test_images_are_taken_in_natural_order_and_turned_to_mf(tmp_path):
    for number in (1, 2, 10):
        pixels = np.array([[number, 0]], np.uint8)
        PIL.Image.fromarray(pixels).convert("RGB").save(tmp_path / f"Bild ü{number}.PNG")
    (tmp_path / "p.csv").write_text(PLAIN + 2 * PLAIN.split("\n", 1)[1])
    recording = read_image_folder(tmp_path / "p.csv", None, ImportSettings(image_orientation="UF"))
    assert [frame.pixels.tolist() for frame in recording] == [[[[0, n]]] for n in (1, 2, 10)]
    (tmp_path / "p.csv").write_text(PLAIN)
    with pytest.raises(PerspicaError, match=r"1 rows, but .* has 3 images"):
        read_image_folder(tmp_path / "p.csv", None, ImportSettings())


@pytest.mark.parametrize(
    ("shape", "dtype"),
    [((1, 5, 7), "u1"), ((1, 5, 7, 3), "u1"), ((1, 5, 7), "u2"), ((1, 5, 7), "f4"), ((), "u1")],
)
def test_export_and_import_lose_nothing_and_formulas_stay_text(shape, dtype, tmp_path):
    frames = awkward_recording(shape, dtype)
    recording = Recording.of(f.replace(fields={**f.fields, "Sum": "=1+1"}) for f in frames)
    table = write_image_folder(tmp_path / "out", recording)
    assert ",=1+1" not in table.read_text("utf-8")
    assert contents(read_image_folder(table, None, ImportSettings())) == contents(recording)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "Name;X;Y;Z\nfirst;1,5;2;3"),
        ("a.csv", "label,l,p,s\nfirst,-1.5,-2,3"),
        ("a.fcsv", "# CoordinateSystem = LPS\n1,-1.5,-2,3,0,0,0,1"),
        ("a.mrk.json", '{"markups": [{"controlPoints": [{"position": [-1.5, -2, 3]}]}]}'),
    ],
)
def test_point_lists_are_read_as_ras(name, content, tmp_path):
    (tmp_path / name).write_text(content)
    assert read_points(tmp_path / name).tolist() == [[1.5, 2, 3]]
