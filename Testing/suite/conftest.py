import numpy as np
import pytest

from PerspicaLib.core.grid import Grid
from PerspicaLib.core.scan import Timing
from PerspicaLib.core.volume import DynamicVolume, Volume
from PerspicaLib.files.images import write_image


@pytest.fixture
def study(tmp_path):
    """A folder with scan.nii.gz, whose heart holds 10 and then 20 Bq/ml, and labels.nii.gz."""
    folder = tmp_path / "étude 1"
    grid = Grid.centred((8, 10, 12), 2)
    heart = np.zeros(grid.shape, np.float32)
    heart[2:6, 3:7, 4:8] = 1
    timing = Timing((0, 60), (60, 120))
    scan = DynamicVolume(np.stack([10 * heart, 20 * heart]), grid.ijk_to_ras, timing=timing)
    write_image(folder / "scan.nii.gz", scan.replace(units="Bq/ml"))
    write_image(folder / "labels.nii.gz", Volume(28 * heart.astype(np.uint8), grid.ijk_to_ras))
    return folder
