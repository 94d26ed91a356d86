"""Pictures of organs on projections, and of curves."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from OrganFitterLib.core.curves import Curves
from OrganFitterLib.core.legend import title_of
from OrganFitterLib.core.regions import Region
from OrganFitterLib.core.voxels import positions, some
from PerspicaLib.commands.pictures import figure_png
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.resample import resample
from PerspicaLib.core.volume import Volume

_MARGIN_MM = 4
_MAX_PIXELS = 220


def projections_png(
    image: Volume, regions: Sequence[Region], bounds: Sequence[Region], *, key: bool = True
) -> bytes:
    """Maximum projections from the front and the side, cut to `bounds`, with outlines on them."""
    view = _view(image.grid, bounds)
    values = resample(image, view, "nearest").array
    top = max(float(np.quantile(values, 0.997)), 1e-30)
    lookup = np.arange(1, image.array.size + 1, dtype=np.int32).reshape(image.grid.shape)
    source = resample(image.replace(voxels=lookup), view, "nearest").array
    low, high = view.corners.min(axis=0), view.corners.max(axis=0)
    widths = (high - low)[:2]
    figure = Figure(figsize=(min(4.6 * widths.sum() / (high - low)[2], 7) + 0.8, 4.8))
    plots = figure.subplots(1, 2, sharey=True, width_ratios=widths, gridspec_kw={"wspace": 0.05})
    for along, plot in enumerate(plots):
        extent = (low[along], high[along], low[2], high[2])
        shades = (values.max(axis=1 + along) / top).clip(0, 1) ** 0.6
        plot.imshow(shades, "gray_r", origin="lower", extent=extent, vmin=0, vmax=1)
        plot.set_xlabel(f"{'RA'[along]} (mm)")
        for region in regions:
            member = np.zeros(image.array.size + 1, bool)
            member[1:][region.voxels] = True
            shadow = member[source].any(axis=1 + along)
            if shadow.any() and not shadow.all():
                style = {"colors": [region.colour], "linestyles": _line(region), "linewidths": 1.3}
                plot.contour(shadow, [0.5], origin="lower", extent=extent, **style)
    plots[0].invert_xaxis()  # As seen from the front, the animal's right is on the left.
    plots[0].set_ylabel("S (mm)")
    if key:
        _add_key(plots[1], regions)
    return figure_png(figure)


def curves_png(curves: Curves, truth: Mapping[str, np.ndarray] | None = None) -> bytes:
    """Hot and cool regions get a plot each, so that the bladder does not flatten the rest."""
    lines = curves.plotted()
    peaks = [np.nanmax(mean, initial=0) for _, mean in lines]
    hot = [peak > 3 * np.quantile(peaks, 0.3) for peak in peaks]
    kinds = sorted(set(hot), reverse=True)
    figure = Figure(figsize=(4.6 * len(kinds), 3.4))
    for kind, plot in zip(kinds, figure.subplots(1, len(kinds), squeeze=False)[0], strict=True):
        for (region, mean), is_hot in zip(lines, hot, strict=True):
            if is_hot == kind:
                plot.plot(curves.x, mean, color=region.colour, linestyle=_line(region), marker=".")
                if truth and region.name in truth:
                    plot.plot(curves.x, truth[region.name], color=region.colour, alpha=0.3, lw=4)
        plot.set(xlabel=curves.x_title, ylabel=curves.units)
    _add_key(plot, [region for region, _ in lines])
    return figure_png(figure)


def _view(grid: Grid, regions: Sequence[Region]) -> Grid:
    """A grid along R, A and S around the regions."""
    voxels = [some(region.voxels, 5000) for region in regions if region.voxels is not None]
    points = positions(np.concatenate(voxels), grid)
    low, high = points.min(axis=0) - _MARGIN_MM, points.max(axis=0) + _MARGIN_MM
    step = max(grid.spacing.min(), (high - low).max() / _MAX_PIXELS)
    return Grid.centred(np.ceil((high - low) / step)[::-1].clip(2), step, (low + high) / 2)


def _line(region: Region) -> Literal["dashed", "solid"]:
    return "dashed" if region.status.is_estimate else "solid"


def _add_key(plot: Axes, regions: Sequence[Region]) -> None:
    handles = [Line2D([], [], color=r.colour, linestyle=_line(r)) for r in regions]
    titles = [title_of(region.name, region.status) for region in regions]
    plot.legend(handles, titles, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
