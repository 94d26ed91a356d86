"""The real brains, for the benchmarks."""

from AnatomyMAPLib.core.tissues import Anatomy
from helpers.real_files import real_files
from PerspicaLib.files.images import read_volume

BRAIN = real_files() / "brain"

# 89 passes, which end on the whole data, so that no cycle between subsets remains.
CONVERGED = "12x3,4x6,1x80"


def second_brain():
    maps = (read_volume(BRAIN / f"brainweb_second/{name}.nii.gz") for name in ("gm", "wm"))
    return Anatomy.from_maps(*maps)
