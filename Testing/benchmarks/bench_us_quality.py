"""TrackedUS's results beside PLUS's, on PLUS's own recordings."""

import contextlib
import io
import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import report
from helpers.real_files import real_files
from helpers.us_cases import all_cases, apart, case_named
from helpers.us_recordings import simulated_pivot
from PerspicaLib.commands.main import main
from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.files.images import read_image
from TrackedUSLib.core.calibration.pivot import calibrate_pivot
from TrackedUSLib.core.reconstruction.reconstructor import Reconstructor
from TrackedUSLib.core.reconstruction.sweep import plan_sweep
from TrackedUSLib.core.settings import PivotSettings, ReconstructionSettings
from TrackedUSLib.core.transforms import TransformRepository
from TrackedUSLib.files.device_set import read_device_set
from TrackedUSLib.files.sequence_reader import read_sequence

CORNERS = [(0, 0, 0), (820, 0, 0), (0, 616, 0), (820, 616, 0)]


def run(case, *words):
    config = ["--config", case["config"]] if case["config"] else []
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([str(word) for word in ("us", *words, *config, "--json")]) == 0
    return json.loads(printed.getvalue())


def volumes(out):
    cases, differing = [c for c in all_cases() if c["kind"] == "volume_reconstruction"], 0
    for case in cases:
        origin = case["parameters"].get("OutputOrigin")
        region = ["--origin", *origin, "--size", *case["expected"]["size_xyz"]] if origin else []
        run(case, "reconstruct", *case["inputs"], out, "--exact", *region)
        differing += (read_image(out).array != read_image(case["baseline"]).array).sum()
    report(f"Exact mode: voxels that differ, in {len(cases)} baselines", differing, "0")


def levels():
    case = case_named("volume-NNMEAN")
    sweep, transforms = read_sequence(*case["inputs"]), read_device_set(case["config"]).transforms()
    images = [frame.pixels for frame in sweep]
    for interpolation in ("nearest", "linear"):
        for exact in (False, True):
            settings = ReconstructionSettings(interpolation=interpolation, exact=exact)
            plan = plan_sweep(sweep, transforms, settings)
            volume = Reconstructor(plan.grid, settings)
            volume.add_many(list(zip(images, plan.track.matrices, strict=True)))
            level = np.average(volume.snapshot().array.astype(float), weights=volume.weights())
            name = f"Change of the mean level, {interpolation}, {'exact' if exact else 'accurate'}"
            change = f"{100 * (level / np.mean(images) - 1):+.4f}%"
            report(name, change, "" if exact else "within 0.5%")


def calibrations():
    for case in all_cases():
        inputs, expected = case["inputs"], case["expected"]
        if case["kind"].startswith("probe"):
            found = run(case, "calibrate", "probe", inputs[0])["ImageToProbe"]
            source, target = ("images", 0.2) if inputs[1:] else ("stored points", 0.05)
            mm = apart(found, expected["ImageToProbe"], CORNERS)[0]
            report(f"{case['id']}, from {source}: worst image corner (mm)", mm, f"within {target}")
        elif case["kind"] == "temporal_calibration":
            found = run(case, "calibrate", "temporal", *inputs)
            off = 1000 * abs(found["tracker_lag_s"] - expected["TrackerLagSec"])
            report("Lag: difference from PLUS's (ms)", off, "within 5")
            total = found["rms_after_mm"] * found["frames_used"] ** 0.5
            report("Lag: root sum of squares (mm)", total, f"PLUS: {expected['CalibrationError']}")
            target = f"PLUS: {expected['MaxCalibrationError']}"
            report("Lag: largest misfit (mm)", found["max_after_mm"], target)
        elif case["kind"] == "landmark_registration":
            found = run(case, "calibrate", "landmarks", *inputs)["PhantomToReference"]
            mm, degrees = apart(found, expected["PhantomToReference"])
            report("Landmarks: difference from PLUS's (mm)", mm, "within 0.2")
            report("Landmarks: difference from PLUS's (degrees)", degrees, "within 0.2")


def pivots(trials=200):
    rng, errors = np.random.default_rng(0), []
    for _ in range(trials):
        result = calibrate_pivot(simulated_pivot(rng), TransformRepository(), PivotSettings())
        errors.append(np.linalg.norm(result.matrix[:3, 3] - (210, 0, 0)))
    report(f"Pivot with 5% outliers: worst of {trials} trials (mm)", max(errors), "within 0.5")


if __name__ == "__main__":
    real_files()
    with tempfile.TemporaryDirectory() as folder, collect_warnings():
        volumes(Path(folder, "volume.mha"))
        levels()
        calibrations()
        pivots()
