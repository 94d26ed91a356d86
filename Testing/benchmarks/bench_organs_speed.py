"""OrganFitter's time and memory on a Concorde file of 128 x 128 x 95 voxels and 40 frames."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

from benchmarks.timing import compare, report
from OrganFitterLib.core.phantom import built_in_mouse
from OrganFitterLib.core.synthetic import generate_mouse
from PerspicaLib.commands.main import main
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.resample import resample
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.volume import LazyFrames
from PerspicaLib.files.images import read_image, write_image

GRID = Grid.centred((95, 128, 128), (0.4, 0.4, 0.8))
SHIFT = np.array([0, 3, 14])  # From the generated mouse's coordinates to the scanner's.
SUM = """import sys
from PerspicaLib.files.images import read_image
sum(frame.array for frame in read_image(sys.argv[1]).frames())"""
MAIN = "from PerspicaLib.commands.main import main; raise SystemExit(main())"


def write_scan(path, mouse, count):
    around = Grid.centred(GRID.shape, GRID.spacing, SHIFT)
    frames = [resample(frame, around, "linear").array for frame in mouse.pet.frames()]
    voxels = LazyFrames((count, *GRID.shape), np.dtype("f4"), lambda n: frames[n * 12 // count])
    timing = Timing(90 * np.arange(count), [90] * count)
    write_image(path, mouse.pet.replace(voxels=voxels, ijk_to_ras=GRID.ijk_to_ras, timing=timing))


def in_process(*commands):
    built_in_mouse.cache_clear()  # A user's first fit builds the phantom too.
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert not any(map(main, commands))


def as_programs(script, *commands):
    # An installed copy has its bytecode. The first, untimed round writes it.
    env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
    for words in commands:
        program = [sys.executable, "-c", script, *words]
        subprocess.run(program, check=True, capture_output=True, env=env)


def peak_memory(command):
    tracemalloc.start()
    in_process(command)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


with tempfile.TemporaryDirectory() as folder:
    scan, short, labels, out = (
        str(Path(folder, n)) for n in ("a.img", "b.img", "l.nii.gz", "c.csv")
    )
    mouse = generate_mouse()
    write_scan(scan, mouse, 40)
    write_scan(short, mouse, 10)
    seeds = [f"--seed={n}={','.join(map(str, at - SHIFT))}" for n, at in mouse.clicks.items()]
    fit, curves = ["organs", "fit", scan, labels, *seeds], ["organs", "curves", scan, labels, out]
    runs = {
        "sum": lambda: sum(frame.array for frame in read_image(scan).frames()),
        "work": lambda: in_process(fit, curves),
        "sum as a program": lambda: as_programs(SUM, [scan]),
        "work as programs": lambda: as_programs(MAIN, fit, curves),
    }
    reading, work, reading_started, work_started = compare(runs, rounds=5).values()
    target = "3 times, or 2 s"
    for title, ours, theirs in (
        ("Fit and curves, against reading and summing", work, reading),
        ("The same as separate programs, with start-up", work_started, reading_started),
    ):
        report(title, f"{ours:.2f} s against {theirs:.2f} s ({ours / theirs:.1f} times)", target)
    many, few = peak_memory(curves), peak_memory(["organs", "curves", short, labels, out])
    report(
        "Peak memory of the curves, 40 frames and 10",
        f"{many / 1e6:.0f} MB, {few / 1e6:.0f} MB",
        "equal",
    )
