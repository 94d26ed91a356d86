"""Frame time with a lens over frame time without, in one run.

On a software renderer this counts processor time, and on a GPU elapsed time.
PERSPICA_LENS_SIZE sets the picture's side in pixels: use 1024 on a GPU.
"""

import itertools
import os
import re
import time

import numpy as np

from benchmarks.timing import compare, report
from helpers.lens_scenes import real_volumes
from LensRenderingLib.core.presets import PRESETS
from LensRenderingLib.core.settings import LensSettings, OutsideSettings, PictureSettings
from LensRenderingLib.logic import Logic
from LensRenderingLib.logic.loading import load_volume
from LensRenderingLib.logic.rendering import show_rendering
from LensRenderingLib.logic.sources import world_box
from LensRenderingLib.logic.studio import Studio
from PerspicaLib.logic.scene import current_scene

SIDE = int(os.environ.get("PERSPICA_LENS_SIZE", "160"))
OWN, FIGURE_3, FIGURE_4 = OutsideSettings(), PRESETS["figure3"], PRESETS["figure4"].lens
# Name: the lens, the outside, and the target.
LOOKS = {
    "carve": (LensSettings(style="carve"), OWN, "at most 1.1"),
    "Figure 3": (FIGURE_3.lens, FIGURE_3.outside, "at most 1.15"),
    "Figure 3's lens in the own rendering": (FIGURE_3.lens, OWN, "at most 1.15"),
    "Figure 4": (FIGURE_4, OWN, "at most 1.15"),
    "Figure 4, half sampling": (FIGURE_4, OWN.replace(stride=2, refine=False), "at most 0.75"),
    "Figure 4, quarter sampling": (FIGURE_4, OWN.replace(stride=4, refine=False), "at most 0.5"),
    "a lens like its outside": (LensSettings(style="same"), OWN, ""),
    "the isosurface alone": (LensSettings(style="same"), FIGURE_3.outside, ""),
}


def measure(title, volume, *, shade=True):
    logic = Logic()
    look = show_rendering(volume).GetVolumePropertyNode().GetVolumeProperty()
    look.SetShade(shade)
    look.SetDisableGradientOpacity(not shade)
    lens = logic.add_lens(volume, radius=world_box(volume)[1].max() / 5)
    lens.SetDisplayVisibility(False)
    with Studio(volume, PictureSettings(size=(SIDE, SIDE))) as studio:
        studio.render()
        driver = re.search("renderer string:(.*)", studio.window.ReportCapabilities())[1].strip()
        clock = time.process_time if "llvmpipe" in driver else time.perf_counter
        spent = [0.0]

        def frame(settings, outside):
            logic.change(lens, **settings.as_dict())
            logic.change_outside(volume, **outside.as_dict())
            studio.render()  # Changing the style rebuilds the shader, which a drag does not.
            start = clock()
            studio.render()
            spent[0] += clock() - start

        looks = {"none": (LensSettings(enabled=False), OWN, ""), **LOOKS}
        frames = {name: lambda look=look: frame(*look[:2]) for name, look in looks.items()}
        seconds = compare(frames, rounds=9, clock=lambda: spent[0])
        frame(FIGURE_4, OWN)
        moves = itertools.cycle((1, -1))
        drag = {"": lambda: lens.SetCenter(*np.add(lens.GetCenter(), next(moves)))}
        drag_seconds = compare(drag, rounds=50, clock=time.process_time)[""]
    report(f"{title}: ms to follow one step of a drag", 1000 * drag_seconds)
    report(f"{title}: ms without a lens, {SIDE} px, {driver}", 1000 * seconds["none"])
    for name, (_, _, target) in LOOKS.items():
        report(f"{title}: {name}", seconds[name] / seconds["none"], target)
    over_surface = seconds["Figure 3"] / seconds["the isosurface alone"]
    report(f"{title}: Figure 3 over the isosurface alone", over_surface, "at most 1.15")
    current_scene().Clear(0)


if __name__ == "__main__":
    current_scene()
    if (folder := real_volumes()).is_dir():
        measure("Skull", load_volume(folder / "CT_pitch.nii.gz", None))
        measure("Wrist", load_volume(folder / "STS_019_CT.nii.gz", None))
        measure("Wrist, unshaded", load_volume(folder / "STS_019_CT.nii.gz", None), shade=False)
    else:
        measure("Generated forearm", Logic().load_sample()[0])
