"""Opening and saving an image in whatever format its name or content shows."""

import os
from collections.abc import Callable
from pathlib import Path

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Image, Volume, reporting, with_history
from PerspicaLib.files.bids import sidecar_fields
from PerspicaLib.files.formats.concorde import concorde_frame_count, read_concorde
from PerspicaLib.files.formats.concorde_writer import write_concorde
from PerspicaLib.files.formats.detect import detect, header_of
from PerspicaLib.files.formats.ecat import read_ecat
from PerspicaLib.files.formats.metaimage import read_metaimage, write_metaimage
from PerspicaLib.files.formats.mgh import read_mgh
from PerspicaLib.files.formats.nifti import (
    nifti_frame_count,
    read_nifti,
    with_time_step,
    write_nifti,
)
from PerspicaLib.files.formats.nrrd import read_nrrd
from PerspicaLib.files.formats.nrrd_writer import write_nrrd
from PerspicaLib.files.interfile_images import read_interfile_image, write_interfile_image
from PerspicaLib.files.paths import PathLike, existing_file, replacing, utf8
from PerspicaLib.files.records import record_path, record_text
from PerspicaLib.files.sidecars import with_sidecar

_READERS: dict[str, Callable[[Path], Image]] = {
    "NIfTI": read_nifti,
    "NRRD": read_nrrd,
    "MetaImage": read_metaimage,
    "Concorde": read_concorde,
    "ECAT7": read_ecat,
    "MGH": read_mgh,
    "Interfile": read_interfile_image,
}
_WRITERS: dict[str, Callable[[Path, Image], None]] = {
    **dict.fromkeys((".nii.gz", ".nii"), write_nifti),
    **dict.fromkeys((".seq.nrrd", ".nrrd", ".nhdr"), write_nrrd),
    **dict.fromkeys((".mha", ".mhd"), write_metaimage),
    **dict.fromkeys((".img", ".img.hdr"), write_concorde),
    ".hv": write_interfile_image,
}
IMAGE_ENDINGS = tuple(_WRITERS)


def read_image(path: PathLike, *, series: str | None = None, progress: Progress = SILENT) -> Image:
    """A volume, or a dynamic volume whose frames are read as needed.

    A folder or zip archive is read as DICOM. Where it has several series, `series` names one by
    number, description or UID; else `SeveralSeriesError` lists them.
    """
    path = Path(path)
    try:
        path = path if path.is_dir() else existing_file(header_of(existing_file(path)))
        name = detect(path)
        if name == "DICOM":
            from PerspicaLib.files.dicom.reader import read_dicom

            return read_dicom(path, series, progress)
        if name == "ITK":
            from PerspicaLib.files.formats.itk import read_with_itk

            return read_with_itk(path)
        if name is None:
            raise _unknown(path)
        image = with_sidecar(_READERS[name](path), path, only_ours=name in ("Concorde", "ECAT7"))
        return with_time_step(image, path) if name == "NIfTI" else image
    except OSError as error:
        raise PerspicaError(f"Cannot read {error.filename or path}: {error.strerror}.") from error
    except PerspicaError as error:
        if type(error) is PerspicaError and path.name not in str(error):
            raise PerspicaError(f"{path}: {error}") from error
        raise


def read_volume(path: PathLike) -> Volume:
    """A file that must hold one scalar frame: labels, a tissue map, a CT."""
    image = read_image(path)
    if image.frame_count > 1 or image.components > 1:
        raise PerspicaError(f"{path} has several frames or components. Give a single 3-D image.")
    return image.frame(0)


def format_of(path: PathLike) -> str | None:
    """One of NIfTI, NRRD, MetaImage, Concorde, ECAT7, MGH, Interfile, DICOM and ITK, or `None`.

    It reads only the start of the file, and never raises.
    """
    try:
        return detect(header_of(Path(path)))
    except (OSError, ValueError):
        return None


def frame_count_of(path: PathLike) -> int:
    """The frames of a NIfTI or Concorde file, from its header alone; else 0. It never raises."""
    count = {"NIfTI": nifti_frame_count, "Concorde": concorde_frame_count}.get(
        format_of(path) or ""
    )
    try:
        return count(header_of(Path(path))) if count else 0
    except (PerspicaError, OSError):
        return 0


def check_image_name(path: PathLike) -> None:
    """Refuse an output name before the work, not after it."""
    if not os.fspath(path).lower().endswith(IMAGE_ENDINGS):
        raise PerspicaError(f"{path}: end the name with one of {', '.join(IMAGE_ENDINGS)}.")


def write_image(
    path: PathLike, image: Image, record: Record | None = None, progress: Progress = SILENT
) -> None:
    """Write in the format of the name's ending, with the BIDS fields and the record beside it.

    Both files appear together, or neither does.
    """
    check_image_name(path)
    path = Path(path)
    writer = next(_WRITERS[each] for each in _WRITERS if path.name.lower().endswith(each))
    record = with_history(record or Record("write"), image)
    with replacing(path) as temporary:
        writer(temporary, reporting(image, progress, "Writing"))
        _refuse_foreign_companions(temporary, path)
        text = record_text(path, record, sidecar_fields(image))
        temporary.with_name(record_path(path).name).write_bytes(utf8(text))
        progress.update(1.0)


def _refuse_foreign_companions(temporary: Path, path: Path) -> None:
    """A new scan.hv brings a scan.v, which may be the very ECAT file that it was made from."""
    companions = (path.with_name(written.name) for written in temporary.parent.iterdir())
    if not path.exists() and (taken := next((p for p in companions if p.exists()), None)):
        raise PerspicaError(f"Writing {path} would replace {taken.name}. Choose another name.")


def _unknown(path: Path) -> PerspicaError:
    if path.suffix.lower() in (".img", ".raw"):
        header = path.name + ".hdr" if path.suffix.lower() == ".img" else path.stem + ".mhd"
        return PerspicaError(f"{path} has no header. Put {header} beside it.")
    if path.name.lower().endswith((*IMAGE_ENDINGS, ".hdr", ".v", ".dcm", ".mgz", ".mgh")):
        return PerspicaError(f"{path} is damaged, or is not the image that its name says it is.")
    return PerspicaError(
        f"{path} is not an image. Give NIfTI, NRRD, MetaImage, DICOM, Concorde, ECAT 7 or "
        "Interfile."
    )
