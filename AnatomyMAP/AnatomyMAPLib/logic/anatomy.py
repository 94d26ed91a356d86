"""Registration, the preview segmentation and regional means, as jobs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from AnatomyMAPLib.core.correct import total_activity
from AnatomyMAPLib.core.preview import segment_t1
from AnatomyMAPLib.core.reconstruct import quick_look
from AnatomyMAPLib.core.regions import COLUMNS, is_pure_grey, label_regions, regional_means
from AnatomyMAPLib.core.registration import describe_motion, register_rigid
from AnatomyMAPLib.core.tissues import TISSUES, Anatomy
from AnatomyMAPLib.logic.results import REGISTERED_ROLE, colour_as_pet, own_to_anatomy
from AnatomyMAPLib.logic.sinograms import ScanNodes, is_sinogram, read_scan, refuse_sinogram
from AnatomyMAPLib.logic.tissues import Tissues
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.records import get_record, set_record
from PerspicaLib.logic.scene import add_node
from PerspicaLib.logic.segments import find_segment, segment_ids, segment_volume
from PerspicaLib.logic.tables import write_table
from PerspicaLib.logic.transforms import to_vtk_matrix
from PerspicaLib.logic.volumes import (
    image_from_node,
    node_from_image,
    sequence_of,
    volume_from_node,
)


@dataclass(frozen=True)
class Registration:
    """`transform` takes the PET onto the T1, in place of its parent. `overlay` lies under it."""

    transform: Any
    overlay: Any
    shift_mm: float
    rotation_degrees: float


def register_job(nodes: ScanNodes, t1: Any) -> Job[Registration]:
    """`nodes.sinogram` may be an image too."""
    pet = nodes.sinogram
    refuse_sinogram(t1)
    scan = read_scan(nodes)[0] if is_sinogram(pet) else None
    image = None if scan else image_from_node(pet)
    fixed, to_world = volume_from_node(t1), own_to_anatomy(pet, None)

    def compute(progress: Progress) -> tuple[Volume, np.ndarray]:
        if image is not None:
            moving = total_activity(image)
        else:
            assert scan is not None
            moving = quick_look(scan, nodes.settings, progress.part(0, 0.3))
            moving = moving.replace(ijk_to_ras=to_world @ moving.ijk_to_ras)
        return moving, register_rigid(moving, fixed, progress.part(0.3, 1))

    def store(computed: tuple[Volume, np.ndarray]) -> Registration:
        moving, matrix = computed
        motion = describe_motion(matrix, moving.grid.centre)
        record = Record("amap register", {"pet": pet, "t1": t1}, estimated=motion)
        transform = add_node("vtkMRMLLinearTransformNode", f"{pet.GetName()} to {t1.GetName()}")
        transform.SetMatrixTransformToParent(to_vtk_matrix(matrix @ to_world))
        transform.SetNodeReferenceID(REGISTERED_ROLE, (sequence_of(pet) or pet).GetID())
        set_record(transform, record)
        own = moving.replace(ijk_to_ras=np.linalg.inv(to_world) @ moving.ijk_to_ras)
        overlay = node_from_image(own, f"{pet.GetName()} registered", record=record)
        overlay.SetAndObserveTransformNodeID(transform.GetID())
        colour_as_pet([overlay], own)
        return Registration(transform, overlay, motion["shift_mm"], motion["rotation_degrees"])

    return Job("Registering", compute, store, (pet, t1))


def segment_job(t1: Any, mask: Any) -> Job[Tissues]:
    refuse_sinogram(t1)
    volume, inside = volume_from_node(t1), mask and volume_from_node(mask)

    def store(computed: tuple[Anatomy, np.ndarray]) -> Tissues:
        anatomy, centres = computed
        record = Record("amap segment", {"t1": t1, "mask": mask}, estimated={"centres": centres})
        nodes = [
            node_from_image(part, f"{t1.GetName()} {name} (preview)", like=t1, record=record)
            for name, part in zip(TISSUES, anatomy.maps, strict=True)
        ]
        return Tissues(*nodes)

    return Job("Segmenting", lambda progress: segment_t1(volume, inside), store, (t1,))


def means_job(volumes: list[Any], regions: Any, table: Any) -> Job[Any]:
    if not volumes:
        raise PerspicaError("Choose at least one volume to measure.")
    images = [(n.GetName(), image_from_node(n), is_pure_grey(get_record(n))) for n in volumes]
    masks: dict[str, Volume] = {}
    labels = None if regions.IsA("vtkMRMLSegmentationNode") else volume_from_node(regions)
    for key in () if labels else segment_ids(regions):
        name = find_segment(regions, key).GetName()
        masks[f"{name} ({key})" if name in masks else name] = segment_volume(regions, key)

    def compute(progress: Progress) -> list[tuple[Any, ...]]:
        named = label_regions(labels) if labels else masks
        rows = [
            (row[0], name, *row[1:])
            for name, image, grey in progress.each(images, "Measuring")
            for row in regional_means(image, named, grey)
        ]
        order = {region: index for index, region in enumerate(named)}
        return sorted(rows, key=lambda row: order[row[0]])

    def store(rows: list[tuple[Any, ...]]) -> Any:
        node = table or add_node("vtkMRMLTableNode", f"{regions.GetName()} means")
        names = (COLUMNS[0], "image", *COLUMNS[1:])
        write_table(node, dict(zip(names, zip(*rows, strict=True), strict=True)))
        inputs = {"regions": regions, "images": [name for name, _, _ in images]}
        set_record(node, Record("amap regions", inputs))
        return node

    return Job("Measuring", compute, store, (regions, table))
