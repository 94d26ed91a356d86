"""The hole fillers and their parameters, as written in the `fill` setting."""

import re
from dataclasses import dataclass

from PerspicaLib.core.errors import PerspicaError

MAX_CUBE = 21
MAX_STICK = 101
# Each filler's parameters, in the order that they are written.
PARAMETERS = {
    "stick": ("size", "sticks"),
    "gaussian": ("size", "deviation", "ratio"),
    "accumulation": ("size", "deviation", "ratio"),
    "nearest": ("size", "ratio"),
    "distance": ("size", "ratio"),
}


@dataclass(frozen=True)
class Filler:
    """`size` is the cube's side or the longest stick, and `ratio` the known share it must pass."""

    kind: str
    size: int
    deviation: float = 1.0
    ratio: float = 0.0
    sticks: int = 1


def parse_fillers(text: str) -> tuple[Filler, ...]:
    """ "stick 9 1 + gaussian 5" gives two fillers, and "none" or no text gives none."""
    parts = [part.split() for part in re.split(r"\+(?=\s*[a-z])", text.lower())]
    return tuple(_filler(words) for words in parts if words not in ([], ["none"]))


def _filler(words: list[str]) -> Filler:
    kind, names = words[0], PARAMETERS.get(words[0])
    if names is None:
        raise PerspicaError(
            f"Fill holes has no filler '{kind[:30]}'. Use none, {', '.join(PARAMETERS)}."
        )
    limit = MAX_STICK if kind == "stick" else MAX_CUBE
    limits = {"size": (1, limit), "sticks": (1, 100), "deviation": (0.01, 100), "ratio": (0, 1)}
    values = {"size": 9.0 if kind == "stick" else 5.0}
    if len(words) - 1 > len(names):
        raise PerspicaError(f"Fill holes: {kind} takes only {', '.join(names)}.")
    for name, word in zip(names, words[1:], strict=False):
        (low, high), whole = limits[name], name in ("size", "sticks")
        try:
            values[name] = float(word.replace(",", "."))
        except ValueError:
            values[name] = -1
        if not low <= values[name] <= high or (whole and not values[name].is_integer()):
            raise PerspicaError(
                f"Fill holes: the {name} of {kind} must be a {'whole ' * whole}number from {low} "
                f"to {high}, not {word[:20]}."
            )
    size, sticks = int(values.pop("size")), int(values.pop("sticks", 1))
    return Filler(kind, size, sticks=sticks, **values)


def with_filler(text: str, kind: str) -> str:
    """The chain with one more filler, whose usual numbers are written out."""
    usual = _filler([kind])
    added = " ".join([kind, *(f"{getattr(usual, name):g}" for name in PARAMETERS[kind])])
    return f"{text} + {added}" if parse_fillers(text) else added
