"""The HTML page of one animal's organs and curves."""

from collections.abc import Sequence
from pathlib import Path

from OrganFitterLib.commands.figures import curves_png, projections_png
from OrganFitterLib.core.curves import Curves
from OrganFitterLib.core.picks import picking_image
from OrganFitterLib.core.settings import PickSettings
from PerspicaLib.commands.report import Picture, Section, write_report
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.volume import Image


def write_page(
    path: Path, title: str, pet: Image, curves: Curves, warnings: Sequence[str], progress: Progress
) -> None:
    summed = picking_image(pet, PickSettings(), progress)
    overlay = projections_png(summed, [region for region, _ in curves.plotted()], curves.regions)
    organs = Section(
        "Organs",
        "Dashed outlines are estimates: the atlas placed them, and nobody picked them.",
        [Picture("Maximum projections of all frames, from the front and the side", overlay)],
        warnings=warnings,
    )
    rows = [
        (
            region.name,
            f"{region.status.value} {region.status.text}",
            count * curves.voxel_mm3,
            float(mean[-1]),
        )
        for region, count, mean in zip(curves.regions, curves.counts, curves.mean, strict=True)
    ]
    numbers = Section(
        "Curves",
        "The CSV file has every region in every frame.",
        [Picture(f"In {curves.units}", curves_png(curves))],
        ("Region", "Status", "Volume (mm³)", f"Last frame ({curves.units})"),
        rows,
    )
    write_report(path, f"{title} {curves.animal}".strip(), [organs, numbers], _facts(curves))


def _facts(curves: Curves) -> str:
    facts = curves.facts
    known = (
        facts.radionuclide and f"Isotope {facts.radionuclide}.",
        facts.dose_bq and f"Dose {facts.dose_bq / 1e6:.4g} MBq.",
        facts.weight_kg and f"Weight {facts.weight_kg * 1000:.4g} g.",
    )
    return " ".join(text for text in known if text)
