"""A manifest's rows, turned into command lines and checked."""

import difflib
import re
from dataclasses import dataclass, field
from pathlib import Path

import click

from PerspicaLib.commands.command import Command
from PerspicaLib.commands.main import error_text, find_command
from PerspicaLib.commands.options import FilePath, ListOption
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.files.paths import is_plain_name, split_ending, system_name
from PerspicaLib.files.tables import Row, column_key, read_table
from PerspicaLib.files.text import parse_number, spell_out_runs, split_numbers

MAX_ROWS = 100_000
SUMMARY_FILES = ("summary.csv", "curves.csv", "overview.html")
_REQUIRED = {"id", "command", "input"}
_FREE_COLUMNS = re.compile(r"#.*|notes?|comments?|remarks?")
_YES = {"1", "x", "y", "yes", "true", "on", "wahr", "ja", "vrai", "oui", "verdadero", "vero"}
_NO = {"0", "n", "no", "false", "off", "falsch", "nein", "faux", "non", "falso"}


@dataclass
class Task:
    """One row. It can be run unless it has a `fault`."""

    id: str
    command: str
    folder: Path
    words: list[str] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)
    outputs: list[Path] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)  # Earlier rows whose outputs it reads.
    fault: str = ""


def read_manifest(path: Path, out_dir: Path) -> list[Task]:
    """Every row, checked. A fault in a row is kept in its task; one in the file is raised."""
    table = read_table(path, _REQUIRED.issubset, "the columns id, command and input", lenient=True)
    if not 0 < len(table.rows) <= MAX_ROWS:
        raise PerspicaError(f"{path} has {len(table.rows)} rows. Give 1 to {MAX_ROWS}.")
    tasks: list[Task] = []
    earlier: dict[str, Task] = {}
    writers: dict[str, list[Task]] = {}  # By the name of the file.
    for row in table.rows:
        row.cells.update({column: system_name(cell) for column, cell in row.cells.items()})
        name = " ".join(row.cells["command"].lower().split()).removeprefix("perspica ")
        task = Task(row.cells["id"], name, out_dir.resolve() / row.cells["id"])
        try:
            if row.fault:
                raise PerspicaError(row.fault)
            _check_id(task, earlier)
            _Translator(task, path.absolute().parent, earlier, writers).translate(row)
        except (PerspicaError, click.ClickException, OSError) as error:
            task.fault = f"{row.where}: {error_text(error)}"
        tasks.append(task)
        earlier.setdefault(task.id.casefold(), task)
        for output in task.outputs:
            writers.setdefault(output.name, []).append(task)
    return tasks


def _check_id(task: Task, earlier: dict[str, Task]) -> None:
    usable = is_plain_name(task.id) and task.id.lower() not in SUMMARY_FILES
    if not usable or task.folder.is_symlink():
        raise PerspicaError(
            f"The id '{task.id}' cannot name a folder of its own. Use letters, digits, - and _."
        )
    if task.id.casefold() in earlier:
        raise PerspicaError(f"The id '{task.id}' is used by an earlier row. Give each its own.")


