"""The Files tab: trimming, merging, saving and importing recordings."""

from typing import Any

import qt

from PerspicaLib.panel.section import Section
from TrackedUSLib.core.settings import EditSettings, ImportSettings, MergeSettings, StorageSettings
from TrackedUSLib.logic.recordings import pose_sequences
from TrackedUSLib.panel.device_set import chosen_device_set
from TrackedUSLib.panel.recording import SEQUENCE_FILES, RecordingPicker


class FilesSection(Section):
    ui_file = "TrackedUSFiles.ui"
    title = "Files"

    def setup(self) -> None:
        ui = self.ui
        self.recording = self.embed(RecordingPicker, ui.recording_slot)
        self.tracker = self.embed(
            RecordingPicker, ui.tracker_slot, key="merge_tracker", caption="Tracker", images=False
        )
        self.edit, self.storage = (
            self.bind_settings(EditSettings),
            self.bind_settings(StorageSettings),
        )
        self.merging, self.importing = (
            self.bind_settings(MergeSettings),
            self.bind_settings(ImportSettings),
        )
        self.poses, self.folder = self.bind_path(ui.import_poses), self.bind_path(ui.import_folder)
        self.action(ui.trim, self._trim, self._no_recording)
        self.action(ui.save_sequence, self._ask_to_save, self._no_recording)
        self.action(ui.export_images, self._ask_to_export, self._no_recording)
        self.action(ui.merge, self._merge, lambda: self._no_recording() or self._no_tracker())
        self.action(
            ui.import_images, self._import, lambda: not self.poses.path and "Choose the table."
        )

    def refresh(self) -> None:
        browser = self.recording.node
        poses = ", ".join(pose_sequences(browser)) if browser and browser.GetNumberOfItems() else ""
        self.ui.contents.text = (
            f"{browser.GetNumberOfItems()} frames. Poses: {poses or 'none'}." if browser else ""
        )

    def _no_recording(self) -> str:
        return "" if self.recording.node else "Choose or open a recording."

    def _no_tracker(self) -> str:
        return "" if self.tracker.node else "Choose or open the tracker's recording."

    def _trim(self) -> None:
        self._added(self.logic.trim(self.recording.node, self.edit.value, chosen_device_set(self)))

    def _merge(self) -> None:
        video, tracker = self.recording.node, self.tracker.node
        self._added(
            self.logic.merge(video, tracker, self.merging.value.lag, chosen_device_set(self))
        )

    def _import(self) -> None:
        job = self.logic.import_images_job(
            self.poses.path, self.folder.path or None, self.importing.value, chosen_device_set(self)
        )
        self.run(job, self._added)

    def _added(self, recording: Any) -> None:
        self.recording.choose(recording)
        self.say(f"Made '{self.recording.node.GetName()}'.")

    def _ask_to_save(self) -> None:
        name = f"{self.recording.node.GetName()}.igs.mha"
        if path := qt.QFileDialog.getSaveFileName(
            self.widget, "Save recording", name, SEQUENCE_FILES
        ):
            job = self.logic.save_recording_job(self.recording.node, path, self.storage.value)
            self.run(job, lambda saved: self.say(f"Saved {saved}."))

    def _ask_to_export(self) -> None:
        if folder := qt.QFileDialog.getExistingDirectory(self.widget, "Export images"):
            job = self.logic.export_images_job(self.recording.node, folder)
            self.run(job, lambda table: self.say(f"Saved the images and {table}."))
