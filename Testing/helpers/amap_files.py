"""The real brains, for the benchmarks."""

import os
from pathlib import Path

from AnatomyMAPLib.core.tissues import Anatomy
from PerspicaLib.files.images import read_volume

_DEFAULT = Path(__file__).parents[3] / "shared" / "data"
BRAIN = Path(os.environ.get("PERSPICA_TEST_DATA") or _DEFAULT) / "brain"
if not BRAIN.is_dir():
    raise SystemExit(f"No real files in {BRAIN.parent}: set PERSPICA_TEST_DATA to their folder.")

# 89 passes, which end on the whole data, so that no cycle between subsets remains.
CONVERGED = "12x3,4x6,1x80"


def second_brain():
    maps = (read_volume(BRAIN / f"brainweb_second/{name}.nii.gz") for name in ("gm", "wm"))
    return Anatomy.from_maps(*maps)
