"""AnatomyMAP's part of `perspica demo`."""

from PerspicaLib.commands.report import Picture, Section
from PerspicaLib.core.progress import Progress


def demo(progress: Progress) -> Section:
    import numpy as np

    from AnatomyMAPLib.logic import Logic, ReconstructSettings
    from AnatomyMAPLib.logic.sample import add_sample
    from PerspicaLib.commands.pictures import slice_png
    from PerspicaLib.core.resample import resample
    from PerspicaLib.logic.volumes import volume_from_node

    sample = add_sample(progress.part(0, 0.5))
    made, settings = sample.simulated, ReconstructSettings(fwhm=5)
    result = Logic().reconstruct(
        made.scan, sample.tissues, settings, progress=progress.part(0.5, 1)
    )
    nodes = (result.uncorrected, result.composed, result.grey, made.truth, made.lesions)
    before, after, grey, truth, lesion = (volume_from_node(node).array for node in nodes)
    grid = volume_from_node(made.truth).grid
    white = resample(volume_from_node(sample.tissues.wm), grid, "average").array
    healthy, ill, brain = (grey > 0) & (lesion == 0), (grey > 0) & (lesion > 0.9), truth > 10

    def errors(total: np.ndarray, of_grey: np.ndarray) -> list[float]:
        return [
            100 * float(np.linalg.norm((total - truth)[brain]) / np.linalg.norm(truth[brain])),
            float(np.median(of_grey[healthy])),
            float(np.median(of_grey[ill])),
            float(total[white > 0.9].mean()),
        ]

    measures = (
        "RMS error in the brain (%)",
        "Grey matter (true 100)",
        "Lesion (true 75)",
        "White matter (true 25)",
    )
    shown = {"Smoothed OSEM": before, "A-MAP": after, "Pure grey matter": grey, "Truth": truth}
    return Section(
        "Anatomy MAP",
        "A generated brain with one lesion, scanned with attenuation, 5 mm of blur and noise. "
        "A-MAP reconstructs it with the true tissue maps; real maps are less exact.",
        [
            # The grid's rows run from front to back.
            Picture(name, slice_png(array[len(array) // 2, ::-1], (0, 125), colours="inferno"))
            for name, array in shown.items()
        ],
        ("Measure", "Before", "After"),
        list(zip(measures, errors(before, before), errors(after, grey), strict=True)),
    )
