"""Tables that name label values: CSV, Slicer's colour tables, and ITK-SNAP's label files."""

import collections
import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from OrganFitterLib.core.organs import Colour, Organ, OrganTable, colour_for, make_table, organ_key
from OrganFitterLib.core.voxels import MAX_LABEL_VALUE
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.files.paths import PathLike
from PerspicaLib.files.tables import Row, read_table
from PerspicaLib.files.text import parse_number, read_text

_MAX_BYTES = 2_000_000
# In order of preference. "label" is the value beside a "name", and the name beside a "value".
_VALUE = ("value", "labelvalue", "label_value", "index", "idx", "label_id", "id", "number", "label")
_NAME = ("name", "organ", "organ_name", "label_name", "structure", "tissue", "region", "label")
_CHANNELS = (("color_r", "color_g", "color_b"), ("r", "g", "b"), ("red", "green", "blue"))
# Neither a spreadsheet's error nor a colour in the first column starts a comment.
_COMMENT = re.compile(r'[ "]*#(?!N/A|NV\b|[A-Z/0]+[!?]|[0-9a-fA-F]{6}[ "]*(?:[,;|\t]|$))')
_NUMBER = r"[\d.,]+"
_SLICER_LINE = re.compile(rf"(\d+)\s+([^\t;]*?)\s+({_NUMBER})\s+({_NUMBER})\s+({_NUMBER})\s+\S+")
_SNAP_LINE = re.compile(r'(\d+)\s+(\d+)\s+(\d+)\s+(\d+)\s+\S+\s+[01]\s+[01]\s+"(.*)"')
_BARE_LINE = re.compile(r'"?\s*(\d+(?:\.\d*)?(?:[eE]\+?\d+)?)\s*"?\s*([,;|\t]| )\s*(.*)')


@dataclass(frozen=True)
class _Entry:
    where: str
    value: str
    name: str
    colour: Sequence[str] = ()
    group: str = ""


def read_label_table(path: PathLike) -> OrganTable:
    """Value 0 is background. Values that share a name become a group of that name."""
    path = Path(path)
    lines = {
        f"{path.name}, line {number}": line.strip()
        for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), 1)
        if line.strip(' \t,;|"\xa0') and not _COMMENT.match(line)
    }
    body = dict(itertools.dropwhile(lambda item: not _BARE_LINE.fullmatch(item[1]), lines.items()))
    above = list(lines.values())[: len(lines) - len(body)]
    # Without a header, only titles of one cell may stand above the rows.
    if not body or any(len(re.findall(r"[^,;|\t]+", line)) > 1 for line in above):
        return _table(path, list(_headed(path)))
    return _table(path, [_bare_entry(where, line) for where, line in body.items()])


def _bare_entry(where: str, line: str) -> _Entry:
    if found := _SNAP_LINE.fullmatch(line):
        return _Entry(where, found[1], found[5], found.groups()[1:4])
    if found := _SLICER_LINE.fullmatch(line):
        return _Entry(where, found[1], found[2], found.groups()[2:])
    if not (found := _BARE_LINE.fullmatch(line)):
        raise PerspicaError(f"{where} does not start with a label value and a name. Mend it.")
    if found[2] == " ":
        return _Entry(where, found[1], found[3])
    name, *rest = [cell.strip() for cell in next(csv.reader([found[3] or " "], delimiter=found[2]))]
    coloured = len(rest) >= 3 and all(re.fullmatch(_NUMBER, cell) for cell in rest[:3])
    return _Entry(where, found[1], name, rest[:3] if coloured else ())


def _columns(keys: set[str]) -> tuple[str, str] | None:
    return next(((v, n) for v in _VALUE for n in _NAME if v != n and {v, n} <= keys), None)


def _headed(path: Path) -> Iterator[_Entry]:
    table = read_table(path, lambda keys: bool(_columns(keys)), "the columns value and name")
    value, name = _columns(set(table.columns)) or ("", "")
    for row in table.rows:
        if not _COMMENT.match(next(iter(row.cells.values()))):
            cells = row.cells
            yield _Entry(row.where, cells[value], cells[name], _rgb(row), cells.get("group", ""))


def _rgb(row: Row) -> list[str]:
    if text := row.cells.get("colour") or row.cells.get("color"):
        if not (found := re.fullmatch(r"#?(..)(..)(..)", text)) or re.search("[^#0-9a-fA-F]", text):
            raise PerspicaError(f"{row.where}: write the colour as #RRGGBB, not '{text}'.")
        return [str(int(pair, 16)) for pair in found.groups()]
    filled = ([row.cells.get(channel, "") for channel in names] for names in _CHANNELS)
    return next(filter(all, filled), [])


def _table(path: Path, entries: Sequence[_Entry]) -> OrganTable:
    by_value: dict[int, _Entry] = {}
    for entry in entries:
        value = parse_number(entry.value, entry.where)
        if not value.is_integer() or not 0 <= value <= MAX_LABEL_VALUE:
            raise PerspicaError(f"{entry.where}: {entry.value} is not a whole number from 0 up.")
        earlier = by_value.setdefault(int(value), entry)
        if organ_key(earlier.name) != organ_key(entry.name):
            raise PerspicaError(
                f"{entry.where}: the value {value:.0f} is already '{earlier.name}'. Remove one."
            )
    by_value.pop(0, None)
    if not any(organ_key(entry.name) for entry in by_value.values()):
        raise PerspicaError(f"{path} names no label. Add a row for each value.")
    uses = collections.Counter(organ_key(entry.name) for entry in by_value.values())
    colours = _colours(by_value)
    organs, groups = [], collections.defaultdict[str, tuple[str, ...]](tuple)
    for value, entry in sorted(by_value.items()):
        key = organ_key(entry.name)
        name = key if key and uses[key] == 1 else f"{key or 'label'}_{value}"
        organs.append(Organ(value, name, colours.get(value) or colour_for(value)))
        for group in {key, organ_key(entry.group)} - {"", name}:
            groups[group] += (name,)
    return make_table(organs, groups)


def _colours(entries: dict[int, _Entry]) -> dict[int, Colour]:
    """A table's channels run to 255, unless none of them passes 1."""
    given = {
        value: [parse_number(channel, entry.where) for channel in entry.colour]
        for value, entry in entries.items()
        if entry.colour
    }
    full = 255 if any(channel > 1 for colour in given.values() for channel in colour) else 1

    def share(channel: float) -> float:
        return min(max(channel / full, 0.0), 1.0)

    return {value: (share(r), share(g), share(b)) for value, (r, g, b) in given.items()}
