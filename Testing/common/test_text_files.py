import csv
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from PerspicaLib.commands.report import Picture, Section, write_report
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.record import Record
from PerspicaLib.files.paths import replacing, split_ending
from PerspicaLib.files.records import write_record
from PerspicaLib.files.tables import read_table, write_csv
from PerspicaLib.files.text import parse_number, read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("separator", "end"), [(",", "\n"), (";", "\r\n"), ("\t", "\r")])
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, encoding, separator, end):
    number = "4.5" if separator == "," else "4,5"
    lines = [
        ["Study of 2026"],
        [],
        [" Name", "START-TIME", ""],
        ["Müller", number, ""],
        ["", "", ""],
    ]
    path = tmp_path / "table.csv"
    path.write_bytes(end.join(map(separator.join, lines)).encode(encoding))
    (row,) = read_table(path, {"name", "start_time"}.issubset, "").rows
    assert (row.cells["name"], row.number("start_time")) == ("Müller", 4.5)
    assert row.where == "table.csv, line 4"


def test_one_legacy_letter_does_not_spoil_a_utf8_file(tmp_path):
    (tmp_path / "t.txt").write_bytes("Müller ".encode() + "Zoë".encode("cp1252"))
    assert read_text(tmp_path / "t.txt") == "Müller Zoë"
    assert parse_number("\uff0d\uff14\uff0e\uff15", "") == -4.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a,b\n1,2", "no header row with the column name"),
        (b"name,Name\n1,2", "two columns named name"),
        (b"name,x\n1,4,5", "line 2: The row has more cells"),
        (b"PK\3\4\0\0\xff\0\0\0\1", "not a text file"),
        (b"", "is empty"),
    ],
)
def test_a_faulty_table_is_refused_with_the_cause(tmp_path, content, message):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(PerspicaError, match=message):
        read_table(tmp_path / "t.csv", {"name"}.issubset, "the column name")


def test_an_oversize_text_file_is_refused_unread(tmp_path):
    (tmp_path / "t.txt").write_text("x" * 2000)
    with pytest.raises(PerspicaError, match="larger than 1 kB"):
        read_text(tmp_path / "t.txt", limit=1000)


@pytest.mark.parametrize(
    "text", ["1234.5", "1234,5", "1 234,5", "1,234.5", "1.234,5", "1,2345E+03"]
)
def test_numbers_in_any_spelling(text):
    assert parse_number(text, "") == 1234.5


@pytest.mark.parametrize("text", ["", "nan", "1e999", "1_0", "4 mm", "1,2,3"])
def test_what_is_no_number_is_named(text):
    with pytest.raises(PerspicaError, match=r"Here: .* is not a number"):
        parse_number(text, "Here")


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_every_printed_number_reads_back(number, mark):
    assert parse_number(repr(number).replace(".", mark), "") == number


def test_text_stays_text_in_a_spreadsheet_and_in_html(tmp_path):
    write_csv(tmp_path / "t.csv", ["a"], [["=1+1"], ["@x"], ["-2.5"], [-2.5], ['é,"']])
    with (tmp_path / "t.csv").open(encoding="utf-8") as stream:
        assert [row[0] for row in csv.reader(stream)] == [
            "a",
            "'=1+1",
            "'@x",
            "-2.5",
            "-2.5",
            'é,"',
        ]
    tag = '"><script>'
    section = Section(tag, tag, [Picture(tag, b"")], [tag], [[tag]], [tag])
    write_report(tmp_path / "r.html", tag, [section], tag)
    assert "<script" not in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("old")

    def fill_the_disk():
        with replacing(path) as temporary:
            temporary.write_text("half")
            raise OSError(28, "No space left on device")

    with pytest.raises(PerspicaError, match=r"result.txt: No space left"):
        fill_the_disk()
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("result.txt", "old")]


def test_a_record_never_replaces_another_files_sidecar(tmp_path, heard):
    assert split_ending("a.b.NII.gz") == ("a.b", ".nii.gz")
    (tmp_path / "scan.nii.gz").write_text("input")
    (tmp_path / "scan.json").write_text('{"Units": "Bq/ml"}')
    assert write_record(tmp_path / "scan.png", Record("picture")).name == "scan.png.json"
    assert json.loads((tmp_path / "scan.json").read_text()) == {"Units": "Bq/ml"}
    assert "scan.json belongs to scan.nii.gz" in heard[0]
    for _ in range(2):
        assert write_record(tmp_path / "other.png", Record("picture")).name == "other.json"
