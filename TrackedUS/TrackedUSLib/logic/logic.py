"""The module's public class."""

from pathlib import Path
from typing import Any

from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.files.paths import PathLike, split_ending
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.scene import undone_on_error
from TrackedUSLib.core import synthetic
from TrackedUSLib.core.frames import Recording
from TrackedUSLib.core.reconstruction.sweep import with_calibration
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.files.device_set import DeviceSet, read_device_set, write_device_set
from TrackedUSLib.files.device_settings import reconstruction_settings
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.logic.device_sets import add_device_set, device_set_of
from TrackedUSLib.logic.placement import place_recording
from TrackedUSLib.logic.reconstruction import SweepNodes, reconstruction_job
from TrackedUSLib.logic.recordings import add_recording, in_memory, recording_browser, recording_of


class Logic:
    def load_sample(self) -> list[Any]:
        """A generated sweep over a phantom, and its Device Set."""
        device_set = DeviceSet().with_transform("ImageToProbe", synthetic.image_to_probe())
        text = add_device_set(device_set, "Ultrasound Device Set")
        return [self._add(synthetic.generate_sweep(), "Ultrasound sweep", text), text]

    def load_device_set(self, path: PathLike) -> Any:
        """A Device Set file as a text node."""
        return add_device_set(read_device_set(path), Path(path).stem)

    def save_device_set(self, device_set: Any, path: PathLike) -> None:
        write_device_set(path, device_set_of(device_set))

    def load_recording_job(self, path: PathLike, device_set: Any = None) -> Job:
        return Job(
            "Loading",
            lambda progress: in_memory(read_sequence(path), progress),
            lambda recording: self._add(recording, split_ending(path)[0], device_set),
            [device_set],
        )

    def load_recording(
        self, path: PathLike, device_set: Any = None, progress: Progress = SILENT
    ) -> Any:
        """A PLUS sequence file as sequences. Returns that of the images, or else a pose's."""
        return self.load_recording_job(path, device_set).run(progress)

    def place(
        self, recording: Any, device_set: Any, settings: ReconstructionSettings | None = None
    ) -> None:
        """Put a recording's images and tools in their true places, by a Device Set's transforms."""
        browser, contents = recording_browser(recording), device_set_of(device_set)
        settings = settings or reconstruction_settings(contents)
        transforms = with_calibration(contents.transforms(), settings)
        frames = settings.image_frame, settings.reference_frame
        with undone_on_error():
            place_recording(browser, recording_of(browser), transforms, *frames)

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
        nodes = SweepNodes(
            recording_browser(recording), device_set, calibration, region, importance
        )
        settings = settings or reconstruction_settings(device_set_of(device_set))
        return reconstruction_job(nodes, settings, output)

    def reconstruct(self, *args: Any, progress: Progress = SILENT, **kwargs: Any) -> Any:
        return self.reconstruct_job(*args, **kwargs).run(progress)

    def _add(self, recording: Recording, name: str, device_set: Any) -> Any:
        browser = add_recording(recording, name)
        self.place(browser, device_set)
        return browser.GetMasterSequenceNode()
