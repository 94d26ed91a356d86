"""From the command line's words to the lenses that they ask for."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from LensRenderingLib.core.presets import PRESETS, Preset
from LensRenderingLib.core.settings import (
    DRAWING_STYLES,
    MAX_LENSES,
    TABLE_STYLES,
    HullSettings,
    LensSettings,
    OutsideSettings,
    PoseSettings,
    Shape,
)
from PerspicaLib.commands.command import Command
from PerspicaLib.commands.options import INPUT, option_for, spread_lists
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.settings import Settings

S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class LensRequest:
    settings: LensSettings
    pose: PoseSettings
    hull_settings: HullSettings
    hull: Path | None
    label: int | None
    second: Path | None
    transfer_function: Path | None


def _lens_options() -> list[click.Parameter]:
    declared = {**PoseSettings.declared(), **LensSettings.declared(), **HullSettings.declared()}
    return [
        click.Option(
            ["--preset"],
            type=click.Choice(list(PRESETS), case_sensitive=False),
            help="A look to start from. Other options change it.",
        ),
        click.Option(
            ["--shape"],
            type=click.Choice(["none", *get_args(Shape)], case_sensitive=False),
            help="The lens's shape. A cylinder runs along S until it is turned.  [default: sphere]",
        ),
        *(option_for(x) for name, x in declared.items() if name not in ("shape", "enabled")),
        click.Option(
            ["--hull"],
            type=INPUT,
            help="Shape the lens as the hull of this model, point list or label image.",
        ),
        click.Option(["--label"], type=int, help="The hull's label.  [default: all but 0]"),
        click.Option(
            ["--second"],
            type=INPUT,
            help="Draw this volume in the lens, such as a PET. The style then defaults to direct.",
        ),
        click.Option(
            ["--transfer-function"],
            type=INPUT,
            help="Slicer's volume property file, in place of the window and colour map.",
        ),
    ]


class LensCommand(Command):
    """Gives its function `lenses` and `outside`, in which options are laid over a preset."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        outside = [x for name, x in OutsideSettings.declared().items() if name != "refine"]
        further = click.Option(
            ["--lens", "further"],
            multiple=True,
            metavar="OPTIONS",
            help='A further lens, as in --lens "--shape box --style carve". The later lens wins.',
        )
        self._own = [*_lens_options(), further, *map(option_for, outside)]
        self.params = [*self._own, *self.params]

    def prepare(self, ctx: click.Context) -> dict[str, Any]:
        arguments = super().prepare(ctx)
        given = {str(option.name): arguments.pop(str(option.name)) for option in self._own}
        if len(given["further"]) >= MAX_LENSES:
            raise PerspicaError(f"A volume shows at most {MAX_LENSES} lenses. Give fewer --lens.")
        each = [given, *map(_parse_further, given["further"])]
        return arguments | {
            "lenses": [_request(options) for options in each if options["shape"] != "none"],
            # A picture is a still view, in which refining would undo the stride.
            "outside": _laid_over(_preset(given).outside, given).replace(refine=False),
        }


def _parse_further(text: str) -> dict[str, Any]:
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""  # For Windows paths.
    parser = click.Command("--lens", params=_lens_options(), add_help_option=False)
    try:
        return parser.make_context("--lens", spread_lists(list(words), parser.params)).params
    except (ValueError, click.UsageError) as error:
        cause = error.format_message() if isinstance(error, click.UsageError) else f"{error}."
        raise PerspicaError(f"In --lens '{text}': {cause}") from None


def _preset(given: Mapping[str, Any]) -> Preset:
    if given["preset"]:
        return PRESETS[given["preset"]]
    has_table = given["second"] or given["transfer_function"]
    return Preset("", LensSettings(style="direct") if has_table else LensSettings())


def _laid_over(base: S, given: Mapping[str, Any]) -> S:
    return base.replace(**{k: given[k] for k in base.declared() if given.get(k) not in (None, ())})


def _request(given: Mapping[str, Any]) -> LensRequest:
    settings, pose = _laid_over(_preset(given).lens, given), _laid_over(PoseSettings(), given)
    if given["hull"]:
        if given["shape"] not in (None, "hull") or pose != PoseSettings():
            raise PerspicaError(
                "--hull gives the lens its shape and place. Leave out --shape, --center, --radius "
                "and --rotate."
            )
    elif settings.shape == "hull" or given["label"] is not None:
        raise PerspicaError("Name the model, point list or label image with --hull.")
    if given["second"] and settings.style not in DRAWING_STYLES:
        raise PerspicaError(f"The style {settings.style} draws no second volume. Try direct.")
    if given["transfer_function"] and settings.style not in TABLE_STYLES:
        raise PerspicaError(f"The style {settings.style} has no transfer function. Try direct.")
    return LensRequest(
        settings.replace(shape="box") if given["hull"] else settings,
        pose,
        _laid_over(HullSettings(), given),
        *(given[name] for name in ("hull", "label", "second", "transfer_function")),
    )
