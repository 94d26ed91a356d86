"""Which format a file has, by its content."""

from pathlib import Path

from PerspicaLib.files.dicom.choice import is_dicom
from PerspicaLib.files.formats.concorde_header import is_concorde
from PerspicaLib.files.formats.ecat import is_ecat
from PerspicaLib.files.formats.metaimage import is_metaimage
from PerspicaLib.files.formats.mgh import is_mgh
from PerspicaLib.files.formats.nifti import is_nifti
from PerspicaLib.files.formats.nrrd import is_nrrd
from PerspicaLib.files.formats.raw import first_bytes
from PerspicaLib.files.interfile import is_interfile
from PerspicaLib.files.paths import find_beside

_ITK_ENDINGS = (
    ".vtk",
    ".gipl",
    ".gipl.gz",
    ".mnc",
    ".mrc",
    ".tif",
    ".tiff",
    ".png",
    ".jpg",
    ".bmp",
)
# A Concorde header explains each key in comments, so the telling ones come late.
_START_BYTES = 65536


def header_of(path: Path) -> Path:
    """The header that belongs to a file of bare voxels; else the file itself."""
    name = path.name.lower()
    for ending, headers in (
        (".img", (".img.hdr", ".hdr")),
        (".img.gz", (".hdr", ".hdr.gz")),
        (".raw", (".mhd", ".nhdr")),
    ):
        if name.endswith(ending):
            found = (find_beside(path, path.name[: -len(ending)] + each) for each in headers)
            return next(filter(None, found), path)
    return path


def detect(path: Path) -> str | None:
    if path.is_dir():
        return "DICOM"
    start = first_bytes(path, _START_BYTES)
    if is_mgh(path, start):
        return "MGH"
    for name, test in (
        ("NIfTI", is_nifti),
        ("ECAT7", is_ecat),
        ("DICOM", is_dicom),
        ("NRRD", is_nrrd),
        ("MetaImage", is_metaimage),
    ):
        if test(start[:4096]):
            return name
    if path.suffix.lower() == ".zip" and start.startswith(b"PK"):
        return "DICOM"
    if is_interfile(path):
        return "Interfile"
    if is_concorde(start):
        return "Concorde"
    return "ITK" if path.name.lower().endswith(_ITK_ENDINGS) else None
