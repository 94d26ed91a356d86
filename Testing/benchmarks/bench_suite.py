"""Cohorts: throughput against workers, and the cost of a row against the number of rows."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from benchmarks.timing import compare, report
from helpers.dask_cluster import dask_cluster
from PerspicaLib.commands.main import perspica
from PerspicaLib.core.brain import generate_brain
from PerspicaLib.core.volume import DynamicVolume
from PerspicaLib.files.images import write_image

_runs = itertools.count()


def batch(folder, address, row, count):
    manifest = folder / "manifest.csv"
    manifest.write_text("id,command,input,fwhm\n" + "".join(f"r{n},{row}\n" for n in range(count)))
    words = ["batch", str(manifest), str(folder / f"out{next(_runs)}"), "--scheduler", address]
    ended = CliRunner().invoke(perspica, words, standalone_mode=False)
    assert ended.return_value == 0, ended.output


def main(folder):
    brain = generate_brain(3)
    frames = np.stack([level * brain.grey + brain.white for level in range(1, 9)])
    frames += np.random.default_rng(0).normal(0, 0.3, frames.shape)
    write_image(folder / "brain.nii", DynamicVolume(frames, brain.grid.ijk_to_ras))
    write_image(folder / "small.nii", DynamicVolume(frames[:2, :8, :8, :8], np.eye(4)))
    for name in ("one", "two"):
        (folder / name).mkdir()
    with dask_cluster(folder / "one", 1) as (one, _), dask_cluster(folder / "two", 2) as (two, _):
        seconds = compare(
            {
                1: lambda: batch(folder, one, "tnv,brain.nii,6", 12),
                2: lambda: batch(folder, two, "tnv,brain.nii,6", 12),
            },
            rounds=3,
        )
        report("Throughput, two workers over one", seconds[1] / seconds[2], "at least 1.6")
        seconds = compare(
            {n: lambda n=n: batch(folder, two, "convert,small.nii,", n) for n in (20, 200)}
        )
    report("Cost of a row, 200 rows over 20", seconds[200] / seconds[20] / 10, "at most 1")
    report("Cost of a small row, ms", 1000 * seconds[200] / 200)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
