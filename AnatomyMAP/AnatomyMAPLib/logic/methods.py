"""The reconstructions and the correction, as jobs."""

from typing import Any

import numpy as np

from AnatomyMAPLib.core.amap import Result
from AnatomyMAPLib.core.correct import correct_image, image_fwhm
from AnatomyMAPLib.core.reconstruct import (
    COMPARISON,
    detector_fwhm,
    osem_facts,
    reconstruct_amap,
    reconstruct_osem,
)
from AnatomyMAPLib.core.scan import position_of, prepare
from AnatomyMAPLib.core.settings import CorrectSettings, OsemSettings, ReconstructSettings
from AnatomyMAPLib.logic.results import (
    Outputs,
    check_outputs,
    colour_as_pet,
    lies_under,
    own_to_anatomy,
    store_image,
    store_result,
    with_uncorrected,
)
from AnatomyMAPLib.logic.sinograms import ScannerFrame, ScanNodes, read_scan, refuse_sinogram
from AnatomyMAPLib.logic.tissues import Tissues, read_tissues
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Image, in_memory
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.transforms import parent_to_world
from PerspicaLib.logic.volumes import INTERFILE_ATTRIBUTE, image_from_node, sequence_of


def osem_job(nodes: ScanNodes, settings: OsemSettings, output: Any, registration: Any) -> Job[Any]:
    check_outputs([output], list(nodes.inputs.values()))
    scan, like = read_scan(nodes)

    def compute(progress: Progress) -> tuple[Image, dict[str, Any]]:
        prepared = prepare(scan, like, settings.fwhm, nodes.settings, progress.part(0, 0.25))
        image = reconstruct_osem(prepared, settings, progress.part(0.25, 1))
        return image, osem_facts(prepared, settings)

    def store(computed: tuple[Image, dict[str, Any]]) -> Any:
        node = _store_osem(nodes, settings, *computed, output, registration)
        colour_as_pet([node], computed[0])
        return node

    return Job("OSEM", compute, store, (nodes.sinogram, output, registration))


def reconstruct_job(
    nodes: ScanNodes,
    tissues: Tissues,
    settings: ReconstructSettings,
    registration: Any,
    outputs: tuple[Any, Any, Any],
) -> Job[Outputs]:
    fwhm = detector_fwhm(settings)
    inputs = {**nodes.inputs, **tissues.inputs}
    check_outputs(list(outputs), list(inputs.values()))
    scan, like = read_scan(nodes)
    frame = ScannerFrame(
        parent_to_world(nodes.sinogram), position_of(scan.sinogram, nodes.settings)
    )
    anatomy = read_tissues(tissues, None if registration else frame)
    to_scanner = np.linalg.inv(own_to_anatomy(nodes.sinogram, registration))
    comparison = COMPARISON.replace(fwhm=fwhm)

    def compute(progress: Progress) -> tuple[Result, Image, dict[str, Any]]:
        prepared = prepare(scan, like, fwhm, nodes.settings, progress.part(0, 0.15))
        moved = anatomy().moved(to_scanner)
        result = reconstruct_amap(prepared, moved, settings, progress.part(0.15, 0.8))
        plain = reconstruct_osem(prepared, comparison, progress.part(0.8, 1))
        return result, plain, osem_facts(prepared, comparison)

    def store(computed: tuple[Result, Image, dict[str, Any]]) -> Outputs:
        result, plain, facts = computed
        record = Record(
            "amap reconstruct",
            {**inputs, "registration": registration},
            {**settings.as_dict(), **nodes.settings.as_dict()},
            result.estimated,
        )
        placed = Result(
            _placed(result.composed, nodes), _placed(result.grey, nodes), result.estimated
        )
        name = f"{nodes.sinogram.GetName()} A-MAP"
        stored = store_result(placed, name, nodes.sinogram, record, outputs[:2], registration)
        node = _store_osem(nodes, comparison, plain, facts, outputs[2], registration)
        return with_uncorrected(stored, node)

    return Job("A-MAP", compute, store, (nodes.sinogram, registration, *outputs))


def correct_job(
    pet: Any,
    tissues: Tissues,
    settings: CorrectSettings,
    registration: Any,
    outputs: tuple[Any, Any],
) -> Job[Outputs]:
    image_fwhm(settings)
    refuse_sinogram(pet)
    inputs = {"pet": pet, **tissues.inputs}
    check_outputs(list(outputs), list(inputs.values()))
    image = in_memory(image_from_node(pet))
    shares_axes = not registration and (sequence_of(pet) or pet).GetAttribute(INTERFILE_ATTRIBUTE)
    frame = ScannerFrame(own_to_anatomy(pet, None), image.facts.position)
    anatomy = read_tissues(tissues, frame if shares_axes else None)
    to_pet = own_to_anatomy(pet, None) @ np.linalg.inv(own_to_anatomy(pet, registration))

    def store(result: Result) -> Outputs:
        named = {**inputs, "registration": registration}
        record = Record("amap correct", named, settings, result.estimated)
        name = f"{pet.GetName()} {'A-MAP' if settings.method == 'amap' else 'MG'}"
        stored = store_result(result, name, pet, record, outputs, registration)
        if not registration or lies_under(pet, registration):
            return stored
        # The PET stays where it is, so a copy stands for it on the T1 and in regional means.
        moved = Record("amap register", {"pet": pet, "registration": registration})
        copy = store_image(image, f"{pet.GetName()} uncorrected", pet, moved, None, registration)
        return with_uncorrected(stored, copy)

    return Job(
        "Correcting",
        lambda progress: correct_image(image, anatomy().moved(to_pet), settings, progress),
        store,
        (pet, registration, *outputs),
    )


def _placed(image: Image, nodes: ScanNodes) -> Image:
    return image.replace(ijk_to_ras=parent_to_world(nodes.sinogram) @ image.ijk_to_ras)


def _store_osem(
    nodes: ScanNodes,
    settings: OsemSettings,
    image: Image,
    facts: dict[str, Any],
    output: Any,
    registration: Any,
) -> Any:
    used = {**settings.as_dict(), **nodes.settings.as_dict()}
    record = Record("amap osem", nodes.inputs, used, facts)
    name = f"{nodes.sinogram.GetName()} OSEM"
    return store_image(_placed(image, nodes), name, nodes.sinogram, record, output, registration)
