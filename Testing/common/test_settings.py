from dataclasses import dataclass
from typing import Literal

import click
import numpy as np
import pytest

from PerspicaLib import __version__
from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.core.errors import PerspicaError, collect_warnings, warn
from PerspicaLib.core.record import Record
from PerspicaLib.core.settings import Settings, setting


@dataclass(frozen=True)
class Some(Settings):
    fwhm: tuple[float, ...] | None = setting(
        None, "Width.", unit="mm", above=0, lengths=(1, 3), label="FWHM"
    )
    centre: tuple[float, float, float] = setting((0, 0, 0), "Middle.")
    lambda_: int = setting(3, "Count.", minimum=1, maximum=9)
    mode: Literal["SUV", "raw"] = setting("raw", "Units.")
    smooth: bool = setting(True, "Switch.")


@command(settings=Some)
@click.argument("name")
def some(name, settings, progress):
    return Outcome(name)


def parsed(line):
    with some.make_context("some", line.split()) as context:
        return some.prepare(context)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"fwhm": 0}, "FWHM must be above 0 mm, not 0"),
        ({"fwhm": float("nan")}, "FWHM must be a finite number"),
        ({"fwhm": (1, 2)}, "FWHM takes 1 or 3 values, not 2"),
        ({"lambda_": 2.5}, "Lambda must be a whole number"),
        ({"lambda_": 10}, "at least 1 and at most 9"),
        ({"lambda_": None}, "Lambda must be a finite number"),
        ({"mode": "Bq"}, "one of SUV, raw"),
    ],
)
def test_a_bad_value_is_refused_by_name(values, message):
    with pytest.raises(PerspicaError, match=message):
        Some(**values)


def test_stored_settings_of_format_1_are_read_and_missing_ones_take_defaults():
    stored = '{"format": 1, "values": {"fwhm": [4, 4, 6], "mode": "SUV"}}'
    assert Some.from_json(stored) == Some(fwhm=np.array([4, 4, 6]), mode="suv")
    assert Some.from_json(Some(lambda_=5).to_json()) == Some(lambda_=5)


@pytest.mark.parametrize("line", ["x --fwhm 4 4 6", "--fwhm 4 4 6 x", "x --fwhm=4,4,6"])
def test_a_list_option_takes_its_values_in_any_usual_form(line):
    assert parsed(line) == {"name": "x", "settings": Some(fwhm=(4, 4, 6))}


def test_options_come_from_the_declaration():
    expected = Some(centre=(-1, -2.5, 3e-2), lambda_=4, mode="SUV", smooth=False)
    assert (
        parsed("x --centre -1 -2.5 3e-2 --lambda 4 --mode suv --no-smooth")["settings"] == expected
    )
    assert "Width.  [above 0 mm]" in some.get_help(click.Context(some))


def test_a_record_holds_version_settings_and_warnings_but_no_folder(tmp_path):
    with collect_warnings():
        warn("A doubt.")
        record = Record("m", {"scan": tmp_path / "a.nii", "mask": None}, Some(), {"sd": np.nan})
    stored = record.as_dict()
    assert stored["version"] == __version__
    assert stored["inputs"] == {"scan": "a.nii"}
    assert stored["settings"]["centre"] == [0, 0, 0]
    assert stored["estimated"] == {"sd": None}
    assert stored["warnings"] == ["A doubt."]
