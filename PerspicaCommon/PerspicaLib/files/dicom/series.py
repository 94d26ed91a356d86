"""Finding the series in a folder or a zip archive, and choosing one."""

import io
import itertools
import os
import threading
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pydicom

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import SILENT, Cancelled, Progress
from PerspicaLib.files.dicom.choice import SeriesChoice, SeveralSeriesError, is_dicom
from PerspicaLib.files.dicom.tags import WANTED, Tags
from PerspicaLib.files.paths import existing_file

MAX_FILES = 200_000
Source = Path | zipfile.Path

_PIXEL_DATA = b"\xe0\x7f\x10\x00"
_PLAIN_SYNTAXES = {"1.2.840.10008.1.2": 8, "1.2.840.10008.1.2.1": 12}  # Bytes before the pixels.
_END_OF_FRAGMENTS = b"\xfe\xff\xdd\xe0"
_QUIET = threading.RLock()  # The filter that silences pydicom is shared by all threads.


@dataclass(frozen=True)
class DicomFile:
    source: Source
    tags: Tags
    pixel_offset: int | None  # Where plain little-endian pixels start.


def find_series(path: Path, series: str | None, progress: Progress = SILENT) -> list[DicomFile]:
    """The files of one series: the only one, the one named, or that of the file `path`."""
    one_file = path.is_file() and not _is_zip(path)
    found = read_headers(_sources(path.parent if one_file else path, not one_file), progress)
    if one_file and not series:
        own = [file.tags.text("SeriesInstanceUID") for file in read_headers([path])]
        found = [file for file in found if file.tags.text("SeriesInstanceUID") in own]
    groups: dict[str, list[DicomFile]] = {}
    for file in found:
        groups.setdefault(file.tags.text("SeriesInstanceUID"), []).append(file)
    if not groups:
        raise PerspicaError(f"{path} holds no DICOM image. Choose an image file or a DICOM folder.")
    choices = _choices(groups)
    chosen = _matching(choices, series) if series else list(choices)
    if len(chosen) != 1:
        raise SeveralSeriesError(path, list(choices.values()), series)
    return groups[chosen[0]]


def read_headers(sources: Iterable[Source], progress: Progress = SILENT) -> list[DicomFile]:
    """The grey-scale images among some files, each instance once."""
    files: dict[tuple[str, ...], DicomFile] = {}
    for source in progress.each(list(sources), "Reading DICOM headers"):
        with opened(source) as stream:
            file = _read_header(source, stream)
        if file:  # Some anonymisers give all files one instance UID.
            keys = ("SOPInstanceUID", "SeriesInstanceUID", "ImagePositionPatient", "InstanceNumber")
            same = [file.tags.text(key) for key in (*keys, "AcquisitionTime", "FrameReferenceTime")]
            files.setdefault((*same, "" if same[0] else str(source)), file)
    return list(files.values())


@contextmanager
def opened(source: Source) -> Iterator[Any]:
    """A file's bytes. Whatever goes wrong in decoding them becomes one error that names it."""
    try:
        with _QUIET, source.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            yield stream if isinstance(source, Path) else io.BytesIO(stream.read())
    except (PerspicaError, Cancelled, MemoryError):
        raise
    except Exception as error:  # pydicom and zipfile raise a dozen kinds for a damaged file.
        cause = getattr(error, "strerror", None) or "it is truncated or damaged"
        raise PerspicaError(f"Cannot read {source}: {cause}. Copy it again.") from error


def _is_zip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) == b"PK\x03\x04"


def _sources(path: Path, recursive: bool) -> list[Source]:
    found: Iterator[Source]
    if path.is_dir():
        walk = os.walk(path) if recursive else itertools.islice(os.walk(path), 1)
        found = (Path(folder, name) for folder, _, names in walk for name in names)
    else:
        try:
            archive = zipfile.ZipFile(path)
        except zipfile.BadZipFile as error:
            raise PerspicaError(f"{path} is truncated or damaged. Copy it again.") from error
        found = (zipfile.Path(archive, name) for name in archive.namelist())
    listed: list[Source] = list(itertools.islice(found, MAX_FILES + 1))
    if len(listed) > MAX_FILES:
        raise PerspicaError(f"{path} has over {MAX_FILES} files. Choose the series' own folder.")
    return sorted((p for p in listed if p.is_file() and not p.name.startswith(".")), key=str)


def _read_header(source: Source, stream: Any) -> DicomFile | None:
    if not is_dicom(stream.read(132)):
        if source.name.lower().endswith((".dcm", ".ima")):
            raise ValueError("Named as DICOM, but not.")
        return None
    stream.seek(0)
    dataset = pydicom.dcmread(stream, stop_before_pixels=True, force=True, specific_tags=WANTED)
    tags, meta = Tags([dataset]), dataset.file_meta
    syntax = meta.get("TransferSyntaxUID")
    if not tags.number("Rows"):
        kind = meta.get("MediaStorageSOPClassUID")
        if "Image Storage" in getattr(kind, "name", "") or not (kind or len(dataset)):
            raise ValueError("An image without a size.")
        return None
    if (tags.number("SamplesPerPixel") or 1) > 1 or tags.word("Modality") in ("SEG", "RTDOSE"):
        return None
    if isinstance(source, Path):
        existing_file(source)  # So that a batch sees it change.
    start = stream.tell()
    plain = stream.read(4) == _PIXEL_DATA and syntax in _PLAIN_SYNTAXES
    size = stream.seek(0, os.SEEK_END)
    if syntax in _PLAIN_SYNTAXES and size - start - _PLAIN_SYNTAXES[syntax] < _pixel_bytes(tags):
        raise ValueError("Fewer pixels than its size needs.")
    if syntax and syntax.is_transfer_syntax and syntax.is_encapsulated:
        stream.seek(max(start, size - 65536))
        if _END_OF_FRAGMENTS not in stream.read():
            raise ValueError("Compressed pixels without their end.")
    return DicomFile(source, tags, start + _PLAIN_SYNTAXES[syntax] if plain else None)


def _pixel_bytes(tags: Tags) -> float:
    size = 1 / 8
    for keyword in ("Rows", "Columns", "NumberOfFrames", "BitsAllocated"):
        size *= tags.positive(keyword) or 1
    return size


def _choices(groups: dict[str, list[DicomFile]]) -> dict[str, SeriesChoice]:
    """By series number, or by place in the list where the numbers do not tell them apart."""
    uids = sorted(groups, key=lambda uid: (groups[uid][0].tags.number("SeriesNumber") or 0, uid))
    keys = [groups[uid][0].tags.text("SeriesNumber") for uid in uids]
    if len(set(keys) - {""}) < len(keys):
        keys = [str(place + 1) for place in range(len(keys))]
    return {uid: _choice(key, groups[uid]) for uid, key in zip(uids, keys, strict=True)}


def _choice(key: str, files: Sequence[DicomFile]) -> SeriesChoice:
    tags = files[0].tags
    return SeriesChoice(key, tags.word("Modality"), tags.text("SeriesDescription"), len(files))


def _matching(choices: dict[str, SeriesChoice], wanted: str) -> list[str]:
    text = wanted.strip().lower()
    tests = (
        lambda uid, choice: text in (choice.key, uid),
        lambda uid, choice: text in (choice.description.lower(), choice.modality.lower()),
        lambda uid, choice: not text.isdecimal() and text in choice.description.lower(),
    )
    matches = ([uid for uid, choice in choices.items() if test(uid, choice)] for test in tests)
    return next(filter(None, matches), [])
