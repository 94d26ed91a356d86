from dataclasses import dataclass
from typing import Literal

from PerspicaLib.core.blur import blur
from PerspicaLib.core.record import Record
from PerspicaLib.core.settings import Settings, setting
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.volumes import image_from_node, node_from_image


@dataclass(frozen=True)
class BlurSettings(Settings):
    fwhm: tuple[float, ...] = setting(
        (4,), "Width of the blur.", unit="mm", above=0, lengths=(1, 3), label="FWHM"
    )
    gain: float = setting(1.0, "Factor on the result.", minimum=0, maximum=10)
    passes: int = setting(1, "How often to blur.", minimum=1)
    mode: Literal["plain", "extra_fine"] = setting("plain", "A choice.")
    note: str = setting("", "Any text.")
    colour: tuple[float, float, float] = setting((1, 0.5, 0), "A colour.")
    offset: float | None = setting(None, "An optional number.", unit="s")
    checked: bool = setting(False, "A switch.")


class Logic:
    def blur_job(self, node, settings, output=None):
        image = image_from_node(node)

        def compute(progress):
            voxels = image.array
            for _ in progress.each(range(settings.passes), "Blurring"):
                voxels = blur(voxels, settings.fwhm, image.grid)
            return image.replace(voxels=settings.gain * voxels)

        def store(result):
            record = Record("blur", {"image": node}, settings)
            return node_from_image(result, "Blurred", output=output, like=node, record=record)

        return Job("Blurring", compute, store, nodes=(node, output))
