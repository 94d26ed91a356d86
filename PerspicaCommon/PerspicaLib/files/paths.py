"""File names, and writing a file so that a failure leaves the old one as it was."""

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from PerspicaLib.core.errors import PerspicaError

PathLike = str | os.PathLike[str]

_INNER_ENDINGS = (".nii", ".seq", ".seg", ".igs", ".img", ".bin")
MAX_NAME_BYTES = 200
# Hidden, not allowed on Windows, or there a drive, a stream or a device.
_NOT_PLAIN = re.compile(r'(?i)[\x00-\x1f<>:"/\\|?*]|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)|^\.|[. ]$')
_files_read: ContextVar[set[Path] | None] = ContextVar("files_read", default=None)


def split_ending(path: PathLike) -> tuple[str, str]:
    """The stem and the lower-case ending: "a.b.NII.gz" gives ("a.b", ".nii.gz")."""
    path = Path(path)
    inner = Path(path.stem)
    if inner.suffix.lower() in _INNER_ENDINGS:
        return inner.stem, (inner.suffix + path.suffix).lower()
    return path.stem, path.suffix.lower()


def is_plain_name(name: str) -> bool:
    """Whether text names one file or folder, and leads nowhere else, on any system."""
    return 0 < len(name.encode(errors="replace")) <= MAX_NAME_BYTES and not _NOT_PLAIN.search(name)


def existing_file(path: PathLike) -> Path:
    """The path of a file that is there and has content, or an error that says which it lacks."""
    path = Path(path)
    if path.is_dir():
        raise PerspicaError(f"{path} is a folder. Choose a file.")
    if not path.exists():
        raise PerspicaError(f"{path} does not exist. Check the path.")
    if path.stat().st_size == 0:
        raise PerspicaError(f"{path} is empty. Copy or export it again.")
    if (read := _files_read.get()) is not None:
        read.add(path.absolute())
    return path


@contextmanager
def noting_files_read() -> Iterator[set[Path]]:
    """Gather the files that readers open in this block, those that headers point to included."""
    read: set[Path] = set()
    token = _files_read.set(read)
    try:
        yield read
    finally:
        _files_read.reset(token)


def find_beside(path: Path, name: str) -> Path | None:
    """The file `name` in the folder of `path`, in whatever letter case it was saved."""
    wanted = path.parent / system_name(name)
    if wanted.is_file():
        return wanted
    siblings = sorted(wanted.parent.iterdir()) if wanted.parent.is_dir() else []
    return next((p for p in siblings if p.name.lower() == wanted.name.lower()), None)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same name; on success it becomes `path`.

    Files written beside the temporary path (raw data, a sidecar) move along with it.
    """
    path = Path(path)
    if path.is_dir():
        raise PerspicaError(f"{path} is a folder. Give a file name.")
    # Not mkdtemp: on Windows its files stay private to their owner, also after they are moved.
    staging = path.parent / f".perspica-{uuid.uuid4().hex[:12]}"
    try:
        staging.mkdir(parents=True)
        yield staging / path.name
        for written in sorted(staging.iterdir(), key=lambda p: p.name == path.name):
            written.replace(path.parent / written.name)
    except OSError as error:
        raise PerspicaError(
            f"Cannot write {path}: {error.strerror or error}. Free some space or choose another "
            "folder."
        ) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(utf8(text))


def utf8(text: str) -> bytes:
    """Valid UTF-8, also of text with a file name that the locale could not decode."""
    return text.encode(errors="surrogateescape").decode(errors="replace").encode()


def system_name(name: str) -> str:
    """A file name that was read from text, as the system takes it: UTF-8 if the locale lacks it."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode())
    return name
