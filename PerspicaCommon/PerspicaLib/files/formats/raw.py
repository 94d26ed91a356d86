"""Voxels stored as plain or deflated bytes: checked against the file, and read as needed."""

import contextlib
import gzip
import math
import struct
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.kernels import in_threads, thread_count
from PerspicaLib.core.memory import format_size, require_memory
from PerspicaLib.core.volume import DynamicVolume, Image, LazyFrames, Volume
from PerspicaLib.files.paths import existing_file

GZIP_MAGIC = b"\x1f\x8b"
_CHUNK = 1 << 20
_BEST_DEFLATE_RATIO = 1032
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32


class Bytes:
    """The bytes of a file from `start` on. It keeps the file open only while it reads."""

    def __init__(self, path: Path, start: int = 0) -> None:
        self.path, self.start = existing_file(path).absolute(), start
        self._version = _version(path)

    def require(self, size: int) -> None:
        """Refuse a file that holds fewer than `size` bytes."""
        if (held := self._version[0] - self.start) < size:
            raise self._truncated(f"has {max(held, 0)} bytes of the {size} that it should")

    def read(self, offset: int, shape: Sequence[int], dtype: np.dtype) -> np.ndarray:
        """An array in this machine's byte order."""
        if (size := math.prod(shape) * dtype.itemsize) > 16 * _CHUNK:
            require_memory(size, f"Reading {self.path.name}", "Crop the image.")
        array = np.empty(shape, dtype)
        try:
            if _version(self.path) != self._version:
                raise PerspicaError(f"{self.path} has changed since it was opened. Open it again.")
            with self.path.open("rb") as stream:
                self._fill(stream, offset, array.reshape(-1).view(np.uint8).data)
        except OSError as error:
            raise PerspicaError(f"Cannot read {self.path}: {error.strerror}.") from error
        return array if dtype.isnative else array.byteswap(inplace=True).view(dtype.newbyteorder())

    def _fill(self, stream: Any, offset: int, target: memoryview) -> None:
        stream.seek(self.start + offset)
        if stream.readinto(target) != len(target):
            raise self._truncated("ends before its last voxel")

    def _truncated(self, cause: str) -> PerspicaError:
        return PerspicaError(f"{self.path} is truncated or damaged: it {cause}. Copy it again.")


