from pathlib import Path

import numpy as np
import pytest

from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.volumes import node_from_image


@pytest.fixture
def example(host):
    """The example module's one section, open, with a volume chosen."""
    host.application.manager.load([Path(__file__).parent / "example"])
    voxels = np.zeros((9, 9, 9), np.float32)
    voxels[4, 4, 4] = 100
    node_from_image(Volume(voxels, np.eye(4)), "Point")
    return host.open("Example").all_sections[0]
