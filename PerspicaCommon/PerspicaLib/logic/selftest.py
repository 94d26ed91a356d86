"""The self-test of what the modules share."""

import tempfile
from pathlib import Path

import numpy as np

from PerspicaLib.core.grid import Grid
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.volume import DynamicVolume
from PerspicaLib.files.images import write_image
from PerspicaLib.logic.volumes import image_from_node, load_image


def run_self_test() -> None:
    """A dynamic image keeps its voxels, place, units and times from a file into the scene."""
    grid = Grid.centred((3, 4, 5), (1, 2, 3), (10, -20, 30))
    voxels = np.arange(120, dtype=np.float32).reshape(2, *grid.shape)
    image = DynamicVolume(voxels, grid.ijk_to_ras, units="Bq/ml", timing=Timing((0, 10), (10, 50)))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scan.nii.gz")
        write_image(path, image)
        back = image_from_node(load_image(path))
    same_facts = (back.units, back.timing) == (image.units, image.timing)
    if not (np.array_equal(back.array, voxels) and back.grid.matches(grid) and same_facts):
        raise AssertionError("A dynamic image changed on its way from a file into the scene.")
