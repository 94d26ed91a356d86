"""The module's public class."""

import functools
from typing import Any, TypeVar

from PerspicaLib.core.settings import Settings
from PerspicaLib.logic.job import Job, blocking
from TrackedUSLib.core.settings import (
    LandmarkSettings,
    PivotSettings,
    ProbeSettings,
    ReconstructionSettings,
    TemporalSettings,
)
from TrackedUSLib.files import device_settings
from TrackedUSLib.logic import calibrations
from TrackedUSLib.logic.device_sets import device_set_of
from TrackedUSLib.logic.library import Library
from TrackedUSLib.logic.live import LiveLogic
from TrackedUSLib.logic.reconstruction import SweepNodes, reconstruction_job
from TrackedUSLib.logic.recordings import recording_browser

S = TypeVar("S", bound=Settings)

_READERS: dict[type, Any] = {
    ReconstructionSettings: device_settings.reconstruction_settings,
    PivotSettings: device_settings.pivot_settings,
    LandmarkSettings: device_settings.landmark_settings,
    TemporalSettings: device_settings.temporal_settings,
    ProbeSettings: device_settings.probe_settings,
}


class Logic(Library):
    """Tracked ultrasound in the scene.

        logic = Logic()
        device_set = logic.load_device_set("PlusDeviceSet.xml")
        wires = logic.load_recording("wires.igs.mha", device_set)
        logic.keep(logic.calibrate_probe(wires, device_set), device_set)
        sweep = logic.load_recording("sweep.igs.mha", device_set)
        volume = logic.reconstruct(sweep, device_set)

    Settings that are left out are the Device Set's.
    """

    @functools.cached_property
    def live(self) -> LiveLogic:
        """Receiving, recording, live reconstruction and serving, over OpenIGTLink."""
        return LiveLogic()

    def settings_from(self, device_set: Any, kind: type[S]) -> S:
        """The settings of a reconstruction or a calibration, as a Device Set gives them."""
        return _READERS[kind](device_set_of(device_set))

    def reconstruct_job(
        self,
        recording: Any,
        device_set: Any = None,
        settings: ReconstructionSettings | None = None,
        *,
        calibration: Any = None,
        region: Any = None,
        importance: Any = None,
        output: Any = None,
    ) -> Job:
        """A volume node, which lies where the images do in either mode.

        `calibration` is an ImageToProbe node, and `region` an ROI or a volume for its grid.
        """
        browser = recording_browser(recording)
        nodes = SweepNodes(browser, device_set, calibration, region, importance)
        settings = settings or self.settings_from(device_set, ReconstructionSettings)
        return reconstruction_job(nodes, settings, output)

    reconstruct = blocking(reconstruct_job)

    def calibrate_pivot_job(
        self, recording: Any, device_set: Any = None, settings: PivotSettings | None = None
    ) -> Job:
        """StylusTipToStylus, as a transform node."""
        settings = settings or self.settings_from(device_set, PivotSettings)
        return calibrations.pivot_job(recording, device_set, settings)

    calibrate_pivot = blocking(calibrate_pivot_job)

    def register_landmarks_job(
        self, source: Any, device_set: Any, settings: LandmarkSettings | None = None
    ) -> Job:
        """PhantomToReference, as a transform node.

        `source` is a recording of the stylus, or a point list in the reference frame.
        """
        settings = settings or self.settings_from(device_set, LandmarkSettings)
        return calibrations.landmarks_job(source, device_set, settings)

    register_landmarks = blocking(register_landmarks_job)

    def calibrate_temporal_job(
        self,
        video: Any,
        device_set: Any = None,
        settings: TemporalSettings | None = None,
        *,
        tracker: Any = None,
    ) -> Job:
        """A chart of both signals, whose record holds `tracker_lag_s`.

        Without `tracker`, the poses are the video's own.
        """
        settings = settings or self.settings_from(device_set, TemporalSettings)
        return calibrations.temporal_job(video, tracker, device_set, settings)

    calibrate_temporal = blocking(calibrate_temporal_job)

    def calibrate_probe_job(
        self,
        recording: Any,
        device_set: Any,
        settings: ProbeSettings | None = None,
        *,
        validation: Any = None,
    ) -> Job:
        """ImageToProbe, as a transform node. The dots that were found play with the images."""
        settings = settings or self.settings_from(device_set, ProbeSettings)
        return calibrations.probe_job(recording, validation, device_set, settings)

    calibrate_probe = blocking(calibrate_probe_job)

    def summary(self, result: Any) -> str:
        """A calibration's errors in words. `get_record(result)["estimated"]` has the numbers."""
        return calibrations.summary_of(result)

    def keep(self, result: Any, device_set: Any) -> None:
        """Store a calibration in a Device Set's node, for the next steps and for saving."""
        calibrations.keep_calibration(result, device_set)
