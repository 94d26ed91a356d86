"""Where the real files are. Tests take the fixture `data`; benchmarks call `real_files`."""

import os
from pathlib import Path

NAMED = os.environ.get("PERSPICA_TEST_DATA")
DATA = Path(NAMED or Path(__file__).parents[3] / "shared" / "data").resolve()
ABSENT = f"No real files in {DATA}: set PERSPICA_TEST_DATA to their folder."


def real_files():
    if not DATA.is_dir():
        raise SystemExit(ABSENT)
    return DATA
