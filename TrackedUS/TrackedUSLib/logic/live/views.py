"""Showing a volume beside the live image."""

from typing import Any

from PerspicaLib.logic.scene import module_logic
from PerspicaLib.logic.views import jump_slices, show_volume
from PerspicaLib.logic.volumes import volume_from_node
from TrackedUSLib.logic.live.picture import IMAGE_ROLE
from TrackedUSLib.logic.live.state import remembered
from TrackedUSLib.logic.slices import face_image

# Shares of the grey range, and opacities: tissue is a haze through which bright echoes show.
_OPACITY = ((0.0, 0.0), (0.15, 0.0), (0.35, 0.015), (0.55, 0.03), (0.75, 0.5), (1.0, 0.8))


def show_beside_image(volume: Any, keep_image: bool) -> None:
    """In the slice views, with the live image's grey scale. `keep_image` leaves it the red one."""
    if image := remembered(IMAGE_ROLE):
        own, live = volume.GetDisplayNode(), image.GetDisplayNode()
        if own and live:
            own.SetAutoWindowLevel(False)
            own.SetWindowLevel(live.GetWindow(), live.GetLevel())
    show_volume(volume)
    jump_slices(volume_from_node(volume).grid.centre)
    if keep_image:
        face_image(image, show=True)


def render_in_3d(volume: Any, visible: bool) -> None:
    """A rendering that the volume already has is kept as it is."""
    rendering = module_logic("VolumeRendering")
    display = rendering.GetFirstVolumeRenderingDisplayNode(volume)
    if display is None and visible:
        display = rendering.CreateDefaultVolumeRenderingNodes(volume)
        low, width = (
            volume.GetDisplayNode().GetWindowLevelMin(),
            volume.GetDisplayNode().GetWindow(),
        )
        properties = display.GetVolumePropertyNode()
        opacity, colour = properties.GetScalarOpacity(), properties.GetColor()
        opacity.RemoveAllPoints()
        colour.RemoveAllPoints()
        for share, value in _OPACITY:
            opacity.AddPoint(low + share * width, value)
        colour.AddRGBPoint(low, 0.3, 0.15, 0.1)
        colour.AddRGBPoint(low + width, 1.0, 0.95, 0.8)
    if display:
        display.SetVisibility(visible)
