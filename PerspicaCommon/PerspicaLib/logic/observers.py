"""VTK observers that can all be removed at once."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any


class Observers:
    """Observations under keys. Observing again under a key replaces what it watched before."""

    def __init__(self) -> None:
        self._watched: dict[Hashable, tuple[Any, list[int]]] = {}

    def observe(
        self,
        key: Hashable,
        subject: Any,
        events: Sequence[int],
        callback: Callable[[], object],
        priority: float = 0,
    ) -> None:
        """Call `callback` on any of `events`. With `None` as the subject, only stop watching."""
        if key in self._watched:
            if self._watched[key][0] is subject:
                return
            self._forget(key)
        if subject is not None:
            tags = [subject.AddObserver(event, lambda *_: callback(), priority) for event in events]
            self._watched[key] = (subject, tags)

    def clear(self) -> None:
        for key in list(self._watched):
            self._forget(key)

    def _forget(self, key: Hashable) -> None:
        subject, tags = self._watched.pop(key)
        for tag in tags:
            subject.RemoveObserver(tag)
