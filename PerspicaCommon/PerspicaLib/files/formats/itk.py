"""Rarer image formats, through SimpleITK."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import LPS_TO_RAS
from PerspicaLib.core.memory import require_memory
from PerspicaLib.core.volume import Volume


def read_with_itk(path: Path) -> Volume:
    reader = sitk.ImageFileReader()
    reader.SetFileName(str(path))
    shown = sitk.ProcessObject.GetGlobalWarningDisplay()
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    try:
        reader.ReadImageInformation()
        size = 8 * np.prod(reader.GetSize(), dtype=float) * reader.GetNumberOfComponents()
        require_memory(size, f"Reading {path.name}", "Crop the image.")
        image = reader.Execute()
    except RuntimeError as error:
        raise PerspicaError(f"{path} is truncated, damaged or not an image. Check it.") from error
    finally:
        sitk.ProcessObject.SetGlobalWarningDisplay(shown)
    rank, voxels = image.GetDimension(), sitk.GetArrayFromImage(image)
    if rank > 3:
        raise PerspicaError(f"{path} has {rank} axes. Save a dynamic scan as NIfTI or NRRD.")
    matrix = np.eye(4)
    matrix[:rank, :rank] = np.reshape(image.GetDirection(), (rank, rank)) * image.GetSpacing()
    matrix[:rank, 3] = image.GetOrigin()
    return Volume(voxels if rank == 3 else voxels[None], LPS_TO_RAS @ matrix)
