"""Recognising a PLUS sequence file, cheaply enough for drag and drop."""

import os
import re
from pathlib import Path

SEQUENCE_ENDINGS = (".mha", ".mhd", ".nrrd", ".nhdr")

_FRAME_FIELD = re.compile(rb"[\r\n][ \t]*seq_frame\d+_")
_THREE_SPATIAL_AXES = re.compile(rb"[\r\n]kinds\s*[=:]\s*(vector +)?((domain|space) *){3}[\r\n]")


def is_sequence_file(path: str | os.PathLike[str]) -> bool:
    """Whether the file has fields for its frames and is not just a volume. It never raises."""
    try:
        if Path(path).suffix.lower() not in SEQUENCE_ENDINGS or not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            start = file.read(65536).replace(b"\0", b"").lower()  # Zeros: UTF-16.
    except (OSError, TypeError, ValueError):
        return False
    return bool(_FRAME_FIELD.search(start)) and not _THREE_SPATIAL_AXES.search(start)