class DeflatedBytes(Bytes):
    """What a gzip or zlib stream holds. Reading in order costs one pass and little memory."""

    def __init__(self, path: Path, start: int = 0) -> None:
        super().__init__(path, start)
        self._end = math.inf
        self._lock = threading.Lock()
        self._rewind()

    def require(self, size: int) -> None:
        stored = self._version[0] - self.start
        if size > stored * _BEST_DEFLATE_RATIO:
            raise self._truncated(f"is too small to hold {format_size(size)}")
        self._end = size
        with self.path.open("rb") as stream:
            stream.seek(self.start)
            gzipped = stream.read(2) == GZIP_MAGIC
            stream.seek(-min(4, stored), 2)
            # A whole gzip stream ends with its length. Only an unusual one needs a full pass.
            if gzipped and stream.read() != struct.pack("<I", size & 0xFFFFFFFF):
                self._skip_to(stream, size)
                self._verify(stream)

    def _fill(self, stream: Any, offset: int, target: memoryview) -> None:
        with self._lock:
            try:
                self._skip_to(stream, offset)
                done = 0
                for piece in self._pieces(stream, len(target)):
                    target[done : done + len(piece)] = piece
                    done += len(piece)
                if self._position >= self._end:
                    self._verify(stream)
            except BaseException:
                self._rewind()
                raise

    def _rewind(self) -> None:
        self._inflater = zlib.decompressobj(_GZIP_OR_ZLIB)
        self._position, self._consumed, self._pending = 0, self.start, b""

    def _skip_to(self, stream: BinaryIO, offset: int) -> None:
        if offset < self._position:
            self._rewind()
        for _ in self._pieces(stream, offset - self._position):
            pass

    def _pieces(self, stream: BinaryIO, size: int) -> Iterator[bytes]:
        while size > 0:
            if self._inflater.eof:  # A gzip file may be several streams, end to end.
                self._pending = self._inflater.unused_data
                self._inflater = zlib.decompressobj(_GZIP_OR_ZLIB)
            piece = self._inflate(stream, min(size, _CHUNK))
            size -= len(piece)
            yield piece

    def _verify(self, stream: BinaryIO) -> None:
        """The checksum is tested only when the stream's end is reached."""
        while not self._inflater.eof:
            self._inflate(stream, _CHUNK)

    def _inflate(self, stream: BinaryIO, limit: int) -> bytes:
        if not self._pending:
            stream.seek(self._consumed)
            self._pending = stream.read(_CHUNK // 8)
            self._consumed += len(self._pending)
        try:
            piece = self._inflater.decompress(self._pending, limit)
        except zlib.error as error:
            raise self._truncated("cannot be decompressed") from error
        if not (piece or self._pending or self._inflater.eof):
            raise self._truncated("ends before its last voxel")
        self._pending = self._inflater.unconsumed_tail
        self._position += len(piece)
        return piece


def bytes_of(path: Path) -> Bytes:
    """The content of a file that may be gzipped as a whole."""
    with path.open("rb") as stream:
        gzipped = stream.read(3) == GZIP_MAGIC + b"\x08"
    return DeflatedBytes(path) if gzipped else Bytes(path)


def first_bytes(path: Path, count: int) -> bytes:
    """Up to `count` bytes from the start of a file, decompressed if it is gzipped."""
    with path.open("rb") as stream:
        if stream.peek(2)[:2] != GZIP_MAGIC:
            return stream.read(count)
        start, unzipped = b"", gzip.GzipFile(fileobj=stream)
        with contextlib.suppress(EOFError, gzip.BadGzipFile, zlib.error):
            while len(start) < count and (piece := unzipped.read1(count - len(start))):
                start += piece
        return start


def image_of(
    read: Callable[[int], np.ndarray],
    shape: Sequence[int],
    dtype: Any,
    ijk_to_ras: np.ndarray,
    **fields: Any,
) -> Image:
    """Frames (t, k, j, i) as a dynamic volume that reads them as needed, or one as a volume."""
    if shape[0] == 1:
        return Volume(read(0), ijk_to_ras, **fields)
    frames = LazyFrames(tuple(shape), np.dtype(dtype).newbyteorder("="), read)
    return DynamicVolume(frames, ijk_to_ras, **fields)


def check_sizes(path: Path, sizes: Sequence[int]) -> None:
    if not sizes or min(sizes) < 1:
        shown = " x ".join(map(str, sizes))
        raise PerspicaError(f"{path} is damaged: its size is given as {shown}. Export it again.")


def storable(dtype: np.dtype) -> np.dtype:
    """The little-endian type that files hold these voxels in."""
    widened = {"b1": "u1", "f2": "f4"}.get(dtype.str[1:], dtype.str[1:])
    return np.dtype("<" + widened)


def frame_arrays(image: Image) -> Iterator[np.ndarray]:
    dtype = storable(image.voxels.dtype)
    return (np.ascontiguousarray(frame.array, dtype) for frame in image.frames())


def write_arrays(stream: BinaryIO, arrays: Iterable[np.ndarray], packing: str = "") -> None:
    """Write arrays end to end: as they are, or as one "gzip" or "zlib" stream."""
    if not packing:
        for array in arrays:
            stream.write(array.data)
        return
    is_gzip = packing == "gzip"
    stream.write(GZIP_MAGIC + b"\x08\0\0\0\0\0\0\xff" if is_gzip else b"\x78\x01")
    checksum, update, size = (0, zlib.crc32, 0) if is_gzip else (1, zlib.adler32, 0)
    batch = 2 * thread_count()
    for array in arrays:
        flat, step = array.reshape(-1), _CHUNK // array.itemsize
        chunks = [flat[at : at + step] for at in range(0, flat.size, step)]
        for at in range(0, len(chunks), batch):
            stream.writelines(in_threads(_deflated, chunks[at : at + batch]))
        checksum, size = update(flat.data, checksum), size + flat.nbytes
    stream.write(b"\x03\0")  # An empty last block.
    gzip_end = struct.pack("<II", checksum, size & 0xFFFFFFFF)
    stream.write(gzip_end if is_gzip else struct.pack(">I", checksum))


def _deflated(chunk: np.ndarray) -> bytes:
    """Chunks that end on a byte boundary can be deflated apart and joined, as pigz does."""
    # Noisy floats have no repeats worth searching for: runs of zeros are all there is to gain.
    noisy = chunk.dtype.kind == "f" and len(np.unique(chunk[::257])) > chunk.size // 2570
    strategy = zlib.Z_RLE if noisy else zlib.Z_DEFAULT_STRATEGY
    deflater = zlib.compressobj(1, wbits=-zlib.MAX_WBITS, strategy=strategy)
    return deflater.compress(chunk.data) + deflater.flush(zlib.Z_SYNC_FLUSH)


def _version(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
