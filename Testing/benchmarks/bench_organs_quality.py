"""How well OrganFitter places organs, and how biased their curves are. It needs the real files."""

import numpy as np

from benchmarks.timing import report
from helpers import organs_mice as mice
from helpers.organs_mice import USUAL_PICKS, fitted, scanned, scores
from helpers.real_files import real_files
from OrganFitterLib.core.curves import measure_curves
from OrganFitterLib.core.fit import fit_organs
from OrganFitterLib.core.growing import Click, grow_picks
from OrganFitterLib.core.legend import Legend
from OrganFitterLib.core.phantom import built_in_mouse
from OrganFitterLib.core.picks import picking_image
from OrganFitterLib.core.regions import regions_from_labels
from OrganFitterLib.core.settings import CurveSettings, FitSettings, PickSettings
from PerspicaLib.core.errors import collect_warnings
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.resample import resample

DATA = real_files()
CHEST = ("liver", "lungs")
UPPER_ORGANS = (*CHEST, "stomach", "spleen")
# Bend to the right and the belly in mm, stretch, and turn in degrees.
POSES = (((4, 0), 1.1, (10, -15, 25)), ((-3, 3), 0.92, (0, 20, 170)), ((6, -2), 1.15, (180, 5, 0)))


def mouse_a():
    labels = mice.real_mouse(DATA, "mouse_a_labels2")
    pet = scanned(labels)
    turns = [
        [mice.turned(volume, turn) for volume in (labels, pet)] for turn in mice.orientations()
    ]
    found = np.array([scores(fitted(*pair)[0].labels, pair[0], CHEST) for pair in turns])
    liver, lungs = found[:, 0].max(axis=0)
    text = f"{liver:.1f} mm, {lungs:.1f} mm; {found[:, 1].mean(axis=1).min():.2f}"
    report("Mouse A, worst of 24 orientations: liver, lungs; mean Dice", text, "2.5 mm; 0.5")
    clicks = [Click(name, tuple(mice.centre_of(labels, name))) for name in USUAL_PICKS]
    clicked = grow_picks(pet, clicks, built_in_mouse(), PickSettings())
    fits = (
        ("clicked at their centres", fit_organs(pet, clicked, built_in_mouse(), FitSettings()), ""),
        ("kidneys alone", fitted(labels, pet, USUAL_PICKS[:2])[0], ""),
        ("method thesis", fitted(labels, pet, method="thesis")[0], "worse"),
    )
    for title, fit, target in fits:
        (liver, lungs), dice = scores(fit.labels, labels, CHEST)
        text = f"{liver:.1f} mm, {lungs:.1f} mm; {dice.mean():.2f}"
        report(f"Mouse A as stored, {title}", text, target)


def digimouse():
    real = mice.real_mouse(DATA, "digimouse")
    bent = [(labels, scanned(labels)) for labels in (mice.deformed(real, *pose) for pose in POSES)]
    cases = (
        ("kidneys, heart and bladder", USUAL_PICKS, True, "0.9 mm; 0.66"),
        ("the same without the outline", USUAL_PICKS, False, "0.9 mm; 0.66"),
        ("heart, bladder and brain", ("heart", "bladder", "brain"), True, ""),
        ("kidneys alone", USUAL_PICKS[:2], True, ""),
    )
    for title, names, outline, target in cases:
        fits = [(fitted(*pair, names, outline=outline)[0].labels, pair[0]) for pair in bent]
        distance, dice = np.array([scores(*fit, UPPER_ORGANS) for fit in fits]).mean(axis=2).T
        report(f"Bent Digimouse, {title}", f"{distance.max():.2f} mm; {dice.min():.2f}", target)
    fit = fitted(real, scanned(real))[0]
    dice = dict(
        zip((*CHEST, "stomach"), scores(fit.labels, real, (*CHEST, "stomach"))[1], strict=True)
    )
    dice |= {found.name: found.dice for found in fit.findings if found.dice is not None}
    text = ", ".join(f"{name} {value:.2f}" for name, value in dice.items())
    report("Unbent Digimouse, Dice of the placed organ", text, "0.7 each")


def curves():
    real, atlas = mice.real_mouse(DATA, "digimouse"), built_in_mouse()
    timing, suv = mice.real_curves(DATA)
    pet = mice.dynamic_scan(real, timing, suv, mice.scanner_grid(real, (0.4, 0.4, 0.8)))
    image, frames = picking_image(pet, PickSettings()), pet.array.reshape(len(timing), -1)
    picks = []
    for name in (*USUAL_PICKS, "brain", "liver", "spleen"):
        clicks = [Click(name, tuple(at)) for at in mice.clicks_inside(real, name, 25)]
        grown = [grow_picks(image, [click], atlas, PickSettings())[0] for click in clicks]
        means = np.array([frames[3:, pick.voxels].mean(axis=1) for pick in grown])
        spread = (np.ptp(means, axis=0) / np.abs(means.mean(axis=0))).max()
        report(f"Change of the curve among 25 clicks, {name}", f"{spread:.1%}", "under 2%")
        picks += [grown[0]] * (name not in UPPER_ORGANS)

    fit = fit_organs(image, picks, atlas, FitSettings())
    regions = regions_from_labels(fit.labels, fit.legend, pet.grid)
    means = measure_curves(pet, regions, Legend(), CurveSettings(), ScanOverrides()).mean
    areas = dict(zip((region.name for region in regions), means @ timing.duration_s, strict=True))
    true_labels = resample(real, pet.grid, "nearest")
    for name in (*USUAL_PICKS, "brain", *UPPER_ORGANS, "pancreas", "testes"):
        true = suv[mice.VALUES.get(name, mice.DIGIMOUSE_BRAIN[0])] @ timing.duration_s
        blurred = pet.array[:, mice.organ_mask(true_labels, name)].mean(axis=1) @ timing.duration_s
        text = f"{areas[name] / true - 1:+.0%} ({blurred / true - 1:+.0%})"
        report(f"Bias, {name}, {fit.legend.status[name].word}", text)


with collect_warnings():
    mouse_a()
    digimouse()
    curves()
