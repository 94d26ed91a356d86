"""What a batch writes about all its rows."""

import csv
from collections.abc import Sequence
from pathlib import Path

from PerspicaLib.commands.cohort.rows import Task
from PerspicaLib.commands.cohort.state import Result
from PerspicaLib.commands.cohort.thumbnail import THUMBNAIL_FILE
from PerspicaLib.commands.report import Picture, Section, write_report
from PerspicaLib.files.tables import write_csv

Rows = Sequence[tuple[Task, Result]]
COLUMNS = ("id", "status", "command", "output", "seconds", "reused", "message", "warnings")
_CURVE_COLUMNS = {"organ", "start_s", "mean"}


def summary_rows(rows: Rows) -> list[tuple]:
    return [
        (
            task.id,
            "done" if result.done else "failed",
            task.command,
            f"{task.id}/{task.outputs[0].name}" if result.done and task.outputs else "",
            None if result.seconds is None else round(result.seconds, 2),
            "yes" if result.reused else "no",
            "" if result.done else result.message,
            " ".join(result.warnings),
        )
        for task, result in rows
    ]


def write_summaries(out_dir: Path, rows: Rows) -> None:
    write_csv(out_dir / "summary.csv", COLUMNS, summary_rows(rows))
    _merge_curves(out_dir / "curves.csv", rows)
    _write_overview(out_dir / "overview.html", rows)


def _merge_curves(path: Path, rows: Rows) -> None:
    merged: list[dict[str, str]] = []
    tables = [(t, p) for t, r in rows if r.done for p in t.outputs if p.suffix.lower() == ".csv"]
    for task, table in tables:
        with table.open(encoding="utf-8", newline="") as stream:
            reader = csv.DictReader(stream)
            if _CURVE_COLUMNS.issubset(reader.fieldnames or ()):
                merged += [{"id": task.id, **line} for line in reader]
    columns = list({column: None for line in merged for column in line})
    # An earlier run's table must not outlive its rows.
    if merged or path.exists():
        write_csv(path, columns or ["id"], ([line.get(c) for c in columns] for line in merged))


def _write_overview(path: Path, rows: Rows) -> None:
    failed = [(task.id, task.command, result.message) for task, result in rows if not result.done]
    warned = [(task.id, text) for task, result in rows for text in result.warnings]
    pictures = [
        Picture(f"{task.id}: {task.command}", (task.folder / THUMBNAIL_FILE).read_bytes())
        for task, result in rows
        if result.done and (task.folder / THUMBNAIL_FILE).exists()
    ]
    done = [(t.id, t.command, r.seconds, r.message) for t, r in rows if r.done]
    legend = "The input, then the result: maximum projections from the front and from the feet."
    sections = [
        Section("Failed rows", columns=("Id", "Command", "Cause"), rows=failed),
        Section("Warnings", columns=("Id", "Warning"), rows=warned),
        Section("Scans", legend, pictures),
        Section("Finished rows", columns=("Id", "Command", "Seconds", "Result"), rows=done),
    ]
    lead = f"{len(done)} of {len(rows)} rows are done."
    write_report(path, "Perspica batch", [s for s in sections if s.rows or s.pictures], lead)
