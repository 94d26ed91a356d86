"""The dots and poses in a result file of PLUS's probe calibration."""

from pathlib import Path

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.files.paths import PathLike
from PerspicaLib.files.text import read_text
from TrackedUSLib.core.fields import frame_from_fields, parse_numbers
from TrackedUSLib.core.frames import Recording, TrackedFrame
from TrackedUSLib.files.xml_document import Element, parse_xml

# Frames with poses, and each one's dots (wire, column or row) by its number.
StoredPoints = tuple[Recording, dict[int, np.ndarray]]


def read_wire_points(path: PathLike) -> tuple[StoredPoints, StoredPoints | None]:
    """The calibration data, and the validation data if there are any."""
    name = Path(path).name
    root = parse_xml(read_text(path), name)
    calibration, validation = (
        _points(list(root.find_all("ErrorReport", part, "Frame")), name)
        for part in ("CalibrationData", "ValidationData")
    )
    if calibration is None:
        raise PerspicaError(
            f"{path} holds no wire points. Give a recording, or the result file of a PLUS probe "
            "calibration."
        )
    return calibration, validation


def _points(elements: list[Element], name: str) -> StoredPoints | None:
    frames: list[TrackedFrame] = []
    dots = {}
    for element in elements:
        points, tracked = (
            list(element.find_all("SegmentedPoints", "Point")),
            element.find("TrackedFrame"),
        )
        if points and tracked:
            where = f"{name}, frame {element.get('Index')}"
            positions = [parse_numbers(p.get("Position"), (2, 3), where)[:2] for p in points]
            if not np.isfinite(positions).all():
                raise PerspicaError(f"{where} has a point that is not a number. Remove the frame.")
            dots[len(frames)] = np.array(positions)
            fields = {field.get("Name"): field.get("Value") for field in tracked.children}
            frames.append(frame_from_fields(fields, where=where))
    return (Recording.of(frames, name), dots) if frames else None
