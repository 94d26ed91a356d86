"""OrganFitter's part of `perspica demo`."""

import numpy as np

from OrganFitterLib.commands.figures import curves_png, projections_png
from OrganFitterLib.core.curves import measure_curves
from OrganFitterLib.core.legend import Legend
from OrganFitterLib.core.picks import picking_image
from OrganFitterLib.core.regions import Region, regions_from_labels
from OrganFitterLib.core.settings import CurveSettings, PickSettings
from OrganFitterLib.core.synthetic import generate_mouse
from OrganFitterLib.core.voxels import positions
from OrganFitterLib.logic import Logic
from OrganFitterLib.logic.clicks import new_point_list
from OrganFitterLib.logic.label_nodes import read_regions
from PerspicaLib.commands.report import Picture, Section
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.progress import Progress
from PerspicaLib.logic.volumes import node_from_image

_PLACED = ("liver", "lungs", "spleen", "stomach")
_SUV = CurveSettings(units="SUV")


def demo(progress: Progress) -> Section:
    progress.update(0, "Generating a mouse")
    mouse, logic = generate_mouse(), Logic()
    grid = mouse.pet.grid
    pet = node_from_image(mouse.pet, "Mouse PET")
    organs = logic.fit(pet, new_point_list("Mouse", mouse.clicks), progress=progress.part(0.2, 0.5))
    logic.curves(pet, organs, _SUV, progress=progress.part(0.5, 0.7))

    regions, legend = read_regions(organs, grid)
    curves = measure_curves(mouse.pet, regions, legend, _SUV, ScanOverrides())
    found = {region.name: region for region in regions}
    true = {region.name: region for region in regions_from_labels(mouse.labels, Legend(), grid)}
    last = dict(zip(found, curves.mean[:, -1], strict=True))
    rows = [
        (
            name + (", clicked" if name in mouse.clicks else ", placed"),
            *_distance_and_dice(found[name], true[name], grid),
            last[name],
            mouse.true_suv[name][-1],
        )
        for name in (*mouse.clicks, *_PLACED)
    ]
    summed, shown = picking_image(mouse.pet, PickSettings()), (*mouse.clicks, *_PLACED)
    overlays = {
        "Before: the clicked organs": [found[name] for name in mouse.clicks],
        "Truth": [true[name] for name in shown],
        "After: the fitted organs": [found[name] for name in shown],
    }
    pictures = [
        Picture(caption, projections_png(summed, drawn, regions, key=caption.startswith("After")))
        for caption, drawn in progress.part(0.7, 1).each(overlays.items(), "Drawing the mouse")
    ]
    pictures.append(
        Picture("Curves, with the truth as pale bands", curves_png(curves, mouse.true_suv))
    )
    return Section(
        "Organ Fitter",
        "Five clicks on a dynamic scan of a bent mouse place its other organs. The animal is made "
        "from the atlas itself, so real mice fit less well. The scanner's blur keeps hot organs' "
        "SUV below the truth, and lifts their neighbours'.",
        pictures,
        ("Organ", "Centre error (mm)", "Dice", "Last SUV", "True SUV"),
        rows,
    )


def _distance_and_dice(found: Region, true: Region, grid: Grid) -> tuple[float, float]:
    assert found.voxels is not None
    assert true.voxels is not None
    apart = positions(found.voxels, grid).mean(axis=0) - positions(true.voxels, grid).mean(axis=0)
    shared = len(np.intersect1d(found.voxels, true.voxels))
    return float(np.linalg.norm(apart)), 2 * shared / (len(found.voxels) + len(true.voxels))
