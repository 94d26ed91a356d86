"""Parent transforms, as matrices."""

from typing import Any

import numpy as np
import slicer
import vtk

from PerspicaLib.core.errors import PerspicaError


def to_vtk_matrix(matrix: np.ndarray) -> Any:
    result = vtk.vtkMatrix4x4()
    result.DeepCopy(np.asarray(matrix, dtype=float).ravel().tolist())
    return result


def from_vtk_matrix(matrix: Any) -> np.ndarray:
    return np.array([[matrix.GetElement(row, column) for column in range(4)] for row in range(4)])


def parent_to_world(node: Any) -> np.ndarray:
    """The matrix from a node's own coordinates to the world. A warp is refused by name."""
    parent = node.GetParentTransformNode()
    if parent is None:
        return np.eye(4)
    if not parent.IsTransformToWorldLinear():
        raise PerspicaError(
            f"'{node.GetName()}' lies under the warping transform '{parent.GetName()}', which "
            "this method cannot follow. Harden the transform in the Data module first."
        )
    matrix = vtk.vtkMatrix4x4()
    slicer.vtkMRMLTransformNode.GetMatrixTransformBetweenNodes(parent, None, matrix)
    return from_vtk_matrix(matrix)
