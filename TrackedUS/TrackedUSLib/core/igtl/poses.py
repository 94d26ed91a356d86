"""Messages that carry poses: TRANSFORM, POSITION and TDATA.

TRANSFORM is coded by pyigtl. Its POSITION is not the standard one, and it has no TDATA.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from PerspicaLib.core.errors import MissingPackageError
from TrackedUSLib.core.igtl.packets import HEADER, Malformed, Packet, cut_name, fixed_text

POSE_KINDS = ("TRANSFORM", "POSITION", "TDATA")

_TOOL = struct.Struct(">20sBx12f")
_START_TRACKING = struct.Struct(">i32s")
_SIX_DEGREES = 2


@dataclass(frozen=True, eq=False)
class ToolPose:
    name: str
    matrix: np.ndarray
    status: str = "OK"


def require_pyigtl() -> Any:
    try:
        import pyigtl
    except ImportError as error:
        raise MissingPackageError("pyigtl", "OpenIGTLink") from error
    return pyigtl


def as_decimals(values: ArrayLike) -> np.ndarray:
    """Each float32 as the shortest decimal that gives it: the number that a replayed file held."""
    singles = np.asarray(values, np.float32)
    return np.array([float(str(value)) for value in singles.flat]).reshape(singles.shape)


def matrix_from_columns(values: Sequence[float]) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3] = as_decimals(values).reshape(4, 3).T
    return matrix


def read_poses(packet: Packet) -> list[ToolPose]:
    """The poses of a message. One that holds NaN, as some trackers send, is INVALID."""
    if packet.kind == "TDATA":
        poses = _read_tools(packet)
    else:
        matrix = _read_transform(packet) if packet.kind == "TRANSFORM" else _read_position(packet)
        valid = packet.metadata.get("TransformValid", "").lower() not in ("0", "false")
        status = packet.metadata.get("TransformStatus") or ("OK" if valid else "INVALID")
        poses = [ToolPose(packet.name, matrix, status)]
    return [
        pose if np.isfinite(pose.matrix).all() else ToolPose(pose.name, np.eye(4), "INVALID")
        for pose in poses
    ]


def transform_packet(pose: ToolPose, time: float) -> Packet:
    content = require_pyigtl().TransformMessage(pose.matrix, 0).pack()[HEADER.size :]
    metadata = {"TransformStatus": pose.status, "TransformValid": str(int(pose.status == "OK"))}
    return Packet("TRANSFORM", pose.name, time, content, metadata)


def position_packet(pose: ToolPose, time: float) -> Packet:
    """The rigid part of a pose."""
    axes = pose.matrix[:3, :3]
    if np.linalg.det(axes) <= 0:
        pose, axes = ToolPose(pose.name, np.eye(4), "INVALID"), np.eye(3)
    turn = Rotation.from_matrix(axes / np.linalg.norm(axes, axis=0))
    content = struct.pack(">7f", *pose.matrix[:3, 3], *turn.as_quat())
    return Packet("POSITION", pose.name, time, content, {"TransformStatus": pose.status})


def tracking_packet(poses: Sequence[ToolPose], time: float) -> Packet:
    tools = []
    metadata: dict[str, str] = {}
    for index, pose in enumerate(poses):
        tools.append(
            _TOOL.pack(cut_name(pose.name).encode(), _SIX_DEGREES, *pose.matrix[:3].T.flat)
        )
        metadata |= {f"{pose.name}Status": pose.status, f"{pose.name}Index": str(index)}
    return Packet("TDATA", f"TDATA_{len(poses)}Elem", time, b"".join(tools), metadata)


def start_tracking_packet(reference: str, interval_ms: int) -> Packet:
    return Packet("STT_TDATA", content=_START_TRACKING.pack(interval_ms, reference.encode()))


def tracking_interval(packet: Packet) -> float:
    """The least time in seconds between two TDATA that an STT_TDATA asks for."""
    return max(int.from_bytes(packet.content[:4], signed=True), 0) / 1000


def _read_transform(packet: Packet) -> np.ndarray:
    if len(packet.content) != 48:
        raise Malformed(f"it has {len(packet.content)} bytes, not 48.")
    message = require_pyigtl().TransformMessage()
    bare = {"header_version": 1, "message_type": "TRANSFORM", "device_name": "", "timestamp": 0}
    message.unpack(bare, packet.content)
    return as_decimals(message.matrix)


def _read_position(packet: Packet) -> np.ndarray:
    if len(packet.content) not in (12, 24, 28):
        raise Malformed(f"it has {len(packet.content)} bytes, not 12, 24 or 28.")
    values = as_decimals(np.frombuffer(packet.content, ">f4"))
    quaternion = np.zeros(4)
    quaternion[: len(values) - 3] = values[3:]
    if len(values) < 7:
        quaternion[3] = np.sqrt(max(1 - float(quaternion @ quaternion), 0))
    if not 1e-6 < np.linalg.norm(quaternion) < np.inf:
        return np.full((4, 4), np.nan)
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_quat(quaternion).as_matrix()
    matrix[:3, 3] = values[:3]
    return matrix


def _read_tools(packet: Packet) -> list[ToolPose]:
    if len(packet.content) % _TOOL.size:
        raise Malformed(f"its {len(packet.content)} bytes are no whole number of tools.")
    # PLUS gives the uncut names as the keys "<name>Index".
    names = {index: key[:-5] for key, index in packet.metadata.items() if key.endswith("Index")}
    poses = []
    for index, (short_name, _, *values) in enumerate(_TOOL.iter_unpack(packet.content)):
        name = fixed_text(short_name)
        if names.get(str(index), "").startswith(name):
            name = names.get(str(index), name)
        status = packet.metadata.get(f"{name}Status", "OK")
        poses.append(ToolPose(name, matrix_from_columns(values), status))
    return poses
