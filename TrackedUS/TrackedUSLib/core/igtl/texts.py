"""Messages that carry text: STRING, STATUS, and the XML inside others.

pyigtl's STRING is not used: it raises on text that is not ASCII.
"""

import struct
from dataclasses import dataclass
from xml.etree import ElementTree

from TrackedUSLib.core.igtl.packets import (
    Malformed,
    Packet,
    decode_text,
    encode_text,
    fixed_text,
    unpack,
)

MAX_STRING_BYTES = 65535

_STRING = struct.Struct(">HH")
_STATUS = struct.Struct(">Hq20s")
_OK = 1


@dataclass(frozen=True)
class Status:
    code: int
    name: str
    text: str

    @property
    def ok(self) -> bool:
        return self.code == _OK


def read_string(packet: Packet) -> str:
    encoding, size = unpack(_STRING, packet.content)
    if _STRING.size + size > len(packet.content):
        raise Malformed("its text is shorter than it says.")
    return decode_text(packet.content[_STRING.size : _STRING.size + size], encoding)


def string_packet(name: str, text: str, time: float = 0.0, kind: str = "STRING") -> Packet:
    data, encoding = encode_text(text.encode()[:MAX_STRING_BYTES].decode(errors="ignore"))
    return Packet(kind, name, time, _STRING.pack(encoding, len(data)) + data)


def read_status(packet: Packet) -> Status:
    code, _, name = unpack(_STATUS, packet.content)
    return Status(code, fixed_text(name), fixed_text(packet.content[_STATUS.size :]))


def status_packet(time: float) -> Packet:
    """All is well: PlusServer's keep-alive."""
    return Packet("STATUS", time=time, content=_STATUS.pack(_OK, 0, b"") + b"\0")


def parse_xml(text: str) -> ElementTree.Element:
    # Entities can only be declared in a document type, and no message needs one.
    if "<!DOCTYPE" in text or "\0" in text:
        raise Malformed("its XML declares a document type or holds a zero byte.")
    try:
        return ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise Malformed(f"its XML is not well formed ({error}).") from error
