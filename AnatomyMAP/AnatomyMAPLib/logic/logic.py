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
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.files.paths import PathLike, split_ending
from PerspicaLib.logic.job import Job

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
    Each long method has a twin, `<name>_job`, for running it in the background.
    """

    def load_sample(self) -> list[Any]:
        """A generated head: PET image, T1, grey matter, white matter, CSF, sinogram, mu map, true
        activity, lesion, and a segmentation of regions."""
        return add_sample().nodes

    def load_sinogram(self, path: PathLike) -> Any:
        """Open an Interfile sinogram as a volume node."""
        return self.load_sinogram_job(path).run()

    def load_sinogram_job(self, path: PathLike) -> Job[Any]:
        return Job(
            "Reading the sinogram",
            lambda progress: read_sinogram(path),
            lambda sinogram: node_from_sinogram(sinogram, split_ending(path)[0]),
        )

    def save_sinogram(self, node: Any, path: PathLike) -> None:
        write_sinogram(path, sinogram_from_node(node))

    def osem(
        self,
        scan: Any,
        settings: OsemSettings | None = None,
        *,
        registration: Any = None,
        output: Any = None,
        progress: Progress = SILENT,
    ) -> Any:
        """OSEM or ML-EM. Returns the volume node."""
        job = self.osem_job(scan, settings, registration=registration, output=output)
        return job.run(progress)

    def osem_job(
        self,
        scan: Any,
        settings: OsemSettings | None = None,
        *,
        registration: Any = None,
        output: Any = None,
    ) -> Job[Any]:
        chosen = settings or OsemSettings()
        return methods.osem_job(as_scan_nodes(scan), chosen, output, registration)

    def reconstruct(
        self,
        scan: Any,
        tissues: Tissues,
        settings: ReconstructSettings,
        *,
        progress: Progress = SILENT,
        **nodes: Any,
    ) -> Outputs:
        """A-MAP from a sinogram, with smoothed OSEM beside it. `nodes` are those of the job."""
        return self.reconstruct_job(scan, tissues, settings, **nodes).run(progress)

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
        outputs = (output, gm_output, osem_output)
        return methods.reconstruct_job(
            as_scan_nodes(scan), tissues, settings, registration, outputs
        )

    def correct(
        self,
        pet: Any,
        tissues: Tissues,
        settings: CorrectSettings,
        *,
        progress: Progress = SILENT,
        **nodes: Any,
    ) -> Outputs:
        """A-MAP or Mueller-Gaertner on a volume or a sequence. `nodes` are those of the job."""
        return self.correct_job(pet, tissues, settings, **nodes).run(progress)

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
        return methods.correct_job(pet, tissues, settings, registration, (output, gm_output))

    def register(self, pet: Any, t1: Any, progress: Progress = SILENT) -> Registration:
        """Register a volume, a sequence or a scan rigidly to a T1. Neither is changed."""
        return self.register_job(pet, t1).run(progress)

    def register_job(self, pet: Any, t1: Any) -> Job[Registration]:
        return anatomy.register_job(as_scan_nodes(pet), t1)

    def segment(self, t1: Any, mask: Any = None) -> Tissues:
        """A preview of the three tissues, from a T1 that is 0 outside the brain or has a mask."""
        return self.segment_job(t1, mask).run()

    def segment_job(self, t1: Any, mask: Any = None) -> Job[Tissues]:
        return anatomy.segment_job(t1, mask)

    def regional_means(self, volumes: Sequence[Any], regions: Any, table: Any = None) -> Any:
        """A table of each volume's means in a segmentation or a label map."""
        return self.regional_means_job(volumes, regions, table).run()

    def regional_means_job(
        self, volumes: Sequence[Any], regions: Any, table: Any = None
    ) -> Job[Any]:
        return anatomy.means_job(list(volumes), regions, table)

    def simulate(
        self,
        source: Any,
        settings: SimulateSettings | None = None,
        *,
        centre: Sequence[float] | None = None,
        sites: Points = (),
        progress: Progress = SILENT,
    ) -> Simulated:
        """Scan `Tissues` or a volume of activity, around `centre` and with lesions at `sites`."""
        return self.simulate_job(source, settings, centre=centre, sites=sites).run(progress)

    def simulate_job(
        self,
        source: Any,
        settings: SimulateSettings | None = None,
        *,
        centre: Sequence[float] | None = None,
        sites: Points = (),
    ) -> Job[Simulated]:
        return simulation.simulate_job(source, settings or SimulateSettings(), centre, sites)

    def study(
        self, tissues: Tissues | None, settings: StudySettings, progress: Progress = SILENT
    ) -> StudyNodes:
        """One of the paper's experiments; without `tissues`, on the generated brain."""
        return self.study_job(tissues, settings).run(progress)

    def study_job(self, tissues: Tissues | None, settings: StudySettings) -> Job[StudyNodes]:
        return simulation.study_job(tissues, settings)

    def start_reader_study(self, tissues: Tissues | None, settings: ReaderSettings) -> ReaderStudy:
        """Without `tissues`, on the generated brain."""
        return self.start_reader_study_job(tissues, settings).run()

    def start_reader_study_job(
        self, tissues: Tissues | None, settings: ReaderSettings
    ) -> Job[ReaderStudy]:
        return reader.start_job(tissues, settings)

    def resume_reader_study(self, answers: Any) -> ReaderStudy:
        """Go on from a study's table of answers, as after the scene was saved and loaded."""
        return self.resume_reader_study_job(answers).run()

    def resume_reader_study_job(self, answers: Any) -> Job[ReaderStudy]:
        return reader.resume_job(answers)
