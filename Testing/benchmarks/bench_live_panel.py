"""The Live tab at 120 frames a second, under an event loop that keeps the GIL as Slicer's does.

No view is open: drawing without a GPU would be all that was measured.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from PySide6 import QtCore

from benchmarks.timing import report
from helpers.event_loop import loop_holding_the_gil
from helpers.live_load import Scanner, sweep_grid
from perspica_host.host import Host
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.volumes import node_from_image

RATE, SECONDS = 120, 15


def stream(host, tab, scanner, count):
    """The seconds that the sender was held back, and those between the turns of a 10 ms timer."""
    turns, timer = [], QtCore.QTimer(interval=10)
    timer.timeout.connect(lambda: turns.append(time.perf_counter()))
    with scanner.sending(RATE, count) as port:
        tab.ui.source1_port.value = port
        host.click(tab.ui.connect_button)
        timer.start()
        loop_holding_the_gil(lambda: scanner.done, ticks=100 * SECONDS)
        timer.stop()
        behind = scanner.wait()
        host.wait_until(lambda: tab.live.status().frames == count)
        host.click(tab.ui.connect_button)
    return behind, np.diff(turns)


def main():
    host, grid = Host(), sweep_grid()
    tab = next(s for s in host.open("TrackedUS").all_sections if s.title == "Live")
    region = node_from_image(Volume(np.zeros(grid.shape, np.uint8), grid.ijk_to_ras), "Region")
    live, count = tab.live, RATE * SECONDS
    with Scanner() as scanner, tempfile.TemporaryDirectory() as folder:
        live.reconstruction.start(region)
        stream(host, tab, scanner, RATE)  # Compiles.
        live.reconstruction.reset()
        live.reconstruction.start(region)
        live.start_recording(Path(folder, "panel.mhd"))
        recorder = live.recorder
        behind, gaps = stream(host, tab, scanner, count)
        live.close()
    kept = min(recorder.frames, live.reconstruction.frames)
    host.close()
    report(f"Frames lost of {count}, shown, recorded and reconstructed", str(count - kept), "0")
    report("Longest that the sender was held back (s)", behind)
    shown = ", ".join(f"{1000 * gap:.0f}" for gap in np.percentile(gaps, (50, 99, 100)))
    report("Wait for the event loop: median, 99th percentile, longest (ms)", shown)


if __name__ == "__main__":
    main()
