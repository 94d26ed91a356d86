"""What scripts, the panel and the self-test call."""

from collections.abc import Sequence
from typing import Any

from AnatomyMAPLib.core.settings import (
    CorrectSettings,
    OsemSettings,
    ReaderSettings,
    ReconstructSettings,
    SimulateSettings,
    StudySettings,
)
from AnatomyMAPLib.files.sinograms import read_sinogram, write_sinogram
from AnatomyMAPLib.logic import anatomy, methods, reader, simulation
from AnatomyMAPLib.logic.anatomy import Registration
from AnatomyMAPLib.logic.reader import ReaderStudy
from AnatomyMAPLib.logic.results import Outputs
from AnatomyMAPLib.logic.sample import add_sample
from AnatomyMAPLib.logic.simulation import Simulated, StudyNodes
from AnatomyMAPLib.logic.sinograms import (
    as_scan_nodes,
    node_from_sinogram,
    sinogram_from_node,
)
from AnatomyMAPLib.logic.tissues import Tissues
from PerspicaLib.files.paths import PathLike, split_ending
from PerspicaLib.logic.job import Job, blocking

Points = Sequence[Sequence[float]]


class Logic:
    """Partial-volume correction of brain PET with tissue maps.

        logic = Logic()
        pet, t1, gm, wm, csf, sinogram, mu, *_ = logic.load_sample()
        tissues = Tissues(gm, wm, csf)
        from_image = logic.correct(pet, tissues, CorrectSettings(fwhm=6.4))
        from_sinogram = logic.reconstruct(
            ScanNodes(sinogram, mu=mu), tissues, ReconstructSettings(fwhm=5)
        )
        print(from_image.composed.GetName(), from_image.grey.GetName(), from_image.wm_level)

    A `scan` is a `ScanNodes`, or a sinogram node alone. A `registration` is a transform node that
    takes the PET onto the tissue maps, in place of its own parent; results then lie under it.
    """

    def load_sample(self) -> list[Any]:
        """A generated head: PET image, T1, grey matter, white matter, CSF, sinogram, mu map, true
        activity, lesion, and a segmentation of regions."""
        return add_sample().nodes

    def load_sinogram_job(self, path: PathLike) -> Job[Any]:
        """Open an Interfile sinogram as a volume node."""
        return Job(
            "Reading the sinogram",
            lambda progress: read_sinogram(path),
            lambda sinogram: node_from_sinogram(sinogram, split_ending(path)[0]),
        )

    load_sinogram = blocking(load_sinogram_job)

    def save_sinogram(self, node: Any, path: PathLike) -> None:
        write_sinogram(path, sinogram_from_node(node))

    def osem_job(
        self,
        scan: Any,
        settings: OsemSettings | None = None,
        *,
        registration: Any = None,
        output: Any = None,
    ) -> Job[Any]:
        """OSEM or ML-EM. Returns the volume node."""
        chosen = settings or OsemSettings()
        return methods.osem_job(as_scan_nodes(scan), chosen, output, registration)

    osem = blocking(osem_job)

    def reconstruct_job(
        self,
        scan: Any,
        tissues: Tissues,
        settings: ReconstructSettings,
        *,
        registration: Any = None,
        output: Any = None,
        gm_output: Any = None,
        osem_output: Any = None,
    ) -> Job[Outputs]:
        """A-MAP from a sinogram, with smoothed OSEM beside it."""
        outputs = (output, gm_output, osem_output)
        return methods.reconstruct_job(
            as_scan_nodes(scan), tissues, settings, registration, outputs
        )

    reconstruct = blocking(reconstruct_job)

    def correct_job(
        self,
        pet: Any,
        tissues: Tissues,
        settings: CorrectSettings,
        *,
        registration: Any = None,
        output: Any = None,
        gm_output: Any = None,
    ) -> Job[Outputs]:
        """A-MAP or Mueller-Gaertner on a volume or a sequence."""
        return methods.correct_job(pet, tissues, settings, registration, (output, gm_output))

    correct = blocking(correct_job)

    def register_job(self, pet: Any, t1: Any) -> Job[Registration]:
        """Register a volume, a sequence or a scan rigidly to a T1. Neither is changed."""
        return anatomy.register_job(as_scan_nodes(pet), t1)

    register = blocking(register_job)

    def segment_job(self, t1: Any, mask: Any = None) -> Job[Tissues]:
        """A preview of the three tissues, from a T1 that is 0 outside the brain or has a mask."""
        return anatomy.segment_job(t1, mask)

    segment = blocking(segment_job)

    def regional_means_job(
        self, volumes: Sequence[Any], regions: Any, table: Any = None
    ) -> Job[Any]:
        """A table of each volume's means in a segmentation or a label map."""
        return anatomy.means_job(list(volumes), regions, table)

    regional_means = blocking(regional_means_job)

    def simulate_job(
        self,
        source: Any,
        settings: SimulateSettings | None = None,
        *,
        centre: Sequence[float] | None = None,
        sites: Points = (),
    ) -> Job[Simulated]:
        """Scan `Tissues` or a volume of activity, around `centre` and with lesions at `sites`."""
        return simulation.simulate_job(source, settings or SimulateSettings(), centre, sites)

    simulate = blocking(simulate_job)

    def study_job(self, tissues: Tissues | None, settings: StudySettings) -> Job[StudyNodes]:
        """One of the paper's experiments; without `tissues`, on the generated brain."""
        return simulation.study_job(tissues, settings)

    study = blocking(study_job)

    def start_reader_study_job(
        self, tissues: Tissues | None, settings: ReaderSettings
    ) -> Job[ReaderStudy]:
        """Without `tissues`, on the generated brain."""
        return reader.start_job(tissues, settings)

    start_reader_study = blocking(start_reader_study_job)

    def resume_reader_study_job(self, answers: Any) -> Job[ReaderStudy]:
        """Go on from a study's table of answers, as after the scene was saved and loaded."""
        return reader.resume_job(answers)

    resume_reader_study = blocking(resume_reader_study_job)
