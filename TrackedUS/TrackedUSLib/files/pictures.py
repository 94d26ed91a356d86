"""Single images: the frames of an import, and the importance mask."""

import numpy as np
import PIL.Image

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.files.paths import PathLike, existing_file

PICTURE_ENDINGS = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pgm", ".ppm")


def read_picture(path: PathLike) -> np.ndarray:
    """(row, column) or (row, column, RGB), with the top row first. Transparency is dropped."""
    path = existing_file(path)
    try:
        with PIL.Image.open(path) as picture:
            if getattr(picture, "n_frames", 1) > 1:
                raise PerspicaError(f"{path} has several pages. Save one image to a file.")
            if picture.mode.startswith(("I", "F")):
                pixels = np.asarray(picture)
                return pixels.astype(pixels.dtype.newbyteorder("="))
            return np.asarray(picture.convert("L" if picture.mode in ("1", "L", "LA") else "RGB"))
    except (OSError, ValueError, SyntaxError, PIL.Image.DecompressionBombError) as error:
        raise PerspicaError(
            f"{path} is not a whole image file ({', '.join(PICTURE_ENDINGS)}). Save it again."
        ) from error


def is_grey(pixels: np.ndarray) -> bool:
    """Frame grabbers save grey images as three equal colours."""
    return pixels.ndim == 2 or bool((pixels == pixels[..., :1]).all())


def read_importance_mask(path: PathLike) -> np.ndarray:
    pixels = read_picture(path)
    return pixels[..., 0] if pixels.ndim == 3 and is_grey(pixels) else pixels
