"""How Perspica tells the user that something is wrong."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class PerspicaError(Exception):
    """Something the user can mend. The text names the file or control, the cause and a way out."""


class MissingPackageError(PerspicaError):
    """An optional package is absent. A panel offers to install it and tries again."""

    def __init__(self, package: str, purpose: str) -> None:
        super().__init__(f"{purpose} needs the Python package {package}: pip install {package}")
        self.package = package
        self.purpose = purpose


class PerspicaWarning(UserWarning):
    """What `warn` issues when no command or panel is listening."""


_listeners: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())


def warn(text: str) -> None:
    """Tell the user of a doubt that does not stop the work. It also enters the result's record."""
    listeners = _listeners.get()
    if not listeners:
        warnings.warn(text, PerspicaWarning, stacklevel=2)
    for heard in listeners:
        if text not in heard:
            heard.append(text)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather what `warn` is told in this block. Enclosing blocks hear it too."""
    heard: list[str] = []
    token = _listeners.set((*_listeners.get(), heard))
    try:
        yield heard
    finally:
        _listeners.reset(token)


def current_warnings() -> tuple[str, ...]:
    """What the innermost `collect_warnings` block has heard so far."""
    listeners = _listeners.get()
    return tuple(listeners[-1]) if listeners else ()
