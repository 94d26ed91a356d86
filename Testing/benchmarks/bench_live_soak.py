"""Memory while a stream is shown in the scene, recorded and reconstructed. It reads Linux's /proc.

PERSPICA_SOAK_MINUTES sets the length. The simulated scanner's server runs in the same process.
"""

import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import report
from PerspicaLib.logic.scene import add_node
from TrackedUSLib.logic import Logic

MINUTES = float(os.environ.get("PERSPICA_SOAK_MINUTES", "2"))
WARM_UP_S, STEP_S = 30, 5


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


region = add_node("vtkMRMLMarkupsROINode", "Region")
region.SetSize(50, 40, 44)
live, sizes = Logic().live, []
with tempfile.TemporaryDirectory() as folder:
    live.start_recording(Path(folder, "soak.mhd"))
    live.reconstruction.start(region)
    live.connect([live.start_simulator()])
    live.run_for(WARM_UP_S)
    for _ in range(round(60 * MINUTES / STEP_S)):
        live.run_for(STEP_S)
        sizes.append(resident_mb())
    recorder, pasting = live.recorder, live.reconstruction.sink
    live.close()
times = np.arange(len(sizes)) * STEP_S / 60
report(f"Frames in {MINUTES:g} minutes and the warm-up", str(recorder.frames))
report("Frames dropped", str(recorder.counts.dropped + pasting.counts.dropped), "0")
report(
    "Resident memory, first and last minute (MB)",
    f"{np.mean(sizes[:12]):.1f}, {np.mean(sizes[-12:]):.1f}",
)
report("Its trend (MB a minute)", np.polyfit(times, sizes, 1)[0], "flat")
