"""`perspica organs`."""

import click

from OrganFitterLib.commands.curves import curves
from OrganFitterLib.commands.fit import fit
from PerspicaLib.commands.plugin import Plugin
from PerspicaLib.commands.report import Section
from PerspicaLib.core.progress import Progress


@click.group(commands=[fit, curves])
def organs() -> None:
    """Mouse PET to organs and their time-activity curves."""


def _demo(progress: Progress) -> Section:
    from OrganFitterLib.commands.demo import demo

    return demo(progress)


PLUGIN = Plugin(organs, _demo)
