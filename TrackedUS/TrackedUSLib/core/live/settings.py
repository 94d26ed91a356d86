"""Settings of live streams."""

from dataclasses import dataclass
from typing import Literal

from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.settings import Settings, setting
from TrackedUSLib.core.igtl.client_info import ClientInfo
from TrackedUSLib.core.transforms import pose_name

DEFAULT_PORT = 18944
LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class SourceSettings(Settings):
    """One OpenIGTLink connection to receive from."""

    host: str = setting(LOOPBACK, "The sender's address, or the address to listen on.")
    port: int = setting(DEFAULT_PORT, "The TCP port.", minimum=0, maximum=65535)
    listen: bool = setting(False, "Wait for the device to connect, instead of connecting to it.")
    offset: float = setting(
        0.0,
        "Added to this source's timestamps, as PLUS's LocalTimeOffsetSec is. For a tracker, it is "
        "minus the lag that the temporal calibration found.",
        unit="s",
        label="Time offset",
    )
    clock: Literal["sender", "arrival"] = setting(
        "sender", "Whose timestamps count. Use arrival where the senders' clocks are not in step."
    )
    metadata: bool = setting(
        False,
        "Ask a PlusServer for header version 2, which carries statuses, long names and fields.",
        label="Ask for metadata",
    )
    tdata: bool = setting(
        False, "Send STT_TDATA, which some trackers wait for.", label="Ask for TDATA"
    )
    check_crc: bool = setting(
        True, "Discard messages whose checksum is wrong. Some senders set none.", label="Check CRC"
    )
    image: str = setting("", "The IMAGE device to follow. Empty: the first that arrives.")
    tool_reference: str = setting(
        "Tracker", "The frame of poses whose names have no To: Probe becomes ProbeToTracker."
    )
    request: str = setting(
        "",
        "What to ask a PlusServer for, by CLIENTINFO: message types, transforms and images, as in "
        "TRANSFORM IMAGE ProbeToReference Image_Reference. Empty: what it sends to all.",
    )
    orientation: Literal["MF", "MN", "UF", "UN"] = setting(
        "MF", "The orientation in which an IMAGE arrives. Any other than MF is flipped to MF."
    )
    image_pose: str = setting(
        "", "The name of the pose in an IMAGE's header. Empty: Image_Probe gives ImageToProbe."
    )
    convert_lps: bool = setting(
        False,
        "Turn the pose of an image flagged LPS into RAS. PLUS and Slicer ignore the flag.",
        label="Convert LPS",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "host", self.host.strip())
        if not self.host or any(map(str.isspace, self.host)):
            raise PerspicaError(f"Host must be a name or an address, such as {LOOPBACK}.")
        if self.port == 0 and not self.listen:
            raise PerspicaError("Port 0 only suits listening. Give the sender's port.")
        if not (self.tool_reference.isalnum() and self.tool_reference[0].isalpha()):
            raise PerspicaError("Tool reference must be one word, such as Tracker.")
        if self.image_pose:
            object.__setattr__(self, "image_pose", pose_name(self.image_pose))
        if self.request:
            ClientInfo.from_words(self.request)


@dataclass(frozen=True)
class RecordSettings(Settings):
    frames: int | None = setting(None, "Stop after this many frames.", minimum=1)
    seconds: float | None = setting(
        None, "Stop this long after the connection is made.", unit="s", above=0
    )
    compress: bool = setting(False, "Compress the file once the recording has stopped.")
    wait: float = setting(
        10.0,
        "Give up after this long with no connection. Once connected, only with --frames.",
        unit="s",
        above=0,
    )


@dataclass(frozen=True)
class ServeSettings(Settings):
    port: int | None = setting(
        None,
        f"The TCP port; 0 picks a free one. Default: the Device Set's, or else {DEFAULT_PORT}.",
        minimum=0,
        maximum=65535,
    )
    host: str = setting(LOOPBACK, "The address to listen on. 0.0.0.0 admits the whole network.")
    send: str = setting(
        "",
        "What clients get unless they ask: message types, transforms and images, as in TRANSFORM "
        "IMAGE ProbeToReference Image_Reference. Default: the Device Set's, or else everything.",
    )
    header_version: int | None = setting(
        None, "The header version that clients start with. Default: 1.", minimum=1, maximum=2
    )
    send_invalid: bool = setting(False, "Send invalid poses too, as the identity.")
    connect_devices: bool = setting(
        False, "Connect to the addresses of the Device Set's OpenIGTLink devices."
    )
    simulate: bool = setting(False, "Serve a simulated scanner that sweeps a phantom.")
    once: bool = setting(False, "Stop when the replay has been sent.")
    seconds: float | None = setting(None, "Stop after this long.", unit="s", above=0)


@dataclass(frozen=True)
class ReplaySettings(Settings):
    loop: bool = setting(False, "Start again at the end.")
    speed: float = setting(
        1.0, "Replay this many times as fast. Timestamps keep their intervals.", above=0
    )
    rate: float | None = setting(
        None, "Space the frames evenly at this rate, whatever their timestamps.", unit="Hz", above=0
    )


@dataclass(frozen=True)
class LiveViewSettings(Settings):
    """How a stream appears in the scene."""

    world_frame: str = setting(
        "", "The coordinate frame that is shown as RAS. Empty: Reference, or else Tracker."
    )
    drive_slice: bool = setting(
        True, "Keep the red slice view in the image's plane.", label="Drive red view"
    )


@dataclass(frozen=True)
class LiveVolumeSettings(Settings):
    render: bool = setting(True, "Show the growing volume in the 3D view.", label="Render in 3D")
