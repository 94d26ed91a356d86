"""AnatomyMAP against the paper, against STIR, and against known activities."""

import dataclasses

import numpy as np
from scipy.spatial.transform import Rotation

from AnatomyMAPLib.core.correct import correct_image
from AnatomyMAPLib.core.experiments import GREY_REGION, build_experiment, disc_experiment
from AnatomyMAPLib.core.preview import segment_t1
from AnatomyMAPLib.core.projector import Projector
from AnatomyMAPLib.core.rebin import plane_positions
from AnatomyMAPLib.core.reconstruct import reconstruct_amap, reconstruct_osem
from AnatomyMAPLib.core.registration import register_rigid
from AnatomyMAPLib.core.scan import Scan, prepare
from AnatomyMAPLib.core.settings import (
    CorrectSettings,
    OsemSettings,
    ReconstructSettings,
    ScanSettings,
    SimulateSettings,
    StudySettings,
)
from AnatomyMAPLib.core.simulate import simulate, translation
from AnatomyMAPLib.core.study import Task, reconstruct_task
from AnatomyMAPLib.core.tissues import Anatomy
from AnatomyMAPLib.files.sinograms import read_sinogram
from benchmarks.timing import report
from helpers.amap_cases import lesion_scores, median_grey
from helpers.amap_files import BRAIN, CONVERGED, second_brain
from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.core.grid import transform_points
from PerspicaLib.core.positions import about
from PerspicaLib.files.images import read_volume

NORMAL = Anatomy.from_labels(read_volume(BRAIN / "brainweb_normal/labels.nii.gz"))


def recoveries(title, experiment, realisation, paper):
    region = experiment.regions[GREY_REGION]
    images = reconstruct_task(Task(experiment, 0, realisation, 0))
    for name, ratios in zip(experiment.methods, images[:, region], strict=True):
        ratios /= experiment.truths[0][region]
        report(f"{title}, {name}", f"{ratios.mean():.3f} ± {ratios.std():.3f}", paper.get(name, ""))


def the_papers_figures():
    paper = {"ML-0": "0.95 ± 0.11", "ML-5": "0.89 ± 0.10", "A-MAP": "0.97 ± 0.05"}
    recoveries("Discs", disc_experiment(), 0, paper)
    settings = StudySettings(experiment="misalignment", paper=True, level=17.5)
    fuzzy, exact = (build_experiment(NORMAL, settings.replace(map_blur=b)) for b in (2.5, 0))
    variants = {name: fuzzy.variants[name] for name in ("A-MAP", "A-MAP, 1 mm shift")}
    variants["A-MAP, exact maps"] = exact.variants["A-MAP"]
    paper = {"ML-0": "0.90 ± 0.24", "ML-5": "0.77 ± 0.13", "A-MAP": "0.89 ± 0.15"}
    paper["A-MAP, 1 mm shift"] = "0.84 ± 0.23"
    recoveries(
        "Brain", dataclasses.replace(fuzzy, variants=variants, ml_smoothing=(0, 5)), 1, paper
    )


def report_scores(name, grey, lesions, target=""):
    mean, sd, contrast = lesion_scores(grey, lesions)
    report(name, f"{mean:.3f} ± {sd:.3f}, contrast {contrast:.2f}", target)


def scanned(**changes):
    anatomy = second_brain()
    made = simulate(anatomy, SimulateSettings(lesions=4, length=30, **changes), (0, 0, 10))
    return made, anatomy.moved(translation(-made.centre)).blurred(1.5)


def amap(made, maps, **changes):
    prepared = prepare(made.scan, None, 5, ScanSettings())
    return reconstruct_amap(prepared, maps, ReconstructSettings(fwhm=5, **changes)).grey


def other_voxels(size):
    made, maps = scanned(voxel=size)
    report_scores(f"117 M counts, sinogram, {size} mm voxels", amap(made, maps), made.lesions)


