"""Which kernels run (numba or their NumPy twins), and on how many threads."""

import contextvars
import importlib
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def use_numba() -> bool:
    """Whether to import and run a numba kernel. `PERSPICA_NO_NUMBA=1` selects the twins."""
    if os.environ.get("PERSPICA_NO_NUMBA", "0") not in ("", "0"):
        return False
    try:
        importlib.import_module("numba")
    except ImportError:  # Also raised by a numba that rejects the installed NumPy.
        return False
    return True


def thread_count() -> int:
    """`PERSPICA_THREADS`, else `OMP_NUM_THREADS`, else the cores that this process may use."""
    for name in ("PERSPICA_THREADS", "OMP_NUM_THREADS"):
        text = os.environ.get(name, "")
        if text.isdecimal() and int(text) > 0:
            return int(text)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """`work` on every item, results in order. It pays where `work` releases the GIL.

    Kernels are compiled with `nogil` and spread this way: numba's own thread pool is not safe
    beside a GUI's worker thread or after a fork.
    """
    items = list(items)
    workers = min(thread_count(), len(items))
    if workers <= 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(workers)
    try:
        futures = [pool.submit(contextvars.copy_context().run, work, item) for item in items]
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)
