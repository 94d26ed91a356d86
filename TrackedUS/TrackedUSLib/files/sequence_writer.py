"""Writing PLUS sequence files a frame at a time."""

import contextlib
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.files.paths import PathLike, replacing
from TrackedUSLib.core.fields import frame_fields
from TrackedUSLib.core.frames import BRIGHTNESS, INVALID, OK, Recording, TrackedFrame
from TrackedUSLib.core.orientation import checked_orientation, from_standard, standard_orientation
from TrackedUSLib.files.detect import SEQUENCE_ENDINGS
from TrackedUSLib.files.sequence_header import META_TYPES, STORAGE_KEYS


def check_sequence_name(path: PathLike) -> None:
    """Refuse an output name before the work, not after it."""
    if Path(path).suffix.lower() not in SEQUENCE_ENDINGS:
        raise PerspicaError(f"{path}: end a recording's name with {', '.join(SEQUENCE_ENDINGS)}.")


def write_sequence(
    path: PathLike,
    frames: Iterable[TrackedFrame],
    *,
    compress: bool = True,
    orientation: str = "",
    progress: Progress = SILENT,
) -> int:
    """Write all frames and return their number. A `Recording` keeps its type and custom fields."""
    image_type, fields = "", None
    if isinstance(frames, Recording):
        image_type, fields, total = frames.image_type, frames.fields, len(frames)
    else:
        total = 0
    with sequence_writer(
        path, compress=compress, orientation=orientation, image_type=image_type, fields=fields
    ) as writer:
        for frame in frames:
            progress.update(writer.count / total if total else 0, "Writing frames")
            writer.append(frame)
    return writer.count


@contextlib.contextmanager
def sequence_writer(
    path: PathLike,
    *,
    compress: bool = True,
    orientation: str = "",
    image_type: str = "",
    fields: Mapping[str, str] | None = None,
) -> Iterator["SequenceWriter"]:
    """The file appears when the block ends without an error. Until then, frames wait on disk."""
    check_sequence_name(path)
    orientation = orientation or standard_orientation(image_type)
    orientation = checked_orientation(orientation, image_type or BRIGHTNESS)
    with (
        replacing(path) as target,
        tempfile.TemporaryFile(dir=target.parent) as lines,
        tempfile.TemporaryFile(dir=target.parent) as pixels,
    ):
        writer = SequenceWriter(target, lines, pixels, compress, orientation, image_type)
        yield writer
        writer.finish(fields or {})


