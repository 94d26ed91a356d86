"""Messages that carry pixels: IMAGE, and PLUS's TRACKEDFRAME.

pyigtl's IMAGE is not used: it refuses sub-volumes, and packs with a CRC that is too slow for video.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.memory import format_size
from TrackedUSLib.core.igtl.packets import (
    MAX_BODY_BYTES,
    Buffer,
    Malformed,
    Packet,
    fixed_text,
    unpack,
)
from TrackedUSLib.core.igtl.poses import matrix_from_columns
from TrackedUSLib.core.igtl.texts import parse_xml

IMAGE_KINDS = ("IMAGE", "TRACKEDFRAME")
RF_TYPES = ("RF_REAL", "RF_IQ_LINE", "RF_I_LINE_Q_LINE")

_IMAGE = struct.Struct(">HBBBB3H12f3H3H")
_TRACKED = struct.Struct(">6HIIH64s")
_SCALARS = {2: "i1", 3: "u1", 4: "i2", 5: "u2", 6: "i4", 7: "u4", 10: "f4", 11: "f8"}
_CODES = {scalar: code for code, scalar in _SCALARS.items()}
_BIG, _LITTLE = 1, 2
_RAS, _LPS = 1, 2
# PLUS's enumerations, in its order.
_IMAGE_TYPES = ("", "BRIGHTNESS", *RF_TYPES, "RGB_COLOR")
_ORIENTATIONS = (
    "", "UF", "UFA", "UN", "UND", "MF", "MFD", "AMF", "MN", "MNA", "FU", "NU", "FM", "NM",
    "AUF", "AMN", "AUN",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Picture:
    """`pixels` is (k, j, i, components). `matrix` takes the index (i, j, k) to millimetres.

    `pixels` is `None` in a TRACKEDFRAME without an image. Only that message states the image's
    type and orientation.
    """

    pixels: np.ndarray | None
    matrix: np.ndarray
    fields: Mapping[str, str] = field(default_factory=dict)
    image_type: str = ""
    orientation: str = ""
    is_lps: bool = False
    is_part: bool = False


def read_image(packet: Packet, previous: np.ndarray | None = None) -> Picture:
    """A sub-volume is laid over a copy of `previous`, or over zeros if that does not match."""
    _, components, scalar, endian, space, *numbers = unpack(_IMAGE, packet.content)
    size, columns, start, part = numbers[:3], numbers[3:15], numbers[15:18], numbers[18:]
    if any(first + count > whole for first, count, whole in zip(start, part, size, strict=True)):
        raise Malformed("its sub-volume reaches outside the image.")
    order = ">" if endian == _BIG else "<"
    pixels = _read_pixels(packet.content[_IMAGE.size :], part, components, scalar, order)
    if part != size:
        shape = (*size[::-1], components)
        pixels = _laid_over(pixels, start, shape, previous)
    matrix = matrix_from_columns(columns)
    if np.isfinite(matrix).all():
        matrix[:3, 3] -= matrix[:3, :3] @ (np.array(size) - 1) / 2  # The wire has the centre.
    return Picture(pixels, matrix, packet.metadata, is_lps=space == _LPS, is_part=part != size)


def image_packet(name: str, picture: Picture, time: float) -> Packet:
    assert picture.pixels is not None
    size, components, scalar, data = _pack_pixels(picture.pixels)
    columns = picture.matrix[:3].T.copy()
    columns[3] += picture.matrix[:3, :3] @ (np.array(size) - 1) / 2
    head = _IMAGE.pack(1, components, scalar, _LITTLE, _RAS, *size, *columns.flat, 0, 0, 0, *size)
    return Packet("IMAGE", name, time, head + data, picture.fields)


def read_tracked_frame(packet: Packet) -> Picture:
    scalar, components, kind, *size, pixel_bytes, text_bytes, orientation, embedded = unpack(
        _TRACKED, packet.content
    )
    start = _TRACKED.size + text_bytes
    if start + pixel_bytes != len(packet.content):
        raise Malformed("the sizes in its header do not add up to its length.")
    root = parse_xml(fixed_text(packet.content[_TRACKED.size : start]))
    fields = {
        element.attrib["Name"]: element.get("Value", "")
        for element in root
        if element.tag in ("FrameField", "CustomFrameField") and "Name" in element.attrib
    }
    # PLUS leaves the matrix and the pixels in its machine's byte order.
    pixels = None
    if pixel_bytes:
        pixels = _read_pixels(packet.content[start:], size, components, scalar, "<")
    rows = np.frombuffer(embedded, "<f4").reshape(4, 4)
    return Picture(
        pixels,
        matrix_from_columns(rows[:3].T.ravel().tolist()),
        fields,
        dict(enumerate(_IMAGE_TYPES)).get(kind, ""),
        dict(enumerate(_ORIENTATIONS)).get(orientation, ""),
    )


def tracked_frame_packet(name: str, picture: Picture, time: float) -> Packet:
    valid = picture.pixels is not None
    root = ElementTree.Element("TrackedFrame", Timestamp=repr(time))
    root.set("ImageDataValid", str(valid).lower())
    for key, value in picture.fields.items():
        ElementTree.SubElement(root, "FrameField", Name=key, Value=value)
    text = ElementTree.tostring(root)
    pixels = np.zeros((0, 0, 0, 1), np.uint8) if picture.pixels is None else picture.pixels
    size, components, scalar, data = _pack_pixels(pixels)
    head = _TRACKED.pack(
        *(scalar, components, _IMAGE_TYPES.index(picture.image_type), *size),
        *(len(data), len(text), _ORIENTATIONS.index(picture.orientation)),
        picture.matrix.astype("<f4").tobytes(),
    )
    return Packet("TRACKEDFRAME", name, time, b"".join((head, text, data)))


def _read_pixels(
    data: Buffer, size: Sequence[int], components: int, scalar: int, order: str
) -> np.ndarray:
    if scalar not in _SCALARS:
        raise Malformed(f"there is no scalar type {scalar}.")
    dtype = np.dtype(order + _SCALARS[scalar])
    shape = (*size[::-1], components)
    if not 0 < math.prod(shape) * dtype.itemsize == len(data):
        raise Malformed(f"its {len(data)} bytes are not {' x '.join(map(str, size))} pixels.")
    pixels = np.frombuffer(data, dtype).reshape(shape)
    return np.require(pixels, np.dtype(_SCALARS[scalar]), "A")


def _laid_over(
    part: np.ndarray, start: Sequence[int], shape: tuple[int, ...], previous: np.ndarray | None
) -> np.ndarray:
    if math.prod(shape) * part.itemsize > MAX_BODY_BYTES:
        raise Malformed(f"the whole image is past the limit of {format_size(MAX_BODY_BYTES)}.")
    if previous is not None and (previous.shape, previous.dtype) == (shape, part.dtype):
        whole = previous.copy()
    else:
        whole = np.zeros(shape, part.dtype)
    (i, j, k), (depth, height, width) = start, part.shape[:3]
    whole[k : k + depth, j : j + height, i : i + width] = part
    return whole


def _pack_pixels(pixels: np.ndarray) -> tuple[tuple[int, ...], int, int, memoryview]:
    scalar = pixels.dtype.str[1:]
    if scalar not in _CODES:
        raise PerspicaError(f"OpenIGTLink cannot carry {pixels.dtype} pixels. Convert them first.")
    if max(pixels.shape[:3]) > 65535 or pixels.shape[3] > 255 or pixels.nbytes > MAX_BODY_BYTES:
        raise PerspicaError(
            f"An image of {format_size(pixels.nbytes)} and shape {pixels.shape[:3]} is too large "
            f"to send: the limits are {format_size(MAX_BODY_BYTES)} and 65535 pixels a side."
        )
    data = np.ascontiguousarray(pixels, "<" + scalar).reshape(-1).view(np.uint8).data
    return pixels.shape[2::-1], pixels.shape[3], _CODES[scalar], data
