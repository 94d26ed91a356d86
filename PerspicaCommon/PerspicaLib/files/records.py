"""The JSON file beside a result."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.record import Record, plain
from PerspicaLib.files.paths import PathLike, find_beside, split_ending, write_text
from PerspicaLib.files.text import read_text

RECORD_KEY = "Perspica"


def write_record(output: PathLike, record: Record, fields: Mapping[str, Any] | None = None) -> Path:
    """Write `<output stem>.json`: the record under "Perspica", beside `fields` such as BIDS's."""
    path = record_path(output)
    write_text(path, record_text(output, record, fields))
    return path


def record_text(output: PathLike, record: Record, fields: Mapping[str, Any] | None = None) -> str:
    content = {**(fields or {}), RECORD_KEY: {**record.as_dict(), "output": Path(output).name}}
    return json.dumps(plain(content), indent=2, ensure_ascii=False) + "\n"


def record_path(output: PathLike) -> Path:
    """`<stem>.json`, or `<whole name>.json` where the first belongs to another file."""
    output = Path(output)
    stem = split_ending(output)[0]
    own = output.with_name(output.name + ".json")
    if own.exists():
        return own
    usual = find_beside(output, stem + ".json")
    if usual is None:
        return output.with_name(stem + ".json")
    owner = described_file(usual)
    if owner == output.name:
        return usual
    others = [
        path.name
        for path in output.parent.iterdir()
        if split_ending(path)[0] == stem and path not in (output, usual)
    ]
    if not others or (owner and owner not in others):
        return usual
    warn(f"{usual.name} belongs to {owner or others[0]}, so this result's record is {own.name}.")
    return own


def described_file(path: Path) -> str | None:
    """The name of the result that a JSON file records, if Perspica wrote it."""
    try:
        return str(json.loads(read_text(path))[RECORD_KEY]["output"])
    except (PerspicaError, ValueError, KeyError, TypeError):
        return None
