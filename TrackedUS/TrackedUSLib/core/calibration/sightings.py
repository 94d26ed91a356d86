"""The wires as seen in a recording's frames."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import SILENT, Progress
from TrackedUSLib.core.calibration.dots import find_dots
from TrackedUSLib.core.calibration.images import map_images
from TrackedUSLib.core.calibration.patterns import Miss, label_dots
from TrackedUSLib.core.calibration.wires import WireModel
from TrackedUSLib.core.frames import Recording, TrackedFrame
from TrackedUSLib.core.settings import ProbeSettings
from TrackedUSLib.core.tracks import Track, track_of
from TrackedUSLib.core.transforms import TransformRepository


@dataclass(frozen=True, eq=False)
class Sightings:
    """The frames in which all wires were found: their numbers, dots and poses.

    `dots` is (frame, pattern, wire, column or row). `misses` counts why other frames failed.
    """

    name: str
    frames: np.ndarray
    dots: np.ndarray
    phantom_to_probe: np.ndarray
    misses: Mapping[Miss, int] = field(default_factory=dict)

    def relabelled(self, patterns: int, wires: int) -> "Sightings":
        """With the order of the patterns, or of each one's wires, reversed where given -1."""
        return replace(self, dots=self.dots[:, ::patterns, ::wires])

    def only(self, kept: np.ndarray) -> "Sightings":
        return Sightings(self.name, self.frames[kept], self.dots[kept], self.phantom_to_probe[kept])

    def account(self) -> str:
        """How many frames were usable, and what the others failed."""
        total = len(self.frames) + sum(self.misses.values())
        causes = [f"{n} had {miss.value}" for miss, n in Counter(self.misses).most_common(3)]
        found = f"The wires were found in {len(self.frames)} of the {total} frames of {self.name}."
        return f"{found} {'; '.join(causes)}." if causes else found


def find_wires(
    frames: Iterable[TrackedFrame],
    transforms: TransformRepository,
    model: WireModel,
    settings: ProbeSettings,
    progress: Progress = SILENT,
) -> Sightings:
    recording = Recording.of(frames)
    recording.require_images("Probe calibration")
    track = track_of(recording, transforms, settings.phantom_frame, settings.probe_frame)

    def label(image: np.ndarray) -> np.ndarray | Miss:
        return label_dots(find_dots(image, settings), model, settings)

    labelled = map_images(recording, track.valid, label, progress, "Finding the wires")
    return _sightings(recording, track, labelled, model)


def stored_wires(
    recording: Recording,
    dots: Mapping[int, np.ndarray],
    transforms: TransformRepository,
    model: WireModel,
    settings: ProbeSettings,
) -> Sightings:
    """From dots (wire, 2) that were found earlier, by the frame's number."""
    if any(len(found) != 3 * len(model.wires) for found in dots.values()):
        raise PerspicaError(
            f"The points in {recording.name} are not one for each of the phantom's "
            f"{3 * len(model.wires)} wires. Give the Device Set that they were found with."
        )
    track = track_of(recording, transforms, settings.phantom_frame, settings.probe_frame)
    return _sightings(recording, track, {n: dots[n] for n in dots if track.valid[n]}, model)


def _sightings(
    recording: Recording, track: Track, found: Mapping[int, np.ndarray | Miss], model: WireModel
) -> Sightings:
    results = [found.get(index, Miss.POSE) for index in range(len(recording))]
    frames = np.flatnonzero([not isinstance(result, Miss) for result in results])
    dots = np.array([results[index] for index in frames]).reshape(-1, len(model.wires), 3, 2)
    misses = Counter(result for result in results if isinstance(result, Miss))
    return Sightings(recording.name, frames, dots, track.matrices[frames], misses)
