"""Bringing the scene up to a receiver's newest frame. Frames in between are not shown."""

import time

import numpy as np

from PerspicaLib.core.volume import Volume
from PerspicaLib.logic.volumes import node_from_image
from TrackedUSLib.core.frames import TrackedFrame
from TrackedUSLib.core.live.health import STALE_S
from TrackedUSLib.core.live.outgoing import world_frame
from TrackedUSLib.core.live.receiver import Receiver
from TrackedUSLib.core.live.settings import LiveViewSettings
from TrackedUSLib.core.transforms import TransformRepository, is_affine
from TrackedUSLib.files.device_set import DeviceSet
from TrackedUSLib.logic.live.picture import LivePicture, mark_plane_stale, volume_class
from TrackedUSLib.logic.live.state import kept_node, set_parent
from TrackedUSLib.logic.live.tools import mark_tools_stale, show_tools, tool_node


def mark_scene_stale() -> None:
    """Show that the image and the tools in the scene no longer follow a stream."""
    mark_tools_stale()
    mark_plane_stale()


class LiveDisplay:
    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._picture = LivePicture()
        self._device_set, self._transforms = DeviceSet(), TransformRepository()
        self._stamp = self._frame_shown = self._image_shown = 0.0
        self._stale = False

    def update(self, device_set: DeviceSet, view: LiveViewSettings) -> bool:
        """Whether there was a new frame."""
        if device_set != self._device_set:
            self._transforms, self._device_set = device_set.transforms(), device_set
        frame, now = self._receiver.latest(), time.monotonic()
        is_new = frame is not None and frame.timestamp != self._stamp
        if frame is not None and is_new:
            self._show(frame, view, now)
        elif now - self._frame_shown > STALE_S:
            self.mark_stale()
        self._picture.show_status(fresh=now - self._image_shown <= STALE_S)
        self._show_other_images()
        return is_new

    def mark_stale(self) -> None:
        if not self._stale:
            self._stale = True
            mark_scene_stale()

    def _show(self, frame: TrackedFrame, view: LiveViewSettings, now: float) -> None:
        self._stamp, self._frame_shown, self._stale = frame.timestamp, now, False
        show_tools(
            frame, self._transforms, view.world_frame or world_frame(frame, self._transforms)
        )
        if frame.pixels is not None and frame.has_image:
            self._image_shown = now
            self._picture.show(frame.pixels)
            if view.drive_slice:
                self._picture.drive()

    def _show_other_images(self) -> None:
        for name, arrived in self._receiver.take_other_images().items():
            pixels = arrived.frame.pixels
            if pixels is not None and is_affine(arrived.matrix) and np.linalg.det(arrived.matrix):
                role = f"Other_{name.encode().hex()}"
                node = kept_node(role, volume_class(pixels), name or "Image")
                node_from_image(Volume(pixels, arrived.matrix), "", output=node)
                set_parent(node, tool_node(name.rpartition("_")[2]) if "_" in name else None)
