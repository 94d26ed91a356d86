"""Framing: the header, the extended header and the metadata around every message's content."""

import re
import struct
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field

from PerspicaLib.core.memory import format_size
from TrackedUSLib.core.igtl.crc import crc64

MAX_BODY_BYTES = 256_000_000
NAME_BYTES = 20
HEADER = struct.Struct(">H12s20sIIQQ")

_EXTENSION = struct.Struct(">HHII")
_ENTRY = struct.Struct(">HHI")
_LONG_NAME = "IGTL_DEVICE_NAME"
_KIND = re.compile(rb"[!-~]+")
_SKIP_BYTES = 1 << 16
_ASCII, _UTF_8 = 3, 106
# By IANA's numbers. Text that is labelled ASCII is often UTF-8.
_ENCODINGS = {4: "latin-1", 1013: "utf-16-be", 1014: "utf-16-le", 1015: "utf-16", 2252: "cp1252"}

Buffer = bytes | bytearray | memoryview


class Malformed(ValueError):
    """One message cannot be read. Those after it can."""


class StreamLost(ConnectionError):
    """It is no longer known where the next message starts."""


@dataclass(frozen=True)
class Packet:
    """A message whose content is not yet decoded. `time` is in seconds; 0 means none was given."""

    kind: str
    name: str = ""
    time: float = 0.0
    content: Buffer = b""
    metadata: Mapping[str, str] = field(default_factory=dict)
    version: int = 1

    def pack(self, version: int) -> bytes:
        """The bytes on the wire. Header version 1 has no room for metadata or a long name."""
        name = cut_name(self.name)
        body = self.content
        if version > 1:
            long_name = {_LONG_NAME: self.name} if name != self.name else {}
            index, values = _pack_metadata({**self.metadata, **long_name})
            extension = _EXTENSION.pack(_EXTENSION.size, len(index), len(values), 0)
            body = b"".join((extension, body, index, values))
        seconds, fraction = divmod(round(self.time * 2**32), 2**32)
        stamp = (seconds % 2**32, fraction)
        kind = self.kind.encode()
        return HEADER.pack(version, kind, name.encode(), *stamp, len(body), crc64(body)) + body


@dataclass(frozen=True)
class Skipped:
    """A message of a type or header version that the reader does not know."""

    kind: str
    version: int


def read_packets(
    read: Callable[[int], bytes], kinds: Collection[str], limit: int, check_crc: bool = True
) -> Iterator[Packet | Skipped | Malformed]:
    """One item for each message of a stream, until it ends.

    `read(n)` gives `n` bytes, or fewer at the end. No more than `limit` bytes are held at once.
    """
    while head := read(HEADER.size):
        version, raw_kind, name, seconds, fraction, size, crc = HEADER.unpack(
            _whole(head, HEADER.size)
        )
        raw_kind = raw_kind.partition(b"\0")[0].rstrip()
        if not 1 <= version <= 255 or not _KIND.fullmatch(raw_kind):
            raise StreamLost("what arrives is not OpenIGTLink. Check the port.")
        kind = raw_kind.decode()
        if size > MAX_BODY_BYTES:
            raise StreamLost(_too_large(kind, size, MAX_BODY_BYTES))
        known = kind in kinds and version <= 2
        if not known or size > limit:
            for start in range(0, size, _SKIP_BYTES):
                step = min(_SKIP_BYTES, size - start)
                _whole(read(step), step)
            yield Malformed(_too_large(kind, size, limit)) if known else Skipped(kind, version)
            continue
        body = memoryview(_whole(read(size), size))
        try:
            if check_crc and crc64(body) != crc:
                hint = "" if crc else " Its sender computes none: turn the CRC check off."
                raise Malformed(f"its CRC is wrong.{hint}")
            content, metadata = _split_body(body) if version > 1 and size else (body, {})
        except Malformed as error:
            yield Malformed(f"{kind}: {error}")
            continue
        full_name = metadata.pop(_LONG_NAME, "") or fixed_text(name)
        yield Packet(kind, full_name, seconds + fraction / 2**32, content, metadata, version)


def cut_name(name: str) -> str:
    """As much of a name as a header holds."""
    return name.encode()[:NAME_BYTES].decode(errors="ignore")


def fixed_text(data: Buffer) -> str:
    """The text in a field that is padded with zeros."""
    return decode_text(bytes(data).partition(b"\0")[0], _UTF_8).strip()


def decode_text(data: Buffer, encoding: int) -> str:
    try:
        return str(data, _ENCODINGS.get(encoding, "utf-8")).rstrip("\0")
    except UnicodeDecodeError:
        return str(data, "latin-1").rstrip("\0")


def encode_text(text: str) -> tuple[bytes, int]:
    return text.encode(), _ASCII if text.isascii() else _UTF_8


def unpack(layout: struct.Struct, data: Buffer, offset: int = 0) -> tuple:
    if len(data) < offset + layout.size:
        raise Malformed(f"it has {len(data)} bytes where {offset + layout.size} are needed.")
    return layout.unpack_from(data, offset)


def _whole(data: bytes, size: int) -> bytes:
    if len(data) < size:
        raise StreamLost("the connection ended in the middle of a message.")
    return data


def _too_large(kind: str, size: int, limit: int) -> str:
    return f"{kind} of {format_size(size)} is past the limit of {format_size(limit)}."


def _split_body(body: memoryview) -> tuple[memoryview, dict[str, str]]:
    start, index_size, values_size, _ = unpack(_EXTENSION, body)
    end = len(body) - index_size - values_size
    if not _EXTENSION.size <= start <= end:
        raise Malformed("the sizes in its extended header do not fit its body.")
    index, values = body[end : end + index_size], body[end + index_size :]
    metadata = {}
    at = 0
    for entry in range(int.from_bytes(index[:2])):
        key_size, encoding, value_size = unpack(_ENTRY, index, 2 + entry * _ENTRY.size)
        middle = at + key_size
        if middle + value_size > values_size:
            raise Malformed("its metadata is longer than it says.")
        key = decode_text(values[at:middle], _UTF_8)
        at = middle + value_size
        metadata[key] = decode_text(values[middle:at], encoding)
    return body[start:end], metadata


def _pack_metadata(metadata: Mapping[str, str]) -> tuple[bytes, bytes]:
    index, values = [len(metadata).to_bytes(2)], []
    for key, text in metadata.items():
        value, encoding = encode_text(text)
        index.append(_ENTRY.pack(len(key.encode()), encoding, len(value)))
        values += [key.encode(), value]
    return b"".join(index), b"".join(values)
