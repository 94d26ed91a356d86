"""What sharpening a mouse scan does to the bias of each organ's curve."""

import numpy as np

from benchmarks.timing import report
from OrganFitterLib.core.synthetic import FWHM_MM, generate_mouse
from OrganFitterLib.logic import Logic as OrganFitter
from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.logic.tables import read_table_node
from PerspicaLib.logic.volumes import node_from_image
from TNVDeconvolutionLib.logic import Logic as Deconvolution
from TNVDeconvolutionLib.logic import TNVSettings

ORGANS = (
    "thyroid",
    "pancreas",
    "spleen",
    "bladder",
    "heart",
    "kidney_left",
    "lungs",
    "brain",
    "liver",
)

mouse, fitter = generate_mouse(), OrganFitter()
scan, clicks = fitter.load_sample()
sharp = Deconvolution().deconvolve(scan, TNVSettings(fwhm=FWHM_MM))
truth = node_from_image(mouse.labels, "Truth", labels=True)


def bias(pet, organs):
    """Of the area under each curve, in percent."""
    table, seconds = read_table_node(fitter.curves(pet, organs)), mouse.pet.timing.duration_s
    area = {name: np.dot(table["mean"][table["organ"] == name], seconds) for name in ORGANS}
    return {name: 100 * (area[name] / np.dot(mouse.true_suv[name], seconds) - 1) for name in ORGANS}


with collect_warnings():
    fitted = [bias(pet, fitter.fit(pet, clicks)) for pet in (scan, sharp)]
    exact = [bias(pet, truth) for pet in (scan, sharp)]
for name in ORGANS:
    cells = [f"{before[name]:+.0f} to {after[name]:+.0f}" for before, after in (fitted, exact)]
    report(f"{name}: bias (%), fitted regions; true regions", "; ".join(cells))
