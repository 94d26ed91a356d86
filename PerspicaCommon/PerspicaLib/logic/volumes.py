"""Volume and sequence nodes to images and back, and image files into the scene."""

from pathlib import Path
from typing import Any

from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.volume import DynamicVolume, Image, in_memory
from PerspicaLib.files.images import format_of, read_image
from PerspicaLib.files.paths import PathLike, split_ending
from PerspicaLib.logic.browsers import browser_of, sequence_of, shown_volume
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.volume_input import image_from_node, volume_from_node
from PerspicaLib.logic.volume_output import check_output, node_from_image

__all__ = [
    "INTERFILE_ATTRIBUTE",
    "browser_of",
    "check_output",
    "image_from_node",
    "load_image",
    "load_image_job",
    "node_from_image",
    "sequence_of",
    "shown_volume",
    "volume_from_node",
]

# Marks an image whose axes are a scanner's, so that its place rests on the patient position.
INTERFILE_ATTRIBUTE = "Perspica.Interfile"


def load_image(path: PathLike, series: str | None = None, progress: Progress = SILENT) -> Any:
    """Open any image file or DICOM folder as a volume or sequence node."""
    return load_image_job(path, series).run(progress)


def load_image_job(path: PathLike, series: str | None = None) -> Job[Any]:
    path = Path(path).absolute()
    name = path.name if path.is_dir() else split_ending(path)[0]
    kind = format_of(path)
    if kind == "DICOM" and path.is_file() and path.suffix.lower() != ".zip":
        name = path.parent.name  # One slice's name says little of its series.

    def compute(progress: Progress) -> Image:
        image = read_image(path, series=series, progress=progress.part(0, 0.3))
        return in_memory(image, progress.part(0.3, 1))

    def store(image: Image) -> Any:
        node = node_from_image(image, name)
        if kind == "Interfile":
            node.SetAttribute(INTERFILE_ATTRIBUTE, "true")
        if isinstance(image, DynamicVolume):  # The first frames of a PET are often empty.
            browser_of(node).SetSelectedItemNumber(image.frame_count - 1)
        return node

    return Job(f"Opening {path.name}", compute, store)
