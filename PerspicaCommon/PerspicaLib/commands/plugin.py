"""What a module registers with `perspica`, through the entry point group `perspica.modules`."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import click

from PerspicaLib.commands.report import Section
from PerspicaLib.core.progress import Progress

_GROUP = "perspica.modules"


@dataclass(frozen=True)
class Plugin:
    """`perspica --help` imports every plugin, so each imports its heavy parts only when run.

    `demo` works on generated data in the current scene and returns its part of the report.
    `describe` gives `perspica info` the facts of the module's own kinds of file (with at least
    `kind`, `shape` and `frames`), and `None` for any other file.
    """

    command: click.Command
    demo: Callable[[Progress], Section]
    describe: Callable[[Path], dict[str, Any] | None] = lambda path: None


def plugin_names() -> list[str]:
    return sorted(entry_points(group=_GROUP).names)


def load_plugin(name: str) -> Plugin:
    return entry_points(group=_GROUP)[name].load()
