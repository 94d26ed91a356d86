"""The Live tab: the connection, and what arrives over it."""

from typing import Any

import qt

from PerspicaLib.logic.scene import current_scene
from PerspicaLib.logic.views import centre_three_d_views, show_three_d_view
from PerspicaLib.panel.section import Section
from PerspicaLib.panel.status import show_text
from TrackedUSLib.core.frames import OK
from TrackedUSLib.core.live.health import SourceStatus, StreamStatus
from TrackedUSLib.core.live.settings import DEFAULT_PORT, LiveViewSettings, SourceSettings
from TrackedUSLib.logic.live.display import mark_scene_stale
from TrackedUSLib.panel.device_set import DeviceSetPicker, chosen_device_set
from TrackedUSLib.panel.live_recording import LiveRecordingSection
from TrackedUSLib.panel.live_remote import RemoteSection
from TrackedUSLib.panel.live_volume import LiveVolumeSection

_FRAME_MS = 33
_FIGURES_MS = 250
_MAX_ROWS_SHOWN = 8
_COLUMNS = ("Image or tool", "Rate", "Delay", "Status")
_ALARM = "#d02f1f"


class LiveSection(Section):
    ui_file = "TrackedUSLive.ui"
    title = "Live"

    def setup(self) -> None:
        ui, self.live = self.ui, self.logic.live
        self.embed(DeviceSetPicker, ui.device_set_slot)
        self.sources = [
            self.bind_settings(SourceSettings, prefix=f"source{n}_", rest=form)
            for n, form in enumerate((ui.source1_form, ui.source2_form, ui.source3_form), 1)
        ]
        self.view = self.bind_settings(LiveViewSettings, rest=ui.view_form)
        ui.world_frame.placeholderText = "Reference, or else Tracker"
        for source in self.sources:
            _refine({name: control.widget for name, control in source.controls.items()})
        self.recording = self.embed(LiveRecordingSection, ui.recording_slot)
        self.volume = self.embed(LiveVolumeSection, ui.volume_slot)
        self.remote = self.embed(RemoteSection, ui.remote_slot)
        self.action(ui.connect_button, self._toggle, while_busy=True)
        self.action(ui.simulate, self._simulate, while_busy=True)
        self.on(ui.source_count, "valueChanged(int)", self._keep_source_count)
        ui.streams.columnCount = len(_COLUMNS)
        ui.streams.setHorizontalHeaderLabels(list(_COLUMNS))
        ui.streams.verticalHeader().visible = False
        ui.streams.horizontalHeader().setSectionResizeMode(qt.QHeaderView.ResizeToContents)
        ui.streams.horizontalHeader().setSectionResizeMode(0, qt.QHeaderView.Stretch)
        self._frames = self.timer(_FRAME_MS, self._show_frame)
        self._figures = self.timer(_FIGURES_MS, self._show_figures)
        self._was_connected, self._centred = False, False
        self._notes: list[str] = []
        self._device_set: Any = None
        scene = current_scene()
        self.panel.observers.observe(self, scene, [scene.EndImportEvent], self._after_import)
        self._after_import()

    def enter(self) -> None:
        self._figures.start()  # It also notices what a script has started.

    def exit(self) -> None:
        if not self._frames.active:
            self._figures.stop()

    def release(self) -> None:
        self.attempt(self.live.close)
        self._device_set = None
        self._keep_running()

    def refresh(self) -> None:
        ui, connected = self.ui, self.live.connected
        ui.source_count.value = self._source_count
        ui.source2.visible, ui.source3.visible = self._source_count > 1, self._source_count > 2
        ui.connect_button.text = "Disconnect" if connected else "Connect"
        ui.simulate.visible = not connected
        for widget in (ui.address, ui.source_count, ui.source1, ui.source2, ui.source3):
            widget.enabled = not connected
        self._show_status()

    def _after_import(self) -> None:
        if not self.live.connected:  # A scene saved in mid-stream has its tools marked OK.
            mark_scene_stale()

    @property
    def _source_count(self) -> int:
        return int(self.panel.parameters.GetParameter("source_count") or 1)

    def _keep_source_count(self) -> None:
        count = self.ui.source_count.value
        self.panel.parameters.SetParameter("source_count", str(count))
        for number, source in enumerate(self.sources[1:count], 1):
            if source.unchecked["port"] == DEFAULT_PORT:
                source.update(port=DEFAULT_PORT + number)

    def _toggle(self) -> None:
        if self.live.connected:
            self.live.disconnect()
        else:
            self.live.connect([source.value for source in self.sources[: self._source_count]])
        self._keep_running()

    def _simulate(self) -> None:
        self.live.connect([self.live.start_simulator()])
        self._keep_running()

    def _keep_running(self) -> None:
        """The stream goes on while the user works in another module."""
        connected = self._was_connected = self.live.connected
        self._centred &= connected
        # Frames may still wait to be pasted when the connection has gone.
        working = connected or self.live.reconstruction.sink is not None
        self.keep_threads_running(working)
        if working and not self._frames.active:
            self._frames.start()
            self._figures.start()
        elif not working:
            self._frames.stop()

    def _show_frame(self) -> None:
        self.live.view = self.view.value
        if chosen_device_set(self) is not self._device_set:  # Until then, a script's choice stays.
            self.live.device_set = self._device_set = chosen_device_set(self)
        if self.live.update() and not self._centred:
            self._centred = True
            show_three_d_view()
            centre_three_d_views()

    def _show_figures(self) -> None:
        changed = self._was_connected != self.live.connected
        self._keep_running()
        self._show_status()
        changed |= self.recording.tick() | self.volume.tick()
        self.remote.tick()
        if (notes := self.live.notes()) != self._notes:
            self._notes = notes
            self.status.show_warnings(notes)
        if changed:
            self.panel.refresh()

    def _show_status(self) -> None:
        status, table = self.live.status(), self.ui.streams
        show_text(self.ui.counts, "\n".join(map(_describe, status.sources)))
        table.visible, table.rowCount = bool(status.streams), len(status.streams)
        for row, stream in enumerate(status.streams):
            for column, text in enumerate(_cells(stream)):
                item = qt.QTableWidgetItem(text)
                if stream.status != OK:
                    item.setForeground(qt.QBrush(qt.QColor(_ALARM)))
                table.setItem(row, column, item)
        rows = min(len(status.streams), _MAX_ROWS_SHOWN) * table.verticalHeader().defaultSectionSize
        table.setFixedHeight(
            rows + table.horizontalHeader().sizeHint.height() + 2 * table.frameWidth
        )


def _refine(widgets: dict[str, Any]) -> None:
    """What a source's declared settings do not say about their controls."""
    widgets["offset"].decimals, widgets["offset"].singleStep = 4, 0.001
    widgets["image"].placeholderText = "the first that arrives"
    widgets["request"].placeholderText = "what the server sends to all"
    widgets["image_pose"].placeholderText = "by the image's name"


def _describe(source: SourceStatus) -> str:
    state = "connected" if source.connected else f"waiting. {source.problem}".strip(". ")
    return f"{source.address}: {state}.\n{source.counts}."


def _cells(stream: StreamStatus) -> tuple[str, ...]:
    # Seconds of delay mean that the sender's clock differs from this computer's.
    delay = f"{1000 * stream.delay_s:.0f} ms" if abs(stream.delay_s) < 10 else "other clock"
    return stream.name, f"{stream.rate_hz:.1f} Hz", delay, stream.status
