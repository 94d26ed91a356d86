"""Refusing an allocation that would not fit, before it is tried."""

import ctypes
import os
import re
import sys
from pathlib import Path

from PerspicaLib.core.errors import PerspicaError


def require_memory(size: float, purpose: str, advice: str) -> None:
    """Raise unless `size` bytes are free: "<purpose> needs 9 GB, but 4 GB is free. <advice>"."""
    free = free_memory()
    if size > free:
        raise PerspicaError(
            f"{purpose} needs {format_size(size)} of memory, but {format_size(free)} is free. "
            f"{advice}"
        )


def format_size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


def free_memory() -> int:
    """Bytes that can be allocated now, and no more than `PERSPICA_MEMORY_MB` allows."""
    limit = os.environ.get("PERSPICA_MEMORY_MB", "")
    return min(_free_on_machine(), 1_000_000 * int(limit) if limit.isdecimal() else sys.maxsize)


def _free_on_machine() -> int:
    # Slicer does not bundle psutil.
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, whose first field is its own size.
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[2])
    available = _number_in("/proc/meminfo", r"MemAvailable:\s*(\d+) kB")
    if available is None:
        # macOS keeps little memory free and compresses on demand, so the total is the fair bound.
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    container_limit = _number_in("/sys/fs/cgroup/memory.max", r"(\d+)")
    return min(1024 * available, container_limit or sys.maxsize)


def _number_in(path: str, pattern: str) -> int | None:
    try:
        found = re.search(pattern, Path(path).read_text(encoding="ascii"))
    except OSError:
        return None
    return int(found[1]) if found else None
