"""Command-line parameters: files, and options made from declared settings."""

import re
from pathlib import Path
from typing import Any

import click

from PerspicaLib.core.settings import Setting
from PerspicaLib.files.text import spell_out_runs


class FilePath(click.ParamType):
    """A file that a command reads or writes. Readers check inputs, so messages are the same."""

    name = "path"

    def __init__(self, *, written: bool = False, ending: str = "", image: bool = False) -> None:
        self.written = written
        self.ending = ending  # What `perspica batch` names this output with.
        self.image = image

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        return Path(value)


INPUT = FilePath()
OUTPUT_IMAGE = FilePath(written=True, ending=".nii.gz", image=True)
OUTPUT_FOLDER = FilePath(written=True)


def output_file(ending: str) -> FilePath:
    return FilePath(written=True, ending=ending)


class ListOption(click.Option):
    """An option that takes all following words that match `pattern`: `--fwhm 4 4 6`."""

    NUMBERS = r"[-+]?[\d.][\d.,eExX+-]*"

    def __init__(
        self, *args: Any, pattern: str = NUMBERS, runs: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(*args, **{**kwargs, "multiple": True})
        self.pattern = re.compile(pattern)
        self.runs = runs  # Whether "3x60" means 60 60 60.


def spread_lists(words: list[str], params: list[click.Parameter]) -> list[str]:
    """Repeat each `ListOption`'s flag before every value, which is the form that click reads."""
    lists = {flag: p for p in params if isinstance(p, ListOption) for flag in p.opts}
    spread: list[str] = []
    open_flag = None
    for word in words:
        if open_flag and spread[-1] != open_flag:
            if lists[open_flag].pattern.fullmatch(word):
                spread.append(open_flag)
            else:
                open_flag = None
        if word in lists:
            open_flag = word
        spread.append(word)
    return spread


def option_for(setting: Setting) -> click.Option:
    """An option whose value is `None`, or an empty tuple, unless the user gives one."""
    notes = [setting.limits or setting.unit]
    if setting.default not in (None, "", ()) and setting.default is not False:
        shown = setting.default if setting.is_tuple else [setting.default]
        notes.append("default: " + " ".join("on" if x is True else str(x) for x in shown))
    note = "; ".join(filter(None, notes))
    text = f"{setting.help}  [{note}]" if note else setting.help
    names = [setting.flag, setting.name]
    if setting.kind is bool:
        if setting.default is not False:
            names[0] += "/--no-" + setting.flag[2:]
        return click.Option(names, is_flag=True, default=None, help=text)
    kind = click.Choice(setting.choices, case_sensitive=False) if setting.choices else setting.kind
    metavar = setting.unit.upper() if setting.unit.isalpha() else None
    if setting.choices:  # click would print them in lower case.
        metavar = f"[{'|'.join(setting.choices)}]"
    if not setting.is_tuple:
        return click.Option(names, type=kind, metavar=metavar, help=text)
    if setting.kind is str:
        pattern = "|".join(map(re.escape, setting.choices)) or "(?!)"
        return ListOption(names, type=kind, pattern=f"(?i:{pattern})", metavar=metavar, help=text)
    word = metavar or "N"
    fixed = len(setting.lengths) == 1
    metavar = " ".join([word] * setting.lengths[0]) if fixed else f"{word}..."
    return ListOption(
        names, metavar=metavar, help=text, runs=not setting.lengths, callback=_numbers
    )


def _numbers(ctx: click.Context, param: click.Parameter, words: tuple[str, ...]) -> tuple:
    text = " ".join(words).replace(",", " ")
    text = spell_out_runs(text) if isinstance(param, ListOption) and param.runs else text
    return tuple(click.FLOAT(part, param, ctx) for part in text.split())
