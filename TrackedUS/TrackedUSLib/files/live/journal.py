"""A sequence file that is whole after every frame, whenever its writer is killed.

While it grows, the header names a second file that holds the pixels. A frame is added in an order
that readers can follow at any moment: the pixels, then its fields, and last the number of frames.
"""

import contextlib
import io
import re
import shutil
from pathlib import Path

from PerspicaLib.files.paths import replacing
from TrackedUSLib.core.frames import TrackedFrame
from TrackedUSLib.core.orientation import standard_orientation
from TrackedUSLib.core.reconstruction.placing import Placeholders
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.files.sequence_writer import SequenceWriter, write_sequence

_SIZES = re.compile(r"(?m)^((?:DimSize =|sizes:).* )(\d+)$")
_COUNT_DIGITS = 9
_DETACHED = (".mhd", ".nhdr")


def pixels_path(path: Path) -> Path:
    """Where a growing or killed recording keeps its pixels."""
    detached = path.suffix.lower() in _DETACHED
    name = f"{path.stem if detached else path.name}.raw"
    # In a data file's name, ITK reads % as a pattern and a leading LIST as a list.
    return path.with_name(re.sub("(?i)^(?=LIST)", "_", name.replace("%", "_").strip()))


class Journal(SequenceWriter):
    """Needs pixels in every frame. It raises `OSError`, and is still whole afterwards."""

    def __init__(self, path: Path, image_type: str = "") -> None:
        self.path, self.stored = path, 0
        self._data = pixels_path(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        self._header: io.FileIO | None = None
        self._end = 0  # Of the last whole frame's fields.
        self._text = io.BytesIO()
        self.placeholders = Placeholders()
        orientation = standard_orientation(image_type)
        super().__init__(path, self._text, self._data.open("wb"), False, orientation, image_type)
        self._last_line = b"\n" if self._is_nrrd else self._naming(self._data.name)

    def append(self, frame: TrackedFrame) -> None:
        self.placeholders.see(frame)
        super().append(frame)
        self._pixels.flush()
        fields = self._text.getvalue()
        self._text.seek(0)
        self._text.truncate()
        if self._header is None:
            self._begin(fields)
        else:
            # Readers stop at the old last line, so all that lies behind it can go first.
            text, old = fields + self._last_line, len(self._last_line)
            self._write_at(self._end + old, text[old:])
            self._write_at(self._end, text[:old])
            self._write_at(0, self._head(self._data))
        self._end += len(fields)
        self.stored = self.count

    def close(self) -> None:
        """Leave it as it is: whole, in two files."""
        with contextlib.suppress(OSError):  # What could not be flushed was never counted.
            self._pixels.close()
        if self._header:
            self._header.close()
        else:
            self._data.unlink(missing_ok=True)

    def pack(self, compress: bool, rename: Path | None = None) -> None:
        """After `close`: give it its final form, or on an error leave it as it is."""
        old, new = self.path, rename or self.path
        if compress or new != old or self.placeholders.found:
            write_sequence(new, self.placeholders.marked(read_sequence(old)), compress=compress)
        elif old.suffix.lower() not in _DETACHED:
            self._join()
        self.path = new
        if not new.samefile(old):
            old.unlink()
        if compress or new.suffix.lower() not in _DETACHED or pixels_path(new) != self._data:
            self._data.unlink()

    def _join(self) -> None:
        assert self._blank is not None
        self.count = self.stored
        with (
            replacing(self.path) as target,
            target.open("wb") as joined,
            self.path.open("rb") as header,
            self._data.open("rb") as pixels,
        ):
            start = header.seek(len(self._head(self._data)))
            joined.write(self._head(self.path, padded=False))
            joined.write(header.read(self._end - start))
            joined.write(b"\n" if self._is_nrrd else self._naming("LOCAL"))
            size = joined.tell() + self.stored * self._blank.nbytes
            shutil.copyfileobj(pixels, joined, 1 << 20)
            joined.truncate(size)

    def _begin(self, fields: bytes) -> None:
        head = self._head(self._data)
        with replacing(self.path) as target:
            target.write_bytes(head + fields + self._last_line)
        self._header, self._end = io.FileIO(self.path, "r+"), len(head)

    def _head(self, data: Path, padded: bool = True) -> bytes:
        """Padded, its length does not depend on the number of frames."""
        assert self._blank is not None
        head = self._nrrd_head(self._blank, data) if self._is_nrrd else self._meta_head(self._blank)
        return _SIZES.sub(
            lambda line: line[1] + line[2].rjust(_COUNT_DIGITS * padded), head
        ).encode()

    def _write_at(self, offset: int, data: bytes) -> None:
        assert self._header is not None
        self._header.seek(offset)
        while data:
            data = data[self._header.write(data) :]

    @staticmethod
    def _naming(data_name: str) -> bytes:
        return f"ElementDataFile = {data_name}\n".encode()
