"""How picks, fitted organs, the atlas and the PET's projection are shown."""

from typing import Any

import numpy as np
import slicer
import vtk

from OrganFitterLib.core.layout import ATLAS_VIEW, LAYOUT, LAYOUT_ID, ORGANS_VIEW, PROJECTION_VIEW
from OrganFitterLib.core.organs import BODY
from PerspicaLib.logic.scene import current_scene, module_logic, nodes_of

_WHITE_QUANTILE = 0.997  # The hottest organs saturate, so that the others show.


def style_organs(node: Any) -> None:
    """Outlines that leave the PET visible in slices, and a body that can be seen through."""
    display = node.GetDisplayNode()
    with slicer.util.NodeModify(display):
        display.SetOpacity2DFill(0.15)
        if node.GetSegmentation().GetSegment(BODY):
            display.SetSegmentOpacity3D(BODY, 0.2)
            display.SetSegmentVisibility2DFill(BODY, False)


def arrange_views() -> None:
    """Three slices over the projection, the atlas and the organs."""
    layout = current_scene().GetFirstNodeByClass("vtkMRMLLayoutNode")
    if layout is None:
        return
    layout.AddLayoutDescription(LAYOUT_ID, LAYOUT)  # It does nothing the second time.
    layout.SetViewArrangement(LAYOUT_ID)
    views = [view_node(name) for name in (PROJECTION_VIEW, ATLAS_VIEW, ORGANS_VIEW)]
    for view in filter(None, views):
        view.SetBoxVisible(False)
        view.SetAxisLabelsVisible(False)


def view_node(name: str) -> Any:
    return current_scene().GetSingletonNode(name, "vtkMRMLViewNode")


def keep_to_own_view(node: Any) -> None:
    """In the slices, and in one 3D view: segments in the organs', clicks on the projection."""
    is_segmentation = node.IsA("vtkMRMLSegmentationNode")
    _keep_to_view(node, ORGANS_VIEW if is_segmentation else PROJECTION_VIEW)


def _keep_to_view(node: Any, name: str, *, slices: bool = True) -> None:
    if node.GetDisplayNode() and view_node(ATLAS_VIEW) and view_node(name):
        views = [view_node(name), *(nodes_of("vtkMRMLSliceNode") * slices)]
        node.GetDisplayNode().SetViewNodeIDs([view.GetID() for view in views])


def show_surfaces(node: Any) -> None:
    """Of picks or fitted organs."""
    node.GetDisplayNode().SetVisibility(True)
    node.CreateClosedSurfaceRepresentation()
    keep_to_own_view(node)


def set_visible(node: Any, visible: bool) -> None:
    if node and node.GetDisplayNode():
        node.GetDisplayNode().SetVisibility(visible)


def show_atlas(node: Any, instead_of: Any) -> None:
    """A segmentation, in the atlas's view. A label map has no surfaces to show."""
    if instead_of and instead_of.GetDisplayNode():
        instead_of.GetDisplayNode().SetVisibility3D(False)
    if node.IsA("vtkMRMLSegmentationNode"):
        node.CreateDefaultDisplayNodes()
        node.CreateClosedSurfaceRepresentation()
        node.GetDisplayNode().SetVisibility3D(True)
        _keep_to_view(node, ATLAS_VIEW, slices=False)


def window_on_organs(volume: Any) -> None:
    display = volume.GetDisplayNode()
    display.SetAutoWindowLevel(False)
    display.SetWindowLevelMinMax(0, _top(volume))


def show_projection(volume: Any) -> None:
    """A maximum intensity projection, in its own view: the technique is a setting of the view."""
    view = view_node(PROJECTION_VIEW)
    if view is None:
        return
    view.SetRaycastTechnique(view.MaximumIntensityProjection)
    view.SetBackgroundColor(0, 0, 0)
    view.SetBackgroundColor2(0, 0, 0)
    logic = module_logic("VolumeRendering")
    display = logic.GetFirstVolumeRenderingDisplayNode(volume)
    display = display or logic.CreateDefaultVolumeRenderingNodes(volume)
    display.SetViewNodeIDs([view.GetID()])
    colour, opacity = vtk.vtkColorTransferFunction(), vtk.vtkPiecewiseFunction()
    for value, grey in ((0, 0), (_top(volume), 1)):
        colour.AddRGBPoint(value, grey, grey, grey)
        opacity.AddPoint(value, 1)
    properties = display.GetVolumePropertyNode()
    properties.SetColor(colour)
    properties.SetScalarOpacity(opacity)
    properties.GetVolumeProperty().ShadeOff()
    display.SetVisibility(True)


def _top(volume: Any) -> float:
    voxels = slicer.util.arrayFromVolume(volume)
    return float(np.quantile(voxels, _WHITE_QUANTILE)) or float(voxels.max()) or 1.0
