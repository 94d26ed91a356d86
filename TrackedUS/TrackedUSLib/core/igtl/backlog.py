"""A queue between two threads that is bounded in bytes."""

import threading
from collections import deque
from typing import Generic, TypeVar

T = TypeVar("T")

_OVERHEAD_BYTES = 2000  # So that tiny items are bounded too.


class Backlog(Generic[T]):
    """An empty one takes an item of any size."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.size = 0
        self._items: deque[tuple[T, int]] = deque()
        self._changed = threading.Condition()
        self._closed = False

    def __len__(self) -> int:
        return len(self._items)

    def put(self, item: T, size: int, patience: float = 0.0) -> bool:
        """Whether there was room within `patience` seconds."""
        size += _OVERHEAD_BYTES
        with self._changed:
            room = self._changed.wait_for(
                lambda: self._closed or not self._items or self.size + size <= self.limit, patience
            )
            if self._closed or not room:
                return False
            self._items.append((item, size))
            self.size += size
            self._changed.notify_all()
            return True

    def get(self, timeout: float | None = None) -> T | None:
        """The oldest item. `None` after the timeout, or once it is closed and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._closed or self._items, timeout)
            if not self._items:
                return None
            item, size = self._items.popleft()
            self.size -= size
            self._changed.notify_all()
            return item

    @property
    def closed(self) -> bool:
        return self._closed

    def close(self) -> None:
        """Take no more. What it holds can still be got."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
