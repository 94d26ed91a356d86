"""The one folder in which a server's clients may name files."""

import re
from pathlib import Path

from PerspicaLib.core.errors import PerspicaError

_MAX_NAME_BYTES = 200
# Not allowed on Windows, or there a drive, a stream or a device.
_FORBIDDEN = re.compile(r'(?i)[\x00-\x1f<>:"|?*]|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)|^\.|[. ]$')


def confined(folder: Path, name: str) -> Path:
    """The path that a client's file name stands for, or an error if it is not inside `folder`."""
    parts = re.split(r"[/\\]", name)
    plain = all(part and not _FORBIDDEN.search(part) for part in parts)
    if plain and len(name.encode(errors="replace")) <= _MAX_NAME_BYTES:
        path = folder.joinpath(*parts)
        if path.resolve().is_relative_to(folder.resolve()):  # A link could lead out.
            return path
    raise PerspicaError(
        f"The file name '{name[:80]}' is refused: files stay inside the server's folder. Give a "
        "plain name, such as sweep.mha."
    )
