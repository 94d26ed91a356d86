"""A calibration phantom: N-shaped wire patterns and landmarks, in its own frame, in mm."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Phantom:
    """`wires` is (pattern, wire, front or back, xyz). The second wire of each is the diagonal.

    Patterns run from shallow to deep in the image, and wires from its right to its left.
    """

    name: str = ""
    wires: np.ndarray = field(default_factory=lambda: np.zeros((0, 3, 2, 3)))
    wire_names: tuple[str, ...] = ()
    landmarks: Mapping[str, np.ndarray] = field(default_factory=dict)
