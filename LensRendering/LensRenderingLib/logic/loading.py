"""Files to the nodes and points that lenses are made of."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import vtk

from LensRenderingLib.core.levels import made_finite
from LensRenderingLib.logic.frames import MAX_TEXTURE_SIDE
from LensRenderingLib.logic.sources import voxel_corners, world_points
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.memory import require_memory
from PerspicaLib.files.images import read_image, read_volume
from PerspicaLib.files.paths import existing_file, split_ending, write_text
from PerspicaLib.files.text import read_text
from PerspicaLib.logic.scene import current_scene, module_logic
from PerspicaLib.logic.volumes import node_from_image

_MODEL_ENDINGS = (".stl", ".obj", ".ply", ".vtk", ".vtp")


def load_volume(path: Path, frame: int | None) -> Any:
    """One frame, by default the last, in a form that Slicer can render."""
    image = read_image(path)
    if image.components > 1:
        raise PerspicaError(f"{path} has several components, and a lens reads one. Make it grey.")
    if image.frame_count > 1 and frame is not None and frame >= image.frame_count:
        raise PerspicaError(f"{path} has frames 0 to {image.frame_count - 1}, and not {frame}.")
    volume = image.frame(-1 if frame is None or image.frame_count == 1 else frame)
    voxels = volume.array
    if min(voxels.shape) < 2:
        raise PerspicaError(f"{path} is a single slice. Give a 3-D image.")
    if max(voxels.shape) > MAX_TEXTURE_SIDE:
        raise PerspicaError(
            f"{path} has {max(voxels.shape)} voxels along one side, and a rendered volume may have "
            f"{MAX_TEXTURE_SIDE}. Crop or resample it."
        )
    require_memory(3 * 4 * voxels.size, f"Rendering {path}", "Crop or resample it.")
    if voxels.dtype.itemsize > 4:
        voxels = voxels.astype(np.float32)
    if (finite := made_finite(voxels)) is not voxels:
        warn(f"{path} has voxels that are not numbers. They are drawn as its lowest value.")
    return node_from_image(volume.replace(voxels=finite), split_ending(path)[0])


def load_points(path: Path, label: int | None) -> np.ndarray:
    """The points of a model or point list, or the corners of a label's voxels, in RAS."""
    ending = existing_file(path).suffix.lower()
    if ending not in (*_MODEL_ENDINGS, ".json"):
        labels = read_volume(path)
        inside = labels.array != 0 if label is None else labels.array == label
        if not inside.any():
            raise PerspicaError(f"{path} has no label {'but 0' if label is None else label}.")
        return voxel_corners(labels.replace(voxels=inside))
    with _silenced():
        if ending in _MODEL_ENDINGS:
            node = module_logic("Models").AddModel(str(path.absolute()))
        else:
            with _plain_copy(path, ".mrk.json") as name:
                node = current_scene().GetNodeByID(module_logic("Markups").LoadMarkups(name) or "")
    if node is None:
        raise PerspicaError(f"{path} is not a whole model or point list. Save it again in Slicer.")
    node.SetDisplayVisibility(False)
    return world_points(node)


def load_transfer_function(path: Path) -> Any:
    """A volume property node from a .vp or .vp.json file."""
    ending = ".vp.json" if path.suffix.lower() == ".json" else ".vp"
    with _silenced(), _plain_copy(path, ending) as name:
        node = module_logic("VolumeRendering").AddVolumePropertyFromFile(name)
    if node is None or not (node.GetScalarOpacity().GetSize() and node.GetColor().GetSize()):
        raise PerspicaError(
            f"{path} is not a whole volume property (.vp or .vp.json). Save one from Slicer's "
            "Volume Rendering module."
        )
    return node


@contextmanager
def _plain_copy(path: Path, ending: str) -> Iterator[str]:
    """Slicer's readers take only UTF-8 without a byte-order mark, under their own endings."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy" + ending)
        write_text(copy, read_text(path).lstrip())
        yield str(copy)


@contextmanager
def _silenced() -> Iterator[None]:
    """Slicer's readers print pages on a bad file, of which the caller's one line tells enough."""
    before = vtk.vtkObject.GetGlobalWarningDisplay()
    vtk.vtkObject.GlobalWarningDisplayOff()
    try:
        yield
    finally:
        vtk.vtkObject.SetGlobalWarningDisplay(before)
