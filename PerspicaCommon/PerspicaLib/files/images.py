"""Opening and saving an image in whatever format its name or content shows."""

import json

import numpy as np
import SimpleITK as sitk

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import LPS_TO_RAS
from PerspicaLib.core.record import Record
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.volume import DynamicVolume, Image, Volume
from PerspicaLib.files.paths import PathLike, existing_file, replacing, split_ending
from PerspicaLib.files.records import write_record

IMAGE_ENDINGS = (".nii.gz", ".nii", ".seq.nrrd", ".nrrd", ".nhdr", ".mha", ".mhd")


def read_image(path: PathLike) -> Image:
    """A volume, or a dynamic volume where the file has several frames."""
    path = existing_file(path)
    try:
        image = sitk.ReadImage(str(path))
    except RuntimeError as error:
        raise PerspicaError(f"{path} is not an image that Perspica can read.") from error
    n = image.GetDimension()
    matrix = np.eye(4)
    matrix[:3, :3] = (np.reshape(image.GetDirection(), (n, n)) * image.GetSpacing())[:3, :3]
    matrix[:3, 3] = image.GetOrigin()[:3]
    sidecar = path.with_name(split_ending(path)[0] + ".json")
    fields = json.loads(sidecar.read_text()) if sidecar.exists() else {}
    timing = None
    if "FrameDuration" in fields:
        timing = Timing(fields["FrameTimesStart"], fields["FrameDuration"])
    kind = DynamicVolume if n == 4 else Volume
    voxels = sitk.GetArrayFromImage(image)
    return kind(voxels, LPS_TO_RAS @ matrix, units=fields.get("Units", ""), timing=timing)


def read_volume(path: PathLike) -> Volume:
    """A file that must hold one scalar frame: labels, a tissue map, a CT."""
    image = read_image(path)
    if image.frame_count > 1 or image.components > 1:
        raise PerspicaError(f"{path} has several frames or components. Give a single 3-D image.")
    return image.frame(0)


def check_image_name(path: PathLike) -> None:
    """Refuse an output name before the work, not after it."""
    if not str(path).lower().endswith(IMAGE_ENDINGS):
        raise PerspicaError(f"{path}: end the name with one of {', '.join(IMAGE_ENDINGS)}.")


def write_image(path: PathLike, image: Image, record: Record | None = None) -> None:
    """Write in the format of the name's ending, with the JSON record beside it."""
    check_image_name(path)
    dynamic = isinstance(image, DynamicVolume)
    out = sitk.GetImageFromArray(image.array, isVector=image.components > 1)
    lps, spacing = LPS_TO_RAS @ image.ijk_to_ras, image.grid.spacing
    direction = np.eye(3 + dynamic)
    direction[:3, :3] = lps[:3, :3] / spacing
    out.SetSpacing([*spacing, 1.0][: 3 + dynamic])
    out.SetOrigin([*lps[:3, 3], 0.0][: 3 + dynamic])
    out.SetDirection(direction.ravel().tolist())
    with replacing(path) as temporary:
        sitk.WriteImage(out, str(temporary))
    fields: dict = {"Units": image.units} if image.units else {}
    if image.timing:
        fields |= {
            "FrameTimesStart": image.timing.start_s,
            "FrameDuration": image.timing.duration_s,
        }
    write_record(path, record or Record("write"), fields)
