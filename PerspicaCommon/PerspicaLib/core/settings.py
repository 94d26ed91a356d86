"""Settings, declared once. Panel, command line, saved scene and result record all read them here.

    @dataclass(frozen=True)
    class BlurSettings(Settings):
        fwhm: float = setting(4.0, "Width of the blur.", unit="mm", above=0, label="FWHM")
        border: Literal["reflect", "wrap"] = setting("reflect", "What lies past the edge.")

A setting is a bool, int, float, str, `Literal` of strings or `tuple[..., ...]` of those, and may
be `None` where its annotation says so.
"""

import dataclasses
import functools
import json
import math
import numbers
import types
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, Union, get_args, get_origin, get_type_hints

from PerspicaLib.core.errors import PerspicaError, warn

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Setting:
    """All that is known of one setting."""

    name: str
    label: str
    flag: str
    default: Any
    help: str
    kind: type
    choices: tuple[str, ...]
    optional: bool
    is_tuple: bool
    lengths: tuple[int, ...]
    unit: str
    minimum: float | None
    above: float | None
    maximum: float | None

    def checked(self, value: Any) -> Any:
        """The value in its declared type, or an error that names this setting."""
        if value is None and self.optional:
            return None
        if not self.is_tuple:
            return self._checked_item(value)
        many = isinstance(value, Iterable) and not isinstance(value, str)
        items = tuple(map(self._checked_item, value if many else [value]))
        if self.lengths and len(items) not in self.lengths:
            wanted = " or ".join(map(str, self.lengths))
            raise PerspicaError(f"{self.label} takes {wanted} values, not {len(items)}.")
        return items

    @property
    def limits(self) -> str:
        """The range in words, such as "above 0 and at most 30 mm"."""
        bounds = {"above": self.above, "at least": self.minimum, "at most": self.maximum}
        words = " and ".join(f"{name} {x:g}" for name, x in bounds.items() if x is not None)
        return f"{words} {self.unit}".strip() if words else ""

    def _checked_item(self, value: Any) -> Any:
        if self.choices:
            for choice in self.choices:
                if choice.lower() == str(value).lower():
                    return choice
            raise self._refusal(f"one of {', '.join(self.choices)}", value)
        if self.kind is str:
            if not isinstance(value, str):
                raise self._refusal("text", value)
            return value
        if self.kind is bool:
            if value not in (True, False):
                raise self._refusal("true or false", value)
            return bool(value)
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise self._refusal("a finite number", value)
        number = float(value)
        if self.kind is int and not number.is_integer():
            raise self._refusal("a whole number", value)
        if (
            (self.above is not None and number <= self.above)
            or (self.minimum is not None and number < self.minimum)
            or (self.maximum is not None and number > self.maximum)
        ):
            raise self._refusal(self.limits, value)
        return self.kind(value)

    def _refusal(self, wanted: str, value: Any) -> PerspicaError:
        return PerspicaError(f"{self.label} must be {wanted}, not {value}.")


def setting(
    default: Any,
    help: str,
    *,
    unit: str = "",
    minimum: float | None = None,
    above: float | None = None,
    maximum: float | None = None,
    lengths: tuple[int, ...] = (),
    label: str = "",
    flag: str = "",
) -> Any:
    """Declare a field of a `Settings` dataclass. `label` and `flag` default to its name."""
    metadata = {
        "help": help,
        "unit": unit,
        "minimum": minimum,
        "above": above,
        "maximum": maximum,
        "lengths": lengths,
        "label": label,
        "flag": flag,
    }
    return dataclasses.field(default=default, kw_only=True, metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """Base of all settings. Values are checked on construction; change them with `replace`."""

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            object.__setattr__(self, name, declared.checked(getattr(self, name)))

    @classmethod
    def declared(cls) -> Mapping[str, Setting]:
        own: type = cls
        return _declared(own)

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def as_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.declared()}

    def to_json(self) -> str:
        return store_values(self.as_dict())

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read `to_json`'s text. Settings that it lacks take their defaults."""
        values = stored_values(text)
        if unknown := sorted(set(values) - set(cls.declared())):
            warn(f"This release has no setting {', '.join(unknown)}; ignored.")
        return cls(**{name: values[name] for name in cls.declared() if name in values})


def store_values(values: Mapping[str, Any]) -> str:
    """The stored form of settings: JSON with a format version."""
    return json.dumps({"format": FORMAT_VERSION, "values": dict(values)})


def stored_values(text: str) -> dict[str, Any]:
    """The inverse of `store_values`. Migrations between format versions belong here."""
    try:
        stored = json.loads(text)
        version, values = int(stored["format"]), dict(stored["values"])
    except (ValueError, KeyError, TypeError) as error:
        raise PerspicaError("The stored settings are damaged. Set them again.") from error
    if version > FORMAT_VERSION:
        raise PerspicaError(
            f"The stored settings have format {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Update Perspica."
        )
    return values


@functools.cache
def _declared(cls: type) -> dict[str, Setting]:
    hints = get_type_hints(cls)
    return {field.name: _describe(field, hints[field.name]) for field in dataclasses.fields(cls)}


def _describe(field: dataclasses.Field, hint: Any) -> Setting:
    optional = get_origin(hint) in (Union, types.UnionType)
    if optional:
        (hint,) = (option for option in get_args(hint) if option is not type(None))
    facts = dict(field.metadata)
    is_tuple = get_origin(hint) is tuple
    if is_tuple:
        if Ellipsis not in get_args(hint):
            facts["lengths"] = (len(get_args(hint)),)
        hint = get_args(hint)[0]
    choices = get_args(hint) if get_origin(hint) is Literal else ()
    words = field.name.strip("_")
    facts["label"] = facts["label"] or words.replace("_", " ").capitalize()
    facts["flag"] = facts["flag"] or "--" + words.replace("_", "-")
    return Setting(
        name=field.name,
        default=field.default,
        kind=str if choices else hint,
        choices=choices,
        optional=optional,
        is_tuple=is_tuple,
        **facts,
    )
