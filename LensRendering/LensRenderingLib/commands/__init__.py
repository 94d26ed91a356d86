"""`perspica lens`."""

import click

from LensRenderingLib.commands.demo import demo
from LensRenderingLib.commands.render import render
from PerspicaLib.commands.plugin import Plugin


@click.group(commands=[render])
def lens() -> None:
    """See inside a volume through a lens."""


PLUGIN = Plugin(lens, demo)
