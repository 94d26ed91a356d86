"""An XML file that can be edited while all else in it stays as its author wrote it."""

import codecs
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from xml.parsers import expat
from xml.sax.saxutils import escape

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.files.text import encoding_of

MAX_DEPTH = 100
_START_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")
_ATTRIBUTE = re.compile(r"""\s+([^\s=]+)\s*=\s*("[^"]*"|'[^']*')""")


@dataclass(eq=False)
class Element:
    """Names match in any letter case. `start` and `end` are its tags' offsets in the UTF-8 text."""

    tag: str
    attributes: dict[str, str]
    start: int
    end: int = 0
    children: list["Element"] = field(default_factory=list)

    def get(self, name: str, default: str = "") -> str:
        found = (value for key, value in self.attributes.items() if key.lower() == name.lower())
        return next(found, default).strip()

    def find_all(self, *path: str) -> Iterator["Element"]:
        """The elements that a path of tags leads to."""
        for child in self.children:
            if child.tag.lower() == path[0].lower():
                yield from child.find_all(*path[1:]) if path[1:] else [child]

    def find(self, *path: str) -> "Element | None":
        return next(self.find_all(*path), None)


def decode_xml(data: bytes) -> tuple[str, str]:
    """The text and its encoding. Editors leave declarations stale, so the bytes come first."""
    encoding = encoding_of(data)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)""", data)
    if encoding == "cp1252" and declared and not declared[1].lower().startswith(b"utf"):
        try:
            return data.decode(declared[1].decode()), declared[1].decode()
        except (LookupError, ValueError):
            pass
    if data.startswith(codecs.BOM_UTF16_BE):
        encoding = "utf-16-be"  # Its mark stays in the text, so that both are written back.
    try:
        return data.decode(encoding), encoding
    except UnicodeDecodeError:
        return data.decode("latin-1"), "latin-1"


def parse_xml(text: str, where: str) -> Element:
    """The root. A document type is refused, and with it every entity and outside reference."""
    data = text.encode()
    skipped = len(data) - len(text.lstrip("\ufeff \t\r\n").encode())
    parser = expat.ParserCreate("utf-8")
    stack = [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > MAX_DEPTH:
            raise PerspicaError(f"{where} nests elements over {MAX_DEPTH} deep. Check the file.")
        stack.append(Element(tag, attributes, parser.CurrentByteIndex + skipped))
        stack[-2].children.append(stack[-1])

    def end(tag: str) -> None:
        stack.pop().end = parser.CurrentByteIndex + skipped

    def doctype(name: str, system: str | None, public: str | None, has_subset: int) -> None:
        if system or public or has_subset:
            raise PerspicaError(
                f"{where} has a DOCTYPE with entities or an outside reference, which are not "
                "read. Remove the DOCTYPE and write the values out."
            )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(data[skipped:].rstrip(b"\0\x1a"), True)
    except expat.ExpatError as error:
        line = error.lineno + data[:skipped].count(b"\n")
        raise PerspicaError(
            f"{where} is not well-formed XML: {expat.ErrorString(error.code)} in line {line}. "
            "Mend it, or check that it is the right file."
        ) from None
    return stack[0].children[0]


def with_attributes(text: str, element: Element, changes: Mapping[str, str | None]) -> str:
    """The text with attributes of `element` set, or removed where the value is `None`."""
    before, tag, after = _around_start_tag(text, element)
    waiting = {name.lower(): (name, value) for name, value in changes.items()}

    def replaced(found: re.Match[str]) -> str:
        if found[1].lower() not in waiting:
            return found[0]
        value = waiting.pop(found[1].lower())[1]
        lead = found[0][: found.start(2) - found.start()]
        return "" if value is None else lead + _quoted(value, text)

    tag = _ATTRIBUTE.sub(replaced, tag)
    added = "".join(f" {k}={_quoted(v, text)}" for k, v in waiting.values() if v is not None)
    return before + re.sub(r"\s*/?>\Z", lambda close: added + close[0], tag, count=1) + after


def with_child(text: str, parent: Element, tag: str) -> str:
    """The text with an empty element as the last child of `parent`, on a line of its own."""
    before, start_tag, after = _around_start_tag(text, parent)
    line = _line_end(text) + re.split(r"[^ \t]", before)[-1]
    if start_tag.endswith("/>"):
        return f"{before}{start_tag[:-2].rstrip()}>{line}  <{tag} />{line}</{parent.tag}>{after}"
    data = text.encode()
    inside = data[: parent.end].decode()
    kept = re.sub(r"(\r\n|\r|\n)[ \t]*\Z", "", inside)
    return f"{kept}{line}  <{tag} />{inside[len(kept) :] or line}{data[parent.end :].decode()}"


def _around_start_tag(text: str, element: Element) -> tuple[str, str, str]:
    data = text.encode()
    tag = _START_TAG.match(data, element.start)
    assert tag is not None
    return data[: tag.start()].decode(), tag[0].decode(), data[tag.end() :].decode()


def _line_end(text: str) -> str:
    found = re.search(r"\r\n|\r|\n", text)
    return found[0] if found else "\n"


def _quoted(value: str, text: str) -> str:
    return '"' + escape(value, {'"': "&quot;", "\n": _line_end(text)}) + '"'
