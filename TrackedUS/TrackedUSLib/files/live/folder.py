"""The one folder in which a server's clients may name files."""

import re
from pathlib import Path

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.files.paths import MAX_NAME_BYTES, is_plain_name


def confined(folder: Path, name: str) -> Path:
    """The path that a client's file name stands for, or an error if it is not inside `folder`."""
    parts = re.split(r"[/\\]", name)
    if all(map(is_plain_name, parts)) and len(name.encode(errors="replace")) <= MAX_NAME_BYTES:
        path = folder.joinpath(*parts)
        if path.resolve().is_relative_to(folder.resolve()):  # A link could lead out.
            return path
    raise PerspicaError(
        f"The file name '{name[:80]}' is refused: files stay inside the server's folder. Give a "
        "plain name, such as sweep.mha."
    )
