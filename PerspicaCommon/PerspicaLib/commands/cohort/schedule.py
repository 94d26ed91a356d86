"""Handing rows to the cluster as soon as the rows that they need are done."""

import uuid
from collections import defaultdict, deque
from queue import Empty, SimpleQueue
from typing import Any

from PerspicaLib.commands.cluster import Cluster
from PerspicaLib.commands.cohort.rows import Task
from PerspicaLib.commands.cohort.state import Result, Stamps, earlier_result
from PerspicaLib.commands.cohort.worker import DIED, Order, run_row
from PerspicaLib.commands.main import error_text
from PerspicaLib.core.progress import Progress


class Schedule:
    """`results` fills as rows end, so it is of use after an interruption too."""

    def __init__(self, tasks: list[Task], cluster: Cluster) -> None:
        self.results: dict[str, Result] = {}
        self._cluster = cluster
        self._tasks = [task for task in tasks if not task.fault]
        self._waiting_for: dict[str, list[Task]] = defaultdict(list)
        for task in self._tasks:
            for needed in set(task.needs):
                self._waiting_for[needed].append(task)
        self._ready = deque(task for task in self._tasks if not task.needs)
        self._running: dict[Any, Order] = {}
        self._ended: SimpleQueue = SimpleQueue()
        self._stamps, self._batch = Stamps(), uuid.uuid4().hex

    def run(self, progress: Progress) -> None:
        while self._ready or self._running:
            count = len(self._tasks)
            progress.update(len(self.results) / count, f"{len(self.results)} of {count} rows")
            if self._ready:
                self._start(self._ready.popleft())
                continue
            try:
                self._collect(self._ended.get(timeout=0.5))
            except Empty:
                continue

    def _start(self, task: Task) -> None:
        if failed := [needed for needed in task.needs if not self.results[needed].done]:
            self._end(task, Result(False, f"It needs the result of '{failed[0]}', which failed."))
            return
        inputs = self._stamps.of_inputs(task)
        if result := earlier_result(task, inputs):
            self._end(task, result)
        else:
            self._submit(Order(task, inputs, self._batch))

    def _submit(self, order: Order) -> None:
        future = self._cluster.submit(run_row, order)
        self._running[future] = order
        future.add_done_callback(self._ended.put)

    def _collect(self, future: Any) -> None:
        from distributed import KilledWorker

        order = self._running.pop(future)
        try:
            self._end(order.task, future.result())
        except KilledWorker:
            if order.marker.exists():
                order.marker.unlink()
                self._end(order.task, Result(False, DIED))
            else:  # It was only queued behind rows that killed their workers.
                self._submit(order)
        except Exception as error:
            cause = error_text(error) or type(error).__name__
            advice = "Workers need this release of Perspica, and the same paths."
            self._end(order.task, Result(False, f"The cluster could not run it: {cause} {advice}"))

    def _end(self, task: Task, result: Result) -> None:
        self.results[task.id] = result
        for later in self._waiting_for[task.id]:
            if all(needed in self.results for needed in later.needs):
                self._ready.append(later)
