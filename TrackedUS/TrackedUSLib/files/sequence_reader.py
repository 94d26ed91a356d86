"""Reading PLUS sequence files a frame at a time."""

import functools
import io
import itertools
import math
import zlib
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.memory import format_size, require_memory
from PerspicaLib.files.paths import PathLike, existing_file, find_beside
from TrackedUSLib.core.fields import frame_from_fields
from TrackedUSLib.core.frames import BRIGHTNESS, OK, Recording
from TrackedUSLib.core.orientation import checked_orientation, standard_orientation, to_standard
from TrackedUSLib.files.sequence_header import Header, read_header

_BEST_DEFLATE_RATIO = 1032


def read_sequence(path: PathLike) -> Recording:
    """The header now, and the pixels as the recording is gone through, turned to MF or FM."""
    path = existing_file(path)
    try:
        header = read_header(path)
    except OSError as error:
        raise PerspicaError(f"Cannot read {path}: {error.strerror}.") from error
    count = header.frame_count
    if not header.frame_fields and not (header.orientation and count > 1):
        raise PerspicaError(
            f"{path} is an image, not a PLUS sequence file: it has no Seq_Frame fields. Give a "
            "recording, or make one with 'perspica us import'."
        )
    if count == 0:
        raise PerspicaError(f"{path} has no frames. Record it again.")
    frames = [
        frame_from_fields(header.frame_fields.pop(index, {}), where=f"{path.name}, frame {index}")
        for index in range(count)
    ]
    placeholders = header.shape == (1, 1, 1, 1) and all(f.image_status != OK for f in frames)
    if placeholders or not math.prod(header.shape):
        return Recording(path.name, frames, lambda: itertools.repeat(None), fields=header.fields)
    _settle_orientation(path, header)
    stored = np.broadcast_to(np.uint8(0), _checked_shape(path, header))
    shape = to_standard(stored, header.orientation, BRIGHTNESS).shape
    pixels = functools.partial(_read_pixels, path, header)
    dtype = header.dtype.newbyteorder("=")
    return Recording(path.name, frames, pixels, shape, dtype, header.image_type, header.fields)


def check_pixels(path: Path, header: Header) -> None:
    """Refuse a file whose pixels are missing or too few, without reading them."""
    if math.prod(header.shape):
        _data_file(path, header)


def _settle_orientation(path: Path, header: Header) -> None:
    if header.image_type in ("", "XX"):
        by_scan_line = header.orientation.startswith(("F", "N"))
        colour = "RGB_COLOR" if header.shape[3] == 3 else BRIGHTNESS
        header.image_type = "RF_REAL" if by_scan_line else colour
    if header.orientation in ("", "XX"):
        header.orientation = standard_orientation(header.image_type)
        warn(f"{path.name} gives no image orientation; it is taken as {header.orientation[:2]}.")
    try:
        header.orientation = checked_orientation(header.orientation, header.image_type)
    except PerspicaError as error:
        raise PerspicaError(f"{path}: {error}") from None


def _checked_shape(path: Path, header: Header) -> tuple[int, ...]:
    size = math.prod(header.shape) * header.dtype.itemsize
    require_memory(2 * size, f"One frame of {path}", "Check the sizes in its header.")
    return header.shape if header.shape[3] > 1 else header.shape[:3]


def _data_file(path: Path, header: Header) -> Path:
    """The file that holds the pixels, once it is known to be long enough for them."""
    name = PureWindowsPath(header.data_name)  # It reads both kinds of slash.
    data = path
    if header.data_name:
        found = find_beside(path, name.as_posix()) or find_beside(path, name.name)
        if found is None or not found.is_file():
            raise PerspicaError(
                f"{path} keeps its pixels in {name.name}, which is missing. Put it in the same "
                "folder."
            )
        data = existing_file(found)
    needed = header.frame_count * math.prod(header.shape) * header.dtype.itemsize
    held = max(0, data.stat().st_size - header.data_offset)
    packed = max(header.compressed_size, needed / _BEST_DEFLATE_RATIO)
    if held < (packed if header.compressed else needed):
        raise PerspicaError(
            f"{data} is cut short: its {format_size(held)} cannot hold {header.frame_count} frames "
            f"of {format_size(needed / header.frame_count)}. Copy or export it again."
        )
    return data


def _read_pixels(path: Path, header: Header) -> Iterator[np.ndarray]:
    data, shape = _data_file(path, header), _checked_shape(path, header)
    size = math.prod(shape) * header.dtype.itemsize
    with data.open("rb") as file:
        file.seek(header.data_offset)
        source = _Inflater(file) if header.compressed else file
        for index in range(header.frame_count):
            try:
                stored = source.read(size)
                if isinstance(source, _Inflater) and index == header.frame_count - 1:
                    source.verify()
            except zlib.error:
                raise PerspicaError(
                    f"{data} is damaged: its pixels cannot be decompressed (seen at frame "
                    f"{index}). Copy or export it again."
                ) from None
            if len(stored) < size:
                raise PerspicaError(
                    f"{data} is cut short: it ends in frame {index} of {header.frame_count}. "
                    "Copy or export it again."
                )
            pixels = np.frombuffer(stored, header.dtype).reshape(shape)
            turned = to_standard(pixels, header.orientation, header.image_type)
            yield np.ascontiguousarray(turned, header.dtype.newbyteorder("="))


class _Inflater:
    """Reads zlib or gzip streams, one after another, without holding more than is asked for."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file = file
        self._stream = zlib.decompressobj(zlib.MAX_WBITS | 32)

    def read(self, size: int) -> bytes:
        parts = []
        while size:
            waiting = self._stream.unconsumed_tail
            if self._stream.eof:
                waiting = self._stream.unused_data
                self._stream = zlib.decompressobj(zlib.MAX_WBITS | 32)
            packed = waiting or self._file.read(1 << 16)
            parts.append(self._stream.decompress(packed, size))
            size -= len(parts[-1])
            if not packed and not parts[-1]:
                break
        return b"".join(parts)

    def verify(self) -> None:
        """Reach the checksum, which follows the last pixel."""
        if not self._stream.eof:
            self._stream.decompress(self._stream.unconsumed_tail + self._file.read(1 << 16), 1)