@dataclass
class _Translator:
    """Fills in a task from its row's cells."""

    task: Task
    base: Path
    earlier: dict[str, Task]
    writers: dict[str, list[Task]]

    def translate(self, row: Row) -> None:
        command = find_command(self.task.command)
        if command.name == "batch":
            raise PerspicaError("A batch cannot run another batch.")
        cells = self._cells(command, row)
        options: list[str] = []
        arguments: list[str] = []
        for param in command.params:
            cell = cells.get(str(param.name), "")
            if isinstance(param, click.Option):
                options += self._option(param, cell) if cell or _is_needed_output(param) else []
            elif cell or _is_needed_output(param):
                arguments += self._values(param, cell)
            elif param.required:
                column = param.name if arguments else "input"
                raise PerspicaError(f"{self.task.command} needs a value in the column {column}.")
        self.task.words = [*options, "--", *arguments]
        with command.make_context(f"perspica {self.task.command}", self.task.words.copy()) as ctx:
            command.prepare(ctx)

    def _cells(self, command: Command, row: Row) -> dict[str, str]:
        """The row's filled cells, by the name of the parameter that each is for."""
        names = {
            column_key(spelling): str(param.name)
            for param in command.params
            for spelling in (str(param.name), *param.opts)
        }
        for column, fits in (("input", _is_input_argument), ("output", _is_needed_output)):
            if first := next(filter(fits, command.params), None):
                names[column] = str(first.name)
        cells = {}
        for column, cell in row.cells.items():
            if not cell or column in ("id", "command") or _FREE_COLUMNS.fullmatch(column):
                continue
            if column not in names:
                close = difflib.get_close_matches(column, names, 1)
                advice = (
                    f"Is it {close[0]}?" if close else "Start a heading with # to have it skipped."
                )
                raise PerspicaError(f"{self.task.command} has no option {column}. {advice}")
            cells[names[column]] = cell
        return cells

    def _option(self, option: click.Option, cell: str) -> list[str]:
        flag = option.opts[0]
        if option.is_flag:
            if cell.lower() not in _YES | _NO:
                raise PerspicaError(f"The column {column_key(flag)} takes yes or no, not '{cell}'.")
            return [flag] if cell.lower() in _YES else option.secondary_opts[:1]
        values = self._values(option, cell)
        return [flag, *values] if option.nargs > 1 else [f"{flag}={value}" for value in values]

    def _values(self, param: click.Parameter, cell: str) -> list[str]:
        several = param.multiple or param.nargs != 1
        if isinstance(param.type, FilePath):
            if param.type.written:
                return self._output(param, param.type, cell)
            return [self._input(name.strip()) for name in (cell.split(";") if several else [cell])]
        numbers = isinstance(param, ListOption) and param.pattern.pattern == ListOption.NUMBERS
        if numbers or param.type.name.startswith(("float", "integer")):
            where = f"Column {column_key(param.opts[0])}"
            cell = spell_out_runs(cell) if isinstance(param, ListOption) and param.runs else cell
            return [
                f"{parse_number(w, where):.15g}"
                for w in (split_numbers(cell) if several else [cell])
            ]
        return re.split(r"\s*;\s*|(?<!,)\s+", cell.strip("; ")) if several else [cell]

    def _output(self, param: click.Parameter, kind: FilePath, cell: str) -> list[str]:
        if cell.lower() in _NO:
            return []
        if not cell:
            name = self.task.id + kind.ending if kind.ending else "results"
        elif cell.lower() in _YES:
            name = f"{self.task.id}_{str(param.name).removesuffix('_out')}{kind.ending}"
        elif is_plain_name(cell):
            name = cell if split_ending(cell)[1] else cell + kind.ending
        else:
            raise PerspicaError(f"The output '{cell}' must be a file name, with no folder.")
        self.task.outputs.append(self.task.folder / name)
        return [str(self.task.folder / name)]

    def _input(self, cell: str) -> str:
        path = self.base / cell
        if not path.exists():
            path = self.base / cell.replace("\\", "/")
        source, name = self._earlier_row(cell.replace("\\", "/"), path)
        if source:
            path = self._output_of(source, name)
            self.task.needs.append(source.id)
        elif not path.exists():
            raise PerspicaError(f"{path} does not exist, and no earlier row has the id '{cell}'.")
        self.task.inputs.append(path)
        return str(path)

    def _earlier_row(self, cell: str, path: Path) -> tuple[Task | None, str]:
        """The row that "ID", "@ID", "ID/FILE", "FILE" or a path into its folder names, and FILE."""
        folder = path.resolve().parent
        if folder.parent == self.task.folder.parent and folder.name.casefold() in self.earlier:
            return self.earlier[folder.name.casefold()], path.name
        key, _, name = cell.removeprefix("@").partition("/")
        source = self.earlier.get(key.casefold())
        # A file of the user's wins over an id, but not the row's own folder of results.
        own_folder = source and path.resolve() == source.folder
        theirs = path.exists() and not own_folder and not cell.startswith("@")
        if theirs:
            return None, ""
        if source or cell not in self.writers:
            return source, name
        first, *others = self.writers[cell]
        if others:
            raise PerspicaError(f"Several rows write {cell}. Name one, as in {first.id}/{cell}.")
        return first, cell

    def _output_of(self, source: Task, name: str) -> Path:
        if source.fault:
            raise PerspicaError(f"It needs the result of row '{source.id}', which has a fault.")
        for output in source.outputs:
            if name in ("", output.name):
                return output
        written = ", ".join(output.name for output in source.outputs) or "no file"
        raise PerspicaError(f"Row '{source.id}' writes {written}. Name one of its outputs.")


def _is_needed_output(param: click.Parameter) -> bool:
    written = isinstance(param.type, FilePath) and param.type.written
    return written and (param.required or isinstance(param, click.Argument))


def _is_input_argument(param: click.Parameter) -> bool:
    return isinstance(param, click.Argument) and not _is_needed_output(param)
