"""The part of `Logic` that brings recordings and Device Sets into the scene and out of it."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from PerspicaLib.core.progress import Progress
from PerspicaLib.files.paths import PathLike, split_ending
from PerspicaLib.logic.job import Job, blocking
from PerspicaLib.logic.scene import undone_on_error
from TrackedUSLib.core.calibration import synthetic as session
from TrackedUSLib.core.editing import edited
from TrackedUSLib.core.frames import Recording, TrackedFrame
from TrackedUSLib.core.reconstruction.sweep import with_calibration
from TrackedUSLib.core.settings import (
    EditSettings,
    ImportSettings,
    ReconstructionSettings,
    StorageSettings,
)
from TrackedUSLib.core.synthetic import generate_sweep
from TrackedUSLib.core.timing import with_poses_from
from TrackedUSLib.files.device_set import DeviceSet, read_device_set, write_device_set
from TrackedUSLib.files.device_settings import probe_settings, reconstruction_settings
from TrackedUSLib.files.image_folder import read_image_folder, write_image_folder
from TrackedUSLib.files.sample import session_device_set, sweep_device_set
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.files.sequence_writer import check_sequence_name, write_sequence
from TrackedUSLib.logic.device_sets import add_device_set, device_set_of
from TrackedUSLib.logic.overlays import show_phantom
from TrackedUSLib.logic.placement import frame_node, place_recording
from TrackedUSLib.logic.reconstruction import calibrated
from TrackedUSLib.logic.recordings import add_recording, in_memory, recording_browser, recording_of


class Library:
    """A new recording is returned as the sequence of its images, or else of its first pose.

    Where a recording is asked for, its browser or any of its sequences or proxies will do.
    """

    def load_sample(self) -> list[Any]:
        """A generated sweep over a tissue phantom, and its Device Set."""
        device_set = add_device_set(sweep_device_set(), "Ultrasound Device Set")
        return [self.add_frames(generate_sweep(), "Ultrasound sweep", device_set), device_set]

    def load_calibration_sample(self) -> list[Any]:
        """Generated pivot, landmark, water tank and N-wire recordings, and their Device Set."""
        device_set = add_device_set(session_device_set(), "Calibration Device Set")
        makers: list[Callable[[], Recording]] = [
            session.pivot_recording,
            session.landmark_recording,
            session.tank_recording,
            session.wire_recording,
        ]
        recordings = [make() for make in makers]
        return [*(self.add_frames(each, each.name, device_set) for each in recordings), device_set]

    def load_device_set(self, path: PathLike | None = None) -> Any:
        """A Device Set file as a text node, or an empty one to keep calibrations in."""
        if path is None:
            return add_device_set(DeviceSet(), "Device Set")
        return add_device_set(read_device_set(path), Path(path).stem)

    def save_device_set(self, device_set: Any, path: PathLike) -> None:
        write_device_set(path, device_set_of(device_set))

    def load_recording_job(self, path: PathLike, device_set: Any = None) -> Job:
        """A PLUS sequence file, placed by the Device Set's calibrations if one is given."""
        return self._adding(lambda _: read_sequence(path), split_ending(path)[0], device_set)

    load_recording = blocking(load_recording_job)

    def import_images_job(
        self,
        poses: PathLike,
        folder: PathLike | None = None,
        settings: ImportSettings | None = None,
        device_set: Any = None,
    ) -> Job:
        """A recording from a CSV of poses and image files."""

        def read(progress: Progress) -> Recording:
            return read_image_folder(poses, folder, settings or ImportSettings(), progress)

        return self._adding(read, Path(poses).stem, device_set)

    import_images = blocking(import_images_job)

    def add_frames(self, frames: Iterable[TrackedFrame], name: str, device_set: Any = None) -> Any:
        """Frames from the live stream or from your own code, as a recording."""
        with undone_on_error():
            browser = add_recording(Recording.of(frames, name), name)
            self.place(browser, device_set)
        return browser.GetMasterSequenceNode()

    def frames(self, recording: Any) -> Recording:
        """A recording's frames, whose pixels are read-only views of the scene's."""
        return recording_of(recording)

    def trim(self, recording: Any, settings: EditSettings, device_set: Any = None) -> Any:
        """A new recording with some of the frames, or with corrected times."""
        frames = edited(recording_of(recording), settings)
        return self.add_frames(frames, f"{frames.name} trimmed", device_set)

    def merge(self, video: Any, tracker: Any, lag: float = 0.0, device_set: Any = None) -> Any:
        """A new recording of the video with the tracker's poses at each image's time plus `lag`."""
        frames = with_poses_from(recording_of(video), recording_of(tracker), lag)
        return self.add_frames(frames, f"{frames.name} tracked", device_set)

    def save_recording_job(
        self, recording: Any, path: PathLike, storage: StorageSettings | None = None
    ) -> Job:
        """Write a PLUS sequence file."""
        check_sequence_name(path)
        frames, options = recording_of(recording), (storage or StorageSettings()).as_dict()
        return Job(
            "Saving",
            lambda progress: write_sequence(path, frames, **options, progress=progress),
            lambda count: Path(path),
        )

    save_recording = blocking(save_recording_job)

    def export_images_job(self, recording: Any, folder: PathLike) -> Job:
        """Write image files and a table of poses, and return the table's path."""
        frames = recording_of(recording)
        return Job("Exporting", lambda progress: write_image_folder(folder, frames, progress), Path)

    export_images = blocking(export_images_job)

    def place(
        self,
        recording: Any,
        device_set: Any,
        settings: ReconstructionSettings | None = None,
        *,
        calibration: Any = None,
    ) -> None:
        """Put a recording's images and tools in their true places, by a Device Set's transforms."""
        browser, contents = recording_browser(recording), device_set_of(device_set)
        settings = calibrated(settings or reconstruction_settings(contents), calibration)
        transforms = with_calibration(contents.transforms(), settings)
        frames = settings.image_frame, settings.reference_frame
        with undone_on_error():
            place_recording(browser, recording_of(browser), transforms, *frames)

    def frame_node(self, recording: Any, frame: str) -> Any:
        """The transform node that moves with a coordinate frame such as "Probe", or `None`."""
        return frame_node(recording_browser(recording), frame)

    def show_phantom(self, device_set: Any, recording: Any = None) -> list[Any]:
        """The phantom's wires and landmarks in 3D, where a placed recording has the phantom."""
        contents = device_set_of(device_set)
        frame = probe_settings(contents).phantom_frame
        parent = self.frame_node(recording, frame) if recording else None
        return show_phantom(device_set, contents.phantom(), parent)

    def _adding(self, read: Callable[[Progress], Recording], name: str, device_set: Any) -> Job:
        return Job(
            "Loading",
            lambda progress: in_memory(read(progress.part(0, 0.2)), progress.part(0.2, 1)),
            lambda recording: self.add_frames(recording, name, device_set),
            [device_set],
        )
