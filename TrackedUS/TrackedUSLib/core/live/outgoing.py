"""A frame as the messages that PlusServer would send for it."""

from collections.abc import Iterator

import numpy as np

from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.fields import frame_fields
from TrackedUSLib.core.frames import BRIGHTNESS, Pose, TrackedFrame
from TrackedUSLib.core.igtl import images, poses
from TrackedUSLib.core.igtl.client_info import SERVED_KINDS, ClientInfo
from TrackedUSLib.core.igtl.packets import NAME_BYTES, Packet, cut_name
from TrackedUSLib.core.igtl.texts import string_packet
from TrackedUSLib.core.live.decoder import IMAGE_TYPE_FIELD
from TrackedUSLib.core.live.health import Notes
from TrackedUSLib.core.transforms import NoChainError, TransformRepository, pose_name, split_name


class Composer:
    """Where a `ClientInfo` names no tools or no image, all that the frame has is sent."""

    def __init__(self, transforms: TransformRepository, valid_only: bool, notes: Notes) -> None:
        self._transforms, self._valid_only, self._notes = transforms, valid_only, notes

    def compose(self, frame: TrackedFrame, info: ClientInfo) -> bytes:
        tools = list(self._tools(frame, info))
        packets = (p for kind in info.kinds for p in self._packets(kind, frame, tools, info))
        return b"".join(packet.pack(info.version) for packet in packets)

    def _packets(
        self, kind: str, frame: TrackedFrame, tools: list[poses.ToolPose], info: ClientInfo
    ) -> Iterator[Packet]:
        time = frame.timestamp
        sent = [tool for tool in tools if tool.status == "OK" or not self._valid_only]
        if kind == "TRANSFORM":
            yield from (poses.transform_packet(tool, time) for tool in sent)
        elif kind == "POSITION":
            yield from (poses.position_packet(tool, time) for tool in sent)
        elif kind == "TDATA":
            yield from [poses.tracking_packet(sent, time)] if info.tracking else []
        elif kind == "STRING":
            names = [name for name in info.strings if frame.fields.get(name)]
            yield from (string_packet(name, frame.fields[name], time) for name in names)
        elif kind == "IMAGE":
            image_type = frame.fields.get(IMAGE_TYPE_FIELD, "")
            if image_type in images.RF_TYPES and info.version == 1:  # Its IMAGE has no fields.
                yield string_packet(IMAGE_TYPE_FIELD, image_type, time)
            for name, target, pose in self._placements(frame, info) if frame.has_image else ():
                own = {f"{name}To{target}": pose} if name != target else {}
                picture = _picture(frame, pose, own, with_fields=info.version > 1)
                yield images.image_packet(f"{name}_{target}", picture, time)
        elif kind == "TRACKEDFRAME":
            asked = {tool.name: Pose(tool.matrix, tool.status) for tool in tools}
            pose = next(self._placements(frame, info))[2]
            yield images.tracked_frame_packet("", _picture(frame, pose, asked, True), time)
        else:
            self._notes.add(f"{kind[:20]} messages cannot be sent, only {', '.join(SERVED_KINDS)}.")

    def _tools(self, frame: TrackedFrame, info: ClientInfo) -> Iterator[poses.ToolPose]:
        on_wire: dict[str, str] = {}
        for asked in info.transforms or frame.poses:
            try:
                name = pose_name(asked)
                pose = frame.poses.get(name)
                pose = pose or self._transforms.get(*split_name(name), frame.poses)
            except PerspicaError as error:
                self._notes.add(f"{asked[:60]} is not sent. {error}", key=asked)
                continue
            first = on_wire.setdefault(cut_name(name) if info.version == 1 else name, name)
            if first != name:
                self._notes.add(
                    f"{name} is not sent to clients of header version 1: cut to {NAME_BYTES} "
                    f"bytes, it would pass for {first}. Give one a shorter name."
                )
                continue
            yield poses.ToolPose(name, pose.matrix if pose.valid else np.eye(4), pose.status)

    def _placements(self, frame: TrackedFrame, info: ClientInfo) -> Iterator[tuple[str, str, Pose]]:
        """Each image's name, the frame that its pose leads to, and that pose."""
        for name, target in info.images or [("Image", world_frame(frame, self._transforms))]:
            try:
                yield name, target, self._transforms.get(name, target, frame.poses)
            except PerspicaError as error:
                cause = "" if isinstance(error, NoChainError) and not info.images else f" {error}"
                self._notes.add(
                    f"The images have no pose in {target}, so they are sent as {name}_{name}. "
                    f"Give a Device Set file with the probe's calibration.{cause}",
                    key=f"image {name}",
                )
                yield name, name, Pose(np.eye(4))


def world_frame(frame: TrackedFrame, transforms: TransformRepository) -> str:
    """The coordinate frame in which to show a stream, where the user has named none."""
    present = [word for name in frame.poses for word in split_name(name)[::-1]]
    usual = [name for name in ("Reference", "Tracker") if name in present]
    for name in dict.fromkeys(usual + present):
        try:
            if name != "Image" and transforms.chain("Image", name, frame.poses):
                return name
        except NoChainError:
            continue
    return next(iter(usual + present), "Reference")


def _picture(
    frame: TrackedFrame, pose: Pose, more: dict[str, Pose], with_fields: bool
) -> images.Picture:
    pixels = frame.pixels
    if pixels is not None and pixels.ndim == 3:
        pixels = pixels[..., None]
    fields = frame_fields(frame.replace(poses={**frame.poses, **more})) if with_fields else {}
    colour = pixels is not None and pixels.shape[3] == 3
    kind = frame.fields.get(IMAGE_TYPE_FIELD, "")
    if kind in images.RF_TYPES:
        return images.Picture(pixels, pose.matrix, fields, kind, "FM")
    return images.Picture(pixels, pose.matrix, fields, "RGB_COLOR" if colour else BRIGHTNESS, "MF")
