"""The steps of the Calibrate tab."""

from collections.abc import Callable
from typing import Any, ClassVar

import slicer

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.settings import Settings
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.views import centre_three_d_views, set_layout, show_chart, show_three_d_view
from PerspicaLib.panel.bindings import SettingsBinding
from PerspicaLib.panel.section import Section
from TrackedUSLib.core.settings import (
    LandmarkSettings,
    PivotSettings,
    ProbeSettings,
    TemporalSettings,
)
from TrackedUSLib.core.transforms import split_name
from TrackedUSLib.logic.calibrations import is_kept
from TrackedUSLib.logic.device_sets import device_set_of
from TrackedUSLib.logic.recordings import pose_sequences
from TrackedUSLib.panel.device_set import (
    Follower,
    adopt_settings,
    chosen_device_set,
    device_set_state,
)
from TrackedUSLib.panel.recording import RecordingPicker


class Step(Section):
    """Choose or capture a recording, calibrate, look at the errors, and keep the result."""

    ui_file = "TrackedUSStep.ui"
    key: ClassVar[str]
    kind: ClassVar[type[Settings]]
    advice: ClassVar[str]
    capture_name: ClassVar[str]
    needs_images: ClassVar[bool] = False
    finds: ClassVar[str] = ""  # The setting that names the frame which this step locates.

    def setup(self) -> None:
        ui = self.ui
        ui.advice.text, ui.points_line.visible = self.advice, False
        self.after_keeping: Callable[[Step], None] = lambda step: None
        self.source = self._picker(ui.source_slot, "recording", capture=self.capture_name)
        self.settings: SettingsBinding = self.bind_settings(self.kind, rest=ui.advanced)
        self._adopter = Follower(self, lambda: adopt_settings(self, self.settings, self.kind))
        self.action(ui.calibrate, lambda: self.run(self.job(), self._finished), self.obstacle)
        self.on(ui.keep, "clicked()", self._keep_result)

    def job(self) -> Job:
        raise NotImplementedError

    def show_result(self, result: Any) -> None:
        """Bring what there is to see into the views."""

    def obstacle(self) -> str:
        return "" if self.source.node else "Choose, open or capture a recording."

    @property
    def result(self) -> Any:
        return self.panel.parameters.GetNodeReference(f"{self.key}_result")

    def is_done(self) -> bool:
        try:
            return self._result_is_kept() or bool(self.finds and self._is_known(self.finds))
        except PerspicaError:  # The step's button tells what is wrong with the Device Set.
            return False

    def refresh(self) -> None:
        self._adopter.update(device_set_state(self))
        self.ui.summary.text = self.logic.summary(self.result) if self.result else ""
        self.ui.summary.visible = self.result is not None
        self.ui.keep.enabled = bool(self.result) and not self._result_is_kept()

    def _picker(self, slot: Any, role: str, **options: str) -> RecordingPicker:
        key = f"{self.key}_{role}"
        return self.embed(RecordingPicker, slot, key=key, images=self.needs_images, **options)

    def _result_is_kept(self) -> bool:
        return bool(self.result) and is_kept(self.result, chosen_device_set(self))

    def _is_known(self, setting: str, recording: Any = None) -> bool:
        """Whether a stored or recorded transform ties the frame that a setting names to a tool."""
        frame = self.settings.unchecked[setting].lower()
        stored = device_set_of(chosen_device_set(self)).transforms().poses
        pairs = [
            split_name(name)
            for name in (*stored, *(pose_sequences(recording) if recording else ()))
        ]
        # Most Device Sets also tie the image to the transducer's origin, which is no calibration.
        return any(frame in (a.lower(), b.lower()) and "Transducer" not in a + b for a, b in pairs)

    def _needs_phantom(self) -> str:
        if chosen_device_set(self) is None:
            return "Open a Device Set that describes the phantom."
        device_set_of(chosen_device_set(self)).phantom()
        return ""

    def _finished(self, result: Any) -> None:
        self.panel.parameters.SetNodeReferenceID(f"{self.key}_result", result.GetID())
        self.show_result(result)

    def _keep_result(self) -> None:
        device_set = chosen_device_set(self) or self.logic.load_device_set()
        self.panel.parameters.SetNodeReferenceID("device_set", device_set.GetID())
        self.logic.keep(self.result, device_set)
        self.say(f"Kept in '{device_set.GetName()}'. Save it to use it elsewhere.")
        self.after_keeping(self)


