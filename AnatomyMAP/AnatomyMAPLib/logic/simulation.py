"""Simulated scans and the paper's experiments, as jobs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from AnatomyMAPLib.core.settings import SimulateSettings, StudySettings
from AnatomyMAPLib.core.simulate import Simulation, simulate, translation
from AnatomyMAPLib.core.study import COLUMNS, Study, run_study, shown_methods
from AnatomyMAPLib.logic.results import colour_as_pet
from AnatomyMAPLib.logic.sinograms import (
    OWN_ROLES,
    ScanNodes,
    as_scan_nodes,
    node_from_sinogram,
    refuse_sinogram,
)
from AnatomyMAPLib.logic.tissues import Tissues, read_tissues
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from PerspicaLib.logic.job import Job
from PerspicaLib.logic.records import set_record
from PerspicaLib.logic.scene import add_node
from PerspicaLib.logic.tables import Curve, write_chart, write_table
from PerspicaLib.logic.transforms import to_vtk_matrix
from PerspicaLib.logic.volumes import node_from_image, volume_from_node

_CHART_ROLES = ("AnatomyMAP.Profiles", "AnatomyMAP.Histograms")


@dataclass(frozen=True)
class Simulated:
    """All lie under one transform that puts the scanner around the source, where it needs one."""

    scan: ScanNodes
    truth: Any
    lesions: Any


@dataclass(frozen=True)
class StudyNodes:
    """A table, and two charts."""

    table: Any
    profiles: Any
    histograms: Any


def simulate_job(
    source: Any,
    settings: SimulateSettings,
    centre: Sequence[float] | None,
    sites: Sequence[Sequence[float]],
) -> Job[Simulated]:
    if isinstance(source, Tissues):
        inputs, anatomy, activity = source.inputs, read_tissues(source), None
    else:
        refuse_sinogram(source)
        inputs, activity = {"activity": source}, volume_from_node(source)

    def compute(progress: Progress) -> Simulation:
        return simulate(activity or anatomy(), settings, centre, sites, progress)

    def store(simulation: Simulation) -> Simulated:
        record = Record("amap simulate", inputs, settings, simulation.estimated)
        return store_simulation(simulation, "Simulated", record)

    return Job("Simulating", compute, store, list(inputs.values()))


def store_simulation(simulation: Simulation, name: str, record: Record) -> Simulated:
    scan, randoms = simulation.scan, simulation.scan.corrections.background
    sinogram = node_from_sinogram(scan.sinogram, f"{name} sinogram")
    background: Any = randoms and node_from_sinogram(randoms, f"{name} randoms")
    mu: Any = scan.mu and node_from_image(scan.mu, f"{name} mu map")
    truth = node_from_image(simulation.truth, f"{name} true activity")
    colour_as_pet([truth], simulation.truth)
    lesions = None
    if len(simulation.sites):
        lesions = node_from_image(simulation.lesions, f"{name} lesions")
    placement = None
    if not np.allclose(simulation.centre, 0):
        placement = add_node("vtkMRMLLinearTransformNode", f"{name} scanner to world")
        placement.SetMatrixTransformToParent(to_vtk_matrix(translation(simulation.centre)))
    for node in filter(None, (sinogram, background, mu, truth, lesions)):
        set_record(node, record)
        node.SetAndObserveTransformNodeID(placement.GetID() if placement else None)
    for role, node in zip(OWN_ROLES.values(), (mu, background), strict=True):
        sinogram.SetNodeReferenceID(role, node.GetID() if node else None)
    return Simulated(as_scan_nodes(sinogram), truth, lesions)


def study_job(tissues: Tissues | None, settings: StudySettings) -> Job[StudyNodes]:
    if settings.experiment == "discs":
        tissues = None
    anatomy = read_tissues(tissues) if tissues else lambda: None

    def store(study: Study) -> StudyNodes:
        name = f"A-MAP {settings.experiment} study"
        table = add_node("vtkMRMLTableNode", name)
        write_table(table, dict(zip(COLUMNS, zip(*study.rows, strict=True), strict=True)))
        set_record(table, Record("amap study", tissues.inputs if tissues else {}, settings))
        charts = (
            _chart(f"{name} profiles", study.profiles, "R (mm)", "Activity"),
            _chart(f"{name} histograms", study.histograms, "Recovery", "Share of grey matter"),
        )
        for role, chart in zip(_CHART_ROLES, charts, strict=True):
            table.SetNodeReferenceID(role, chart.GetID())
        return StudyNodes(table, *charts)

    return Job("Studying", lambda progress: run_study(anatomy(), settings, progress), store)


def study_of(table: Any) -> StudyNodes:
    charts = [table.GetNodeReference(role) for role in _CHART_ROLES]
    if not all(charts):
        raise PerspicaError(f"'{table.GetName()}' has no study's charts. Choose a study's table.")
    return StudyNodes(table, *charts)


def _chart(name: str, columns: dict[str, np.ndarray], x_title: str, y_title: str) -> Any:
    chart, x = add_node("vtkMRMLPlotChartNode", name), next(iter(columns.values()))
    curves = [Curve(method, x, columns[method]) for method in shown_methods(list(columns)[1:])]
    write_chart(chart, curves, title=name, x_title=x_title, y_title=y_title)
    return chart