class SequenceWriter:
    """Made by `sequence_writer`. The header comes first in the file, but is known last."""

    def __init__(
        self,
        path: Path,
        lines: IO[bytes],
        pixels: IO[bytes],
        compress: bool,
        orientation: str,
        image_type: str,
    ) -> None:
        self.count = 0
        self._path, self._lines, self._pixels = path, lines, pixels
        self._orientation, self._image_type = orientation, image_type
        self._is_nrrd = path.suffix.lower() in (".nrrd", ".nhdr")
        wrapper = zlib.MAX_WBITS | (16 if self._is_nrrd else 0)
        # Speckle barely compresses, so a higher level costs much time and saves little.
        self._deflater = zlib.compressobj(1, wbits=wrapper) if compress else None
        self._blank: np.ndarray | None = None
        self._images = 0

    def append(self, frame: TrackedFrame) -> None:
        """A frame with no pixels is stored black, with an image status that says so."""
        if frame.pixels is not None:
            self._append_pixels(from_standard(frame.pixels, self._orientation, self._image_type))
        elif frame.image_status == OK:
            frame = frame.replace(image_status=INVALID)
        for key, value in frame_fields(frame).items():
            name = "Status" if self._is_nrrd and key == "ImageStatus" else key
            self._lines.write(self._line(f"Seq_Frame{self.count:04d}_{name}", value).encode())
        self.count += 1

    def finish(self, fields: Mapping[str, str]) -> None:
        if not self.count:
            raise PerspicaError(f"There are no frames to write to {self._path.name}.")
        # Poses alone get one pixel each, since ITK cannot open an image of size zero.
        blank = np.zeros((1, 1, 1), np.uint8) if self._blank is None else self._blank
        self._fill_gap(blank)
        if self._deflater:
            self._pixels.write(self._deflater.flush())
        data = self._data_path()
        custom = {k: v for k, v in fields.items() if k.lower().replace(" ", "") not in STORAGE_KEYS}
        head = self._nrrd_head(blank, data) if self._is_nrrd else self._meta_head(blank)
        tail = f"ElementDataFile = {data.name if data != self._path else 'LOCAL'}\n"
        with self._path.open("wb") as file:
            file.write((head + "".join(self._line(*item) for item in custom.items())).encode())
            self._lines.seek(0)
            shutil.copyfileobj(self._lines, file)
            file.write(b"\n" if self._is_nrrd else tail.encode())
        with data.open("ab") as file:
            self._pixels.seek(0)
            shutil.copyfileobj(self._pixels, file)

    def _append_pixels(self, pixels: np.ndarray) -> None:
        if self._blank is None:
            if pixels.ndim not in (3, 4) or pixels.dtype.str[1:] not in META_TYPES.values():
                raise PerspicaError(f"Pixels of {pixels.dtype} {pixels.shape} cannot be stored.")
            self._blank = np.zeros(pixels.shape, pixels.dtype.newbyteorder("<"))
        if (pixels.shape, pixels.dtype.newbyteorder("<")) != (self._blank.shape, self._blank.dtype):
            raise PerspicaError(
                f"Frame {self.count} is {_describe(pixels)}, but the frames before it are "
                f"{_describe(self._blank)}. A recording holds one size and type: start another."
            )
        self._fill_gap(self._blank)
        self._store(np.ascontiguousarray(pixels, self._blank.dtype))

    def _fill_gap(self, blank: np.ndarray) -> None:
        while self._images < self.count:
            self._store(blank)

    def _store(self, pixels: np.ndarray) -> None:
        self._pixels.write(self._deflater.compress(pixels.data) if self._deflater else pixels.data)
        self._images += 1

    def _line(self, key: str, value: str) -> str:
        key = re.sub(r"[=:\x00-\x1f]|^#", "_", key)
        if self._is_nrrd:
            escaped = value.replace("\\", "\\\\").replace("\n", "\\n")
            return f"{key}:={_one_line(escaped)}\n"
        return f"{key} = {_one_line(value)}\n"

    def _data_path(self) -> Path:
        packed = self._deflater is not None
        endings = {".mhd": ".zraw" if packed else ".raw", ".nhdr": ".raw.gz" if packed else ".raw"}
        return self._path.with_suffix(endings.get(self._path.suffix.lower(), self._path.suffix))

    def _type_of(self, blank: np.ndarray) -> str:
        return self._image_type or ("RGB_COLOR" if blank.shape[3:] == (3,) else BRIGHTNESS)

    def _meta_head(self, blank: np.ndarray) -> str:
        sizes = _spatial_sizes(blank)
        element = next(name for name, code in META_TYPES.items() if code == blank.dtype.str[1:])
        keys = {
            "ObjectType": "Image",
            "NDims": len(sizes) + 1,
            "BinaryData": True,
            "BinaryDataByteOrderMSB": False,
            "CompressedData": self._deflater is not None,
            **({"CompressedDataSize": self._pixels.tell()} if self._deflater else {}),
            "DimSize": " ".join(map(str, [*sizes, self.count])),
            "Kinds": "domain " * len(sizes) + "list",
            "ElementNumberOfChannels": blank.shape[3] if blank.ndim == 4 else 1,
            "ElementType": element,
            "UltrasoundImageOrientation": self._orientation,
            "UltrasoundImageType": self._type_of(blank),
        }
        return "".join(f"{key} = {value}\n" for key, value in keys.items())

    def _nrrd_head(self, blank: np.ndarray, data: Path) -> str:
        sizes, colour = _spatial_sizes(blank), blank.shape[3:]
        keys = {
            "type": {"float32": "float", "float64": "double"}.get(blank.dtype.name, blank.dtype),
            "dimension": len(colour) + len(sizes) + 1,
            "sizes": " ".join(map(str, [*colour, *sizes, self.count])),
            "kinds": "vector " * len(colour) + "domain " * len(sizes) + "list",
            "endian": "little",
            "encoding": "gz" if self._deflater else "raw",
            **({"data file": data.name} if data != self._path else {}),
        }
        return (
            "NRRD0004\n"
            + "".join(f"{key}: {value}\n" for key, value in keys.items())
            + self._line("ultrasound image orientation", self._orientation)
            + self._line("ultrasound image type", self._type_of(blank))
        )


def _one_line(text: str) -> str:
    return re.sub(r"[\r\n\x00]+", " ", text)


def _spatial_sizes(pixels: np.ndarray) -> tuple[int, ...]:
    return pixels.shape[2::-1] if pixels.shape[0] > 1 else pixels.shape[2:0:-1]


def _describe(pixels: np.ndarray) -> str:
    return " x ".join(map(str, (*_spatial_sizes(pixels), *pixels.shape[3:]))) + f" {pixels.dtype}"
