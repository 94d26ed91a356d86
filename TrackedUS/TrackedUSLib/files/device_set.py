"""PLUS's Device Set files."""

import datetime
import functools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.memory import format_size
from PerspicaLib.files.paths import PathLike, existing_file, replacing
from TrackedUSLib.core.fields import numbers_text, parse_numbers
from TrackedUSLib.core.frames import INVALID, OK, Pose
from TrackedUSLib.core.phantom import Phantom
from TrackedUSLib.core.transforms import TransformRepository, split_name
from TrackedUSLib.files.xml_document import (
    Element,
    decode_xml,
    parse_xml,
    with_attributes,
    with_child,
)

MAX_BYTES = 8_000_000
MAX_TRANSFORMS = 200
_EMPTY = '<PlusConfiguration version="2.1">\n</PlusConfiguration>\n'


@dataclass(frozen=True)
class DeviceSet:
    """A file's text, from which all else is read as it is needed. Changes give a new one."""

    text: str = _EMPTY
    name: str = "The Device Set"
    folder: Path | None = None
    encoding: str = "utf-8"

    @functools.cached_property
    def root(self) -> Element:
        root = parse_xml(self.text, self.name)
        if root.tag.lower() != "plusconfiguration":
            raise PerspicaError(
                f"{self.name} is not a PLUS Device Set file: it starts with <{root.tag[:40]}>, "
                "not <PlusConfiguration>."
            )
        return root

    @property
    def devices(self) -> list[Element]:
        return list(self.root.find_all("DataCollection", "Device"))

    def section(self, *names: str) -> Element | None:
        """The first top element with one of `names`, with or without vtk, vtkPlus or vtkIGSIO."""
        wanted = [name.lower() for name in names]
        found = (
            child
            for child in self.root.children
            if re.sub("^vtk(plus|igsio)?", "", child.tag.lower()) in wanted
        )
        return next(found, None)

    def numbers(self, element: Element, name: str, *counts: int) -> list[float] | None:
        """An attribute's numbers, or `None` if it is absent."""
        if not (text := element.get(name)):
            return None
        where = f"{self.name}: {name} of {element.tag}"
        numbers = parse_numbers(text, counts, where)
        if not all(map(math.isfinite, numbers)):
            raise PerspicaError(f"{where} must be finite, not '{text[:60]}'.")
        return numbers

    def required(self, element: Element, name: str, *counts: int) -> list[float]:
        if (numbers := self.numbers(element, name, *counts)) is None:
            raise PerspicaError(f"{self.name}: {element.tag} lacks {name}. Add it.")
        return numbers

    def transforms(self) -> TransformRepository:
        """A new repository of the CoordinateDefinitions."""
        elements = self._transform_elements()
        if len(elements) > MAX_TRANSFORMS:
            raise PerspicaError(f"{self.name} has more than {MAX_TRANSFORMS} transforms.")
        repository = TransformRepository()
        for element in elements:
            matrix = np.reshape(self.required(element, "Matrix", 16), (4, 4))
            valid = element.get("Valid").lower() != "false"
            status = element.get("Status").upper() or (OK if valid else INVALID)
            try:
                repository.set(_name_of(element), Pose(matrix, status))
            except PerspicaError as error:
                raise PerspicaError(f"{self.name}: {error}") from None
        return repository

    def phantom(self) -> Phantom:
        definition = self.section("PhantomDefinition")
        if definition is None:
            raise PerspicaError(
                f"{self.name} has no PhantomDefinition. Give a Device Set file that describes the "
                "phantom's wires and landmarks."
            )
        wires = []
        for pattern in definition.find_all("Geometry", "Pattern"):
            found = list(pattern.find_all("Wire"))
            if pattern.get("Type", "NWire").lower() != "nwire":
                warn(f"{self.name}: a pattern of type {pattern.get('Type')} is not used.")
            elif len(found) != 3:
                raise PerspicaError(f"{self.name}: an NWire pattern has {len(found)} wires, not 3.")
            else:
                wires += found
        ends = [
            self.required(w, end, 3) for w in wires for end in ("EndPointFront", "EndPointBack")
        ]
        landmarks: dict[str, np.ndarray] = {}
        for n, point in enumerate(definition.find_all("Geometry", "Landmarks", "Landmark"), 1):
            name = point.get("Name") or f"#{n}"
            landmarks[f"{name} ({n})" if name in landmarks else name] = np.array(
                self.required(point, "Position", 3)
            )
        description = definition.find("Description")
        title = f"{description.get('Name')} {description.get('Version')}" if description else ""
        names = tuple(wire.get("Name") or f"Wire {n}" for n, wire in enumerate(wires, 1))
        return Phantom(title.strip(), np.reshape(ends, (-1, 3, 2, 3)), names, landmarks)

    def with_transform(
        self, name: str, matrix: np.ndarray, error: float | None = None
    ) -> "DeviceSet":
        """With this transform stored and dated, in place of an earlier one or its inverse."""
        source, target = split_name(name)
        same = {f"{source}To{target}".lower(), f"{target}To{source}".lower()}
        edited = self
        if self.root.find("CoordinateDefinitions") is None:
            edited = edited._with_text(with_child(self.text, self.root, "CoordinateDefinitions"))
        old = [e for e in edited._transform_elements() if _name_of(e).lower() in same]
        if not old:
            parent = list(edited.root.find_all("CoordinateDefinitions"))[-1]
            edited = edited._with_text(with_child(edited.text, parent, "Transform"))
            old = edited._transform_elements()[-1:]
        changes = {
            "From": source,
            "To": target,
            "Matrix": "".join(f"\n        {numbers_text(row)}" for row in matrix),
            "Error": None if error is None else f"{error:.6g}",
            "Date": datetime.datetime.now().strftime("%Y.%m.%d %H:%M:%S"),
            "Valid": None,
            "Status": None,
        }
        edited = edited._with_text(with_attributes(edited.text, old[-1], changes))
        edited.transforms()  # Refuses a loop.
        return edited

    def with_attributes(self, element: Element, changes: Mapping[str, str]) -> "DeviceSet":
        return self._with_text(with_attributes(self.text, element, changes))

    def _with_text(self, text: str) -> "DeviceSet":
        return replace(self, text=text)

    def _transform_elements(self) -> list[Element]:
        return list(self.root.find_all("CoordinateDefinitions", "Transform"))


def read_device_set(path: PathLike) -> DeviceSet:
    path = existing_file(path)
    if path.stat().st_size > MAX_BYTES:
        raise PerspicaError(
            f"{path} is larger than {format_size(MAX_BYTES)}, the limit for a Device Set file. "
            "Check that it is the right file."
        )
    try:
        text, encoding = decode_xml(path.read_bytes())
    except OSError as error:
        raise PerspicaError(f"Cannot read {path}: {error.strerror}.") from error
    device_set = DeviceSet(text, path.name, path.absolute().parent, encoding)
    _ = device_set.root  # A wrong kind of file is refused now.
    return device_set


def write_device_set(path: PathLike, device_set: DeviceSet) -> None:
    """In the encoding and with the line ends that it was read with."""
    with replacing(path) as temporary:
        temporary.write_bytes(device_set.text.encode(device_set.encoding, "xmlcharrefreplace"))


def _name_of(transform: Element) -> str:
    source, target = transform.get("From"), transform.get("To")
    return f"{source[:1].upper()}{source[1:]}To{target[:1].upper()}{target[1:]}"
