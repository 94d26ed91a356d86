"""A manifest's rows, turned into command lines and checked."""

import contextlib
import difflib
import re
from dataclasses import dataclass
from pathlib import Path

import click

from PerspicaLib.commands.cohort.rows import EarlierRows, Task
from PerspicaLib.commands.command import Command
from PerspicaLib.commands.main import error_text, find_command
from PerspicaLib.commands.options import FilePath, ListOption
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.files.paths import is_plain_name, split_ending, system_name
from PerspicaLib.files.tables import Row, column_key, read_table
from PerspicaLib.files.text import parse_number, spell_out_runs, split_numbers

MAX_ROWS = 100_000
SUMMARY_FILES = ("summary.csv", "curves.csv", "overview.html")
_REQUIRED = {"id", "command", "input"}
_FREE_COLUMNS = re.compile(r"#.*|notes?|comments?|remarks?")
_YES = {"1", "x", "y", "yes", "true", "on", "wahr", "ja", "vrai", "oui", "verdadero", "vero"}
_NO = {"0", "n", "no", "false", "off", "falsch", "nein", "faux", "non", "falso"}


def read_manifest(path: Path, out_dir: Path) -> list[Task]:
    """Every row, checked. A fault in a row is kept in its task; one in the file is raised."""
    table = read_table(path, _REQUIRED.issubset, "the columns id, command and input", lenient=True)
    if not 0 < len(table.rows) <= MAX_ROWS:
        raise PerspicaError(f"{path} has {len(table.rows)} rows. Give 1 to {MAX_ROWS}.")
    tasks: list[Task] = []
    out_dir = out_dir.resolve()
    earlier = EarlierRows(path.absolute().parent, out_dir)
    for row in table.rows:
        _tidy(row.cells)
    taken = _columns_taken({row.cells["command"] for row in table.rows})
    for row in table.rows:
        task = Task(row.cells["id"], row.cells["command"], out_dir / row.cells["id"])
        try:
            if row.fault:
                raise PerspicaError(row.fault)
            _check_id(task, earlier)
            _Translator(task, earlier, taken).translate(row)
        except (PerspicaError, click.ClickException, OSError) as error:
            task.fault = f"{row.where}: {error_text(error)}"
        tasks.append(task)
        earlier.add(task)
    return tasks


def _tidy(cells: dict[str, str]) -> None:
    """Spell the command as `perspica` does, and give options typed after it their columns."""
    cells.update({column: system_name(cell) for column, cell in cells.items()})
    name, *options = re.split(r"\s+--", cells["command"])
    cells["command"] = " ".join(re.split(r"[\s_-]+", name.lower())).removeprefix("perspica ")
    for option in options:
        flag, value, *_ = *re.split(r"[\s=]+", option, maxsplit=1), "yes"
        cells[column_key(flag)] = value


def _parameter_names(command: Command) -> dict[str, str]:
    """The name of the parameter that each column is for."""
    names = {
        column_key(spelling): str(param.name)
        for param in command.params
        for spelling in (str(param.name), *param.opts)
    }
    for column, fits in (("input", _is_input_argument), ("output", _is_needed_output)):
        if first := next(filter(fits, command.params), None):
            names[column] = str(first.name)
    return names


def _columns_taken(commands: set[str]) -> set[str]:
    taken: set[str] = set()
    for name in commands:
        with contextlib.suppress(PerspicaError):  # Its rows will say so.
            taken.update(_parameter_names(find_command(name)))
    return taken


def _check_id(task: Task, earlier: EarlierRows) -> None:
    usable = is_plain_name(task.id) and task.id.lower() not in SUMMARY_FILES
    if not usable or task.folder.is_symlink():
        raise PerspicaError(
            f"The id '{task.id}' cannot name a folder of its own. Use letters, digits, - and _."
        )
    if earlier.named(task.id):
        raise PerspicaError(f"The id '{task.id}' is used by an earlier row. Give each its own.")


@dataclass
class _Translator:
    """Fills in a task from its row's cells."""

    task: Task
    earlier: EarlierRows
    taken: set[str]  # The columns that any command of the manifest takes.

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
        names = _parameter_names(command)
        cells = {}
        for column, cell in row.cells.items():
            if not cell or column in ("id", "command") or _FREE_COLUMNS.fullmatch(column):
                continue
            if column not in names and column in self.taken:  # Filled down the whole sheet.
                warn(f"{self.task.command} has no option {column}, so its rows ignore that column.")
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
        path, source = self.earlier.resolve(cell)
        self.task.inputs.append(path)
        self.task.needs += [source.id] if source else []
        return str(path)


def _is_needed_output(param: click.Parameter) -> bool:
    written = isinstance(param.type, FilePath) and param.type.written
    return written and (param.required or isinstance(param, click.Argument))


def _is_input_argument(param: click.Parameter) -> bool:
    return isinstance(param, click.Argument) and not _is_needed_output(param)
