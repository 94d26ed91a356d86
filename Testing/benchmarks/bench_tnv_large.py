"""`perspica tnv` on 256x256x128x30 voxels. It needs Linux, 8 GB of memory and 3 GB of disk."""

import json
import math
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.timing import report
from helpers.tnv_scans import spheres
from PerspicaLib.files.images import write_image


def write_scan(path, shape):
    write_image(path, spheres(30, shape)[0])


def run_command(path, *options):
    """Passes, CPU seconds and peak resident bytes of `perspica tnv`, files included."""
    program = Path(sys.executable).with_name("perspica")
    words = [program, "tnv", path, path.with_stem("out"), "--fwhm", "5", "--json", *options]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        passes = json.load(process.stdout)["passes"]
        usage = os.wait4(process.pid, 0)[2]
    return passes, usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss


def large(shape=(128, 256, 256)):
    eighth, costs = tuple(n // 2 for n in shape), []
    runs = [(eighth, ()), (shape, ()), (shape, ("--no-compression", "--iterations", "2"))]
    with tempfile.TemporaryDirectory() as folder:
        for size, options in runs:
            path, voxels = Path(folder, f"{size[0]}.nii"), math.prod(size)
            if not path.exists():
                # Elsewhere, since a child's peak memory starts from its parent's.
                with ProcessPoolExecutor(1) as pool:
                    pool.submit(write_scan, path, size).result()
            passes, seconds, peak = run_command(path, *options)
            costs.append(seconds / (voxels * math.log(voxels)))
            report(
                " ".join(["{2}x{1}x{0}x30".format(*size), *options]),
                f"{passes} passes, {seconds:.0f} s of CPU, {peak / (4 * 30 * voxels):.1f} inputs",
                "at most 8 inputs",
            )
    report("CPU time per N log N, at 8 times the voxels", costs[1] / costs[0], "at most 1")


if __name__ == "__main__":
    large()
