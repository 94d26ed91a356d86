"""The plot of a temporal calibration."""

from matplotlib.figure import Figure

from PerspicaLib.commands.pictures import figure_png
from TrackedUSLib.core.calibration.temporal import TemporalCalibration


def signals_png(result: TemporalCalibration) -> bytes:
    figure = Figure(figsize=(9, 5), layout="constrained")
    titles = ("Before", f"After: tracker lag {1000 * result.lag_s:.1f} ms")
    panels = figure.subplots(2, sharex=True, sharey=True)
    for axes, title, lag in zip(panels, titles, (0, result.lag_s), strict=True):
        video, tracker = result.curves(lag)
        axes.plot(*video, ".", label="Video")
        axes.plot(*tracker, label="Tracker")
        axes.set(title=title, ylabel="Position (mm)")
    panels[1].set_xlabel("Time (s)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    return figure_png(figure)
