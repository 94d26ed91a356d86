"""What `us record` and `us serve` share: naming sources, and running until a signal."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from PerspicaLib.commands.command import show_warning
from PerspicaLib.core.errors import PerspicaError, warn
from TrackedUSLib.core.live.settings import LOOPBACK, SourceSettings

POLL_S = 0.05
SOURCE_OPTION = click.option(
    "--source",
    "source_texts",
    multiple=True,
    metavar="[HOST:]PORT[,SETTING[=VALUE]...]",
    help="A live source; may be repeated. Its settings are the options of `us record`, as in "
    "18945,offset=-0.06,tdata or 18946,listen,check-crc=off.",
)
_FLAGS = {"": True, "on": True, "true": True, "off": False, "false": False}


def parse_source(text: str) -> SourceSettings:
    address, *words = (word.strip() for word in text.split(","))
    host, _, port = address.rpartition(":")
    values: dict[str, Any] = {"host": host.strip("[]") or LOOPBACK}
    declared = SourceSettings.declared()
    try:
        for word in (f"port={port}", *words):
            key, _, value = word.partition("=")
            setting = declared[key.strip().lower().replace("-", "_")]
            is_flag = setting.kind is bool
            values[setting.name] = _FLAGS[value.lower()] if is_flag else setting.kind(value)
    except (KeyError, ValueError):
        names = ", ".join(name.replace("_", "-") for name in list(declared)[2:])
        raise PerspicaError(
            f"--source {text}: '{word}' is not understood. Write [HOST:]PORT, then any of {names}, "
            "as in 18945,offset=-0.06,tdata."
        ) from None
    return SourceSettings(**values)


@contextmanager
def stop_on_signal() -> Iterator["Stop"]:
    """Ctrl-C and a request to terminate end the work in good order."""
    stop = Stop()
    on_main = threading.current_thread() is threading.main_thread()
    names = ("SIGINT", "SIGTERM", "SIGBREAK") if on_main else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    earlier = {number: signal.signal(number, stop.request) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


class Stop:
    """A plain flag: a signal handler that took a lock could find it already held."""

    requested = False

    def request(self, *_: object) -> None:
        self.requested = True


class Teller:
    """Shows each note when it comes up, since these commands may run for hours."""

    _LIMIT = 200

    def __init__(self, earlier: Iterable[str] = ()) -> None:
        self._told: set[str] = set()
        self.tell(earlier)

    def tell(self, notes: Iterable[str]) -> None:
        for text in notes:
            if text not in self._told and len(self._told) < self._LIMIT:
                self._told.add(text)
                show_warning(text)
                warn(text)
