"""PNG pictures for reports."""

import io

import matplotlib
import numpy as np
import PIL.Image
from matplotlib.figure import Figure


def slice_png(
    plane: np.ndarray,
    window: tuple[float, float] | None = None,
    *,
    colours: str = "gray",
    pixel_mm: tuple[float, float] = (1, 1),
    size: int = 250,
) -> bytes:
    """A 2-D array with row 0 at the bottom, `size` pixels on its longer side.

    `pixel_mm` is the spacing of rows, then of columns.
    """
    plane = np.nan_to_num(plane.astype(float))
    low, high = window or (plane.min(), plane.max())
    rgba = matplotlib.colormaps[colours]((plane[::-1] - low) / ((high - low) or 1), bytes=True)
    extent = np.multiply(plane.shape, pixel_mm)
    height, width = np.maximum(1, np.rint(extent * size / extent.max())).astype(int)
    picture = PIL.Image.fromarray(rgba[..., :3])
    return rgb_png(np.asarray(picture.resize((width, height), PIL.Image.Resampling.NEAREST)))


def rgb_png(pixels: np.ndarray) -> bytes:
    """An array of (row, column, RGB) bytes with row 0 at the top."""
    stream = io.BytesIO()
    PIL.Image.fromarray(pixels).save(stream, "PNG")
    return stream.getvalue()


def figure_png(figure: Figure) -> bytes:
    """Build the figure as `Figure(...)`: pyplot would look for a display."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=96, bbox_inches="tight")
    return stream.getvalue()
