"""`perspica batch`."""

from pathlib import Path

import click

from PerspicaLib.commands.cluster import Cluster, ClusterSettings
from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.commands.options import INPUT, OUTPUT_FOLDER
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import Progress


@command(settings=ClusterSettings)
@click.argument("manifest", type=INPUT)
@click.argument("out_dir", type=OUTPUT_FOLDER)
@click.option("--check", is_flag=True, help="Only check the rows.")
def batch(
    manifest: Path, out_dir: Path, check: bool, settings: ClusterSettings, progress: Progress
) -> Outcome:
    """Run a command for every row of a CSV manifest.

    MANIFEST has the columns id, command and input, then one for each further argument or option,
    such as labels or fwhm. Paths count from its folder, and an earlier row's id stands for that
    row's output. Results go to OUT_DIR/<id>/, beside summary.csv, curves.csv and overview.html.

    A second run does only what is missing or has changed. The exit code is 1 if a row failed.
    """
    from PerspicaLib.commands.cohort.manifest import SUMMARY_FILES, read_manifest
    from PerspicaLib.commands.cohort.schedule import Schedule
    from PerspicaLib.commands.cohort.state import Result
    from PerspicaLib.commands.cohort.summary import COLUMNS, summary_rows, write_summaries

    if manifest.resolve() in [(out_dir / name).resolve() for name in SUMMARY_FILES]:
        raise PerspicaError(f"The results would overwrite {manifest}. Choose another OUT_DIR.")
    tasks = read_manifest(manifest, out_dir)
    faults = [task.fault for task in tasks if task.fault]
    for fault in faults:
        click.echo(f"Error: {fault}", err=True)
    if check:
        text = f"{len(tasks) - len(faults)} of {len(tasks)} rows can run."
        return Outcome(text, {"rows": len(tasks), "faults": faults}, 1 if faults else 0)
    with Cluster(settings, len(tasks) - len(faults)) as cluster:
        schedule = Schedule(tasks, cluster)
        try:
            schedule.run(progress)
        finally:
            unfinished = Result(False, "The batch stopped before this row was done.")
            rows = [
                (t, Result(False, t.fault) if t.fault else schedule.results.get(t.id, unfinished))
                for t in tasks
            ]
            write_summaries(out_dir, rows)
    failed = [(task, result) for task, result in rows if not result.done]
    for task, result in failed:
        if not task.fault:
            click.echo(f"Error: row '{task.id}': {result.message}", err=True)
    done, reused = len(rows) - len(failed), sum(result.reused for _, result in rows)
    return Outcome(
        f"{done} done ({reused} of them from an earlier run), {len(failed)} failed. "
        f"See {out_dir / 'overview.html'}.",
        {
            "done": done,
            "reused": reused,
            "failed": len(failed),
            "summary": out_dir / "summary.csv",
            "rows": [dict(zip(COLUMNS, row, strict=True)) for row in summary_rows(rows)],
        },
        1 if failed else 0,
    )
