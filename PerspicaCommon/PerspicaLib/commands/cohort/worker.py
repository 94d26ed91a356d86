"""Running one row, on a worker."""

import shutil
import time
import traceback
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PerspicaLib.commands.cohort.rows import Task
from PerspicaLib.commands.cohort.state import STATE_FILE, Result, save_state
from PerspicaLib.commands.cohort.thumbnail import write_thumbnail
from PerspicaLib.commands.main import MENDABLE, error_text, find_command
from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.core.progress import SILENT
from PerspicaLib.core.record import plain
from PerspicaLib.files.paths import noting_files_read, write_text

DIED = (
    "Its worker died while running it, most often for lack of memory. Run the batch again, with "
    "fewer workers if it happens twice."
)


@dataclass(frozen=True)
class Order:
    task: Task
    inputs: dict[str, Any]
    batch: str  # Different for every run.

    @property
    def marker(self) -> Path:
        return self.task.folder / f".perspica-running-{self.batch}"


def run_row(order: Order) -> Result:
    """Never raises: whatever goes wrong is the row's result."""
    # Dask hands a dead worker's task to the next worker, which a row that kills would kill too.
    if order.marker.exists():
        _tidy(order.task.folder)
        return Result(False, DIED)
    start = time.perf_counter()
    with collect_warnings() as heard:
        try:
            return _run(order, heard, start)
        except MENDABLE as error:
            message = error_text(error)
        except Exception as error:
            message = f"Unexpected error: {error!r}"
            traceback.print_exc()
        finally:
            _tidy(order.task.folder)
    return Result(False, message, heard, seconds=time.perf_counter() - start)


def _run(order: Order, heard: list[str], start: float) -> Result:
    task = order.task
    write_text(order.marker, "A worker is running this row.\n")
    (task.folder / STATE_FILE).unlink(missing_ok=True)
    command = find_command(task.command)
    with noting_files_read() as read, command.make_context(task.command, [*task.words]) as ctx:
        outcome = command.execute(ctx, SILENT)
    seconds = time.perf_counter() - start
    result = Result(outcome.exit_code == 0, outcome.text, [*heard], plain(outcome.facts), seconds)
    if result.done:
        write_thumbnail(task)
        save_state(task, order.inputs, [p for p in read if p.name != STATE_FILE], result)
    return result


def _tidy(folder: Path) -> None:
    """Remove markers, and the half-written files of a worker that was killed."""
    for path in folder.glob(".perspica-*"):
        shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink(missing_ok=True)
