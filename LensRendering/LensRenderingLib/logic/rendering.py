"""Turning Slicer's volume rendering on."""

from typing import Any

import numpy as np
import slicer

from LensRenderingLib.core.transfer import suited_points
from LensRenderingLib.logic.sources import has_voxels, levels_of
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.logic.scene import add_node, module_logic

GPU_DISPLAY = "vtkMRMLGPURayCastVolumeRenderingDisplayNode"


def rendering_displays(volume: Any) -> list[Any]:
    displays = map(volume.GetNthDisplayNode, range(volume.GetNumberOfDisplayNodes()))
    return [node for node in displays if node and node.IsA("vtkMRMLVolumeRenderingDisplayNode")]


def is_rendered(volume: Any) -> bool:
    return any(display.GetVisibility() for display in rendering_displays(volume))


def show_rendering(volume: Any) -> Any:
    """Return the display node. A volume that has none gets a transfer function that suits it."""
    displays = rendering_displays(volume)
    if displays and displays[0].GetVolumePropertyNode():
        display = next((node for node in displays if node.GetVisibility()), displays[0])
    else:
        volume.CreateDefaultDisplayNodes()
        display = module_logic("VolumeRendering").CreateDefaultVolumeRenderingNodes(volume)
        display.RemoveAllViewNodeIDs()  # So that views opened later show it too.
        if not volume.IsA("vtkMRMLLabelMapVolumeNode"):  # Labels keep their own colours.
            _suit(display.GetVolumePropertyNode(), volume)
    display.SetVisibility(True)
    return display


def copy_transfer_function(volume: Any) -> Any:
    """A new volume property node: a copy of the volume's, or else one that suits the volume."""
    own = [display.GetVolumePropertyNode() for display in rendering_displays(volume)]
    if not any(own) and not has_voxels(volume):
        raise PerspicaError(f"'{volume.GetName()}' is empty, and has no transfer function yet.")
    node = add_node("vtkMRMLVolumePropertyNode", "Lens transfer function")
    if any(own):
        node.CopyParameterSet(next(filter(None, own)))
    else:
        _suit(node, volume)
    return node


def _suit(node: Any, volume: Any) -> None:
    look = node.GetVolumeProperty()
    colours, opacity = look.GetRGBTransferFunction(), look.GetScalarOpacity()
    across = float(np.median(volume.GetImageData().GetDimensions()))
    low, high = volume.GetImageData().GetScalarRange()
    with slicer.util.NodeModify(node):
        for function in (colours, opacity, look.GetStoredGradientOpacity()):
            function.RemoveAllPoints()
        for value, *rgb, alpha in suited_points(levels_of(volume), across):
            colours.AddRGBPoint(value, *rgb)
            opacity.AddPoint(value, alpha)
        # VTK sizes a table by the data's range over the least distance between two points.
        look.GetStoredGradientOpacity().AddSegment(0, 1, max(high - low, 255), 1)
        look.SetInterpolationTypeToLinear()
        look.ShadeOn()
        look.SetAmbient(0.35)
        look.SetDiffuse(0.7)
        look.SetSpecular(0.1)
        look.SetSpecularPower(20)
