"""Linear transforms in ITK's files, which store the inverse, in LPS, as Slicer expects."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import LPS_TO_RAS
from PerspicaLib.files.paths import PathLike, existing_file, write_text


def write_transform(path: PathLike, matrix: np.ndarray) -> None:
    check_transform_name(path)
    stored = LPS_TO_RAS @ np.linalg.inv(matrix) @ LPS_TO_RAS
    numbers = " ".join(f"{value:.17g}" for value in (*stored[:3, :3].ravel(), *stored[:3, 3]))
    write_text(
        path,
        "#Insight Transform File V1.0\n#Transform 0\nTransform: AffineTransform_double_3_3\n"
        f"Parameters: {numbers}\nFixedParameters: 0 0 0\n",
    )


def check_transform_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".tfm", ".txt"):
        raise PerspicaError(f"{path}: end a transform's name with .tfm.")


def read_transform(path: PathLike) -> np.ndarray:
    """The matrix that Slicer shows for this file."""
    try:
        transform = sitk.ReadTransform(str(existing_file(path)))
    except RuntimeError as error:
        raise PerspicaError(
            f"{path} is not an ITK transform. Give a .tfm or .h5 file, as Slicer saves them."
        ) from error
    if not transform.IsLinear() or transform.GetDimension() != 3:
        raise PerspicaError(f"{path} is not a linear 3-D transform. Give a rigid one.")
    origin, *tips = (transform.TransformPoint(point) for point in np.eye(4)[:, 1:].tolist())
    stored = np.eye(4)
    stored[:3] = np.column_stack([*np.subtract(tips, origin), origin])
    if not abs(np.linalg.det(stored)) > 1e-6:
        raise PerspicaError(f"{path} flattens space, so it cannot be a registration.")
    return LPS_TO_RAS @ np.linalg.inv(stored) @ LPS_TO_RAS
