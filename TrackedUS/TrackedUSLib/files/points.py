"""Lists of points: a table, or Slicer's markups files."""

import csv
import json
import re
from pathlib import Path

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import LPS_TO_RAS, transform_points
from PerspicaLib.files.tables import read_table
from PerspicaLib.files.text import read_text

POINT_ENDINGS = (".csv", ".tsv", ".txt", ".json", ".fcsv")


def read_points(path: Path) -> np.ndarray:
    """Positions (n, 3) in mm. Those that a file marks as LPS are turned to RAS."""
    read = {".json": _markups, ".fcsv": _fiducials}.get(path.suffix.lower(), _table)
    try:
        positions, is_lps = read(path)
        points = np.array(positions, dtype=float).reshape(len(positions), 3)
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error) as error:
        raise PerspicaError(f"{path} is not a Slicer point list. Save it again.") from error
    if not np.isfinite(points).all():
        raise PerspicaError(f"{path} has a point that is not a number. Place it again.")
    return transform_points(LPS_TO_RAS, points) if is_lps else points


def _markups(path: Path) -> tuple[list, bool]:
    markup = json.loads(read_text(path))["markups"][0]
    placed = [p for p in markup["controlPoints"] if p.get("positionStatus", "defined") == "defined"]
    return [point["position"] for point in placed], markup.get("coordinateSystem") != "RAS"


def _fiducials(path: Path) -> tuple[list, bool]:
    text = read_text(path)
    rows = csv.reader(line for line in text.split("\n") if line.strip() and line[0] != "#")
    return [row[1:4] for row in rows], bool(re.search(r"CoordinateSystem *= *(LPS|1)", text))


def _table(path: Path) -> tuple[list, bool]:
    def axes(keys: set[str]) -> str | None:
        return next((letters for letters in ("ras", "lps", "xyz") if set(letters) <= keys), None)

    table = read_table(path, lambda keys: bool(axes(keys)), "the columns x, y, z (or r, a, s)")
    letters = axes(set(table.columns)) or ""
    return [[row.number(letter) for letter in letters] for row in table.rows], letters == "lps"
