"""TrackedUS's part of `perspica demo`."""

import numpy as np

from PerspicaLib.commands.pictures import slice_png
from PerspicaLib.commands.report import Picture, Section
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.volumes import volume_from_node
from TrackedUSLib.core.synthetic import BALLS, SWEEP_S, probe_to_reference, scan_image
from TrackedUSLib.core.truth import ball_errors, true_volume
from TrackedUSLib.logic import Logic, ReconstructionSettings

_WINDOW = (0, 255)


def demo(progress: Progress) -> Section:
    logic = Logic()
    sweep, device_set = logic.load_sample()
    bare = ReconstructionSettings()
    node = logic.reconstruct(sweep, device_set, bare, progress=progress.part(0, 0.5))
    before = volume_from_node(node)
    filled = bare.replace(fill="stick")
    logic.reconstruct(sweep, device_set, filled, output=node, progress=progress.part(0.5, 1))
    after = volume_from_node(node)
    counts = (get_record(node) or {})["estimated"]
    old, new = ball_errors(before), ball_errors(after)
    measures = ("centre error (mm)", "volume error (%)", "grey level error (%)")
    frame = scan_image(probe_to_reference(0.7 * SWEEP_S))
    return Section(
        "Tracked Ultrasound",
        f"A freehand sweep of {counts['frames']} tracked images over a phantom with three balls "
        f"and a vessel. The tracker loses the probe in {counts['frames_skipped']} frame, which is "
        "skipped. The pixels are pasted into 0.5 mm voxels (before), and the gaps between the "
        "images are filled along sticks (after). The slices cut across the images.",
        [
            Picture("One image", slice_png(frame[0, ::-1], _WINDOW)),
            Picture("Before: pasted", _across(before)),
            Picture("After: holes filled", _across(after)),
            Picture("Truth", _across(true_volume(after.grid))),
        ],
        ("Measure", "Before", "After"),
        [
            (f"{name.capitalize()}: {measure}", old[name][n], new[name][n])
            for name in ("lesion", "bead")
            for n, measure in enumerate(measures)
        ],
    )


def _across(volume: Volume) -> bytes:
    """The coronal slice between the lesion's centre and the bead's."""
    row = volume.grid.to_ijk(np.mean([BALLS["lesion"][0], BALLS["bead"][0]], 0))[1]
    return slice_png(volume.array[:, round(row)], _WINDOW)
