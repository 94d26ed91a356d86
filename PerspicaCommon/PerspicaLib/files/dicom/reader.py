"""A DICOM series as an image."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.suv_kinds import OTHER_SUVS
from PerspicaLib.core.volume import Image
from PerspicaLib.files.dicom import activity
from PerspicaLib.files.dicom.pixels import Pixels
from PerspicaLib.files.dicom.planes import Plane, arrange
from PerspicaLib.files.dicom.series import DicomFile, find_series
from PerspicaLib.files.dicom.times import read_clock
from PerspicaLib.files.formats.raw import image_of


def read_dicom(path: Path, series: str | None = None, progress: Progress = SILENT) -> Image:
    """`path` is a folder, a zip archive, or one file of the series."""
    return Series(find_series(path, series, progress), path.absolute().name).image()


class Series:
    """The files of one series. `factors`, by frame and slice, take rescaled pixels to `units`."""

    def __init__(self, files: Sequence[DicomFile], name: str) -> None:
        frames, self.ijk_to_ras = arrange(files, name)
        self.pixels = Pixels(frames)
        self.factors = np.ones(self.pixels.shape[:2])
        self.timing: Timing | None = None
        tags = frames[0][0].tags
        self.facts = activity.stated_facts(tags)
        if tags.word("Modality") == "PT" or tags.text("Units"):
            self._read_activity(frames, name)
        else:
            self.units = "HU" if tags.word("Modality") == "CT" else ""
            self.facts = ScanFacts(position=self.facts.position)

    def image(self) -> Image:
        def read(frame: int) -> np.ndarray:
            voxels = self.pixels.rescaled(frame)
            voxels *= self.factors[frame, :, None, None].astype(np.float32)
            return voxels

        scan = {"units": self.units, "timing": self.timing, "facts": self.facts}
        return image_of(read, self.pixels.shape, np.float32, self.ijk_to_ras, **scan)

    def _read_activity(self, frames: Sequence[Sequence[Plane]], name: str) -> None:
        clock = read_clock(frames, self.facts.half_life_s, name)
        self.timing = clock.timing
        self.facts = activity.with_times(self.facts, clock.first.tags, clock, name)
        planes = [activity.plane_units(p.tags, self.facts) for frame in frames for p in frame]
        if len(units := {units for units, _ in planes}) > 1:
            shown = " and ".join(sorted(each or "none" for each in units))
            raise PerspicaError(f"The slices of {name} differ in units: {shown}. Export it again.")
        self.units = units.pop()
        self.factors = np.reshape([factor for _, factor in planes], self.factors.shape)
        if self.units in OTHER_SUVS:
            self.facts = activity.body_facts(clock.first.tags, self.facts)
        if self.units.startswith("SUV"):
            return
        if (decay := activity.bed_corrections(self.facts, clock, name)) is not None:
            warn(
                f"The bed positions of {name} were not decay corrected. Now they are, to its start."
            )
            self.factors *= decay
            self.facts = self.facts.replace(decay_corrected=True, decay_reference_s=0.0)
