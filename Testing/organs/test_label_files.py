"""Tables of names, and atlases, in the forms that people save."""

import gzip

import numpy as np
import pytest

from OrganFitterLib.core.settings import RawAtlasSettings
from OrganFitterLib.files.atlases import read_atlas
from OrganFitterLib.files.label_tables import read_label_table
from PerspicaLib.core.errors import PerspicaError

NAMES = {2: "liver", 7: "hüft_kopf", 36: "kidney_left"}
PLAIN = "value,name\n2,Liver\n7,Hüft Kopf\n36,Left kidney\n"
FORMS = {
    "plain": PLAIN,
    "decimal commas": "Value;Name;\r\n2,0;Liver;\r\n7,0;Hüft Kopf;\r\n36,0;Left kidney;",
    "title and empty rows": "Rat atlas,\n,\n" + PLAIN.replace("7,", ",\n7,"),
    "other columns first": "Organ\tMass\tLabel\nLiver\t1.2\t2\nHüft Kopf\t\t7\nkidney L\t.2\t36\n",
    "label as the name": "ID,Label\n0,Background\n2,liver\n7,hüft-kopf\n36,KIDNEY_LEFT\n",
    "no header": '2,Liver\n7,"Hüft, Kopf"\n36,Left kidney',
    "no header, all quoted": '"2";"Liver"\n"7";"Hüft Kopf"\n"36";"Left kidney"',
    "no header, a title": "sep=;\nMy atlas;\n2.0E+00;Liver\n7;Hüft Kopf\n36;Left kidney",
    "colour first": "colour,name,value\n#aa5533,liver,2\n#FFFFFF,Hüft Kopf,7\n,left kidney,36",
    "no header, spaces": "2 Liver\n7 Hüft Kopf\n36 Left kidney",
    "decomposed accents": PLAIN.replace("ü", "u\N{COMBINING DIAERESIS}"),
    "comments": "# made by hand\n" + PLAIN + "# end\n",
}
COLOURED = {
    "Slicer colour table": "# Color table file\n0 Background 0 0 0 0\n2 Liver 255 0 51 255\n",
    "Slicer colour table, tabs": "2\tLiver\t255\t0\t51\t255\n",
    "Slicer CSV": 'LabelValue,Name,Color_R,Color_G,Color_B,Color_A\n2,"Liver",255,0,51,255\n',
    "ITK-SNAP": '# IDX -R- -G- -B-\n 0 0 0 0 0 0 0 "Clear Label"\n  2 255 0 51 1 1 1 "Liver"\n',
    "hexadecimal": "value,name,colour\n2,Liver,#FF0033\n",
    "shares": "value;name;R;G;B\n2;Liver;1;0;0,2\n",
}


def table_of(tmp_path, text, encoding="utf-8"):
    (tmp_path / "names.csv").write_bytes(text.encode(encoding))
    return read_label_table(tmp_path / "names.csv")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_names(tmp_path, form):
    assert {organ.value: organ.name for organ in table_of(tmp_path, FORMS[form])} == NAMES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_encoding_gives_the_same_names(tmp_path, encoding):
    assert {organ.value: organ.name for organ in table_of(tmp_path, PLAIN, encoding)} == NAMES


@pytest.mark.parametrize("form", COLOURED)
def test_colours(tmp_path, form):
    (liver,) = table_of(tmp_path, COLOURED[form])
    assert (liver.value, liver.name, liver.colour) == (2, "liver", (1, 0, 0.2))


def test_a_shared_name_and_a_group_column_make_groups(tmp_path):
    table = table_of(tmp_path, "value,name,group\n3,lung,\n4,Lungs,\n5,colon,Gut\n6,ileum,gut\n")
    assert (table.values("lungs"), table.values("gut")) == ((3, 4), (5, 6))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n2,liver\n", "no header row with the columns value and name"),
        ("value,name\n", "names no label"),
        ("value,name\n2.5,liver\n", "line 2: 2.5 is not a whole number"),
        ("value,name\n#N/A,liver\n3,lungs", "line 2"),
        ("2,liver\nthree,lungs\n", "line 2 does not start with a label value"),
        ("value,name\ntwo,liver\n", "line 2"),
        ("value,name\n2,liver\n2,heart\n", "line 3: the value 2 is already 'liver'"),
        ("value,name,colour\n2,liver,red\n", "#RRGGBB"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(PerspicaError, match=cause):
        table_of(tmp_path, text)


RAW = RawAtlasSettings(atlas_size=(4, 3, 2), atlas_voxel=(0.5, 0.5, 2))
VOXELS = np.zeros((2, 3, 4))
VOXELS[0], VOXELS[1, 2, 3] = 1, 28


@pytest.mark.parametrize("kind", ["u1", "<i2", ">i2", "<f4", ">f4", "<i4"])
@pytest.mark.parametrize("name", ["moby.bin", "packed.bin", "packed.BIN.gz"])
def test_a_raw_atlas_of_any_type_packed_or_not(tmp_path, kind, name, heard):
    data = VOXELS.astype(kind).tobytes()
    (tmp_path / name).write_bytes(gzip.compress(data) if "packed" in name else data)
    atlas = read_atlas(tmp_path / name, None, RAW)
    assert atlas.table.names == ["body", "heart"]
    assert atlas.shape("heart").centre == pytest.approx((-1.5, -1, 2))  # x left, y dorsal, z up.
    assert "without a table of names" in heard[0]


@pytest.mark.parametrize(
    ("data", "settings", "cause"),
    [
        (bytes(24), RawAtlasSettings(), "--atlas-size"),
        (bytes(50), RAW, "50 bytes, which is not 1, 2 or 4 for each of 4 x 3 x 2"),
        (gzip.compress(bytes(10**6)), RAW, "more than 96"),
        (gzip.compress(bytes(range(24)))[:-12], RAW, "cut short"),
        (bytes(24), RAW, "every voxel is 0"),
    ],
    ids=["no size", "wrong size", "too long", "truncated", "empty"],
)
def test_a_bad_raw_atlas_is_refused(tmp_path, data, settings, cause):
    (tmp_path / "moby.bin").write_bytes(data)
    with pytest.raises(PerspicaError, match=cause):
        read_atlas(tmp_path / "moby.bin", None, settings)
