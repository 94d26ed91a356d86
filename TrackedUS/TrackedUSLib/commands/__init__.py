"""The commands under `perspica us`."""

from pathlib import Path
from typing import Any

import click

from PerspicaLib.commands.plugin import Plugin
from PerspicaLib.commands.report import Section
from PerspicaLib.core.progress import Progress
from TrackedUSLib.commands.calibrate import calibrate
from TrackedUSLib.commands.editing import export, import_, merge, trim
from TrackedUSLib.commands.live import record, serve
from TrackedUSLib.commands.reconstruct import reconstruct
from TrackedUSLib.files.detect import is_sequence_file


@click.group(commands=[reconstruct, calibrate, record, serve, trim, merge, export, import_])
def us() -> None:
    """Tracked ultrasound: PLUS's files, calibration, reconstruction and OpenIGTLink."""


def _demo(progress: Progress) -> Section:
    from TrackedUSLib.commands.demo import demo

    return demo(progress)


def _describe(path: Path) -> dict[str, Any] | None:
    if not is_sequence_file(path):
        return None
    from TrackedUSLib.commands.describe import describe_sequence

    return describe_sequence(path)


PLUGIN = Plugin(us, _demo, _describe)
