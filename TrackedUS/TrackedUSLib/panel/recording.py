"""Choosing, opening, capturing and playing a recording."""

import contextlib
from typing import TYPE_CHECKING, Any

import qt
import slicer
import vtk

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.views import centre_three_d_views
from PerspicaLib.panel.section import Section
from TrackedUSLib.logic.recordings import FORMAT_ATTRIBUTE, image_proxy, recording_browser
from TrackedUSLib.logic.slices import face_image
from TrackedUSLib.panel.device_set import Follower, chosen_device_set, device_set_state

if TYPE_CHECKING:
    from PerspicaLib.panel.base import PanelBase

SEQUENCE_FILES = "PLUS sequence (*.mha *.mhd *.nrrd *.nhdr)"


class RecordingPicker(Section):
    """`key` names the choice in the parameter node; a capture gets the name `capture`."""

    ui_file = "TrackedUSRecording.ui"

    def __init__(
        self,
        panel: "PanelBase",
        key: str = "recording",
        caption: str = "Recording",
        empty: str = "None",
        capture: str = "",
        images: bool = True,
    ) -> None:
        super().__init__(panel)
        self.ui.recording.objectName, self.ui.recording.noneDisplay = key, empty
        self.ui.caption.text = f"{caption}:"
        self._capture_name, self._wants_images = capture, images
        self._capture: Any = None

    @property
    def node(self) -> Any:
        return self.choice.node

    def setup(self) -> None:
        ui = self.ui
        ui.recording.addAttribute("vtkMRMLSequenceBrowserNode", FORMAT_ATTRIBUTE)
        self.choice = self.bind_node(ui.recording, suggest=ui.recording.objectName == "recording")
        self._placer = Follower(self, self._place)
        self._counter = self.timer(200, self._show_count)
        self.action(ui.open, self._ask_to_open)
        self.action(ui.capture, self._toggle_capture, while_busy=True)
        self.on(ui.view, "clicked()", self.show)
        self.on(ui.play, "clicked()", self._toggle_playing)

    def refresh(self) -> None:
        ui, browser = self.ui, self.node
        proxy = browser and image_proxy(browser)
        self._placer.update(browser and (browser.GetID(), device_set_state(self)))
        ui.player.visible, ui.view.visible = bool(browser and self._wants_images), bool(proxy)
        ui.seek.setMRMLSequenceBrowserNode(browser)
        ui.capture.visible = bool(
            self._capture or (self._capture_name and self.logic.live.connected)
        )
        self._show_count()
        self._show_playing()
        observe = self.panel.observers.observe
        observe((self, "playing"), browser, [vtk.vtkCommand.ModifiedEvent], self._show_playing)
        moved = [slicer.vtkMRMLTransformableNode.TransformModifiedEvent]
        observe((self, "image"), proxy, moved, lambda: face_image(proxy))

    def release(self) -> None:
        if self._capture:
            with contextlib.suppress(PerspicaError):
                self._finish_capture()

    def choose(self, recording: Any) -> None:
        self.choice.node = recording_browser(recording)
        self.show()

    def show(self) -> None:
        if proxy := image_proxy(self.node):
            face_image(proxy, show=True)
            centre_three_d_views()

    def _place(self) -> None:
        if self.node and self.node.GetNumberOfItems() and (device_set := chosen_device_set(self)):
            unplaced = (proxy := image_proxy(self.node)) and not proxy.GetTransformNodeID()
            self.logic.place(self.node, device_set)
            if unplaced:  # Its pixels have just changed their size.
                face_image(proxy, fit=True)

    def _ask_to_open(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(
            self.widget, "Open recording", "", SEQUENCE_FILES
        ):
            self.run(self.logic.load_recording_job(path, chosen_device_set(self)), self.choose)

    def _toggle_playing(self) -> None:
        self.node.SetPlaybackActive(not self.node.GetPlaybackActive())

    def _show_playing(self) -> None:
        self.ui.play.text = "Pause" if self.node and self.node.GetPlaybackActive() else "Play"

    def _toggle_capture(self) -> None:
        if self._capture is None:
            self._capture = self.logic.live.capture(images=self._wants_images)
            self._counter.start()
        else:
            frames = self._finish_capture()
            added = self.logic.add_frames(frames, self._capture_name, chosen_device_set(self))
            self.choice.node = recording_browser(added)

    def _finish_capture(self) -> Any:
        capture, self._capture = self._capture, None
        self._counter.stop()
        return capture.finish()

    def _show_count(self) -> None:
        self.ui.capture.text = f"Stop ({self._capture.count})" if self._capture else "Capture"
