"""A small picture of a row's scan and result, for spotting failures at a glance."""

from pathlib import Path

import numpy as np
import PIL.Image

from PerspicaLib.commands.cohort.rows import Task
from PerspicaLib.core.errors import PerspicaError, collect_warnings
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.volume import Image, Volume
from PerspicaLib.files.paths import replacing

THUMBNAIL_FILE = "batch-thumbnail.png"
_SIZE = 112
_MAX_FRAMES = 8


def write_thumbnail(task: Task) -> None:
    """Maximum projections of the input and of the first result: from the front and the feet."""
    with collect_warnings():
        tiles = [tile for path in (*task.inputs[:1], *task.outputs[:1]) for tile in _tiles(path)]
    if not tiles:
        (task.folder / THUMBNAIL_FILE).unlink(missing_ok=True)
        return
    sheet = PIL.Image.new("RGB", (_SIZE * len(tiles), _SIZE))
    for place, tile in enumerate(tiles):
        scale = _SIZE / max(tile.size)
        width, height = (max(1, round(side * scale)) for side in tile.size)
        corner = (_SIZE * place + (_SIZE - width) // 2, (_SIZE - height) // 2)
        sheet.paste(tile.resize((width, height)), corner)
    with replacing(task.folder / THUMBNAIL_FILE) as temporary:
        sheet.save(temporary)


def _tiles(path: Path) -> list[PIL.Image.Image]:
    from PerspicaLib.files.images import read_image

    if path.suffix.lower() == ".png":
        with PIL.Image.open(path) as picture:
            return [picture.convert("RGB")]
    try:
        image = read_image(path)
        volume = _upright(_mean_frame(image))
    except PerspicaError:  # A sinogram, a recording or a table.
        return []
    # Superior or anterior is up, and the subject's right is on the left.
    views = [volume.max(axis=axis)[::-1, ::-1] for axis in (1, 0)]
    low, high = max(0.0, float(np.min(views[0]))), float(np.percentile(views[0], 99.5))
    grey = [255 * ((view - low) / ((high - low) or 1)).clip(0, 1) for view in views]
    return [PIL.Image.fromarray(view.astype(np.uint8)) for view in grey]


def _mean_frame(image: Image) -> Volume:
    frames = np.unique(np.linspace(0, image.frame_count - 1, _MAX_FRAMES).astype(int))
    total = sum(np.nan_to_num(image.frame(n).array.astype(np.float32)) for n in frames)
    voxels = np.asarray(total)
    return Volume(voxels.mean(axis=3) if voxels.ndim == 4 else voxels, image.ijk_to_ras)


def _upright(volume: Volume) -> np.ndarray:
    """On cubic voxels along R, A and S."""
    from PerspicaLib.core.resample import resample

    corners = volume.grid.corners
    extent = np.ptp(corners, axis=0)
    step = max(extent.max() / _SIZE, volume.grid.spacing.min())
    shape = np.maximum(1, np.rint(extent / step)).astype(int)[::-1]
    grid = Grid.centred(shape, step, volume.grid.centre)
    return resample(volume, grid, "nearest", float(volume.array.min())).array
