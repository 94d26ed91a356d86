"""The Calibrate tab: four steps, in the order that fCal takes them."""

from PerspicaLib.panel.section import Section
from TrackedUSLib.panel.device_set import DeviceSetPicker
from TrackedUSLib.panel.steps import LandmarkStep, PivotStep, ProbeStep, Step, TemporalStep


class CalibrationSection(Section):
    ui_file = "TrackedUSCalibration.ui"
    title = "Calibrate"

    def setup(self) -> None:
        self.device_set = self.embed(DeviceSetPicker, self.ui.device_set_slot)
        kinds: list[type[Step]] = [PivotStep, LandmarkStep, TemporalStep, ProbeStep]
        self.steps = [self.embed(kind, getattr(self.ui, f"{kind.key}_slot")) for kind in kinds]
        self._groups = [getattr(self.ui, step.key) for step in self.steps]
        self._titles = [group.text for group in self._groups]
        for step in self.steps:
            step.after_keeping = self._go_on
        self.action(self.ui.sample, self._load_sample)

    def refresh(self) -> None:
        for step, group, title in zip(self.steps, self._groups, self._titles, strict=True):
            group.text = f"{title} (in the Device Set)" if step.is_done() else title

    def _go_on(self, kept: Step) -> None:
        following = self.steps.index(kept) + 1
        if following < len(self.steps):
            for n, group in enumerate(self._groups):
                group.collapsed = n != following

    def _load_sample(self) -> None:
        *recordings, self.device_set.choice.node = self.logic.load_calibration_sample()
        for step, recording in zip(self.steps, recordings, strict=True):
            step.source.choose(recording)
