"""CSV in, as spreadsheets save it; CSV out, as comma-separated UTF-8."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.files.paths import PathLike, write_text
from PerspicaLib.files.text import is_number, parse_number, read_text

_SEPARATORS = ",;\t|"
_MAX_TITLE_LINES = 20
_TOO_MANY_CELLS = (
    "The row has more cells than the header. Put quotes around a cell that holds the separator."
)


@dataclass(frozen=True)
class Row:
    """One row: its trimmed cells by `column_key`, and where it stands, for messages."""

    cells: dict[str, str]
    where: str
    fault: str = ""  # Only where `read_table` was told to be lenient.

    def number(self, column: str) -> float:
        return parse_number(self.cells[column], f"{self.where}, column {column}")


@dataclass(frozen=True)
class Table:
    columns: tuple[str, ...]  # As `column_key` spells them.
    headings: tuple[str, ...]  # As the file spells them.
    rows: tuple[Row, ...]


def column_key(heading: str) -> str:
    """ "Start time", "START-TIME" and "--start_time" all give "start_time"."""
    return re.sub(r"[\s_-]+", "_", heading.strip().lower()).strip("_")


def read_table(
    path: PathLike, is_header: Callable[[set[str]], bool], wanted: str, *, lenient: bool = False
) -> Table:
    """Read a table whose header is the first row with keys that satisfy `is_header`.

    The separator is the one that makes such a row. Titles above it and empty rows are skipped.
    `wanted` describes the columns for the error: "the columns id, command and input". With
    `lenient`, a row with too many cells is returned with its `fault`, and not raised.
    """
    path = Path(path)
    text = read_text(path)
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        lines = ((reader.line_num, [c.strip() for c in cells]) for cells in reader)
        filled = ((number, cells) for number, cells in lines if any(cells))
        try:
            for _, (_, headings) in zip(range(_MAX_TITLE_LINES), filled, strict=False):
                if is_header({column_key(heading) for heading in headings}):
                    return _table(path, headings, filled, lenient)
        except csv.Error as error:
            raise PerspicaError(f"{path}, line {reader.line_num}: {error}.") from error
    raise PerspicaError(f"{path} has no header row with {wanted}. Add one.")


def _table(
    path: Path, headings: list[str], lines: Iterable[tuple[int, list[str]]], lenient: bool
) -> Table:
    keys = [column_key(heading) for heading in headings]
    if twice := sorted({key for key in keys if key and keys.count(key) > 1}):
        raise PerspicaError(f"{path} has two columns named {twice[0]}. Rename or remove one.")
    rows = []
    for number, cells in lines:
        where = f"{path.name}, line {number}"
        fault = _TOO_MANY_CELLS if any(cells[len(keys) :]) else ""
        if fault and not lenient:
            raise PerspicaError(f"{where}: {fault}")
        padded = cells[: len(keys)] + [""] * (len(keys) - len(cells))
        if [column_key(cell) for cell in padded] != keys:  # Joined files repeat their header.
            rows.append(
                Row({k: cell for k, cell in zip(keys, padded, strict=True) if k}, where, fault)
            )
    named = [heading for heading, key in zip(headings, keys, strict=True) if key]
    return Table(tuple(filter(None, keys)), tuple(named), tuple(rows))


def write_csv(path: PathLike, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """`None` and NaN become empty cells."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(spreadsheet_cell, columns))
    writer.writerows(map(spreadsheet_cell, row) for row in rows)
    write_text(path, text.getvalue())


def spreadsheet_cell(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str):
        formula = value.lstrip(" ").startswith(tuple("=+-@\t\r")) and not is_number(value)
        return "'" + value if formula else value
    if value is None or math.isnan(value):
        return ""
    return str(value) if isinstance(value, int) else f"{value:.9g}"
