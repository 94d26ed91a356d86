"""Commands whose options are laid over the settings of a Device Set file."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from PerspicaLib.commands.command import Command, Outcome
from PerspicaLib.commands.options import INPUT
from PerspicaLib.core.settings import Settings

if TYPE_CHECKING:
    from TrackedUSLib.files.device_set import DeviceSet

S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Setup:
    """The file of `--config`, and the options that were typed, even those equal to a default."""

    path: Path | None
    typed: Mapping[str, Any]

    @functools.cached_property
    def device_set(self) -> "DeviceSet":
        """Read late, since in a batch an earlier row may write it."""
        from TrackedUSLib.files.device_set import DeviceSet, read_device_set

        return read_device_set(self.path) if self.path else DeviceSet()

    def settings(self, read: Callable[["DeviceSet"], S]) -> S:
        return read(self.device_set).replace(**self.typed)


class _LayeredCommand(Command):
    def prepare(self, ctx: click.Context) -> dict[str, Any]:
        arguments = super().prepare(ctx)
        path, checked = arguments.pop("config"), arguments.pop("setup").as_dict()
        typed = {k: checked[k] for k in checked if ctx.params[k] not in (None, ())}
        return {**arguments, "setup": Setup(path, typed)}


def layered_command(
    kind: type[Settings], config_required: bool = False
) -> Callable[[Callable[..., Outcome]], Command]:
    """Like `command`, with `--config`. The function gets a `Setup` as `setup`."""
    config = click.option(
        "--config",
        type=INPUT,
        required=config_required,
        metavar="XML",
        help="PLUS Device Set file. Its values replace the defaults; options come before both.",
    )
    make = click.command(cls=_LayeredCommand, groups={"setup": kind}, omit=())
    return lambda function: make(config(function))
