"""A real Dask scheduler and worker processes, on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask_cluster(folder, workers):
    """Yield the scheduler's address and the workers' processes, once all have joined."""
    from distributed import Client

    file = folder / "scheduler.json"
    one_thread = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

    def start(program, *words):
        line = [sys.executable, "-m", f"distributed.cli.{program}", "--scheduler-file", file]
        return subprocess.Popen(
            [*line, *_LOOPBACK, *words], stderr=subprocess.DEVNULL, env=one_thread
        )

    processes = [start("dask_scheduler", "--port", "0")]
    try:
        processes += [start("dask_worker", "--nthreads", "1", "--no-nanny") for _ in range(workers)]
        while not (file.exists() and file.read_text().endswith("}")):
            assert processes[0].poll() is None, "The scheduler did not start."
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        with Client(address) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
