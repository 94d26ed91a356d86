"""The generated head in the scene."""

from dataclasses import dataclass
from typing import Any

from AnatomyMAPLib.core.reconstruct import reconstruct_osem
from AnatomyMAPLib.core.scan import prepare
from AnatomyMAPLib.core.settings import OsemSettings, ScanSettings
from AnatomyMAPLib.core.synthetic import REGIONS, SAMPLE, generate_sample
from AnatomyMAPLib.core.tissues import TISSUES
from AnatomyMAPLib.logic.results import match_display
from AnatomyMAPLib.logic.simulation import Simulated, store_simulation
from AnatomyMAPLib.logic.tissues import Tissues
from PerspicaLib.core.progress import SILENT, Progress
from PerspicaLib.core.record import Record
from PerspicaLib.logic.scene import add_node
from PerspicaLib.logic.segments import Segment, write_segments
from PerspicaLib.logic.volumes import node_from_image

_COLOURS = ((0.9, 0.6, 0.2), (0.3, 0.7, 0.9), (0.2, 0.7, 0.4), (0.9, 0.9, 0.8), (0.9, 0.2, 0.2))
_CLINICAL = OsemSettings(smooth=4, iterations=3)


@dataclass(frozen=True)
class SampleNodes:
    """`pet` is an ordinary reconstruction, with a resolution of 6.4 mm."""

    pet: Any
    t1: Any
    tissues: Tissues
    simulated: Simulated
    regions: Any

    @property
    def nodes(self) -> list[Any]:
        scan, maps = self.simulated.scan, self.tissues
        first = [self.pet, self.t1, maps.gm, maps.wm, maps.csf, scan.sinogram, scan.mu]
        return [*first, self.simulated.truth, self.simulated.lesions, self.regions]


def add_sample(progress: Progress = SILENT) -> SampleNodes:
    sample = generate_sample(progress.part(0, 0.6))
    prepared = prepare(sample.simulation.scan, None, 0, ScanSettings())
    image = reconstruct_osem(prepared, _CLINICAL, progress.part(0.6, 1))
    pet = node_from_image(image, "Brain PET", record=Record("amap osem", settings=_CLINICAL))
    t1 = node_from_image(sample.t1, "Brain T1")
    maps = zip(TISSUES, sample.anatomy.maps, strict=True)
    tissues = Tissues(*(node_from_image(part, f"Brain {name}") for name, part in maps))
    simulated = store_simulation(sample.simulation, "Brain", Record("amap simulate", {}, SAMPLE))
    match_display(pet, simulated.truth)
    regions = add_node("vtkMRMLSegmentationNode", "Brain regions")
    segments = [
        Segment(label, name.lower().replace(" ", "_"), name, colour)
        for label, (name, colour) in enumerate(zip(REGIONS, _COLOURS, strict=True), 1)
    ]
    write_segments(regions, sample.regions, segments)
    regions.GetDisplayNode().SetVisibility(False)
    return SampleNodes(pet, t1, tissues, simulated, regions)
