"""PlusServer's remote commands and their replies, as COMMAND messages or in a STRING."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.etree import ElementTree

from TrackedUSLib.core.igtl.packets import (
    Malformed,
    Packet,
    decode_text,
    encode_text,
    fixed_text,
    unpack,
)
from TrackedUSLib.core.igtl.texts import parse_xml, read_string, string_packet

_COMMAND = struct.Struct(">I128sHI")


@dataclass(frozen=True)
class Command:
    """`device` is the name of the COMMAND message, or `None` for the older form in a STRING."""

    number: int
    name: str
    attributes: Mapping[str, str] = field(default_factory=dict)
    device: str | None = None
    fault: str = ""  # Why its XML could not be read.


@dataclass(frozen=True)
class Reply:
    ok: bool
    message: str
    values: Mapping[str, str] = field(default_factory=dict)


def is_command(packet: Packet) -> bool:
    return packet.kind == "COMMAND" or (packet.kind == "STRING" and packet.name.startswith("CMD_"))


def is_reply(packet: Packet) -> bool:
    in_string = packet.kind == "STRING" and packet.name.startswith("ACK_")
    return in_string or packet.kind == "RTS_COMMAND"


def read_command(packet: Packet) -> Command:
    number, name, text = _read(packet)
    device = packet.name if packet.kind == "COMMAND" else None
    try:
        attributes = {**packet.metadata, **(parse_xml(text).attrib if text.strip() else {})}
    except Malformed as error:
        return Command(number, name, device=device, fault=str(error))
    return Command(number, attributes.pop("Name", name), attributes, device)


def command_packet(command: Command) -> Packet:
    root = ElementTree.Element("Command", {"Name": command.name, **command.attributes})
    text = ElementTree.tostring(root, "unicode")
    if command.device is None:
        return string_packet(f"CMD_{command.number}", text)
    return Packet("COMMAND", command.device, content=_content(command, text))


def read_reply(packet: Packet) -> tuple[int, Reply]:
    """The number of the command that it answers, and the reply."""
    number, _, text = _read(packet)
    try:
        values = {**packet.metadata, **parse_xml(text).attrib}
    except Malformed:  # PlusServer does not escape the message in an RTS_COMMAND.
        values = {"Message": text, **packet.metadata}
    ok = values.pop("Status", "").upper() == "SUCCESS"
    parts = dict.fromkeys(values.pop(key, "") for key in ("Message", "Error"))
    values.pop("Name", None)
    return number, Reply(ok, " ".join(filter(None, parts)), values)


def reply_packet(command: Command, reply: Reply, time: float) -> Packet:
    attributes = {"Status": "SUCCESS" if reply.ok else "FAIL", "Message": reply.message}
    if not reply.ok:
        attributes["Error"] = reply.message
    root = ElementTree.Element("CommandReply", {"Name": command.name, **attributes})
    text = ElementTree.tostring(root, "unicode")
    if command.device is None:
        return string_packet(f"ACK_{command.number}", text, time)
    content = _content(command, text)
    return Packet("RTS_COMMAND", command.device, time, content, {**reply.values, **attributes})


def _read(packet: Packet) -> tuple[int, str, str]:
    if packet.kind == "STRING":
        digits = packet.name.partition("_")[2]
        if not (digits.isascii() and digits.isdecimal() and len(digits) <= 16):
            raise Malformed(f"the name {packet.name} does not end in a number.")
        return int(digits), "", read_string(packet)
    number, name, encoding, size = unpack(_COMMAND, packet.content)
    if _COMMAND.size + size > len(packet.content):
        raise Malformed("its text is shorter than it says.")
    text = decode_text(packet.content[_COMMAND.size : _COMMAND.size + size], encoding)
    return number, fixed_text(name), text


def _content(command: Command, text: str) -> bytes:
    data, encoding = encode_text(text)
    return _COMMAND.pack(command.number, command.name.encode(), encoding, len(data)) + data
