"""Stands in for `qt.QUiLoader`, refusing what Slicer's would get wrong in silence."""

import re
from xml.etree import ElementTree

from PySide6 import QtCore, QtGui, QtUiTools

from perspica_host.api import QT, SLICER, members_of
from perspica_host.dialect import STAND_INS, unwrap, wrap, wrapper_class

_DESIGNER_ONLY = {"buddy", "orientation", "currentRow", "tabSpacing"}


class _Builder(QtUiTools.QUiLoader):
    def createWidget(self, class_name, parent=None, name=""):
        if class_name in STAND_INS:
            widget = STAND_INS[class_name](parent)
            widget.setObjectName(name)
        else:
            widget = super().createWidget(class_name, parent, name)
        self.made[name] = widget
        return widget


class QUiLoader:
    def load(self, file):
        text = bytes(unwrap(file).readAll().data()).decode("utf-8")
        if found := re.search(r"\w+::\w+::\w+", text):
            raise ValueError(f"{found[0]} is Qt 6's spelling, which Slicer's Qt 5 does not read.")
        root = ElementTree.fromstring(text)
        declared = {entry.text for entry in root.iterfind("customwidgets/customwidget/class")}
        later = [item for widget in root.iter("widget") for item in _take_own(widget, declared)]
        connections = [[c.findtext(part) for part in _PARTS] for c in root.iter("connection")]
        for element in root.findall("connections"):
            root.remove(element)
        buffer, builder = QtCore.QBuffer(), _Builder()
        buffer.setData(ElementTree.tostring(root))
        builder.made = {}
        top = builder.load(buffer)
        # PySide6 can lose the Python half of a widget that only C++ holds.
        top.made = builder.made
        for name, attribute, value in later:
            setattr(wrap(top.made[name]), attribute, value)
        for sender, signal, receiver, slot in connections:
            method = getattr(wrap(top.made[receiver]), slot.partition("(")[0])
            wrap(top.made[sender]).connect(signal, method)
        return wrap(top)


_PARTS = ("sender", "signal", "receiver", "slot")


def _take_own(widget, declared):
    """Check a widget, and take out the properties that its stand-in must be given by hand."""
    kind, name = widget.get("class"), widget.get("name")
    if kind == "Line":
        return
    if kind in SLICER and kind not in declared:
        raise ValueError(f"{kind} is missing from <customwidgets>, so Qt Designer cannot open it.")
    if kind not in QT and kind not in STAND_INS:
        raise NotImplementedError(f"The host has no stand-in for {kind}.")
    members = members_of(kind)
    for element in widget.findall("property"):
        attribute = element.get("name")
        if attribute in members.properties:
            widget.remove(element)
            yield name, attribute, _value(element[0])
        elif attribute not in members.qt | _DESIGNER_ONLY:
            raise AttributeError(f"{kind} {name} has no property {attribute}.")


def _value(element):
    if element.tag == "stringlist":
        return [entry.text for entry in element]
    if element.tag == "color":
        return wrap(QtGui.QColor(*(int(element.findtext(c)) for c in ("red", "green", "blue"))))
    if element.tag in ("enum", "set"):
        keys = [key.split("::") for key in element.text.split("|")]
        return sum(getattr(wrapper_class(owner), key) for owner, key in keys)
    parse = {"bool": "true".__eq__, "number": int, "double": float, "string": str}[element.tag]
    return parse(element.text or "")
