"""What a row left in its folder, and whether that still holds."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from PerspicaLib import __version__
from PerspicaLib.commands.cohort.rows import Task
from PerspicaLib.core.record import plain
from PerspicaLib.files.paths import split_ending, write_text

STATE_FILE = "batch-row.json"
_FORMAT = 1


@dataclass
class Result:
    done: bool
    message: str = ""
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)  # What the command prints with --json.
    seconds: float | None = None
    reused: bool = False


class Stamps:
    """Sizes and times of the files that a row depends on. Each folder is listed once."""

    def __init__(self) -> None:
        self._by_stem: dict[Path, dict[str, list[Path]]] = {}

    def of_inputs(self, task: Task) -> dict[str, Any]:
        return stamps([path for given in task.inputs for path in self._belonging_to(given)])

    def _belonging_to(self, path: Path) -> list[Path]:
        """A folder's files, or a file with its sidecars, raw data and other namesakes."""
        if path.is_dir():
            return [inner for inner in path.rglob("*") if inner.is_file()]
        if path.parent not in self._by_stem:
            by_stem = self._by_stem[path.parent] = {}
            for sibling in filter(Path.is_file, path.parent.glob("*")):
                by_stem.setdefault(split_ending(sibling)[0].casefold(), []).append(sibling)
        return [path, *self._by_stem[path.parent].get(split_ending(path)[0].casefold(), [])]


def stamps(paths: Any) -> dict[str, Any]:
    def stamp(path: Path) -> list[int] | None:
        return [path.stat().st_size, path.stat().st_mtime_ns] if path.is_file() else None

    return {str(path): stamp(Path(path)) for path in paths}


def save_state(task: Task, inputs: dict[str, Any], read: Any, result: Result) -> None:
    written = [path for path in task.folder.rglob("*") if not path.name.startswith(".")]
    state = {
        "request": _request(task, inputs),
        "files": stamps([*read, *written]),
        "result": result,
    }
    write_text(task.folder / STATE_FILE, json.dumps(plain(state), indent=2, ensure_ascii=False))


def earlier_result(task: Task, inputs: dict[str, Any]) -> Result | None:
    """The last run's result, unless the row, its inputs, its outputs or Perspica have changed."""
    try:
        state = json.loads((task.folder / STATE_FILE).read_text(encoding="utf-8"))
        if state["request"] == _request(task, inputs) and stamps(state["files"]) == state["files"]:
            return Result(**{**state["result"], "reused": True})
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return None


def _request(task: Task, inputs: dict[str, Any]) -> dict[str, Any]:
    return {
        "format": _FORMAT,
        "version": __version__,
        "command": [*task.command.split(), *task.words],
        "inputs": inputs,
    }
