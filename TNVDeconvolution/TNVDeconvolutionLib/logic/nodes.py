"""Reading the optional inputs from their nodes, and finding a result's scan."""

import itertools
from typing import Any

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import transform_points
from PerspicaLib.logic.transforms import from_vtk_matrix, parent_to_world
from PerspicaLib.logic.volumes import sequence_of

SCAN_ROLE = "PerspicaTNVScan"


def holder_of(node: Any) -> Any:
    """The node that holds the data: a proxy's sequence, or else the node itself."""
    return sequence_of(node) or node


def scan_of(result: Any) -> Any:
    """The scan that a result was made from."""
    scan = holder_of(result).GetNodeReference(SCAN_ROLE)
    if scan is None:
        raise PerspicaError(
            f"'{result.GetName()}' is not a TNV result whose scan is in the scene. Choose one."
        )
    return scan


def corners_of(roi: Any) -> np.ndarray:
    """The corners of a markups ROI in world coordinates."""
    half = np.array(roi.GetSize()) / 2
    to_world = parent_to_world(roi) @ from_vtk_matrix(roi.GetObjectToNodeMatrix())
    return transform_points(to_world, half * list(itertools.product((-1, 1), repeat=3)))
