"""Sinograms as volume nodes, so that they are saved with the scene and can be looked at."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import slicer

from AnatomyMAPLib.core.rebin import Corrections
from AnatomyMAPLib.core.scan import Scan, position_of
from AnatomyMAPLib.core.scanner_frame import in_scanner_axes
from AnatomyMAPLib.core.settings import ScanSettings
from AnatomyMAPLib.core.sinogram import Geometry, Scanner, Segment, Sinogram
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.record import plain
from PerspicaLib.core.scan import ScanFacts, Timing
from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.records import get_json, set_json
from PerspicaLib.logic.scene import add_node
from PerspicaLib.logic.transforms import parent_to_world
from PerspicaLib.logic.volumes import INTERFILE_ATTRIBUTE, volume_from_node

SINOGRAM_ATTRIBUTE = "AnatomyMAP.Sinogram"
OWN_ROLES = {"mu": "AnatomyMAP.Mu", "background": "AnatomyMAP.Background"}
_FORMAT = 1


@dataclass(frozen=True)
class ScanNodes:
    """A sinogram with what corrects it. Its parent transform places the scanner in the world.

    `mu` is a volume in 1/cm, `like` one whose grid the result takes. The rest are sinograms:
    expected counts = (projection + additive) / (norm * acf) + background.
    """

    sinogram: Any
    mu: Any = None
    acf: Any = None
    norm: Any = None
    background: Any = None
    additive: Any = None
    like: Any = None
    settings: ScanSettings = field(default_factory=ScanSettings)

    @property
    def inputs(self) -> dict[str, Any]:
        return {name: node for name, node in vars(self).items() if name != "settings"}


@dataclass(frozen=True, eq=False)
class ScannerFrame:
    """Where a scanner lies in the world, and how the patient lay in it."""

    to_world: np.ndarray
    position: str | None


def volume_beside(node: Any, frame: ScannerFrame | None) -> Volume:
    """A volume in the world. One that came from Interfile shares the axes of `frame`."""
    refuse_sinogram(node)
    volume = volume_from_node(node)
    if frame is None or not node.GetAttribute(INTERFILE_ATTRIBUTE):
        return volume
    own = volume.replace(ijk_to_ras=np.linalg.inv(frame.to_world) @ volume.ijk_to_ras)
    turned = in_scanner_axes(own, f"'{node.GetName()}'", frame.position)
    return turned.replace(ijk_to_ras=frame.to_world @ turned.ijk_to_ras)


def as_scan_nodes(scan: Any) -> ScanNodes:
    """A simulated sinogram brings its own mu map and randoms."""
    if isinstance(scan, ScanNodes):
        return scan
    return ScanNodes(scan, **{n: scan.GetNodeReference(role) for n, role in OWN_ROLES.items()})


def read_scan(nodes: ScanNodes) -> tuple[Scan, Grid | None]:
    """The scan and the wanted grid, in the scanner's frame."""
    sinogram = sinogram_from_node(nodes.sinogram)
    to_world = parent_to_world(nodes.sinogram)

    def in_frame(node: Any) -> Volume:
        volume = volume_beside(node, ScannerFrame(to_world, position_of(sinogram, nodes.settings)))
        return volume.replace(ijk_to_ras=np.linalg.inv(to_world) @ volume.ijk_to_ras)

    terms = (nodes.norm, nodes.acf, nodes.additive, nodes.background)
    corrections = Corrections(*(node and sinogram_from_node(node) for node in terms))
    scan = Scan(sinogram, corrections, nodes.mu and in_frame(nodes.mu))
    return scan, nodes.like and in_frame(nodes.like).grid


def is_sinogram(node: Any) -> bool:
    return bool(node.GetAttribute(SINOGRAM_ATTRIBUTE))


def refuse_sinogram(node: Any) -> None:
    if is_sinogram(node):
        raise PerspicaError(f"'{node.GetName()}' is a sinogram. Choose an image.")


def node_from_sinogram(sinogram: Sinogram, name: str) -> Any:
    node = add_node("vtkMRMLScalarVolumeNode", name)
    slicer.util.updateVolumeFromArray(node, sinogram.values)
    node.CreateDefaultDisplayNodes()
    facts = sinogram.facts
    stored = {
        "format": _FORMAT,
        "geometry": sinogram.geometry,
        "timing": sinogram.timing,
        "facts": {n: getattr(facts, n) for n in ("radionuclide", "half_life_s", "position")},
        "calibration": sinogram.calibration,
        "units": sinogram.units,
        "applied": sinogram.applied,
    }
    set_json(node, SINOGRAM_ATTRIBUTE, plain(stored))
    return node


def sinogram_from_node(node: Any) -> Sinogram:
    stored = get_json(node, SINOGRAM_ATTRIBUTE)
    if not stored or node.GetImageData() is None:
        raise PerspicaError(f"'{node.GetName()}' is not a sinogram. Open an .hs file instead.")
    if stored["format"] > _FORMAT:
        raise PerspicaError(f"'{node.GetName()}' comes from a later release. Update Perspica.")
    parts = stored["geometry"]
    parts["scanner"] = Scanner(**parts["scanner"])
    parts["segments"] = tuple(Segment(**segment) for segment in parts["segments"])
    geometry = Geometry(**parts)
    values = slicer.util.arrayFromVolume(node)
    if values.shape != geometry.shape:
        raise PerspicaError(f"'{node.GetName()}' was cropped or resampled. Open its file again.")
    return Sinogram(
        values.astype(np.float32),
        geometry,
        timing=stored["timing"] and Timing(**stored["timing"]),
        facts=ScanFacts(**stored["facts"]),
        calibration=stored["calibration"],
        units=stored["units"],
        applied=tuple(stored.get("applied", ())),
    )
