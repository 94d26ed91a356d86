"""The module's self-test."""

import numpy as np
import slicer

from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.core.grid import transform_points
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.volumes import volume_from_node
from TrackedUSLib.core.calibration.synthetic import TRACKER_LAG_S
from TrackedUSLib.core.synthetic import IMAGE_SIZE, image_to_probe
from TrackedUSLib.core.truth import ball_errors
from TrackedUSLib.logic import Logic


def run_self_test() -> None:
    """Calibrate from generated recordings, and reconstruct a phantom with that calibration."""
    logic = Logic()
    pivot, landmarks, tank, wires, session = logic.load_calibration_sample()
    logic.keep(logic.calibrate_pivot(pivot, session), session)
    logic.keep(logic.register_landmarks(landmarks, session), session)
    lag = (get_record(logic.calibrate_temporal(tank, session)) or {})["estimated"]["tracker_lag_s"]
    if abs(lag - TRACKER_LAG_S) > 0.005:
        raise AssertionError(f"The lag came out as {lag} s, not {TRACKER_LAG_S} s.")
    calibration = logic.calibrate_probe(wires, session)
    error = slicer.util.arrayFromTransformMatrix(calibration) - image_to_probe()
    off = np.linalg.norm(transform_points(error, [(0, 0, 0), (*IMAGE_SIZE, 0)]), axis=1).max()
    if not off < 0.4:
        raise AssertionError(f"The probe calibration is {off:.2f} mm off at the image's corners.")
    with collect_warnings():  # The sweep has one frame with a lost probe.
        node = logic.reconstruct(*logic.load_sample(), calibration=calibration)
    for name, found in ball_errors(volume_from_node(node)).items():
        if not (found.centre_mm < 0.4 and abs(found.volume_percent) < 10):
            raise AssertionError(f"The {name} was reconstructed wrongly: {found}.")
