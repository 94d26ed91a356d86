"""A recording as a folder of image files with a table of poses."""

import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import numpy as np
import PIL.Image

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.files.paths import PathLike, find_beside, replacing
from TrackedUSLib.core.frames import BRIGHTNESS, Recording
from TrackedUSLib.core.orientation import to_standard
from TrackedUSLib.core.settings import ImportSettings
from TrackedUSLib.files.pictures import PICTURE_ENDINGS, is_grey, read_picture
from TrackedUSLib.files.pose_table import read_pose_table, write_pose_table

TABLE_NAME = "poses.csv"


def read_image_folder(
    table: PathLike, folder: PathLike | None, settings: ImportSettings, progress: Progress = SILENT
) -> Recording:
    """The images are those that the table names, or else the folder's in natural order."""
    table = Path(table)
    frames, names = read_pose_table(table, settings)
    images = Path(folder or table.parent)
    if not images.is_dir():
        raise PerspicaError(f"{images} is not a folder. Choose the one that holds the images.")
    paths = [_find(images, name, table) for name in names] if names else _listed(images)
    if not paths and folder is None:
        warn(f"There are no images beside {table.name}, so the recording holds poses alone.")
        return Recording.of(frames, table.name)
    if len(paths) != len(frames):
        raise PerspicaError(
            f"{table.name} has {len(frames)} rows, but {images} has {len(paths)} images. Give one "
            "row for each image, or add a column 'file' that names them."
        )
    first = read_picture(paths[0])
    checked = progress.each(paths, "Checking for colour")
    grey = first.ndim == 2 or all(is_grey(read_picture(path)) for path in checked)
    shape = first.shape[:2] if grey else first.shape

    def read_pixels() -> Iterator[np.ndarray]:
        for path in paths:
            pixels = read_picture(path)
            pixels = pixels[..., 0] if grey and pixels.ndim == 3 and is_grey(pixels) else pixels
            if (pixels.shape, pixels.dtype) != (shape, first.dtype):
                raise PerspicaError(
                    f"{path} differs from {paths[0].name} in size or type. Give images of one kind."
                )
            yield to_standard(pixels[None], settings.image_orientation, BRIGHTNESS)

    kind = BRIGHTNESS if grey else "RGB_COLOR"
    return Recording(table.name, frames, read_pixels, (1, *shape), first.dtype, kind)


def write_image_folder(folder: PathLike, recording: Recording, progress: Progress = SILENT) -> Path:
    """PNG files, or TIFF where PNG cannot hold the values, and the table. Returns its path."""
    colours = recording.shape[3:]
    if recording.shape[:1] > (1,) or (colours and (colours, recording.dtype) != ((3,), np.uint8)):
        raise PerspicaError(
            f"{recording.name} has 3-D or many-channel frames, which image files cannot hold. "
            "Save it as .mha or .nrrd."
        )
    if recording.image_type.startswith("RF"):
        warn("Image files do not record that these are RF data, with a scan line in each row.")
    as_png = recording.dtype in (np.uint8, np.uint16)
    digits = max(4, len(str(len(recording))))
    ending = "png" if as_png else "tif"
    names = [f"frame{n:0{digits}d}.{ending}" for n in range(len(recording)) if recording.shape]
    dtype = recording.dtype if as_png else np.float32 if recording.dtype.kind == "f" else np.int32
    table = Path(folder, TABLE_NAME)
    with replacing(table) as temporary:
        for name, frame in zip(progress.each(names, "Writing images"), recording, strict=False):
            pixels = np.zeros(recording.shape) if frame.pixels is None else frame.pixels
            PIL.Image.fromarray(pixels[0].astype(dtype)).save(temporary.with_name(name))
        write_pose_table(temporary, recording, names)
    return table


def _listed(folder: Path) -> list[Path]:
    def natural(path: Path) -> list[tuple[str, int]]:
        runs = re.findall(r"(\D*)(\d*)", path.stem.lower())
        return [(text, int(digits or 0)) for text, digits in runs]

    shown = (path for path in folder.iterdir() if not path.name.startswith("."))
    return sorted((path for path in shown if path.suffix.lower() in PICTURE_ENDINGS), key=natural)


def _find(folder: Path, name: str, table: Path) -> Path:
    """A table made elsewhere may hold that machine's folders, or names without their ending."""
    given = PureWindowsPath(name)
    tried = [given.as_posix(), given.name, *(given.name + ending for ending in PICTURE_ENDINGS)]
    for path in filter(None, (find_beside(folder / table.name, each) for each in tried if name)):
        if path.is_file():
            return path
    raise PerspicaError(
        f"{table.name} names the image '{name}', which is not in {folder}. Give the images' folder."
    )
