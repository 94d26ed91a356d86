"""What Python can reach on each class in Slicer 5.12, from the files in facts/.

slicer-5.12.json lists the properties, slots, invokables and signals in the headers of Slicer and
CTK, with the least and most arguments of each method. qt-5.15.json lists Qt's own members, which
keeps out what only Qt 6 has. To use another class, add its entry from its header.
"""

import functools
import json
from dataclasses import dataclass, field
from pathlib import Path

_FACTS = Path(__file__).parent / "facts"
SLICER = json.loads((_FACTS / "slicer-5.12.json").read_text(encoding="utf-8"))
QT = json.loads((_FACTS / "qt-5.15.json").read_text(encoding="utf-8"))


@dataclass
class Members:
    """A class's members, inherited ones included."""

    qt: set = field(default_factory=set)
    properties: dict = field(default_factory=dict)  # name: [C++ type, writable]
    methods: dict = field(default_factory=dict)  # name: [least, most arguments]
    signals: list = field(default_factory=list)
    enums: dict = field(default_factory=dict)  # key: its enum's name


def bases_of(name):
    if name in SLICER:
        base = SLICER[name]["base"]
        return [base if base in SLICER or base in QT else "QWidget"]
    return QT[name]["bases"]


@functools.cache
def members_of(name):
    found = Members()
    for base in map(members_of, bases_of(name)):
        found.qt |= base.qt
        found.properties |= base.properties
        found.methods |= base.methods
        found.signals += base.signals
        found.enums |= base.enums
    if name in QT:
        found.qt |= set(QT[name]["members"].split())
    else:
        own = SLICER[name]
        found.properties |= own["properties"]
        found.methods |= own["methods"]
        found.signals += own["signals"]
        found.enums |= {key: enum for enum, keys in own["enums"].items() for key in keys}
    return found
