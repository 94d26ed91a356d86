"""Choosing, opening and saving the Device Set, which all tabs share."""

from collections.abc import Callable, Hashable
from typing import Any

import qt
import slicer

from PerspicaLib.panel.bindings import SettingsBinding
from PerspicaLib.panel.section import Section
from TrackedUSLib.logic.device_sets import DEVICE_SET_ATTRIBUTE

_FILES = "PLUS Device Set (*.xml);;All files (*)"


def chosen_device_set(section: Section) -> Any:
    return section.panel.parameters.GetNodeReference("device_set")


def device_set_state(section: Section) -> Hashable:
    node = chosen_device_set(section)
    return node and (node.GetID(), node.GetText())


class Follower:
    """Runs an action soon after a state has changed, since a refresh must not change the scene."""

    def __init__(self, section: Section, action: Callable[[], object]) -> None:
        self._timer = section.timer(0, action)
        self._timer.setSingleShot(True)
        self._state: Hashable = None

    def update(self, state: Hashable) -> None:
        if state != self._state:
            self._state = state
            self._timer.start()


def adopt_settings(section: Section, binding: SettingsBinding, kind: type) -> None:
    """Take over a Device Set's settings, but only when they change: the user's edits then stay."""
    if node := chosen_device_set(section):
        settings, key = section.logic.settings_from(node, kind), f"adopted_{kind.__name__}"
        if section.panel.parameters.GetParameter(key) != settings.to_json():
            section.panel.parameters.SetParameter(key, settings.to_json())
            binding.value = settings


class DeviceSetPicker(Section):
    ui_file = "TrackedUSDeviceSet.ui"

    def setup(self) -> None:
        self.ui.device_set.addAttribute("vtkMRMLTextNode", DEVICE_SET_ATTRIBUTE)
        self.choice = self.bind_node(self.ui.device_set, suggest=True)
        self.action(self.ui.open, self._ask_to_open)
        self.on(self.ui.save, "clicked()", self._ask_to_save)

    def refresh(self) -> None:
        self.watch("text", self.choice.node, [slicer.vtkMRMLTextNode.TextModifiedEvent])
        self.ui.save.enabled = self.choice.node is not None

    def _ask_to_open(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(self.widget, "Open Device Set", "", _FILES):
            self.choice.node = self.logic.load_device_set(path)

    def _ask_to_save(self) -> None:
        name = f"{self.choice.node.GetName()}.xml"
        if path := qt.QFileDialog.getSaveFileName(self.widget, "Save Device Set", name, _FILES):
            self.logic.save_device_set(self.choice.node, path)
            self.say(f"Saved {path}.")
