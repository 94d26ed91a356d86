"""Recording a stream to disk."""

import itertools
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.files.paths import PathLike, replacing, split_ending
from TrackedUSLib.core.frames import INVALID, MISSING, OK, TrackedFrame
from TrackedUSLib.core.live.decoder import IMAGE_TYPE_FIELD
from TrackedUSLib.core.live.settings import RecordSettings
from TrackedUSLib.core.live.sinks import Sink
from TrackedUSLib.files.live.journal import Journal, pixels_path
from TrackedUSLib.files.sequence_header import MAX_FRAMES
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.files.sequence_writer import check_sequence_name, write_sequence

# ITK cannot open an image of size zero, so poses alone get a pixel.
_PLACEHOLDER = np.zeros((1, 1, 1), np.uint8)
# Keeps the header well inside what the reader takes.
_FRAMES_PER_FILE = MAX_FRAMES // 4


def free_name(path: Path) -> Path:
    """`path`, or the first of `<stem>_2`, `<stem>_3` ... that is not taken."""
    stem = split_ending(path)[0]
    names = (path.with_name(f"{stem}_{n}{path.name[len(stem) :]}") for n in itertools.count(2))
    return next(name for name in itertools.chain([path], names) if not name.exists())


class Recorder(Sink):
    """An old file at `path` is kept until the first frame arrives.

    A file holds one size and type of image, so after a change the frames go to a further file.
    """

    too_slow = "The disk is slower than the stream, and holds it back. Record to a faster one."

    def __init__(self, path: PathLike, settings: RecordSettings | None = None) -> None:
        super().__init__()
        self.path, self.settings = Path(path), settings or RecordSettings()
        check_sequence_name(self.path)
        with replacing(self.path):  # Finds out now whether the folder can be written.
            pass
        self._journals: list[Journal] = []
        self._form: tuple | None = None
        self._poses_file: list[Path] = []
        self._statuses: defaultdict[str, Counter[str]] = defaultdict(Counter)

    @property
    def frames(self) -> int:
        return sum(journal.stored for journal in self._journals)

    @property
    def poses(self) -> dict[str, dict[str, int]]:
        """Once finished: for each pose's name, how many frames have each status."""
        counts = {
            name: seen + Counter({MISSING: self.frames - seen.total()})
            for name, seen in self._statuses.items()
        }
        for journal in self._journals:
            for name, count in journal.placeholders.found.items():
                counts[name].update({OK: -count, INVALID: count})
        return {name: dict(seen) for name, seen in counts.items()}

    def take(self, frame: TrackedFrame) -> bool:
        if self.frames == self.settings.frames:
            return False
        form: tuple
        if frame.pixels is None:
            if self._form:
                return False  # The scanner has paused, and the tracker has not.
            form, frame = (), frame.replace(pixels=_PLACEHOLDER, image_status=INVALID)
        else:
            form = (frame.pixels.shape, frame.pixels.dtype, frame.fields.get(IMAGE_TYPE_FIELD, ""))
        try:
            if form != self._form or self._journals[-1].stored == _FRAMES_PER_FILE:
                self._next_file(form)
            self._journals[-1].append(frame)
        except OSError as error:
            raise PerspicaError(f"Cannot write {self.path}: {error.strerror}.") from error
        for name, pose in frame.poses.items():
            self._statuses[name][pose.status] += 1
        if self.frames == self.settings.frames:
            self._detach()
        return True

    def finish(self, rename: Path | None = None) -> list[Path]:
        """Stop, and return the files. After a failure they stay whole, and the error says so."""
        self.close()
        for journal in self._journals:
            journal.close()
        for text in self.notes.read():
            warn(text)
        if isinstance(self.error, PerspicaError) and self.frames:
            raise PerspicaError(
                f"{self.error} The {self.frames} frames before that can be opened: keep "
                f"{pixels_path(self.path).name} beside the file."
            ) from self.error
        if self.error:
            raise self.error
        if self.counts.dropped:
            warn(f"{self.counts.dropped} frames were dropped: the disk did not keep up.")
        for name, counts in self.poses.items():
            if lost := self.frames - counts.get(OK, 0):
                warn(f"{name} has no valid pose in {lost} of the {self.frames} recorded frames.")
        for number, journal in enumerate(self._journals):
            try:
                journal.pack(self.settings.compress, None if number else rename)
            except PerspicaError as error:
                warn(f"{error} The recording is whole, with {pixels_path(journal.path).name}.")
        return [journal.path for journal in self._journals] + self._poses_file

    def _next_file(self, form: tuple) -> None:
        path = self.path
        if self._journals:
            self._journals[-1].close()
        if self._form == () and form and len(self._journals) == 1:
            self._move_poses_aside()
        elif self._journals:
            path = free_name(path)
            cause = "The file is full" if form == self._form else "The image's size or type changed"
            warn(f"{cause}, so the recording goes on in {path.name}.")
        self._journals.append(Journal(path, form[2] if form else ""))
        self._form = form

    def _move_poses_aside(self) -> None:
        """The name that the user chose should hold the images."""
        aside = free_name(self.path)
        write_sequence(aside, read_sequence(self.path))
        self._journals, self._poses_file = [], [aside]
        self._statuses.clear()
        warn(f"Poses arrived long before the first image. They are in {aside.name}.")
