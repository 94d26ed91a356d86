"""Going through a recording's images, for the calibrations that look at them."""

import itertools
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.kernels import in_threads
from PerspicaLib.core.progress import Progress
from TrackedUSLib.core.frames import Recording

T = TypeVar("T")

_BATCH = 16


def map_images(
    recording: Recording,
    wanted: np.ndarray,
    work: Callable[[np.ndarray], T],
    progress: Progress,
    text: str,
) -> dict[int, T]:
    """`work` on each wanted, valid image as grey (row, column), by the frame's number."""
    if recording.shape[0] > 1:
        raise PerspicaError(f"{recording.name} has 3-D frames. Calibration needs 2-D images.")
    images = (
        (index, frame.pixels[0])
        for index, frame in enumerate(recording)
        if wanted[index] and frame.has_image and frame.pixels is not None
    )
    results: dict[int, T] = {}
    while batch := dict(itertools.islice(images, _BATCH)):
        progress.update(min(batch) / len(recording), text)
        results.update(zip(batch, in_threads(work, map(_grey, batch.values())), strict=True))
    return results


def clip_window(
    shape: tuple[int, ...], origin: tuple[int, int], size: tuple[int, int], margin: int = 0
) -> tuple[slice, slice]:
    """The rows and columns of a clip rectangle, at least `margin` inside the image."""
    corner = np.array(origin if all(size) else (0, 0))
    start = np.maximum(corner, margin)
    stop = np.minimum(
        corner + (size if all(size) else shape[1::-1]), np.array(shape[1::-1]) - margin
    )
    if (stop - start < 3).any():
        raise PerspicaError(
            f"The clip rectangle leaves nothing of the image of {shape[1]} x {shape[0]} pixels"
            f"{f', less a margin of {margin} for the bar size' * bool(margin)}. Correct it."
        )
    return slice(start[1], stop[1]), slice(start[0], stop[0])


def _grey(image: np.ndarray) -> np.ndarray:
    if image.ndim == 3:
        image = image[..., :3].mean(2).astype(image.dtype)
    if image.dtype.kind == "u":
        return image
    finite = np.nan_to_num(image.astype(np.float32), posinf=0, neginf=0)
    return finite - min(finite.min(), 0)
