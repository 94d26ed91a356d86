"""Memory over ten minutes at 120 frames a second, shown in the scene, recorded and reconstructed.

It reads Linux's /proc. Each minute has a recording of its own, 3.6 GB that are then deleted.
"""

import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import report
from helpers.live_load import Scanner, sweep_grid
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.volumes import node_from_image
from TrackedUSLib.core.live.settings import SourceSettings
from TrackedUSLib.logic import Logic

RATE, MINUTES = 120, 10


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def one_minute(live):
    """The median of the resident memory, and the frames that the recorder dropped."""
    with tempfile.TemporaryDirectory() as folder:
        live.start_recording(Path(folder, "soak.mhd"))
        recorder, sizes = live.recorder, []
        for _ in range(60):
            live.run_for(1)
            sizes.append(resident_mb())
        live.stop_recording()
    return np.median(sizes), recorder.counts.dropped


def main():
    grid, live = sweep_grid(), Logic().live
    region = node_from_image(Volume(np.zeros(grid.shape, np.uint8), grid.ijk_to_ras), "Region")
    live.reconstruction.start(region)
    with Scanner() as scanner:
        live.connect([SourceSettings(port=scanner.start(RATE, count=10**9))])
        one_minute(live)  # Compiles, and fills the caches.
        sizes, dropped = np.array([one_minute(live) for _ in range(MINUTES)]).T
        pasted = live.reconstruction.sink.counts
        live.close()
    report(f"Frames in {MINUTES} minutes and one of warm-up", str(pasted.used))
    report("Frames dropped", str(int(dropped.sum()) + pasted.dropped), "0")
    report("Resident memory, median of each minute (MB)", ", ".join(f"{s:.0f}" for s in sizes))
    report("Its trend (MB a minute)", np.polyfit(np.arange(MINUTES), sizes, 1)[0], "flat")


if __name__ == "__main__":
    main()
