"""The lenses' part of `perspica demo`."""

from LensRenderingLib.core.settings import PictureSettings
from PerspicaLib.commands.report import Picture, Section
from PerspicaLib.core.progress import Progress

_PICTURE = PictureSettings(size=(250, 320), azimuth=15, elevation=12, zoom=1.15)


def demo(progress: Progress) -> Section:
    from LensRenderingLib.core.presets import PRESETS
    from LensRenderingLib.core.synthetic import LESION_CENTRE
    from LensRenderingLib.logic import Logic
    from LensRenderingLib.logic.rendering import show_rendering
    from LensRenderingLib.logic.selftest import measure_lesion
    from LensRenderingLib.logic.studio import Studio
    from PerspicaLib.commands.pictures import rgb_png

    progress.update(0, "Lenses")
    logic = Logic()
    ct, pet = logic.load_sample()
    show_rendering(ct)
    errors = measure_lesion(ct, pet)
    progress.update(0.4)
    with Studio(ct, _PICTURE, alone=True) as studio:
        pictures = [Picture("Before: the CT", rgb_png(studio.picture()))]
        bones = logic.add_lens(ct, PRESETS["figure4"].lens, centre=(0, 0, 34), radius=(30, 22, 26))
        lesion = logic.add_lens(
            ct, PRESETS["figure7"].lens, centre=LESION_CENTRE, radius=15, second=pet
        )
        for lens, name in ((bones, "Bone lens"), (lesion, "PET lens")):
            lens.SetName(name)
            lens.SetDisplayVisibility(lens is lesion)
        pictures.append(Picture("After: toon bones, and the PET", rgb_png(studio.picture())))
    return Section(
        "Lens Rendering",
        "A generated CT of a forearm, with two lenses. The box draws the bones in toon style. The "
        "sphere draws a PET, which has its own grid and shows a lesion that the CT does not. The "
        f"errors are measured in a picture with pixels of {errors.mm_per_pixel:.2f} mm.",
        pictures,
        ("Measure", "Error"),
        [
            ("Lesion's centre, as the lens draws it (mm)", errors.centre_mm),
            ("Lesion's radius, as the lens draws it (mm)", errors.radius_mm),
        ],
    )
