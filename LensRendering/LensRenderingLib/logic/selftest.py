"""The self-test: a lens shows the generated lesion where, and as large as, it is."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from LensRenderingLib.core import synthetic
from LensRenderingLib.core.settings import LensSettings, PictureSettings
from LensRenderingLib.logic.logic import Logic
from LensRenderingLib.logic.studio import Studio

_PICTURE = PictureSettings(parallel=True, size=(128, 128), zoom=1.6)


@dataclass(frozen=True)
class LesionErrors:
    """Of the lesion's disc in a picture, against the generator's numbers."""

    centre_mm: float
    radius_mm: float
    mm_per_pixel: float


def measure_lesion(ct: Any, pet: Any) -> LesionErrors:
    """Draw the sample's PET lesion green in a passing lens, and measure it in the picture."""
    logic = Logic()
    half_way = (synthetic.MUSCLE_SUV + synthetic.LESION_SUV) / 2
    green = LensSettings(style="toon", iso=half_way, colour=(0, 1, 0), outline=False, front="hide")
    lens = logic.add_lens(ct, green, centre=(10, 10, 0), radius=18, second=pet)
    try:
        with Studio(ct, _PICTURE, alone=True) as studio:
            pixels, scale = studio.picture().astype(int), studio.mm_per_pixel
            causes = [obstacle.text for obstacle in logic.obstacles(ct)]
    finally:
        logic.remove_lens(lens)
    rows, columns = np.nonzero(pixels[..., 1] > pixels[..., 0] + 80)
    if not rows.size:
        cause = " ".join(causes) or "This graphics driver may refuse its shader."
        raise AssertionError(f"The lens drew nothing. {cause}")
    # Seen from the front, R runs to the left and S upwards from the volume's centre, the origin.
    centre = ((np.array(_PICTURE.size) - 1) / 2 - (columns.mean(), rows.mean())) * scale
    return LesionErrors(
        centre_mm=float(np.linalg.norm(centre - synthetic.LESION_CENTRE[::2])),
        radius_mm=abs(float(np.sqrt(rows.size / np.pi)) * scale - synthetic.LESION_RADIUS),
        mm_per_pixel=scale,
    )


def run_self_test() -> None:
    errors = measure_lesion(*Logic().load_sample())
    if max(errors.centre_mm, errors.radius_mm) > errors.mm_per_pixel:
        raise AssertionError(f"The lens drew the lesion more than a pixel off: {errors}.")
