"""The live commands as real processes, and recordings to give them."""

import contextlib
import os
import re
import subprocess
import sys

import numpy as np
import SimpleITK as sitk

from helpers import live_wire as wire
from TrackedUSLib.core.frames import Pose, Recording, TrackedFrame

PERSPICA = [sys.executable, "-c", "import sys, PerspicaLib.commands.main as m; sys.exit(m.main())"]
CALIBRATION = wire.pose(4, 90) @ np.diag([0.5, 0.5, 0.5, 1])


@contextlib.contextmanager
def running(*words, prefix=(), **options):
    process = subprocess.Popen(
        [*prefix, *PERSPICA, *map(str, words)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, "PERSPICA_NO_NUMBA": "1"},
        **options,
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def listening_port(process):
    lines = []
    for line in process.stderr:
        if found := re.match(r"Listening on 127\.0\.0\.1:(\d+)", line):
            return int(found[1])
        lines.append(line)
    raise AssertionError("".join(lines))


def by_simpleitk(path):
    """A recording's pixels and header, with nothing of ours in between."""
    image = sitk.ReadImage(str(path))
    return sitk.GetArrayFromImage(image), {k: image.GetMetaData(k) for k in image.GetMetaDataKeys()}


def matrix_in(header, frame, name):
    return np.array(header[f"Seq_Frame{frame:04d}_{name}Transform"].split(), float).reshape(4, 4)


def small_recording(count=6, step=0.02, shape=(6, 8), lost=()):
    """Frame n shows `picture(n)` with the probe at `pose(n)`. The reference stands still."""
    frames = []
    for n in range(count):
        probe = Pose(wire.pose(n), "OUT_OF_VIEW" if n in lost else "OK")
        poses = {"ProbeToTracker": probe, "ReferenceToTracker": Pose(wire.pose(-5))}
        frames.append(
            TrackedFrame(wire.picture(n, shape)[None], 10 + n * step, poses, {"N": str(n)})
        )
    return Recording.of(frames)
