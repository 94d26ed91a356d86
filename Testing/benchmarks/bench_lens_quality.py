"""How far lenses are from no lens where they should look alike, and from geometry."""

import numpy as np

from benchmarks.timing import report
from helpers.lens_scenes import (
    SITUATIONS,
    Front,
    add_lens,
    cone,
    disc,
    field,
    fog,
    likeness,
    real_volumes,
)
from LensRenderingLib.core.settings import PictureSettings
from LensRenderingLib.logic import Logic
from LensRenderingLib.logic.loading import load_volume
from LensRenderingLib.logic.sources import world_box
from LensRenderingLib.logic.studio import Studio
from PerspicaLib.core.grid import Grid
from PerspicaLib.logic.scene import current_scene

FILES = ("STS_019_CT", "STS_019_PET", "CT_pitch", "seg3D_MR")


def fresh(name):
    current_scene().Clear(0)
    return load_volume(real_volumes() / f"{name}.nii.gz", None)


def measure_position():
    volume = field(cone(), Grid.centred((13, 25, 25), (5, 5, 10)))
    fog(volume, 0.5)
    add_lens(volume, centre=(20, 0, 30), radius=15, style="carve", front="hide", behind="hide")
    with Front(volume, side=128) as view:
        hole = (view.shot()[..., 0] < 0.1) & (view.distance(20, 30) < 25)
    error = abs(np.subtract(disc(view, hole), (20, 30, 15))).max() / view.mm_per_pixel
    report("Error in a lens's centre and radius on 5 x 5 x 10 mm voxels, px", error, "at most 1")


def measure_likeness(name):
    for style in ("same", "direct"):
        errors = {}
        for situation in SITUATIONS:
            without, alike, carved = likeness(fresh(name), situation, style)
            assert abs(carved - without).max() > 5, f"The lens is out of sight: {name}, {situation}"
            errors[situation] = abs(alike - without).max()
        worst = max(errors, key=errors.get)
        report(
            f"{name}, style {style}: largest difference of 255 ({worst})",
            errors[worst],
            "at most 5",
        )


def measure_strides(name):
    volume = fresh(name)
    add_lens(volume, centre=world_box(volume)[0], radius=20, style="same")
    with Studio(volume, PictureSettings(size=(96, 96))) as view:
        full = view.picture().astype(int)
        for stride in (2, 4):
            Logic().change_outside(volume, stride=stride, refine=False)
            report(
                f"{name}, stride {stride}: mean difference of 255",
                abs(view.picture() - full).mean(),
            )


if __name__ == "__main__":
    current_scene()
    measure_position()
    for file in FILES if real_volumes().is_dir() else ():
        measure_likeness(file)
        measure_strides(file)
