"""Spreading tasks over dask.distributed: local workers, or an existing scheduler's."""

import collections
import functools
import importlib.util
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.kernels import thread_count
from PerspicaLib.core.memory import free_memory
from PerspicaLib.core.settings import Settings, setting

T = TypeVar("T")
R = TypeVar("R")

_MEMORY_PER_WORKER = 2e9
_CONNECT_S = 15
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS",
    "VTK_SMP_MAX_THREADS",
    "LP_NUM_THREADS",
)
# The scene and OpenGL belong to the whole process, so a worker runs one task at a time.
_one_task = threading.Lock()


@dataclass(frozen=True)
class ClusterSettings(Settings):
    scheduler: str | None = setting(
        None, "Address of a running Dask scheduler. Without it, local workers are started."
    )
    workers: int | None = setting(
        None, "Local worker processes. By default one per core, as far as memory allows.", minimum=1
    )
    threads: int | None = setting(
        None, "Threads for each local worker. By default the workers share the cores.", minimum=1
    )


class Cluster:
    """Starts at the first task, and stops at the end of the `with` block."""

    def __init__(self, settings: ClusterSettings, task_count: int) -> None:
        self._settings, self._task_count = settings, task_count
        self._stack = ExitStack()
        self._threads: int | None = None  # Unknown for others' workers, which know their own.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def submit(self, work: Callable[[T], Any], item: T) -> Any:
        """A Dask future. `work` is a top-level function, and `item` can be pickled."""
        client = self.client
        return client.submit(_on_worker, work, item, self._threads, pure=False)

    def map(self, work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Results in order. Runs here where Dask is absent or this is itself a worker's task."""
        alone = self._settings.workers == 1 or not importlib.util.find_spec("distributed")
        if _one_task.locked() or (alone and not self._settings.scheduler):
            return map(work, items)
        return self._map_in_turn(work, items)

    def _map_in_turn(self, work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Only a few tasks for each worker wait at a time, since items and results may be large."""
        import dask

        waiting: collections.deque[Any] = collections.deque()
        for item in items:
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}):
                waiting.append(self.submit(work, item))
            if len(waiting) > 8 + 2 * len(self.client.nthreads()):
                yield _result(waiting.popleft())
        while waiting:
            yield _result(waiting.popleft())

    @functools.cached_property
    def client(self) -> Any:
        try:
            import distributed
        except ImportError as error:
            raise PerspicaError(
                "This needs dask.distributed, which comes with Perspica's extra 'cluster'. "
                "Run: pip install distributed"
            ) from error
        address = self._settings.scheduler or self._start_local()
        try:
            return self._stack.enter_context(distributed.Client(address, timeout=_CONNECT_S))
        except (OSError, ValueError) as error:
            raise PerspicaError(
                f"No Dask scheduler answers at {address}. Check the address, and that it runs."
            ) from error

    def _start_local(self) -> Any:
        import dask
        import distributed

        cores, memory = thread_count(), free_memory()
        most = min(cores // (self._settings.threads or 1), int(memory // _MEMORY_PER_WORKER))
        workers = max(1, min(self._settings.workers or most, self._task_count))
        self._threads = self._settings.threads or max(1, cores // workers)
        options = {
            "distributed.nanny.pre-spawn-environ": dict.fromkeys(_THREAD_VARIABLES, self._threads),
            # Tasks return little, so there is nothing to spill, and a paused worker never resumes.
            **{
                f"distributed.worker.memory.{stage}": False
                for stage in ("target", "spill", "pause")
            },
            "distributed.worker.profile.enabled": False,
            # Compiled code may keep the GIL, and so the heartbeat, for minutes.
            "distributed.scheduler.worker-ttl": None,
        }
        self._stack.enter_context(dask.config.set(options))
        # Dask sets the workers' variables in this process, for them to inherit.
        self._stack.callback(_restore, {name: os.environ.get(name) for name in _THREAD_VARIABLES})
        local = distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=memory // workers,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        return self._stack.enter_context(local)


def _on_worker(work: Callable[[T], R], item: T, threads: int | None) -> R:
    worker = sys.modules["distributed"].get_worker()
    with _one_task:
        os.environ["PERSPICA_THREADS"] = str(threads or worker.state.nthreads)
        if limit := worker.memory_manager.memory_limit:
            os.environ["PERSPICA_MEMORY_MB"] = str(limit // 1_000_000)
        return work(item)


def _result(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker as error:
        raise PerspicaError(
            "A task's worker died again and again, most often for lack of memory. Use fewer "
            "workers."
        ) from error


def _restore(variables: dict[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
