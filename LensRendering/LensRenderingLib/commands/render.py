"""`perspica lens render`."""

from pathlib import Path
from typing import Any

import click

from LensRenderingLib.commands.requests import LensCommand, LensRequest
from LensRenderingLib.core.settings import OutsideSettings, PictureSettings, StageSettings
from PerspicaLib.commands.command import Outcome
from PerspicaLib.commands.options import INPUT, output_file
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from PerspicaLib.files.paths import replacing
from PerspicaLib.files.records import write_record

_MOVING_ENDINGS = (".png", ".gif", ".webp")
_STILL_ENDINGS = (*_MOVING_ENDINGS, ".jpg", ".jpeg", ".tif", ".tiff")
_TURN_MS = 4000


@click.command(
    cls=LensCommand, groups={"picture": PictureSettings, "stage": StageSettings}, omit=()
)
@click.argument("volume", type=INPUT)
@click.argument("out", type=output_file(".png"))
@click.option(
    "--outside-transfer-function",
    type=INPUT,
    help="Slicer's volume property file, for the volume's own rendering.  [default: from the data]",
)
def render(
    volume: Path,
    out: Path,
    lenses: list[LensRequest],
    outside: OutsideSettings,
    outside_transfer_function: Path | None,
    picture: PictureSettings,
    stage: StageSettings,
    progress: Progress,
) -> Outcome:
    """Render VOLUME through a lens into the picture OUT, without a display.

    \b
    perspica lens render ct.nii.gz bone.png --preset figure4
    perspica lens render ct.nii.gz pet.gif --second pet.nii.gz --turntable 36
    """
    import PIL.Image

    from LensRenderingLib.commands.staging import refuse_obstacles, staged
    from LensRenderingLib.logic.studio import Studio

    _check_output(out, picture, stage.turntable)
    progress.update(0, "Reading")
    with (
        staged(volume, lenses, outside, outside_transfer_function, stage) as shown,
        Studio(shown.volume, picture, frames=stage.turntable) as studio,
    ):
        frames = []
        for number in progress.each(range(stage.turntable), "Rendering"):
            studio.aim(number)
            frames.append(PIL.Image.fromarray(studio.picture()))
            refuse_obstacles(
                shown.volume
            )  # Only a frame tells whether the driver takes the shader.
        facts = shown.facts | ({"mm_per_pixel": studio.mm_per_pixel} if picture.parallel else {})
    moving: dict[str, Any] = {"save_all": True, "append_images": frames[1:], "loop": 0}
    options = {**moving, "duration": max(20, _TURN_MS // len(frames))} if frames[1:] else {}
    with replacing(out) as temporary:
        frames[0].save(temporary, **options)
    inputs = {"volume": volume, "outside_transfer_function": outside_transfer_function}
    write_record(out, Record("lens render", inputs, picture.as_dict() | stage.as_dict(), facts))
    return Outcome(f"Wrote {out}.", {"output": out, "size": picture.size, **facts})


def _check_output(out: Path, picture: PictureSettings, frames: int) -> None:
    endings = _MOVING_ENDINGS if frames > 1 else _STILL_ENDINGS
    if out.suffix.lower() not in endings:
        raise PerspicaError(f"{out}: end the name with one of {', '.join(endings)}.")
    width, height = picture.size
    # The frames, the encoder's copy of them, and the buffers of a software renderer.
    size = width * height * (8 * frames + 100)
    require_memory(size, "This picture", "Give a smaller --size, or fewer frames.")
