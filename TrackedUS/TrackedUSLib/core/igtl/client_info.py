"""What a client wants from a PlusServer: CLIENTINFO, and a Device Set's DefaultClientInfo."""

import re
from dataclasses import dataclass
from xml.etree import ElementTree

from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.igtl.packets import Malformed, Packet
from TrackedUSLib.core.igtl.texts import parse_xml, read_string, string_packet

MAX_NAMES = 64
SERVED_KINDS = ("IMAGE", "TRANSFORM", "POSITION", "TDATA", "TRACKEDFRAME", "STRING")


@dataclass(frozen=True)
class ClientInfo:
    """`images` pairs an image's name with the frame that its embedded pose leads to."""

    kinds: tuple[str, ...] = ()
    transforms: tuple[str, ...] = ()
    images: tuple[tuple[str, str], ...] = ()
    strings: tuple[str, ...] = ()
    version: int = 1
    tracking: bool = False

    @classmethod
    def from_xml(cls, root: ElementTree.Element) -> "ClientInfo":
        def listed(tag: str, attribute: str) -> list[str]:
            items = [item for item in root.iter() if str(item.tag).lower() == tag]
            if len(items) > MAX_NAMES:
                raise Malformed(f"it lists more than {MAX_NAMES} of {tag}.")
            return [_attribute(item, attribute) for item in items]

        images = zip(
            listed("image", "name"), listed("image", "embeddedtransformtoframe"), strict=True
        )
        return cls(
            tuple(dict.fromkeys(kind.upper() for kind in listed("message", "type") if kind)),
            tuple(dict.fromkeys(filter(None, listed("transform", "name")))),
            tuple(dict.fromkeys(filter(all, images))),
            tuple(dict.fromkeys(filter(None, listed("string", "name")))),
            2 if _attribute(root, "clientheaderversion") == "2" else 1,
            _attribute(root, "tdatarequested").upper() == "TRUE",
        )

    @classmethod
    def from_words(cls, text: str) -> "ClientInfo":
        """From "IMAGE TRANSFORM ProbeToTracker Image_Reference". Types may be left out."""
        words = list(dict.fromkeys(text.replace(",", " ").split()))
        kinds = tuple(word.upper() for word in words if word.upper() in SERVED_KINDS)
        names = [word for word in words if word.upper() not in SERVED_KINDS]
        transforms = tuple(name for name in names if re.search(".To[^a-z]", name))
        parts = {name: name.rpartition("_") for name in names if name not in transforms}
        images = tuple((image, frame) for image, _, frame in parts.values() if image and frame)
        strings = tuple(name for name, (image, _, frame) in parts.items() if not (image and frame))
        if strings and "STRING" not in kinds:
            raise PerspicaError(
                f"'{strings[0]}' is not a transform such as ProbeToTracker, an image such as "
                f"Image_Reference, or one of {', '.join(SERVED_KINDS)}."
            )
        kinds = kinds or ("TRANSFORM",) * bool(transforms) + ("IMAGE",) * bool(images)
        return cls(kinds, transforms, images, strings)

    @classmethod
    def from_packet(cls, packet: Packet) -> "ClientInfo":
        return cls.from_xml(parse_xml(read_string(packet)))

    def packet(self) -> Packet:
        root = ElementTree.Element("ClientInfo", ClientHeaderVersion=str(self.version))
        root.set("TDATARequested", str(self.tracking).upper())
        lists = {
            ("MessageTypes", "Message"): [{"Type": kind} for kind in self.kinds],
            ("TransformNames", "Transform"): [{"Name": name} for name in self.transforms],
            ("StringNames", "String"): [{"Name": name} for name in self.strings],
            ("ImageNames", "Image"): [
                {"Name": name, "EmbeddedTransformToFrame": frame} for name, frame in self.images
            ],
        }
        for (group, tag), items in lists.items():
            parent = ElementTree.SubElement(root, group)
            for attributes in items:
                ElementTree.SubElement(parent, tag, attributes)
        return string_packet("", ElementTree.tostring(root, "unicode"), kind="CLIENTINFO")


def _attribute(element: ElementTree.Element, name: str) -> str:
    return next((text.strip() for key, text in element.items() if key.lower() == name), "")
