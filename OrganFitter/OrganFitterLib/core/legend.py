"""What the values of a fitted label map mean. It is stored with the labels."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from OrganFitterLib.core.organs import (
    MOUSE_ORGANS,
    Colour,
    Organ,
    OrganTable,
    Status,
    colour_for,
    make_table,
    organ_key,
)
from PerspicaLib.core.errors import PerspicaError

LEGEND_KEY = "legend"  # In a record's estimates.
STATUS_TAG = "PerspicaOrganStatus"  # On a segment.

_FORMAT = 1
_ESTIMATE = " (estimate)"


@dataclass(frozen=True)
class Legend:
    """`status` is by name: of every organ, and of the groups that were picked as a whole."""

    table: OrganTable = MOUSE_ORGANS
    status: Mapping[str, Status] = field(default_factory=dict)
    animal: str = ""
    shares_scan: bool = False  # The animal is one of several, in a region of its own.

    def named(self, animal: str) -> "Legend":
        return replace(self, animal=animal)

    def edited(self, now: "Legend") -> "Legend":
        """With the organs of `now`, which segments give, and the groups and animal of this one."""
        kept = {
            name: status
            for name, status in self.status.items()
            if status is Status.UNSEEN or name in self.table.groups
        }
        table = OrganTable(now.table.organs, {**now.table.groups, **self.table.groups})
        return replace(self, table=table, status={**kept, **now.status})

    def status_of(self, name: str) -> Status:
        return self.status.get(name, Status.UNDEFINED)

    def as_dict(self) -> dict[str, Any]:
        return {
            "format": _FORMAT,
            "animal": self.animal,
            "shares_scan": self.shares_scan,
            "organs": [vars(organ) for organ in self.table],
            "groups": dict(self.table.groups),
            "status": {name: status.word for name, status in self.status.items()},
        }

    @classmethod
    def from_dict(cls, stored: Any, source: str) -> "Legend":
        try:
            if stored["format"] > _FORMAT:
                raise PerspicaError(f"{source} is from a later release. Update Perspica.")
            organs = (
                Organ(int(organ["value"]), str(organ["name"]), tuple(organ["colour"]))
                for organ in stored["organs"]
            )
            groups = {name: tuple(members) for name, members in stored["groups"].items()}
            return cls(
                OrganTable(tuple(organs), groups),
                {name: Status.from_word(word) for name, word in stored["status"].items()},
                str(stored["animal"]),
                bool(stored["shares_scan"]),
            )
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise PerspicaError(f"The list of organs in {source} is damaged. Fit again.") from error


def title_of(name: str, status: Status) -> str:
    """A segment's name, which shows whether it is an estimate."""
    return name + _ESTIMATE * status.is_estimate


def legend_from_titles(
    titles: Mapping[int, str],
    status_words: Mapping[int, str],
    colours: Mapping[int, Colour] | None = None,
) -> Legend:
    """For label values that are named as segments are. Twins are told apart by their values."""
    organs: dict[str, Organ] = {}
    status = {}
    for value, title in titles.items():
        name = organ_key(re.sub(r"(?i)[ _]*\(estimate\)", "", title)) or f"label_{value}"
        while name in organs:
            name += f"_{value}"
        organs[name] = Organ(value, name, (colours or {}).get(value) or colour_for(value))
        marked = Status.PLACED if _ESTIMATE.strip() in title.lower() else Status.UNDEFINED
        status[name] = Status.from_word(status_words.get(value, marked.word))
    return Legend(make_table(organs.values()), status)
