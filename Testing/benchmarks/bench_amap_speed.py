"""AnatomyMAP's speed and memory at 128 x 128 x 63, in CPU time on one thread."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from AnatomyMAPLib.core.projector import Projector
from AnatomyMAPLib.core.rebin import plane_positions
from AnatomyMAPLib.core.schemes import PAPER_SCHEMES
from AnatomyMAPLib.core.settings import SimulateSettings
from AnatomyMAPLib.core.simulate import ring_scanner
from AnatomyMAPLib.core.sinogram import Sinogram
from AnatomyMAPLib.files.sinograms import write_sinogram
from benchmarks.timing import compare, report
from helpers.amap_files import BRAIN, CONVERGED, second_brain
from helpers.amap_plain import PlainAMap
from PerspicaLib.core.blur import FWHM_PER_SIGMA
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Volume
from PerspicaLib.files.images import read_volume, write_image

GRID = Grid.centred((63, 128, 128), 2)
LINES = ring_scanner(2, 144, 128, 126)
EVERY_PIXEL = Projector(
    LINES, None, GRID, plane_positions(LINES, "direct"), 0, np.ones(GRID.shape[1:], bool)
)
# Prints the peak memory of this program alone: ru_maxrss would inherit its parent's.
COMMAND = """
import sys, time, pathlib
from PerspicaLib.commands.main import main
assert main(sys.argv[1:]) == 0
status = pathlib.Path("/proc/self/status")
peak = status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else "nan"
print(time.process_time(), peak)
"""


def projector_against_astra():
    try:
        import astra
    except ImportError:
        report("Projector against ASTRA", "not measured: pip install astra-toolbox")
        return
    beams = astra.create_proj_geom("parallel", 1, LINES.bins, LINES.angles)
    strip = astra.create_projector("strip", beams, astra.create_vol_geom(128, 128))
    image = np.random.default_rng(0).random(GRID.shape, np.float32)
    views, packed = EVERY_PIXEL.views(), EVERY_PIXEL.pack(image)

    def theirs():
        for plane in image:
            first, lines = astra.create_sino(plane, strip)
            second, _ = astra.create_backprojection(lines, strip)
            astra.data2d.delete([first, second])

    # The same work: ASTRA's x and z run the other way, and its lengths are in pixels.
    ours, peer = (
        views.forward(packed)[..., 0] / 2,
        astra.create_sino(image[-1, :, ::-1].copy(), strip)[1],
    )
    report(
        "Difference from ASTRA (% RMS)", 100 * np.linalg.norm(ours - peer) / np.linalg.norm(peer)
    )
    candidates = {"ours": lambda: views.adjoint(views.forward(packed)), "astra": theirs}
    seconds = compare(candidates, rounds=3, clock=time.process_time)
    report("Forward plus back projection (s)", seconds["ours"])
    report(
        f"Times as fast as ASTRA {astra.__version__}", seconds["astra"] / seconds["ours"], "≥ 10"
    )


def plain_seconds(counts, weights, fractions):
    """Every pass of a stage costs the same, so one is timed and counted six times."""
    plain = PlainAMap(EVERY_PIXEL.views().strips, counts, weights, 2.5 / FWHM_PER_SIGMA, fractions)
    ml, x, total = np.ones(GRID.shape), 25 + 75 * plain.g.astype(float), 0
    for count, passes in PAPER_SCHEMES["brain"]:
        subsets = list(plain.subsets(count))
        start = time.process_time()
        ml, x = plain.ml(ml, subsets), plain.amap(x, subsets, 10, 0.4)
        total += passes * (time.process_time() - start)
    return total


def whole_command(folder):
    fractions = second_brain().on(GRID)
    mu = np.float32(SimulateSettings().mu) * (fractions.brain + fractions.csf > 0.5)
    weights = np.exp(-EVERY_PIXEL.project(mu / 10)) / 2
    expected = weights * EVERY_PIXEL.project(100 * fractions.grey + 25 * fractions.white)
    counts = np.random.default_rng(0).poisson(expected).astype(np.float32)
    write_sinogram(folder / "scan.hs", Sinogram(counts.transpose(2, 0, 1), LINES))
    write_image(folder / "mu.nii.gz", Volume(mu, GRID.ijk_to_ras))
    words = ["amap", "reconstruct", "scan.hs", "out.nii.gz", "--fwhm", "5", "--gm-out", "g.nii.gz"]
    words += ["--mu", "mu.nii.gz", "--like", "mu.nii.gz"]
    for name in ("gm", "wm"):
        words += [f"--{name}", str(BRAIN.resolve() / f"brainweb_second/{name}.nii.gz")]
    printed = subprocess.check_output([sys.executable, "-c", COMMAND, *words], cwd=folder)
    seconds, kilobytes = map(float, printed.split()[-2:])
    report("The whole default command (s)", seconds)
    report("Its peak memory (GB)", kilobytes * 1024 / 1e9, "< 2")
    grey = read_volume(folder / "g.nii.gz").array
    longer = [sys.executable, "-c", COMMAND, *words, "--scheme", CONVERGED]
    subprocess.check_output(longer, cwd=folder)
    limit = read_volume(folder / "g.nii.gz").array
    gap = 100 * np.linalg.norm(grey - limit) / np.linalg.norm(limit)
    report("Its grey matter, from the converged one (% RMS)", gap, "≤ 1")
    ratio = plain_seconds(counts, weights, fractions) / seconds
    report("Times as fast as the paper's scheme in plain float64", ratio, "≥ 6")


projector_against_astra()
with tempfile.TemporaryDirectory() as scratch:
    whole_command(Path(scratch))
