"""Tables of poses, one row for each frame."""

import datetime
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.files.paths import PathLike
from PerspicaLib.files.tables import Row, read_table, write_csv
from TrackedUSLib.core.fields import numbers_text, parse_numbers
from TrackedUSLib.core.frames import INVALID, MISSING, OK, Pose, Recording, TrackedFrame
from TrackedUSLib.core.settings import ImportSettings
from TrackedUSLib.core.transforms import is_affine, pose_name
from TrackedUSLib.files.pose_columns import (
    MM_PER,
    POSITION,
    QUATERNION,
    SECONDS_PER,
    Columns,
    read_columns,
)

_Parts = Mapping[str | tuple[int, int], str]

_FORMS = "x, y, z with qw, qx, qy, qz; or m00 to m23; or one column of 16 numbers"
_GOOD = ("", "OK", "1", "TRUE", "YES", "VALID", "VISIBLE", "ENABLED")
_BAD = ("0", "FALSE", "NO")
_EMPTY = ("", "nan", "na", "n/a", "#n/a", "-")
_CELLS = [(row, column) for row in range(4) for column in range(4)]


def read_pose_table(
    path: PathLike, settings: ImportSettings
) -> tuple[list[TrackedFrame], list[str] | None]:
    """Frames without pixels, and each one's image file if the table names them."""
    default = pose_name(settings.pose_name)

    def is_header(keys: set[str]) -> bool:
        found = read_columns(sorted(keys), sorted(keys), default)
        one_column = any("to" in key[1:] for key in keys) and (found.time or found.file)
        return bool(found.poses or one_column or (found.time and found.file))

    table = read_table(path, is_header, f"the columns of a pose ({_FORMS})")
    columns = read_columns(table.columns, table.headings, default)
    if not table.rows:
        raise PerspicaError(f"{path} has no rows under its header. Add one for each frame.")
    if not columns.poses:
        warn(f"{Path(path).name} has no columns of a pose ({_FORMS}), so the frames have none.")
    if not columns.time:
        warn(f"{Path(path).name} has no timestamp column, so each frame's number is its time.")
    frames = [_frame(row, n, columns, settings) for n, row in enumerate(table.rows)]
    return frames, [row.cells[columns.file] for row in table.rows] if columns.file else None


def write_pose_table(path: PathLike, recording: Recording, files: Sequence[str]) -> None:
    """A table that `read_pose_table` reads back at full precision."""
    rows = []
    for index, frame in enumerate(recording.headers):
        row = {"file": files[index]} if files else {}
        row["timestamp"] = repr(frame.timestamp) if math.isfinite(frame.timestamp) else ""
        for name, pose in frame.poses.items():
            numbers = numbers_text(pose.matrix[:3].ravel()).split()
            row |= {f"{name}_m{r}{c}": x for (r, c), x in zip(_CELLS, numbers, strict=False)}
            row[f"{name}_status"] = pose.status
        rows.append({**frame.fields, **row, "image_status": frame.image_status})
    custom = {key for frame in recording.headers for key in frame.fields}
    headings = sorted({key: 0 for row in rows for key in row}, key=custom.__contains__)
    write_csv(path, headings, ([row.get(key) for key in headings] for row in rows))


def _frame(row: Row, number: int, columns: Columns, settings: ImportSettings) -> TrackedFrame:
    time = _time(row, columns, settings) if columns.time else float(number)
    poses = {name: _pose(row, name, columns, settings) for name in columns.poses}
    fields = {
        name: _unescaped(row.cells[key]) for key, name in columns.custom.items() if row.cells[key]
    }
    return TrackedFrame(None, time, poses, fields, _status(row.cells.get(columns.image_status, "")))


def _unescaped(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running text as a formula."""
    return cell[1:] if cell[:1] == "'" and cell[1:2] in tuple("=+-@") else cell


def _status(cell: str) -> str:
    word = "_".join(cell.upper().split())
    return OK if word in _GOOD else INVALID if word in _BAD else word


def _time(row: Row, columns: Columns, settings: ImportSettings) -> float:
    text = row.cells[columns.time]
    if text.lower() in _EMPTY:
        return math.nan
    if ":" not in text:
        return row.number(columns.time) * _unit(
            row, columns, columns.time, SECONDS_PER, settings.time_unit
        )
    try:
        dated = (
            text if "-" in text[:8] else f"1970-01-01 {text.zfill(len(text) + (text[1] == ':'))}"
        )
        moment = datetime.datetime.fromisoformat(dated)
    except (ValueError, IndexError):
        raise PerspicaError(
            f"{row.where}: '{text[:40]}' is not a time. Write seconds, 14:05:09.250 or "
            "2024-03-01 14:05:09.250."
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()


def _unit(
    row: Row, columns: Columns, key: str, factors: Mapping[str, float], default: str
) -> float:
    unit = columns.units[key] or default
    if unit not in factors:
        raise PerspicaError(
            f"{row.where}: the unit of column {key} is '{unit}'. Use {', '.join(factors)}."
        )
    return factors[unit]


def _pose(row: Row, name: str, columns: Columns, settings: ImportSettings) -> Pose:
    parts = columns.poses[name]
    status = _status(row.cells.get(parts.get("status", ""), ""))
    if any(row.cells[key].lower() in _EMPTY for part, key in parts.items() if part != "status"):
        return Pose(np.eye(4), MISSING if status == OK else status)
    matrix, keys = _matrix(row, name, parts)
    matrix[:3, 3] *= [_unit(row, columns, key, MM_PER, settings.length_unit) for key in keys]
    if status != OK:
        return Pose(matrix, status)
    if not matrix[:3, :3].any():
        return Pose(np.eye(4), MISSING)  # Trackers log zeros for a tool that they have lost.
    if not is_affine(matrix):
        raise PerspicaError(
            f"{row.where}: {name} is not a pose. Write a matrix row by row, so that it ends in "
            "0 0 0 1, and a quaternion with length 1."
        )
    return Pose(matrix)


def _matrix(row: Row, name: str, parts: _Parts) -> tuple[np.ndarray, list[str]]:
    """The matrix in the table's units, and the columns that its translation is from."""
    matrix = np.eye(4)
    if "matrix" in parts:
        numbers = parse_numbers(row.cells[parts["matrix"]], (12, 16), f"{row.where}, {name}")
        matrix.flat[: len(numbers)] = numbers
        return matrix, [parts["matrix"]] * 3
    shift = [parts.get((n, 3)) or parts.get(axis, "") for n, axis in enumerate(POSITION)]
    has_rotation = all((r, c) in parts for r in range(3) for c in range(3))
    if not all(shift) or not (has_rotation or all(part in parts for part in QUATERNION)):
        raise PerspicaError(
            f"{row.where}: {name} has only the columns {', '.join(parts.values())}. Give {_FORMS}. "
            "Euler angles are not read, since their order cannot be known."
        )
    if has_rotation:
        for cell in filter(parts.__contains__, _CELLS):
            matrix[cell] = row.number(parts[cell])
    else:
        quaternion = np.array([row.number(parts[part]) for part in QUATERNION])
        length = np.linalg.norm(quaternion)
        unit = abs(length - 1) < 0.05
        matrix[:3, :3] = Rotation.from_quat(quaternion).as_matrix() if unit else length
    matrix[:3, 3] = [row.number(key) for key in shift]
    return matrix, shift
