"""One scan and its animals, read out of the scene for measuring."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from OrganFitterLib.core.curves import Curves, best_units, measure_curves
from OrganFitterLib.core.legend import Legend
from OrganFitterLib.core.regions import Region
from OrganFitterLib.core.settings import CurveSettings
from OrganFitterLib.logic.animals import check_unmoved, own_facts
from OrganFitterLib.logic.label_nodes import read_regions
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Image
from PerspicaLib.logic.volumes import image_from_node


@dataclass(frozen=True)
class _Animal:
    node_name: str
    regions: Sequence[Region]
    legend: Legend
    facts: ScanOverrides


@dataclass(frozen=True)
class Study:
    scan_name: str
    pet: Image
    animals: Sequence[_Animal]
    settings: CurveSettings

    @classmethod
    def from_nodes(cls, pet: Any, nodes: Sequence[Any], settings: CurveSettings) -> "Study":
        if not nodes:
            raise PerspicaError("There are no organs to measure. Fit them first.")
        image = image_from_node(pet)
        animals: list[_Animal] = []
        for node in nodes:
            check_unmoved(node, pet, image.grid)
            regions, legend = read_regions(node, image.grid)
            # In one table, only its name tells an animal's rows from another's.
            taken = [animal.legend.animal for animal in animals]
            if len(nodes) > 1:
                names = (legend.animal, node.GetName(), f"{node.GetName()} {len(animals) + 1}")
                legend = legend.named(next(name for name in names if name and name not in taken))
            animals.append(_Animal(node.GetName(), regions, legend, own_facts(node)))
        return cls(pet.GetName(), image, animals, settings)

    def measure(self, progress: Progress) -> list[Curves]:
        settings, count = self.settings, len(self.animals)
        if settings.units == "auto":  # One table has one unit.
            stated = [animal.facts.apply(self.pet) for animal in self.animals]
            settings = settings.replace(units=best_units(stated))
        stages = (progress.part(n / count, (n + 1) / count) for n in range(count))
        return [
            measure_curves(self.pet, animal.regions, animal.legend, settings, animal.facts, stage)
            for animal, stage in zip(self.animals, stages, strict=True)
        ]

    def record(self, measured: Sequence[Curves]) -> Record:
        inputs = {"pet": self.scan_name, "organs": [animal.node_name for animal in self.animals]}
        found = {"animals": [curves.as_dict() for curves in measured]}
        return Record("organs curves", inputs, self.settings, found)
