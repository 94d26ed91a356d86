"""Running a job on a worker thread while the GUI stays live."""

import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import qt

from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.core.progress import Cancelled, Progress
from PerspicaLib.logic.job import Job

_NAP_S = 0.01


class Pump:
    """Lets Python threads run while the GUI is idle.

    Slicer's event loop keeps the GIL while it waits, which starves them. A zero-delay timer keeps
    the loop from waiting, and its nap hands the GIL over.
    """

    def __init__(self) -> None:
        self._users: set[Hashable] = set()
        self._timer = qt.QTimer()
        self._timer.connect("timeout()", lambda: time.sleep(_NAP_S))

    def set_needed(self, user: Hashable, needed: bool) -> None:
        if needed:
            self._users.add(user)
        else:
            self._users.discard(user)
        if not self._users:
            self._timer.stop()
        elif not self._timer.active:
            self._timer.start(0)

    def stop(self) -> None:
        self._users.clear()
        self._timer.stop()


@dataclass
class Run:
    """One job under way. The worker writes these fields, and the GUI thread reads them."""

    job: Job
    warnings: list[str]
    cancel: threading.Event = field(default_factory=threading.Event)
    fraction: float = 0.0
    text: str = ""
    computed: Any = None
    error: BaseException | None = None

    def work(self) -> None:
        with collect_warnings() as heard:
            heard.extend(self.warnings)
            self.warnings = heard
            try:
                self.computed = self.job.compute(Progress(self._report, self.cancel.is_set))
            except BaseException as error:
                self.error = error

    def finish(self) -> Any:
        """On the GUI thread: store the result, or raise what stopped the work."""
        if self.cancel.is_set():
            raise Cancelled
        if self.error:
            raise self.error
        return self.job.finish(self.computed)

    def _report(self, fraction: float, text: str) -> None:
        self.fraction, self.text = fraction, text or self.text


class Runner:
    """One job at a time. Both callbacks are called on the GUI thread."""

    def __init__(self, pump: Pump) -> None:
        self._pump = pump
        self._timer = qt.QTimer()
        self._timer.connect("timeout()", self._poll)
        self.run: Run | None = None

    def start(
        self, run: Run, on_progress: Callable[[Run], None], on_end: Callable[[Run], None]
    ) -> None:
        assert self.run is None
        self.run, self._on_progress, self._on_end = run, on_progress, on_end
        self._thread = threading.Thread(target=run.work, name="Perspica job", daemon=True)
        self._thread.start()
        self._pump.set_needed(self, True)
        self._timer.start(50)

    def cancel(self) -> None:
        if self.run:
            self.run.cancel.set()

    def abandon(self) -> None:
        """Cancel, wait for the worker, and tell no one."""
        if self.run:
            self.cancel()
            self._end()

    def _poll(self) -> None:
        if (run := self.run) is None:
            return
        if self._thread.is_alive():
            self._on_progress(run)
        else:
            self._end()
            self._on_end(run)

    def _end(self) -> None:
        self._timer.stop()
        self._thread.join()
        self._pump.set_needed(self, False)
        self.run = None
