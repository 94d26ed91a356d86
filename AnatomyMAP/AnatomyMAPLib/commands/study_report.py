"""A study's files: its tables, and a page with its figures."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from AnatomyMAPLib.core.study import COLUMNS, Study, shown_methods
from PerspicaLib.commands.pictures import figure_png, slice_png
from PerspicaLib.commands.report import Picture, Section, write_report
from PerspicaLib.core.record import Record
from PerspicaLib.files.records import write_record
from PerspicaLib.files.tables import write_csv

_MEASURES = (
    "Recovery is the image over the truth, averaged over a region and over the noise realisations. "
    "noise_sd is its SD between realisations, and voxel_sd its SD between the voxels of one. snr "
    "is the non-prewhitening observer's. ML-n is ML smoothed by n mm."
)


def write_study(folder: Path, study: Study, record: Record) -> Path:
    write_csv(folder / "table.csv", COLUMNS, study.rows)
    write_record(folder / "table.csv", record)
    for name, columns in (("profiles", study.profiles), ("histograms", study.histograms)):
        write_csv(folder / f"{name}.csv", list(columns), zip(*columns.values(), strict=True))
    window = (0, 1.25 * float(study.planes["Truth"].max()))
    planes = [
        Picture(name, slice_png(study.planes[name], window, colours="inferno", size=200))
        for name in shown_methods(list(study.planes))
    ]
    charts = [
        Picture("Through the middle", _chart(study.profiles, "R (mm)", "Activity")),
        Picture("In grey matter", _chart(study.histograms, "Recovery", "Share of voxels")),
    ]
    rows = [[None if x != x else x for x in row] for row in study.rows]  # NaN is left blank.
    sections = [
        Section("One scan", "The middle plane: right is on the right, front at the top.", planes),
        Section("Profiles and histograms", pictures=charts),
        Section("Measures", _MEASURES, columns=COLUMNS, rows=rows, warnings=record.warnings),
    ]
    report = folder / "report.html"
    write_report(report, "A-MAP study", sections, "The settings are in table.json.")
    return report


def _chart(columns: dict[str, np.ndarray], x_title: str, y_title: str) -> bytes:
    figure = Figure((9, 3.2))
    axes = figure.add_subplot(xlabel=x_title, ylabel=y_title)
    for name in shown_methods(list(columns)[1:]):
        colour = "black" if name == "Truth" else None
        axes.plot(next(iter(columns.values())), columns[name], label=name, linewidth=1, c=colour)
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure_png(figure)
