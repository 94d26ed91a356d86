"""The self-test: a generated head, whose grey matter is 100 and whose white matter is 25."""

import numpy as np

from AnatomyMAPLib.logic import CorrectSettings, Logic, ReconstructSettings
from AnatomyMAPLib.logic.sample import add_sample
from PerspicaLib.logic.volumes import volume_from_node


def run_self_test() -> None:
    logic, sample = Logic(), add_sample()
    results = {
        "sinogram": logic.reconstruct(
            sample.simulated.scan, sample.tissues, ReconstructSettings(fwhm=5)
        ),
        "image": logic.correct(sample.pet, sample.tissues, CorrectSettings(fwhm=(6.4,))),
    }
    for source, outputs in results.items():
        grey = volume_from_node(outputs.grey).array
        median = float(np.median(grey[grey > 0]))
        if not (abs(median - 100) < 4 and abs(outputs.wm_level - 25) < 2):
            raise AssertionError(
                f"From the {source}, grey matter is {median:.1f} and white matter "
                f"{outputs.wm_level:.1f}, in place of 100 and 25."
            )
