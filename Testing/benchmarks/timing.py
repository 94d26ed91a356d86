"""Side-by-side timing for the benchmarks."""

import statistics
import time


def compare(candidates, rounds=5, clock=time.perf_counter):
    """Median seconds of each named function, interleaved so that all meet the same load.

    A first, untimed round pays for compiling and for cold caches.
    """
    seconds = {name: [] for name in candidates}
    for _ in range(rounds + 1):
        for name, function in candidates.items():
            start = clock()
            function()
            seconds[name].append(clock() - start)
    return {name: statistics.median(times[1:]) for name, times in seconds.items()}


def report(measure, value, target=""):
    """One row of a Markdown table, as the docs show it."""
    shown = value if isinstance(value, str) else f"{value:.3g}"
    print(f"| {measure} | {shown} | {target} |", flush=True)