def the_defaults(counts):
    (made, maps), title = scanned(counts=counts), f"{counts:g} M counts"
    grey, full = amap(made, maps), counts == 117
    report_scores(f"{title}, sinogram", grey, made.lesions, full * "1.00 ± 0.03, SD ≤ 0.04, ≥ 0.70")
    gap = (grey.array - amap(made, maps, scheme=CONVERGED).array)[grey.array > 0]
    report(f"{title}, sinogram, RMS from converged (%)", np.sqrt(np.mean(gap**2)), full * "≤ 1")
    if full:
        report_scores(
            f"{title}, sinogram, the paper's weight", amap(made, maps, gm_weight=0.33), made.lesions
        )
    image = reconstruct_osem(prepare(made.scan, None, 0, ScanSettings()), OsemSettings(smooth=4))
    for name, changes in {
        "A-MAP": {},
        "Mueller-Gaertner": {"method": "mg"},
        "Mueller-Gaertner smoothed by 2 mm": {"method": "mg", "smooth": 2},
        "Mueller-Gaertner smoothed by 4 mm": {"method": "mg", "smooth": 4},
        "A-MAP, FWHM 1 mm too small": {"fwhm": 5.4},
        "A-MAP, FWHM 1 mm too large": {"fwhm": 7.4},
    }.items():
        if full or "fwhm" not in changes:
            result = correct_image(image, maps, CorrectSettings(**{"fwhm": 6.4, **changes}))
            report_scores(f"{title}, image, {name}", result.grey, made.lesions)


def against_stir():
    for name in ("hrplus", "ecat931", "ecat953"):
        sinogram = read_sinogram(BRAIN / f"sinograms/{name}.hs")
        image, lines = read_volume(BRAIN / f"sinograms/{name}_image.hv"), sinogram.geometry
        projector = Projector(lines, "HFS", image.grid, plane_positions(lines, "direct"))
        ours = projector.project(image.array).transpose(2, 0, 1) / image.grid.spacing[0]
        theirs = sinogram.of(lines.direct)
        error = 100 * np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
        report(f"Projection of {name} against STIR (% RMS)", error, "≤ 0.5")
    scan = Scan(read_sinogram(BRAIN / "sinograms/hrplus.hs"))
    for method in ("fore", "ssrb"):
        prepared = prepare(scan, None, 5, ScanSettings(rebin=method))
        maps = NORMAL.moved(translation((0, 18, -10)))
        grey = reconstruct_amap(prepared, maps, ReconstructSettings(fwhm=5)).grey
        report(f"Median grey matter of hrplus, {method.upper()}", median_grey(grey), "100 ± 3")


def anatomy_from_a_t1():
    names = ("pet_osem", "t1", "gm", "wm")
    pet, t1, gm, wm = (read_volume(BRAIN / f"brainweb_pet_t1/{n}.nii.gz") for n in names)
    points = pet.grid.to_ras(np.argwhere(pet.array > 0.3 * pet.array.max())[:, ::-1])
    errors = []
    for directions in np.random.default_rng(0).normal(size=(3, 2, 3)):
        axis, shift = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        turn = about(pet.grid.centre, Rotation.from_rotvec(8 * axis, degrees=True).as_matrix())
        moved = translation(10 * shift) @ turn
        back = register_rigid(pet.replace(ijk_to_ras=moved @ pet.ijk_to_ras), t1) @ moved
        errors.append(np.linalg.norm(transform_points(back, points) - points, axis=1).max())
    report("Registration from 10 mm and 8°, largest error (mm)", max(errors), "≤ 1")
    true = Anatomy.from_maps(gm, wm).on(t1.grid)
    with collect_warnings():
        found, _ = segment_t1(t1, t1.replace(voxels=true.brain + true.csf > 0.5))
    ours, theirs = found.grey.array > 0.5, true.grey > 0.5
    report(
        "Preview segmentation, grey matter Dice",
        2 * (ours & theirs).sum() / (ours.sum() + theirs.sum()),
    )


the_papers_figures()
the_defaults(117)
other_voxels(1.5)
other_voxels(3)
the_defaults(11.7)
against_stir()
anatomy_from_a_t1()
