"""Renders the pictures of docs/lens-gallery.md from generated data."""

from pathlib import Path

import PIL.Image
from scipy import ndimage

from LensRenderingLib.core.presets import PRESETS
from LensRenderingLib.core.settings import LensSettings, PictureSettings
from LensRenderingLib.core.synthetic import generate_limb
from LensRenderingLib.logic import Logic
from LensRenderingLib.logic.rendering import show_rendering
from LensRenderingLib.logic.studio import Studio
from PerspicaLib.core.brain import generate_brain
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.scene import current_scene
from PerspicaLib.logic.volumes import node_from_image

IMAGES = Path(__file__).parents[2] / "docs" / "images"
PICTURE = PictureSettings(size=(280, 340), azimuth=-18, elevation=14, zoom=1.22)
WRIST = {"centre": (2, 0, 8), "radius": 29}
BOX = {"centre": (0, 0, 10), "radius": (24, 20, 24)}
HULL = [(24, -12, -22), (-24, -12, -14), (0, 26, -20), (22, 0, 30), (-22, 4, 26), (0, -12, 36)]

current_scene()
logic, limb, brain = Logic(), generate_limb(1.0), generate_brain(1.5)
ct, pet = node_from_image(limb.ct, "CT"), node_from_image(limb.pet, "PET")
mr = node_from_image(Volume(ndimage.gaussian_filter(brain.t1, 0.8), brain.grid.ijk_to_ras), "MR")
looks = {name: preset.lens for name, preset in PRESETS.items()}
toon = LensSettings()
surface = {"outside": "isosurface"}
# Name: the volume, its outside, and each lens's settings and place.
GALLERY = {
    "figure3": (ct, surface, [(looks["figure3"], {"centre": (8, 2, 20), "radius": 34})]),
    "figure4": (ct, {}, [(looks["figure4"], BOX)]),
    "figure7": (pet, {}, [(looks["figure7"], {"centre": (2, 10, -8), "radius": 32})]),
    "bone": (ct, surface, [(looks["bone"], {"centre": (0, 0, 10), "radius": 26})]),
    "tissue": (mr, surface, [(looks["tissue"], {"centre": (0, 5, 8), "radius": (38, 42, 30)})]),
    "occlusion": (
        ct,
        surface,
        [
            (
                looks["occlusion"].replace(shape="ellipsoid", fade_depth=20),
                {"centre": (0, -4, 6), "radius": (26, 10, 30)},
            )
        ],
    ),
    "uptake": (
        ct,
        {},
        [
            (
                looks["uptake"].replace(shape="ellipsoid"),
                {"centre": (4, 14, -6), "radius": (27, 12, 34), "second": pet},
            )
        ],
    ),
    "hot-spots": (
        ct,
        {},
        [(looks["hot-spots"], {"centre": (2, 6, -10), "radius": 30, "second": pet})],
    ),
    "carve": (ct, {}, [(LensSettings(style="carve", front="hide"), {**WRIST, "radius": 18})]),
    "hull": (ct, surface, [(toon.replace(style="isosurface"), WRIST)]),
    "four": (
        ct,
        surface,
        [
            (toon.replace(shape="cylinder"), {"centre": (0, 2, 44), "radius": (27, 27, 14)}),
            (looks["figure3"].replace(behind="show"), {"centre": (-12, 4, 10), "radius": 17}),
            (looks["hot-spots"], {"centre": (14, 13, 2), "radius": 14, "second": pet}),
            (
                looks["tissue"].replace(shape="ellipsoid", colour_map="bone", window=(-200, 900)),
                {"centre": (0, -8, -36), "radius": (26, 8, 16)},
            ),
        ],
    ),
    "stride": (ct, {"stride": 2, "refine": False}, [(looks["figure4"], BOX)]),
}

for name, (volume, outside, lenses) in GALLERY.items():
    show_rendering(volume)
    added = [logic.add_lens(volume, settings, **place) for settings, place in lenses]
    if name == "hull":
        logic.set_hull(added[0], HULL)
    logic.change_outside(volume, **outside)
    with Studio(volume, PICTURE, alone=True) as studio:
        PIL.Image.fromarray(studio.picture()).save(
            IMAGES / f"lens-rendering-{name}.png", optimize=True
        )
    for lens in added:
        logic.remove_lens(lens)