class PivotStep(Step):
    key, kind, finds, capture_name = "pivot", PivotSettings, "tip_frame", "Stylus pivot"
    advice = "Hold the stylus's tip in a divot, and swivel it in a wide cone for about 10 s."

    def job(self) -> Job:
        return self.logic.calibrate_pivot_job(
            self.source.node, chosen_device_set(self), self.settings.value
        )


class LandmarkStep(Step):
    key, kind, finds = "landmarks", LandmarkSettings, "phantom_frame"
    capture_name = "Phantom landmarks"
    advice = "Touch the phantom's landmarks in their order, and swivel the stylus on each for 2 s."

    def setup(self) -> None:
        super().setup()
        self.ui.points_line.visible = True
        self.points = self.bind_node(self.ui.landmark_points)
        self.action(self.ui.phantom, self._show_phantom)

    def obstacle(self) -> str:
        if (reason := self._needs_phantom()) or self.points.node:
            return reason
        if not self._is_known("tip_frame", self.source.node):
            return "Calibrate the stylus's tip first, and keep the result."
        return super().obstacle()

    def job(self) -> Job:
        source = self.points.node or self.source.node
        return self.logic.register_landmarks_job(
            source, chosen_device_set(self), self.settings.value
        )

    def _show_phantom(self) -> None:
        if reason := self._needs_phantom():
            raise PerspicaError(reason)
        self.logic.show_phantom(chosen_device_set(self), self.source.node)
        show_three_d_view()
        centre_three_d_views()


class TemporalStep(Step):
    key, kind, capture_name, needs_images = "temporal", TemporalSettings, "Water tank", True
    advice = (
        "Image the flat bottom of a water tank, and move the probe up and down by a few "
        "centimetres for about 10 s, at an uneven pace."
    )

    def setup(self) -> None:
        super().setup()
        self.tracker = self.embed(
            RecordingPicker,
            self.ui.second_slot,
            key="temporal_tracker",
            caption="Tracker",
            empty="The same recording",
            images=False,
        )

    def job(self) -> Job:
        return self.logic.calibrate_temporal_job(
            self.source.node,
            chosen_device_set(self),
            self.settings.value,
            tracker=self.tracker.node,
        )

    def show_result(self, result: Any) -> None:
        if self.source.node:
            self.source.show()
        show_chart(result)


class ProbeStep(Step):
    key, kind, finds = "probe", ProbeSettings, "image_frame"
    capture_name, needs_images = "N-wire sweep", True
    advice = "Image the wires, and move the probe slowly so that their dots visit the whole image."

    def setup(self) -> None:
        super().setup()
        options = {"caption": "Validation", "capture": "N-wire validation"}
        self.validation = self._picker(self.ui.second_slot, "validation", **options)
        self.ui.pixel_size.placeholderText = "fitted"

    def obstacle(self) -> str:
        if reason := self._needs_phantom():
            return reason
        if not self._is_known("phantom_frame", self.source.node):
            return "Find the phantom's position first, and keep the result."
        return super().obstacle()

    def job(self) -> Job:
        return self.logic.calibrate_probe_job(
            self.source.node,
            chosen_device_set(self),
            self.settings.value,
            validation=self.validation.node,
        )

    def show_result(self, result: Any) -> None:
        """The images by the new calibration, among the wires, before it is kept."""
        if self.source.node and (device_set := chosen_device_set(self)):
            for recording in filter(None, (self.source.node, self.validation.node)):
                self.logic.place(recording, device_set, calibration=result)
            self.logic.show_phantom(device_set, self.source.node)
            set_layout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
            self.source.show()
