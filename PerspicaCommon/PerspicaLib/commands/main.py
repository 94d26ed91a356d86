"""The `perspica` command."""

import functools
import importlib
import json
import sys
from collections.abc import Sequence

import click

from PerspicaLib import __version__
from PerspicaLib.commands.command import Command
from PerspicaLib.commands.plugin import load_plugin, plugin_names
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import Cancelled

# Each is the function of that name in the file of that name.
_SHARED_COMMANDS = ("demo", "info", "convert", "batch")
MENDABLE = (click.ClickException, PerspicaError, OSError, MemoryError)


class _Commands(click.Group):
    """Imports only the command that was asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*_SHARED_COMMANDS, *plugin_names()]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _SHARED_COMMANDS:
            return getattr(importlib.import_module(f"PerspicaLib.commands.{cmd_name}"), cmd_name)
        return load_plugin(cmd_name).command if cmd_name in plugin_names() else None


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="perspica")
def perspica() -> None:
    """PET and image-guided-therapy research tools. For research use only.

    Positions are RAS millimetres and times are seconds. Start with `perspica demo`.
    """


def main(args: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit code: 2 for what the user can mend."""
    words = list(sys.argv[1:] if args is None else args)
    try:
        return perspica.main(words, "perspica", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except (click.Abort, Cancelled):
        message, code = "Cancelled.", 130
    except MENDABLE as error:
        message, code = error_text(error), 2
    click.echo(f"Error: {message}", err=True)
    if "--json" in words:
        click.echo(json.dumps({"error": message}))
    return code


@functools.cache
def find_command(name: str) -> Command:
    """The command that words such as "organs fit" name."""
    found: click.Command | None = perspica
    context = click.Context(perspica)
    choices: list[str] = []
    for word in name.split():
        if isinstance(found, click.Group):
            choices, found = found.list_commands(context), found.get_command(context, word)
        else:
            found = None
    if isinstance(found, Command):
        return found
    choices = found.list_commands(context) if isinstance(found, click.Group) else choices
    raise PerspicaError(f"'{name}' is not a command. Choose from: {', '.join(choices)}.")


def error_text(error: BaseException) -> str:
    """One line for an error that the user can mend."""
    if isinstance(error, click.UsageError) and error.ctx:
        text = f"{error.format_message()} See '{error.ctx.command_path} --help'."
    elif isinstance(error, MemoryError):
        text = "The memory ran out. Use a smaller image, or a machine with more."
    elif isinstance(error, OSError) and error.filename:
        text = f"{error.filename}: {error.strerror}."
    elif isinstance(error, click.ClickException):
        text = error.format_message()
    else:
        text = str(error)
    return " ".join(text.split())
