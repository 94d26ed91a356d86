"""The scripted face of OrganFitter."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from OrganFitterLib.core.atlas import Atlas
from OrganFitterLib.core.curves import Curves
from OrganFitterLib.core.fit import Fit, fit_organs
from OrganFitterLib.core.growing import grow_picks
from OrganFitterLib.core.legend import Legend
from OrganFitterLib.core.phantom import built_in_mouse
from OrganFitterLib.core.picks import Pick, picking_image
from OrganFitterLib.core.settings import CurveSettings, FitSettings, PickSettings, RawAtlasSettings
from OrganFitterLib.core.synthetic import generate_mouse
from OrganFitterLib.files.atlases import read_atlas
from OrganFitterLib.files.curve_files import write_curves_csv, write_curves_text
from OrganFitterLib.logic import animals, display, label_nodes, pick_nodes
from OrganFitterLib.logic.clicks import are_clicks, new_point_list, read_clicks, read_region
from OrganFitterLib.logic.curve_nodes import chart_of, set_sources, write_curves
from OrganFitterLib.logic.study import Study
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Image, Volume
from PerspicaLib.files.paths import PathLike, split_ending
from PerspicaLib.logic.job import Job, blocking
from PerspicaLib.logic.records import set_record
from PerspicaLib.logic.scene import add_node
from PerspicaLib.logic.volumes import browser_of, image_from_node, node_from_image

_PICK, _FIT, _CURVES, _RAW = PickSettings(), FitSettings(), CurveSettings(), RawAtlasSettings()


class Logic:
    """Organs and their curves from a PET of a mouse.

        logic = Logic()
        pet, clicks = logic.load_sample()
        organs = logic.fit(pet, clicks)  # Or {"heart": (r, a, s), ...}, or a segmentation.
        table = logic.curves(pet, organs, CurveSettings(units="SUV"))

    `pet` is a volume, a sequence or a sequence's proxy. `atlas` is a segmentation or a label map,
    and the built-in mouse if it is `None`. `region` is a markups ROI around one of several animals.
    """

    def load_sample(self) -> list[Any]:
        """A generated dynamic scan, and a point list with clicks on five of its organs."""
        mouse = generate_mouse()
        pet, clicks = node_from_image(mouse.pet, "Mouse PET"), new_point_list("Mouse", mouse.clicks)
        browser_of(pet).SetSelectedItemNumber(mouse.pet.frame_count - 1)
        animals.tie(clicks, pet, mouse.pet.grid)
        return [pet, clicks]

    def load_atlas_job(
        self,
        path: PathLike | None = None,
        names: PathLike | None = None,
        settings: RawAtlasSettings = _RAW,
    ) -> Job[Any]:
        """An atlas as a segmentation: a file with its table of names, or the built-in mouse."""

        def compute(progress: Progress) -> Atlas:
            return built_in_mouse() if path is None else read_atlas(path, names, settings)

        def store(atlas: Atlas) -> Any:
            name = "Mouse phantom" if path is None else split_ending(path)[0]
            node = add_node(label_nodes.SEGMENTATION, name)
            label_nodes.write_organs(node, atlas.labels, Legend(atlas.table))
            display.style_organs(node)
            node.GetDisplayNode().SetVisibility2D(False)  # It does not lie where the scan does.
            files = {"atlas": path and Path(path), "names": names and Path(names)}
            set_record(node, Record("organs atlas", files, settings))
            return node

        return Job("Reading the atlas", compute, store)

    load_atlas = blocking(load_atlas_job)

    def sum_frames_job(
        self, pet: Any, settings: PickSettings = _PICK, *, output: Any = None
    ) -> Job[Any]:
        """The image that is picked on: a frame, or the time-weighted mean of a window."""
        image, name = image_from_node(pet), f"{pet.GetName()} for picking"

        def store(summed: Volume) -> Any:
            record = Record("organs sum", {"pet": pet}, settings)
            node = node_from_image(summed, name, output=output, like=pet, record=record)
            display.window_on_organs(node)
            return node

        return Job(
            "Summing frames", lambda p: picking_image(image, settings, p), store, (pet, output)
        )

    sum_frames = blocking(sum_frames_job)

    def pick_job(
        self,
        pet: Any,
        clicks: Any,
        settings: PickSettings = _PICK,
        *,
        atlas: Any = None,
        region: Any = None,
        output: Any = None,
    ) -> Job[Any]:
        """Grow clicks into a segmentation of picks.

        `clicks` is a point list labelled with organs' names, or a mapping from each name to a
        point in world RAS or to two: the thesis's maximum and minimum.
        In `output`, the segments of earlier clicks are replaced and all others stay.
        """
        image, points, box = image_from_node(pet), read_clicks(clicks), read_region(region)
        model, name = label_nodes.read_atlas_node(atlas), _animal_name(clicks)
        _check_unmoved(clicks, pet, image)

        def compute(progress: Progress) -> list[Pick]:
            return grow_picks(
                picking_image(image, settings, progress), points, model, settings, box
            )

        def store(picks: list[Pick]) -> Any:
            node = animals.segmentation_on(pet, image.grid, f"{name} picks", output)
            pick_nodes.write_grown(node, picks, image.grid, model.table)
            found = {"clicks": points, "volumes_mm3": {p.name: p.volume_mm3 for p in picks}}
            inputs = {"pet": pet, "atlas": atlas, "region": region}
            set_record(node, Record("organs pick", inputs, settings, found))
            return node

        return Job("Growing the picks", compute, store, (pet, output))

    pick = blocking(pick_job)

    def pick_segment(
        self, pet: Any, organ: str, segmentation: Any, segment: str, *, output: Any = None
    ) -> Any:
        """Copy an existing segment, by ID or name, into a segmentation of picks as `organ`."""
        grid = image_from_node(pet).grid
        pick = pick_nodes.segment_as_pick(segmentation, segment, organ, grid)
        node = animals.segmentation_on(pet, grid, "Mouse picks", output)
        pick_nodes.write_copied(node, pick, grid)
        return node

    def fit_job(
        self,
        pet: Any,
        picks: Any,
        settings: FitSettings = _FIT,
        *,
        picking: PickSettings = _PICK,
        atlas: Any = None,
        region: Any = None,
        animal: str = "",
        output: Any = None,
    ) -> Job[Any]:
        """A segmentation of all organs, whose segment IDs are their names.

        `picks` is a segmentation or a label map, or clicks as `pick` takes them. The node's
        record holds each organ's status and Dice.
        """
        if output is not None and output in (picks, atlas):
            raise PerspicaError("The organs would replace the picks or the atlas. Create new ones.")
        image, box = image_from_node(pet), read_region(region)
        model, name = label_nodes.read_atlas_node(atlas), animal or _animal_name(picks)
        _check_unmoved(picks, pet, image)
        if are_clicks(picks):
            clicks, given = read_clicks(picks), []
        else:
            clicks, given = [], label_nodes.read_picks(picks, image.grid, model.table, box)

        def compute(progress: Progress) -> Fit:
            summed = picking_image(image, picking, progress.part(0, 0.4))
            picked = given + grow_picks(summed, clicks, model, picking, box)
            rest = progress.part(0.4, 1)
            return fit_organs(
                summed, picked, model, settings, region=box, animal=name, progress=rest
            )

        def store(fit: Fit) -> Any:
            node = animals.segmentation_on(pet, image.grid, f"{name} organs", output)
            label_nodes.write_organs(node, fit.labels, fit.legend)
            animals.mark_fitted(node)
            display.style_organs(node)
            inputs = {"pet": pet, "picks": clicks or picks, "atlas": atlas, "region": region}
            used = {**settings.as_dict(), **picking.as_dict()}
            set_record(node, Record("organs fit", inputs, used, fit.as_dict()))
            return node

        return Job("Fitting the organs", compute, store, (pet, output))

    fit = blocking(fit_job)

    def set_animal(
        self,
        organs: Any,
        *,
        dose_mbq: float | None = None,
        weight_kg: float | None = None,
        injection_s: float | None = None,
    ) -> None:
        """Give one animal of a scan its own facts. `None` leaves a fact to the scan."""
        facts = ScanOverrides(dose_mbq=dose_mbq, weight_kg=weight_kg, injection_s=injection_s)
        animals.set_own_facts(organs, facts)

    def curves_job(
        self,
        pet: Any,
        organs: Any,
        settings: CurveSettings = _CURVES,
        *,
        plotted: Collection[str] | None = None,
        output: Any = None,
    ) -> Job[Any]:
        """A tidy table node of every region in every frame, from the segments as they are now.

        `organs` is any segmentation or label map, or a list with one for each animal.
        `plotted` names the regions in the chart; without it, the picks and the large organs.
        """
        study = Study.from_nodes(pet, _listed(organs), settings)

        def store(measured: list[Curves]) -> Any:
            table = output or add_node("vtkMRMLTableNode", f"{pet.GetName()} curves")
            write_curves(table, measured, plotted)
            set_sources(table, [animals.scan_node(pet), *_listed(organs)])
            set_record(table, study.record(measured))
            return table

        return Job("Measuring the curves", study.measure, store, (pet, output, *_listed(organs)))

    curves = blocking(curves_job)

    def chart(self, table: Any) -> Any:
        """The plot chart that `curves` made with a table."""
        return chart_of(table)

    def export_curves_job(
        self, path: PathLike, pet: Any, organs: Any, settings: CurveSettings = _CURVES
    ) -> Job[None]:
        """Measure afresh and write tidy CSV, or for a name in .txt the thesis's layout."""
        ending = split_ending(path)[1]
        if ending not in (".csv", ".txt"):
            raise PerspicaError(f"{path}: end the name with .csv, or .txt for the thesis's layout.")
        study = Study.from_nodes(pet, _listed(organs), settings)

        def store(measured: list[Curves]) -> None:
            if ending == ".csv":
                write_curves_csv(path, measured, study.record(measured))
            else:
                write_curves_text(path, measured, study.scan_name)

        return Job("Exporting the curves", study.measure, store)

    export_curves = blocking(export_curves_job)


def _check_unmoved(picks: Any, pet: Any, image: Image) -> None:
    if not isinstance(picks, Mapping):
        animals.check_unmoved(picks, pet, image.grid)


def _listed(organs: Any) -> list[Any]:
    return list(organs) if isinstance(organs, list | tuple) else [organs]


def _animal_name(source: Any) -> str:
    return "Mouse" if isinstance(source, Mapping) else source.GetName().removesuffix(" picks")
