"""One widget showing one declared setting."""

import contextlib
import math
import re
from decimal import Decimal
from html import escape
from typing import Any

import ctk
import qt

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.settings import Setting
from PerspicaLib.files.text import parse_number, spell_out_runs, split_numbers

_UNBOUNDED = 1_000_000_000


class Control:
    """The widget's range, unit and tooltip come from the setting."""

    signal: str
    attribute: str  # The widget's property that holds the value.

    def __init__(self, widget: Any, setting: Setting) -> None:
        self.widget, self.setting = widget, setting
        limits = f" ({setting.limits[0].upper()}{setting.limits[1:]}.)" if setting.limits else ""
        widget.toolTip = f"<p>{escape(setting.help + limits)}</p>"  # Rich text wraps.
        self.configure()

    def configure(self) -> None:
        pass

    @property
    def label(self) -> str:
        return f"{self.setting.label}:"

    def read(self) -> Any:
        return getattr(self.widget, self.attribute)

    def write(self, value: Any) -> None:
        setattr(self.widget, self.attribute, value)


class Check(Control):
    signal, attribute = "toggled(bool)", "checked"


class Number(Control):
    """A spin box or slider. A slider without declared limits keeps those of the .ui file."""

    attribute = "value"

    def configure(self) -> None:
        widget, setting = self.widget, self.setting
        if setting.optional or setting.is_tuple:
            raise TypeError(f"{setting.name} needs a QLineEdit: it may be empty or several values.")
        whole = isinstance(widget, qt.QSpinBox)
        self.signal = "valueChanged(int)" if whole else "valueChanged(double)"
        if not whole:
            places = -int(Decimal(repr(setting.default)).normalize().as_tuple().exponent)
            widget.decimals = 0 if setting.kind is int else max(widget.decimals, places)
        step = 1 if whole else 10.0**-widget.decimals
        low = setting.minimum if setting.above is None else setting.above + step
        free = not isinstance(widget, ctk.ctkSliderWidget)
        kind = int if whole else float
        for name, limit, sign in (("minimum", low, -1), ("maximum", setting.maximum, 1)):
            if limit is not None or free:
                setattr(widget, name, kind(sign * _UNBOUNDED if limit is None else limit))
        if setting.kind is float and widget.singleStep == 1 and 0 < abs(setting.default) < 5:
            widget.singleStep = max(step, 10.0 ** math.floor(math.log10(abs(setting.default) / 5)))
        widget.suffix = f" {setting.unit}" if setting.unit else ""

    def read(self) -> Any:
        return self.setting.kind(super().read())


class Choice(Control):
    """Items typed in the .ui file name the choices, in order; `None` comes first where allowed."""

    signal, attribute = "currentIndexChanged(int)", "currentIndex"

    def configure(self) -> None:
        self.values = [None] * self.setting.optional + list(self.setting.choices)
        if self.widget.count == 0:
            for value in self.values:
                words = (value or "automatic").replace("_", " ")
                self.widget.addItem(
                    words.capitalize() if re.fullmatch("[a-z -]+", words) else words
                )
        if self.widget.count != len(self.values):
            raise TypeError(f"The box for {self.setting.name} needs {len(self.values)} items.")

    def read(self) -> Any:
        return self.values[super().read()]

    def write(self, value: Any) -> None:
        if value in self.values:
            super().write(self.values.index(value))


class Text(Control):
    """Text, or numbers apart by spaces. Text that is no number is kept, and fails the check."""

    signal, attribute = "textChanged(QString)", "text"

    @property
    def label(self) -> str:
        return (
            f"{self.setting.label} ({self.setting.unit}):" if self.setting.unit else super().label
        )

    def read(self) -> Any:
        text = super().read()
        if self.setting.optional and not text.strip():
            return None
        if not self.setting.is_tuple:
            return self._item(text)
        text = text if self.setting.lengths or self.setting.kind is str else spell_out_runs(text)
        words = re.findall(r"[^\s;,]+", text) if self.setting.kind is str else split_numbers(text)
        return list(map(self._item, words))

    def write(self, value: Any) -> None:
        items = value if isinstance(value, list) else [] if value is None else [value]
        super().write(" ".join(x if isinstance(x, str) else f"{x:.12g}" for x in items))

    def _item(self, text: str) -> Any:
        if self.setting.kind is not str:
            with contextlib.suppress(PerspicaError):
                return parse_number(text, self.setting.label)
        return text


class Colour(Control):
    """Red, green and blue from 0 to 1, or for a text setting a name such as "#ff8800"."""

    signal, attribute = "colorChanged(QColor)", "color"

    def configure(self) -> None:
        self.widget.displayColorName = False

    def read(self) -> Any:
        colour = super().read()
        if self.setting.kind is str:
            return colour.name()
        return [round(part, 4) for part in (colour.redF(), colour.greenF(), colour.blueF())]

    def write(self, value: Any) -> None:
        if value is not None:
            named = isinstance(value, str)
            super().write(qt.QColor(value) if named else qt.QColor.fromRgbF(*value))


def control_for(widget: Any, setting: Setting) -> Control:
    kinds = (
        (ctk.ctkColorPickerButton, Colour),
        ((qt.QAbstractButton, qt.QGroupBox), Check),
        ((qt.QSpinBox, qt.QDoubleSpinBox, ctk.ctkDoubleSpinBox, ctk.ctkSliderWidget), Number),
        (qt.QComboBox, Choice),
        (qt.QLineEdit, Text),
    )
    for classes, kind in kinds:
        if isinstance(widget, classes):
            return kind(widget, setting)
    raise TypeError(f"A {widget.className()} cannot show the setting {setting.name}.")


def widget_for(setting: Setting) -> Any:
    """A new widget that suits a setting."""
    if setting.kind is bool:
        return qt.QCheckBox()
    if setting.choices and not setting.is_tuple:
        return qt.QComboBox()
    if setting.optional or setting.is_tuple or setting.kind is str:
        return qt.QLineEdit()
    return qt.QSpinBox() if setting.kind is int else qt.QDoubleSpinBox()
