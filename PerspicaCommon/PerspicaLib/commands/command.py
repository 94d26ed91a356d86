"""What all commands have in common: settings as options, `--json`, progress and warnings.

    @command(settings=BlurSettings)
    @click.argument("image", type=INPUT)
    @click.argument("out", type=OUTPUT_IMAGE)
    def smooth(image: Path, out: Path, settings: BlurSettings, progress: Progress) -> Outcome:
        ...

Each keyword of `command` names a parameter that receives those settings.
"""

import json
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import click

from PerspicaLib.commands.options import FilePath, option_for, spread_lists
from PerspicaLib.core.errors import PerspicaError, collect_warnings
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import plain
from PerspicaLib.core.settings import Settings


@dataclass(frozen=True)
class Outcome:
    """What a command prints: `text` for people, or `facts` with `--json`."""

    text: str
    facts: Mapping[str, Any] = field(default_factory=dict)
    exit_code: int = 0


class Command(click.Command):
    """`prepare` and `callback` are apart so that a batch can check every row before any work."""

    def __init__(
        self,
        *args: Any,
        groups: Mapping[str, type[Settings]],
        omit: Collection[str],
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        self.groups = groups
        self.settings = {
            name: setting
            for group in groups.values()
            for name, setting in group.declared().items()
            if name not in omit
        }
        self.params += map(option_for, self.settings.values())
        self.params.append(
            click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object.")
        )

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, spread_lists(args, self.params))

    def prepare(self, ctx: click.Context) -> dict[str, Any]:
        """The checked arguments of the callback, all but `progress`."""
        arguments = {k: v for k, v in ctx.params.items() if k not in (*self.settings, "as_json")}
        given = {k: ctx.params[k] for k in self.settings if ctx.params[k] not in (None, ())}
        for parameter, group in self.groups.items():
            arguments[parameter] = group(**{k: given[k] for k in group.declared() if k in given})
        self._check_outputs(ctx)
        return arguments

    def execute(self, ctx: click.Context, progress: Progress) -> Outcome:
        assert self.callback is not None
        return self.callback(**self.prepare(ctx), progress=progress)

    def invoke(self, ctx: click.Context) -> int:
        with collect_warnings() as heard:
            try:
                with _progress_bar() as progress:
                    outcome = self.execute(ctx, progress)
            finally:
                for text in heard:
                    show_warning(text)
        if ctx.params["as_json"]:
            click.echo(json.dumps(plain({**outcome.facts, "warnings": heard})))
        else:
            click.echo(outcome.text)
        return outcome.exit_code

    def _check_outputs(self, ctx: click.Context) -> None:
        files = [
            (path, param.type)
            for param in self.params
            if isinstance(param.type, FilePath) and (value := ctx.params[str(param.name)])
            for path in (value if isinstance(value, tuple) else [value])
        ]
        resolved = [path.resolve() for path, _ in files]
        for path, kind in files:
            if kind.written and resolved.count(path.resolve()) > 1:
                raise PerspicaError(f"{path} is given twice. Give each output a name of its own.")
            if kind.image:
                from PerspicaLib.files.images import check_image_name

                check_image_name(path)


def command(
    name: str | None = None, *, omit: Collection[str] = (), **groups: type[Settings]
) -> Callable[[Callable[..., Outcome]], Command]:
    """Make a function a command. Settings named in `omit` get no option and keep their default."""
    return click.command(name, cls=Command, groups=groups, omit=omit)


def show_warning(text: str) -> None:
    """Print it now, unless this run of a command already has."""
    context = click.get_current_context(silent=True)
    shown = context.meta.setdefault("perspica.warnings", set()) if context else set()
    if text not in shown:
        shown.add(text)
        click.echo(f"Warning: {text}", err=True)


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    if not sys.stderr.isatty():  # Importing rich is a tenth of a short command's time.
        yield Progress()
        return
    from rich import console, progress

    terminal = console.Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=terminal, transient=True) as bar:
        task = bar.add_task("", total=1, visible=False)
        yield Progress(
            lambda done, text: bar.update(
                task, completed=done, description=text or None, visible=True
            )
        )
