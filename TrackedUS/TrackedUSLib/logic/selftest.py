"""The module's self-test."""

from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.logic.volumes import volume_from_node
from TrackedUSLib.core.truth import ball_errors
from TrackedUSLib.logic import Logic, ReconstructionSettings


def run_self_test() -> None:
    """The generated phantom's balls come out of a sweep at their true places and sizes."""
    logic = Logic()
    sweep, device_set = logic.load_sample()
    with collect_warnings():  # The sweep has one frame with a lost probe.
        node = logic.reconstruct(sweep, device_set, ReconstructionSettings(fill="stick"))
    for name, error in ball_errors(volume_from_node(node)).items():
        if not (error.centre_mm < 0.3 and abs(error.volume_percent) < 10):
            raise AssertionError(f"The {name} was reconstructed wrongly: {error}.")
