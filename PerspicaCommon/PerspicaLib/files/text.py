"""Text as people save it: any common encoding, line end and spelling of a number."""

import codecs
import re

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.memory import format_size
from PerspicaLib.files.paths import PathLike, existing_file

MAX_TEXT_BYTES = 64_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", errors="replace") for n in range(128, 256)}
# Typographers' signs, and the full-width forms of East Asian keyboards.
_PLAIN_SIGNS = {0x2212: "-", 0x2019: "'", **{0xFEE0 + n: chr(n) for n in range(0x21, 0x7F)}}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[,.' ])\d{3}((?P=group)\d{3})*([.,]\d+)?")
_RUN = re.compile(r"(?<![^\s;,])([1-9]\d{0,3})\s*[xX*\u00d7]\s*(\d+(?:[.,]\d+)?)(?![^\s;,])")


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES) -> str:
    """A text file's content, with "\\n" line ends."""
    path = existing_file(path)
    if path.stat().st_size > limit:
        raise PerspicaError(
            f"{path} is larger than {format_size(limit)}, the limit for this kind of text file. "
            "Check that it is the right file."
        )
    try:
        text = decode_text(path.read_bytes())
    except OSError as error:
        raise PerspicaError(f"Cannot read {path}: {error.strerror}.") from error
    if "\0" in text:
        raise PerspicaError(f"{path} is not a text file. Check that it is the right file.")
    return text


def decode_text(data: bytes) -> str:
    """Decode by `encoding_of`, and drop the padding that some programs leave at the end."""
    encoding = encoding_of(data)
    if encoding in (
        "utf-8",
        "utf-8-sig",
        "cp1252",
    ):  # Two editors may have mixed them.
        text = data.decode("utf-8-sig", errors="surrogateescape").translate(_STRAY_BYTES)
    else:
        text = data.decode(encoding, errors="replace")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")


def encoding_of(data: bytes) -> str:
    """By the byte-order mark, else UTF-16 by its zeros, else UTF-8 if valid, else Windows-1252."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    if odd and odd.count(0) > 0.6 * len(odd) and 0 not in even:
        return "utf-16-le"
    if odd and even.count(0) > 0.6 * len(even) and 0 not in odd:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def split_numbers(text: str) -> list[str]:
    """The words of a typed list. "4,5" is one number; "4,4,6", "4, 4, 6" and "4;4;6" are three."""
    commas_part = re.search(r",\S*,|\.\S*,|,\S*\.", text.replace(";", " "))
    return list(filter(None, re.split(r"[\s;,]+" if commas_part else r",?\s+|;|,$", text.strip())))


def spell_out_runs(text: str) -> str:
    """A list as frame schedules are written: "2x30 1 x 60" gives "30 30 60"."""
    return _RUN.sub(lambda run: f" {run[2]}" * int(run[1]), text).strip()


def is_number(text: str) -> bool:
    """Whether text is a number as programs write it."""
    return bool(_NUMBER.fullmatch(text))


def parse_number(text: str, where: str) -> float:
    """A finite number with a decimal point or comma. `where` starts the error's text.

    A single point or comma is the decimal mark. Thousands may be grouped where that leaves no
    doubt: "1 234,5", "1,234.5", "1.234.567".
    """
    cleaned = " ".join(text.translate(_PLAIN_SIGNS).split())
    grouped = _GROUPED.fullmatch(cleaned)
    if grouped and (grouped["group"] in "' " or len(re.findall("[.,]", cleaned)) > 1):
        cleaned = cleaned.replace(grouped["group"], "")
    cleaned = cleaned.replace(",", ".")
    if not is_number(cleaned) or abs(float(cleaned)) == float("inf"):
        raise PerspicaError(f"{where}: '{text.strip()[:40]}' is not a number.")
    return float(cleaned)
