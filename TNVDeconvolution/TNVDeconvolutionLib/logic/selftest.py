"""What the Self Test button runs."""

import numpy as np

from PerspicaLib.logic.volumes import image_from_node, node_from_image
from TNVDeconvolutionLib.core.synthetic import FWHM_MM, generate_sample
from TNVDeconvolutionLib.logic import Logic, TNVSettings


def run_self_test() -> None:
    """A generated scan comes closer to its truth, and keeps its totals, units and frame times."""
    sample = generate_sample(slices=8)
    scan = node_from_image(sample.scan, "TNV self-test")
    result = image_from_node(Logic().deconvolve(scan, TNVSettings(fwhm=(FWHM_MM,))))
    if (result.units, result.timing) != (sample.scan.units, sample.scan.timing):
        raise AssertionError("The result lost the scan's units or frame times.")
    totals = [image.array.sum(axis=(1, 2, 3), dtype=float) for image in (result, sample.scan)]
    if not np.allclose(totals[0], totals[1], rtol=0.005):
        raise AssertionError("The total activity of a frame changed by more than 0.5%.")
    # Smoothing alone would lower the error too, but it would add to the loss.
    grey = sample.brain.grey > 0.9
    truth = sample.truth.array
    errors = [np.sqrt(np.mean((image.array - truth) ** 2)) for image in (result, sample.scan)]
    losses = [
        truth[:, grey].mean() - image.array[:, grey].mean() for image in (result, sample.scan)
    ]
    if not errors[0] < 0.6 * errors[1]:
        raise AssertionError(f"The error went from {errors[1]:.0f} only to {errors[0]:.0f} Bq/ml.")
    if not abs(losses[0]) < 0.8 * losses[1]:
        raise AssertionError("Grey matter did not regain the activity that the blur took from it.")
