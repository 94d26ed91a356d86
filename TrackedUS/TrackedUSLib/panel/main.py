"""The Reconstruct tab."""

from collections.abc import Hashable
from typing import Any

import slicer
import vtk

from PerspicaLib.core.errors import PerspicaError, collect_warnings
from PerspicaLib.core.memory import format_size
from PerspicaLib.logic.records import get_record
from PerspicaLib.logic.views import centre_three_d_views, show_volume
from PerspicaLib.panel.install import offer_numba
from PerspicaLib.panel.section import Section
from TrackedUSLib.core.reconstruction.extent import describe_size
from TrackedUSLib.core.reconstruction.fillers import with_filler
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.logic.reconstruction import SweepNodes, add_region, plan_of
from TrackedUSLib.logic.recordings import recording_browser
from TrackedUSLib.logic.slices import face_axially
from TrackedUSLib.panel.device_set import (
    DeviceSetPicker,
    Follower,
    adopt_settings,
    chosen_device_set,
    device_set_state,
)
from TrackedUSLib.panel.recording import RecordingPicker


class Main(Section):
    ui_file = "TrackedUS.ui"
    title = "Reconstruct"

    def setup(self) -> None:
        ui = self.ui
        self.device_set = self.embed(DeviceSetPicker, ui.device_set_slot)
        self.recording = self.embed(RecordingPicker, ui.recording_slot)
        self.settings = self.bind_settings(ReconstructionSettings, rest=ui.advanced)
        self.calibration, self.region = self.bind_node(ui.calibration), self.bind_node(ui.region)
        self.importance, self.output = self.bind_node(ui.importance), self.bind_node(ui.output)
        self._adopter = Follower(
            self, lambda: adopt_settings(self, self.settings, ReconstructionSettings)
        )
        self._estimated: Hashable = None
        self._obstacle = ""
        self.on(ui.add_filler, "currentIndexChanged(int)", self._add_filler)
        self.action(ui.fit_region, self._add_region, self._no_recording)
        self.action(ui.apply, self.apply, lambda: self._no_recording() or self._obstacle)

    def refresh(self) -> None:
        values = self.settings.unchecked
        self._adopter.update(device_set_state(self))
        self.show_row("importance", values["compounding"] == "importance")
        self.show_row("optimization", values["exact"])
        self.ui.add_filler.currentIndex = 0
        changes = [
            vtk.vtkCommand.ModifiedEvent,
            slicer.vtkMRMLTransformableNode.TransformModifiedEvent,
        ]
        self.watch("region", self.region.node, changes)
        self.watch("calibration", self.calibration.node, changes)
        state = (str(values), device_set_state(self), *self._versions())
        if state != self._estimated:
            self._estimated = state
            self._estimate()

    def apply(self) -> None:
        nodes = self._nodes()
        job = self.logic.reconstruct_job(
            **vars(nodes), settings=self.settings.value, output=self.output.node
        )
        offer_numba()
        self.run(job, self._finished)

    def _finished(self, volume: Any) -> None:
        record = get_record(volume) or {}
        if self.recording.node:
            used = ReconstructionSettings(**record["settings"])
            if used.image_to_probe:  # Show the images by the calibration that was used.
                self.logic.place(self.recording.node, chosen_device_set(self), used)
        face_axially()
        show_volume(volume)
        centre_three_d_views()
        facts = record["estimated"]
        self.say(f"Made '{volume.GetName()}' from {facts['frames_inserted']} frames.")

    def _nodes(self) -> SweepNodes:
        weighted = self.settings.unchecked["compounding"] == "importance"
        return SweepNodes(
            recording_browser(self.recording.node),
            chosen_device_set(self),
            self.calibration.node,
            self.region.node,
            self.importance.node if weighted else None,
        )

    def _versions(self) -> list[Hashable]:
        browser, region, calibration = self.recording.node, self.region.node, self.calibration.node
        return [
            browser and (browser.GetID(), browser.GetNumberOfItems()),
            region and region.GetMTime(),
            calibration and calibration.GetTransformToWorldMTime(),
        ]

    def _estimate(self) -> None:
        """Tell the volume's size before any work, or why there can be none."""
        self._obstacle = self.ui.estimate.text = ""
        try:
            with collect_warnings():  # They are shown when it runs.
                plan = plan_of(self._nodes(), self.settings.value)
            plan.require_room()
        except PerspicaError as error:
            self._obstacle = str(error)
            return
        self.ui.estimate.text = (
            f"{describe_size(plan.grid)} from {plan.used.sum()} of {len(plan.used)} frames; "
            f"needs {format_size(plan.memory)} of memory."
        )

    def _no_recording(self) -> str:
        return "" if self.recording.node else "Choose or open a recording."

    def _add_filler(self) -> None:
        if self.ui.add_filler.currentIndex > 0:
            chain = with_filler(self.settings.unchecked["fill"], self.ui.add_filler.currentText)
            self.settings.update(fill=chain)

    def _add_region(self) -> None:
        self.region.node = add_region(self._nodes(), self.settings.value)
