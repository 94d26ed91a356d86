"""Speed and memory of TNV's passes."""

import os
import time
import tracemalloc

import numpy as np

from benchmarks.timing import compare, report
from helpers import tnv_reference
from helpers.tnv_scans import sharpen, spheres
from PerspicaLib.core.errors import collect_warnings
from TNVDeconvolutionLib.core.operators import Lattice
from TNVDeconvolutionLib.core.solvers import DouglasRachford, Problem, RelaxedAdmm

SIGMA = np.full(3, 0.85)
PAPER = {"paper": True, "lambda_": 0.5, "nu": 10}


def one_pass(kind, voxels, numba=True):
    problem = Problem(Lattice(voxels.shape[1:], kind is DouglasRachford), SIGMA, 0.5, 10)
    solver = kind(problem, voxels.reshape(len(voxels), -1).copy())

    def step():
        os.environ["PERSPICA_NO_NUMBA"] = "0" if numba else "1"
        solver.step()
        del os.environ["PERSPICA_NO_NUMBA"]

    return step


def speed(scan):
    plain = tnv_reference.passes(scan.array, SIGMA, 0.5, 10)
    candidates = {
        "plain": lambda: next(plain),
        "paper mode, numba": one_pass(DouglasRachford, scan.array),
        "default mode without compression, numba": one_pass(RelaxedAdmm, scan.array),
        "paper mode, NumPy": one_pass(DouglasRachford, scan.array, numba=False),
        "default mode without compression, NumPy": one_pass(RelaxedAdmm, scan.array, numba=False),
        "whole": lambda: sharpen(scan),
    }
    seconds = compare(candidates, rounds=4)
    reference, whole = seconds.pop("plain"), seconds.pop("whole")
    for name, taken in seconds.items():
        target = "at least 30" if "numba" in name else "at least 4"
        report(f"Speed of a pass over the plain version's: {name}", reference / taken, target)
    report("A whole default run, in plain passes", whole / reference)


def peak_over_input(scan, **settings):
    tracemalloc.start()
    sharpen(scan, **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1 + peak / scan.array.nbytes


def memory(scan):
    static = spheres(1, (96, 192, 192))[0]
    cases = {
        "default mode": (scan, {}),
        "without compression": (scan, {"compression": False}),
        "paper mode": (scan, PAPER),
        "one frame of 192x192x96": (static, {}),
        "that frame in paper mode": (static, PAPER),
        "that frame with a guide": (static, {"guide": static.frame(0)}),
    }
    for name, (image, settings) in cases.items():
        with collect_warnings():
            ratio = peak_over_input(image, iterations=2, **settings)
        report(f"Peak memory over the float32 input, itself included: {name}", ratio, "at most 8")


def growth():
    shapes = [(32, 64, 64), (64, 128, 128), (128, 256, 256)]
    noise = np.random.default_rng(0).standard_normal
    passes = {s: one_pass(RelaxedAdmm, 20 * noise((4, *s), np.float32)) for s in shapes}
    # CPU time, since waiting for threads would weigh on the smallest case and flatter the others.
    seconds = compare(passes, rounds=5, clock=time.process_time)
    costs = [t / (np.prod(s) * np.log(np.prod(s))) for s, t in seconds.items()]
    for times, cost in zip((8, 64), costs[1:], strict=True):
        report(
            f"CPU time of a pass per N log N, at {times} times the voxels",
            cost / costs[0],
            "at most 1",
        )


if __name__ == "__main__":
    sample = spheres(20, (32, 96, 80), fwhm=4, noise=5)[0]
    speed(sample)
    memory(sample)
    growth()
