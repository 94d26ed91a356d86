"""`./run test --slicer PATH`: each module's self-test in a real desktop Slicer."""

import os
import subprocess
import sys
from pathlib import Path

import click
import extension

# Runs in Slicer, which ends with a failing exit code if this raises under --testing.
_CODE = "slicer.util.getModule({0!r}).widgetRepresentation(); slicer.selfTests[{0!r}]()"


@click.command()
@click.argument("slicer", type=click.Path(exists=True, path_type=Path))
def run_in_slicer(slicer: Path) -> None:
    """Build every panel and run every self-test in SLICER: its launcher, folder or .app."""
    places = [
        slicer,
        *(slicer / name for name in ("Slicer", "Slicer.exe", "Contents/MacOS/Slicer")),
    ]
    launcher = next((p for p in places if p.is_file() and os.access(p, os.X_OK)), None)
    if launcher is None:
        raise click.UsageError(f"{slicer} is not Slicer's launcher, and holds none.")
    folders = extension.module_folders()
    failed = []
    for folder in folders:
        code = _CODE.format(folder.name)
        words = [str(launcher.absolute()), "--no-splash", "--testing", "--python-code", code]
        ended = subprocess.run([*words, "--additional-module-paths", *folders], check=False)
        print(f"{folder.name}: {'FAILED' if ended.returncode else 'passed'}", flush=True)
        failed += [folder.name] if ended.returncode else []
    print(f"{len(folders) - len(failed)} passed, {len(failed)} failed")
    sys.exit(bool(failed))


if __name__ == "__main__":
    run_in_slicer(prog_name="./run test --slicer")
