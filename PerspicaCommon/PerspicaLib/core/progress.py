"""Progress reports, and cancelling."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

T = TypeVar("T")


class Cancelled(Exception):
    """The user stopped the work."""


@dataclass(frozen=True)
class Progress:
    """Passed into long work, which reports through it and is stopped by it.

    `report` gets the finished share of the whole (0 to 1) and a few words; `cancelled` is asked at
    every report. Both may be called from a worker thread.
    """

    report: Callable[[float, str], None] = lambda fraction, text: None
    cancelled: Callable[[], bool] = lambda: False

    def check(self) -> None:
        if self.cancelled():
            raise Cancelled

    def update(self, fraction: float, text: str = "") -> None:
        """Report, or raise `Cancelled`. An empty text keeps the last one."""
        self.check()
        self.report(min(max(fraction, 0.0), 1.0), text)

    def part(self, start: float, stop: float) -> "Progress":
        """For a stage whose own 0 to 1 covers `start` to `stop` of this one."""
        return replace(self, report=lambda f, text: self.report(start + f * (stop - start), text))

    def each(self, items: Collection[T], text: str = "") -> Iterator[T]:
        """Iterate, reporting before every item."""
        for done, item in enumerate(items):
            self.update(done / len(items), text)
            yield item
        self.update(1.0, text)


SILENT = Progress()
