"""The Live tab's reconstruction."""

from typing import Any

from PerspicaLib.panel.install import offer_numba
from PerspicaLib.panel.section import Section
from PerspicaLib.panel.status import show_text
from TrackedUSLib.core.live.settings import LiveVolumeSettings
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.logic.live.views import render_in_3d, show_beside_image

_SHOWN = ("spacing",)  # The rest are edited on the Reconstruct tab.


class LiveVolumeSection(Section):
    ui_file = "TrackedUSLiveVolume.ui"

    def setup(self) -> None:
        ui, self.live = self.ui, self.logic.live
        self.reconstruction = self.live.reconstruction
        self.region = self.bind_node(ui.live_region)
        others = [name for name in ReconstructionSettings.declared() if name not in _SHOWN]
        self.settings = self.bind_settings(ReconstructionSettings, omit=others)
        self.looks = self.bind_settings(LiveVolumeSettings)
        self.on_edit(self.looks, self._render)
        self.action(ui.scout, self._toggle_scout, self._no_scout)
        self.action(ui.grow, self._toggle_growing, self._no_start, while_busy=True)
        self.action(ui.reset, self.reconstruction.reset)
        self.action(ui.snapshot, self._snapshot)
        self._shown_state: tuple = ()

    def refresh(self) -> None:
        ui, reconstruction = self.ui, self.reconstruction
        self._shown_state = self._state()
        ui.scout.text = "Finish scout" if reconstruction.scouting else "Scout sweep"
        idle = "Resume" if reconstruction.frames else "Start"
        ui.grow.text = "Pause" if reconstruction.running else idle
        ui.volume_actions.visible = bool(reconstruction.frames)
        ui.region_form.enabled = not (reconstruction.sink or reconstruction.frames)
        self._show_counts()

    def tick(self) -> bool:
        """Whether the buttons are out of date."""
        self._show_counts()
        return self._state() != self._shown_state

    def _state(self) -> tuple:
        return self.reconstruction.sink, bool(self.reconstruction.frames)

    def _show_counts(self) -> None:
        sink, frames = self.reconstruction.sink, self.reconstruction.frames
        text = f"{frames} frames in the volume." if frames else ""
        if sink:
            counts = sink.counts
            lead = "Sweep over all that you need. " if self.reconstruction.scouting else ""
            text = (
                f"{lead}{frames or counts.used} frames used, {counts.skipped} skipped, "
                f"{sink.waiting} waiting, {counts.dropped} dropped."
            )
        show_text(self.ui.pasted, text)

    def _no_scout(self) -> str:
        if self.reconstruction.running:
            return "Pause to scout again."
        return "" if self.live.connected or self.reconstruction.scouting else "Connect first."

    def _no_start(self) -> str:
        if self.reconstruction.scouting:
            return "Finish the scout sweep to start."
        return "" if self.live.connected or self.reconstruction.running else "Connect first."

    def _toggle_scout(self) -> None:
        if self.reconstruction.scouting:
            self.run(self.reconstruction.finish_scout_job(), self._scouted)
        else:
            self.reconstruction.start_scout(self.settings.value)

    def _scouted(self, nodes: tuple[Any, Any]) -> None:
        self.region.node, volume = nodes
        show_beside_image(volume, self.live.view.drive_slice)
        self.say("Adjust the region by its handles if you like, then start.")

    def _toggle_growing(self) -> None:
        if self.reconstruction.running:
            self.reconstruction.pause()
            return
        offer_numba()
        is_new = not self.reconstruction.frames
        volume = self.reconstruction.start(self.region.node, self.settings.value)
        if is_new:
            show_beside_image(volume, self.live.view.drive_slice)
            self._render()

    def _render(self) -> None:
        if volume := self.reconstruction.volume_node:
            render_in_3d(volume, self.looks.value.render)

    def _snapshot(self) -> None:
        self.run(self.reconstruction.snapshot_job(), lambda n: self.say(f"Made '{n.GetName()}'."))
