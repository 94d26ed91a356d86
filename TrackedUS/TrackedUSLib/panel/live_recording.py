"""The Live tab's recorder."""

from pathlib import Path

from PerspicaLib.panel.section import Section
from PerspicaLib.panel.status import show_text
from TrackedUSLib.core.live.settings import RecordSettings
from TrackedUSLib.files.live.recorder import free_name


class LiveRecordingSection(Section):
    ui_file = "TrackedUSLiveRecording.ui"

    def setup(self) -> None:
        ui, self.live = self.ui, self.logic.live
        self.file = self.bind_path(ui.record_file)
        omit = ("seconds", "wait")
        self.settings = self.bind_settings(RecordSettings, prefix="record_", omit=omit)
        self.action(ui.record, self._record, self._obstacle, while_busy=True)
        self.action(ui.stop_recording, self._stop)
        self._was_recording = False

    def refresh(self) -> None:
        ui, recorder = self.ui, self.live.recorder
        self._was_recording = recorder is not None
        ui.record.text = "Record" if not recorder else "Resume" if recorder.paused else "Pause"
        ui.stop_recording.visible, ui.record_form.enabled = bool(recorder), not recorder
        self._show_counts()

    def tick(self) -> bool:
        """Whether the buttons are out of date."""
        recorder = self.live.recorder
        if recorder and not recorder.active and not self.panel.busy:
            self.attempt(self._stop)  # It has its frames, or has failed.
        self._show_counts()
        return self._was_recording != (self.live.recorder is not None)

    def _show_counts(self) -> None:
        text = ""
        if recorder := self.live.recorder:
            counts = f"{recorder.waiting} waiting, {recorder.counts.dropped} dropped"
            text = f"{recorder.path.name}: {recorder.frames} frames, {counts}."
        show_text(self.ui.recorded, text)

    def _obstacle(self) -> str:
        if self.live.recorder:
            return ""
        if not self.live.connected:
            return "Connect first."
        return "" if self.file.path else "Choose a file to record to."

    def _record(self) -> None:
        if recorder := self.live.recorder:
            recorder.paused = not recorder.paused
            return
        path = Path(self.file.path).expanduser()
        path = path if path.suffix else path.with_name(f"{path.name}.igs.mha")
        self.live.start_recording(free_name(path), self.settings.value)

    def _stop(self) -> None:
        recorder = self.live.recorder

        def tell(paths: list[Path]) -> None:
            if paths:
                self.say(f"Recorded {recorder.frames} frames to {', '.join(map(str, paths))}.")

        self.run(self.live.stop_recording_job(), tell)
