"""`perspica amap`."""

from pathlib import Path
from typing import Any

import click

from AnatomyMAPLib.commands.anatomy import regions, register, segment
from AnatomyMAPLib.commands.demo import demo
from AnatomyMAPLib.commands.methods import correct, osem, reconstruct
from AnatomyMAPLib.commands.simulation import simulate, study
from PerspicaLib.commands.plugin import Plugin


@click.group(commands=[osem, reconstruct, correct, register, segment, regions, simulate, study])
def amap() -> None:
    """Correct brain PET for partial volume, with tissue maps from an MR."""


def describe(path: Path) -> dict[str, Any] | None:
    from AnatomyMAPLib.files.sinograms import describe_sinogram

    return describe_sinogram(path)


PLUGIN = Plugin(amap, demo, describe)
