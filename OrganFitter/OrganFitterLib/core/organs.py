"""Organs: their label values, names, colours and groups, and how each came to be where it is."""

import colorsys
import enum
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from PerspicaLib.core.errors import PerspicaError

Colour = tuple[float, float, float]

BODY = "body"  # The tissue that no other organ claims.
WHOLE_BODY = "whole_body"
EVERYTHING = "everything"  # The whole image, air included.

_SPELLINGS = {"grey": "gray", "lung": "lungs", "testis": "testes", "&": "and"}
_SIDES = {"left": "left", "l": "left", "right": "right", "r": "right"}


class Status(enum.Enum):
    """The flags of the thesis's Table 3.3."""

    UNDEFINED = "?"  # A region of unknown origin, such as one drawn by the user.
    PICKED = "*"
    PLACED = "+"
    TRUNCATED = "!"  # Placed, and partly outside the image.
    UNSEEN = "-"  # Placed, but in no voxel.

    @property
    def word(self) -> str:
        return self.name.lower()

    @property
    def is_estimate(self) -> bool:
        return self not in (Status.UNDEFINED, Status.PICKED)

    @property
    def text(self) -> str:
        return self.word + " (estimate)" * self.is_estimate

    @classmethod
    def from_word(cls, word: object) -> "Status":
        return cls.__members__.get(str(word).upper(), cls.UNDEFINED)


def organ_key(name: str) -> str:
    """One spelling for each name: "Left Kidney" and "kidney-L" both give "kidney_left"."""
    plain = unicodedata.normalize("NFKC", name).lower()
    words = [_SPELLINGS.get(word, word) for word in re.findall(r"[^\W_]+|&", plain)]
    if len(words) > 1 and words[0] in _SIDES:
        words.append(words.pop(0))
    if len(words) > 1 and words[-1] in _SIDES:
        words[-1] = _SIDES[words[-1]]
    return "_".join(words)


@dataclass(frozen=True)
class Organ:
    value: int
    name: str
    colour: Colour


@dataclass(frozen=True)
class OrganTable:
    """Organs, and groups of them by the members' names."""

    organs: tuple[Organ, ...]
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Organ]:
        return iter(self.organs)

    @property
    def names(self) -> list[str]:
        """All that can be picked: the organs, then the groups."""
        return [*(organ.name for organ in self), *self.groups]

    def named(self, name: str) -> Organ | None:
        return next((organ for organ in self if organ.name == name), None)

    def values(self, name: str) -> tuple[int, ...]:
        """The label values of an organ or a group; none for a name that is neither."""
        members = self.groups.get(name, (name,))
        return tuple(organ.value for organ in self if organ.name in members)

    def covering(self, values: Iterable[int]) -> "OrganTable":
        """The table of exactly these label values. Those without a name become `label_N`."""
        known = {organ.value: organ for organ in self}
        organs = [known.get(v) or Organ(v, f"label_{v}", colour_for(v)) for v in sorted(values)]
        return make_table(organs, self.groups)

    def require(self, name: str) -> str:
        """The table's spelling of a name."""
        if organ_key(name) not in self.names:
            raise PerspicaError(
                f"The atlas has no organ '{name}'. Choose from: {', '.join(self.names)}."
            )
        return organ_key(name)


def colour_for(value: int) -> Colour:
    """Hues a golden angle apart, so that neighbouring values differ."""
    return colorsys.hsv_to_rgb(value * 0.381966 % 1, 0.6, 0.9)


def make_table(
    organs: Iterable[Organ], groups: Mapping[str, tuple[str, ...]] | None = None
) -> OrganTable:
    """A table with `groups` and the standard groups, as far as their members are in it."""
    organs = tuple(organs)
    return OrganTable(organs, groups_among([organ.name for organ in organs], groups or {}))


def groups_among(
    names: Iterable[str], groups: Mapping[str, tuple[str, ...]]
) -> dict[str, tuple[str, ...]]:
    present = set(names)
    found = {
        group: tuple(member for member in members if member in present)
        for group, members in {**_GROUPS, **groups}.items()
    }
    return {group: members for group, members in found.items() if members and group not in present}


_BRAIN = (
    Organ(18, "ventricular_space", (0.35, 0.75, 0.95)),
    Organ(19, "neocortical_white", (0.96, 0.94, 0.86)),
    Organ(20, "neocortical_gray", (0.70, 0.62, 0.84)),
    Organ(21, "cerebellum_white", (0.88, 0.96, 0.90)),
    Organ(22, "cerebellum_gray", (0.45, 0.50, 0.82)),
    # Table 3.2 counts 18 to 25 as brain, but Table 3.1 gives no name to 23.
    Organ(23, "brain_other", (0.90, 0.72, 0.80)),
    Organ(24, "thalamus", (0.30, 0.68, 0.62)),
    Organ(25, "hippocampus", (0.88, 0.78, 0.30)),
)
_GROUPS = {
    "kidneys": ("kidney_right", "kidney_left"),
    "brain": tuple(organ.name for organ in _BRAIN),
    "bones": ("ribs_and_legs", "spine", "skull"),
}
# Table 3.2's values, which name a group in a label map of picks.
GROUP_VALUES = {101: "kidneys", 102: "brain", 103: "bones"}

MOUSE_ORGANS = make_table(
    [
        Organ(1, BODY, (0.82, 0.74, 0.68)),
        Organ(2, "liver", (0.66, 0.33, 0.22)),
        Organ(3, "lungs", (0.45, 0.72, 0.90)),
        Organ(5, "stomach", (0.93, 0.60, 0.25)),
        Organ(7, "pancreas", (0.72, 0.84, 0.35)),
        Organ(9, "spleen", (0.55, 0.30, 0.68)),
        Organ(10, "small_intestine", (0.95, 0.66, 0.62)),
        Organ(11, "large_intestine", (0.62, 0.55, 0.30)),
        Organ(12, "bladder", (0.97, 0.85, 0.15)),
        Organ(13, "spermatic_duct", (0.55, 0.85, 0.80)),
        Organ(14, "testes", (0.35, 0.58, 0.72)),
        Organ(15, "ribs_and_legs", (0.95, 0.91, 0.78)),
        Organ(16, "spine", (0.87, 0.81, 0.60)),
        Organ(17, "skull", (0.92, 0.88, 0.82)),
        *_BRAIN,
        Organ(26, "thyroid", (0.90, 0.35, 0.72)),
        Organ(28, "heart", (0.88, 0.12, 0.18)),
        Organ(35, "kidney_right", (0.15, 0.62, 0.35)),
        Organ(36, "kidney_left", (0.45, 0.80, 0.40)),
    ]
)
