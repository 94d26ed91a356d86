"""Showing a result beside its scan, and its curves."""

from typing import Any

import numpy as np

from PerspicaLib.core.volume import Image
from PerspicaLib.logic.scene import add_node, current_scene
from PerspicaLib.logic.tables import Curve, write_chart
from PerspicaLib.logic.views import SLICE_ORIENTATIONS, show_side_by_side
from PerspicaLib.logic.volume_input import unedited_image
from PerspicaLib.logic.volumes import image_from_node, shown_volume
from TNVDeconvolutionLib.core.curves import Curves

_WINDOW_SAMPLES = 50_000
_PREVIEW_ZOOM_OUT = 1.6  # Keeps the region's handles in view.


def show_pair(scan: Any, result: Any) -> None:
    """The scan above the result, in linked views with one window."""
    shown = shown_volume(scan)
    source, target = shown and shown.GetDisplayNode(), shown_volume(result).GetDisplayNode()
    if source and source.IsA("vtkMRMLScalarVolumeDisplayNode"):
        # An automatic window follows each frame, which would hide any change of level.
        if source.GetAutoWindowLevel():
            set_window(shown, image_from_node(result))
        target.SetAutoWindowLevel(False)
        target.SetWindowLevel(source.GetWindow(), source.GetLevel())
    show_side_by_side(scan, result)
    scene = current_scene()
    cropped = unedited_image(result).grid.shape != unedited_image(scan).grid.shape
    for name in SLICE_ORIENTATIONS:
        upper, lower = (scene.GetSingletonNode(n, "vtkMRMLSliceNode") for n in (name, name + "+"))
        if upper and lower and cropped:
            width, height, depth = lower.GetFieldOfView()
            lower.SetFieldOfView(_PREVIEW_ZOOM_OUT * width, _PREVIEW_ZOOM_OUT * height, depth)
            upper.GetSliceToRAS().DeepCopy(lower.GetSliceToRAS())
            upper.SetFieldOfView(*lower.GetFieldOfView())
            upper.UpdateMatrices()
        for view in (name, name + "+"):
            if composite := scene.GetSingletonNode(view, "vtkMRMLSliceCompositeNode"):
                composite.SetLinkedControl(True)


def set_window(volume: Any, image: Image) -> None:
    """Fix a volume's window to one that suits all frames of an image."""
    choose = np.random.default_rng(0).choice
    values = np.hstack([choose(f.array.ravel(), _WINDOW_SAMPLES) for f in image.frames()])
    values = values[np.isfinite(values)]
    if values.size and (high := np.quantile(values, 0.9995)) > 0:
        volume.GetDisplayNode().SetAutoWindowLevel(False)
        volume.GetDisplayNode().SetWindowLevelMinMax(0, float(high))


def energy_chart(energy: list[float], chart: Any) -> Any:
    chart = chart or add_node("vtkMRMLPlotChartNode", "TNV energy")
    curve = Curve("Energy", range(len(energy)), energy, markers=True)
    write_chart(chart, [curve], title="", x_title="Pass", y_title="Energy")
    return chart


def curves_chart(curves: Curves, chart: Any) -> Any:
    chart = chart or add_node("vtkMRMLPlotChartNode", "TNV curves")
    timed = curves.time_s is not None
    x = curves.time_s if timed else np.arange(len(curves.before))
    write_chart(
        chart,
        [
            Curve("Before", x, curves.before, markers=True),
            Curve("After", x, curves.after, markers=True),
        ],
        title="",
        x_title="Middle of frame (s)" if timed else "Frame",
        y_title=f"Mean ({curves.units})" if curves.units else "Mean",
    )
    return chart
