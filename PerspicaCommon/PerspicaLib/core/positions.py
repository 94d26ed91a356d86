"""How a subject lies in the scanner, by DICOM's codes: head or feet first, then what is down."""

from typing import Literal

import numpy as np

Position = Literal["HFS", "HFP", "HFDR", "HFDL", "FFS", "FFP", "FFDR", "FFDL"]

_DOWN = {"S": (0, -1, 0), "P": (0, 1, 0), "DR": (1, 0, 0), "DL": (-1, 0, 0)}
POSITIONS = tuple(end + side for end in ("HF", "FF") for side in _DOWN)


def gantry_to_ras(position: str | None) -> np.ndarray:
    """The rotation that takes x, y (down) and z (into the gantry) to R, A and S.

    An unknown position counts as head first, supine.
    """
    code = position if position in POSITIONS else "HFS"
    down = np.array(_DOWN[code[2:]], dtype=float)
    inward = np.array([0.0, 0.0, 1.0 if code.startswith("HF") else -1.0])
    return np.column_stack([np.cross(down, inward), down, inward]) + 0.0


def about(centre: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """The 4x4 matrix that applies `linear` and leaves `centre` where it is."""
    matrix = np.eye(4)
    matrix[:3, :3] = linear
    matrix[:3, 3] = centre - linear @ centre
    return matrix
