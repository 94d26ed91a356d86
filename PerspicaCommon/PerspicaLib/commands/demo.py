"""`perspica demo`."""

import contextvars
import dataclasses
from pathlib import Path

import click

from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.commands.options import OUTPUT_FOLDER
from PerspicaLib.commands.plugin import load_plugin, plugin_names
from PerspicaLib.commands.report import Section, write_report
from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.core.progress import Progress


@command()
@click.argument("out_dir", type=OUTPUT_FOLDER, default="demo-output")
def demo(out_dir: Path, progress: Progress) -> Outcome:
    """Run all five modules on generated data.

    Writes report.html, with each result's error against the known truth, and scene.mrb, which
    opens in 3D Slicer. OUT_DIR is demo-output unless given.
    """
    from PerspicaLib.logic.scene import current_scene, save_scene

    current_scene().Clear(0)
    names = plugin_names()
    stages = len(names) + 1
    sections = []
    for stage, name in enumerate(names):
        part = progress.part(stage / stages, (stage + 1) / stages)
        # In a context of its own, the demo's expected warnings reach only the report.
        sections.append(contextvars.Context().run(_section, name, part))
    progress.update(1 - 1 / stages, "Saving the scene")
    report, scene = out_dir / "report.html", out_dir / "scene.mrb"
    save_scene(scene)
    lead = (
        "All data here are generated, so the truth is known. "
        "Open scene.mrb in 3D Slicer to explore the same results."
    )
    write_report(report, "Perspica demo", sections, lead)
    results = {s.title: [dict(zip(s.columns, r, strict=True)) for r in s.rows] for s in sections}
    return Outcome(
        f"Open {report} in a browser, and {scene} in 3D Slicer.",
        {"report": report, "scene": scene, "results": results},
    )


def _section(name: str, progress: Progress) -> Section:
    with collect_warnings() as heard:
        section = load_plugin(name).demo(progress)
    return dataclasses.replace(section, warnings=heard)
