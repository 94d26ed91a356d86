"""Pictures of one volume without a display."""

from typing import Any

import slicer

from LensRenderingLib.core.camera import cameras_for
from LensRenderingLib.core.settings import PictureSettings
from LensRenderingLib.logic import sources
from LensRenderingLib.logic.nodes import remove_node
from LensRenderingLib.logic.rendering import rendering_displays
from PerspicaLib.logic.offscreen import OffscreenThreeDView
from PerspicaLib.logic.scene import module_logic


class Studio(OffscreenThreeDView):
    """A 3D view that is aimed at one volume, and leaves no node behind when it is closed.

    The camera has `frames` places in one turn. With `alone`, nothing else in the scene shows.
    """

    def __init__(
        self, volume: Any, settings: PictureSettings, *, frames: int = 1, alone: bool = False
    ) -> None:
        super().__init__(settings.size, name="LensStudio", owner=volume)
        self._volume = volume
        self._alone = alone
        self._centre, sides = sources.world_box(volume)
        self._poses = cameras_for(
            self._centre, sides, settings, [360 * n / frames for n in range(frames)]
        )
        self.mm_per_pixel = 2 * self._poses[0].half_height / settings.size[1]  # If parallel.
        node = self.node
        with slicer.util.NodeModify(node):
            node.SetBoxVisible(False)
            node.SetAxisLabelsVisible(False)
            node.SetBackgroundColor(settings.background)
            node.SetBackgroundColor2(settings.background)
            node.SetVolumeRenderingQuality(node.Normal)
            node.SetFieldOfView(self._poses[0].half_height)  # Slicer's word for the parallel scale.
            node.SetRenderMode(node.Orthographic if settings.parallel else node.Perspective)
        self.aim()

    def aim(self, frame: int = 0) -> None:
        """Move the camera to one of its places around the volume."""
        pose, camera = self._poses[frame], self.camera
        camera.SetFocalPoint(*self._centre)
        camera.SetPosition(*pose.position)
        camera.SetViewUp(*pose.up)
        camera.SetViewAngle(pose.view_angle)

    def render(self) -> None:
        if self._alone:
            nodes = [
                display.GetVolumePropertyNode() for display in rendering_displays(self._volume)
            ]
            looks = [node.GetVolumeProperty() for node in nodes if node]
            for layer in self.window.GetRenderers():  # Handles have a layer of their own.
                for prop in layer.GetViewProps():
                    prop.SetVisibility(prop.IsA("vtkVolume") and prop.GetProperty() in looks)
        super().render()

    def close(self) -> None:
        camera = module_logic("Cameras").GetViewActiveCameraNode(self.node)
        super().close()
        remove_node(self.node)
        remove_node(camera)
