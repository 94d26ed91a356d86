"""What a Device Set file says about a server: its data, its sources and its clients."""

from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.files.paths import find_beside
from TrackedUSLib.core.frames import Recording
from TrackedUSLib.core.igtl.client_info import ClientInfo
from TrackedUSLib.core.live.server import DEFAULT_INFO
from TrackedUSLib.core.live.settings import DEFAULT_PORT, ReplaySettings, SourceSettings
from TrackedUSLib.core.timing import shifted, with_poses_from
from TrackedUSLib.files.device_set import DeviceSet
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.files.xml_document import Element

CAPTURE = ("VirtualCapture", "VirtualDiscCapture", "VirtualBufferedCapture")
RECONSTRUCTOR = ("VirtualVolumeReconstructor",)
SAVED = ("SavedDataSource",)
NETWORKED = ("OpenIGTLinkTracker", "OpenIGTLinkVideo")
_KNOWN = (*CAPTURE, *RECONSTRUCTOR, *SAVED, *NETWORKED, "VirtualMixer", "VirtualStreamMixer")
_PLUS_RATE_HZ = 30.0


@dataclass(frozen=True)
class ServerSetup:
    port: int = DEFAULT_PORT
    info: ClientInfo = DEFAULT_INFO
    valid_only: bool = True


def devices_of(device_set: DeviceSet, types: tuple[str, ...]) -> list[Element]:
    wanted = [name.lower() for name in types]
    return [device for device in device_set.devices if device.get("Type").lower() in wanted]


def device_named(device_set: DeviceSet, types: tuple[str, ...], wanted: str) -> Element:
    """Where the Device Set has none of that type, a blank one answers to any name."""
    devices = devices_of(device_set, types)
    found = [device for device in devices if wanted.lower() in ("", device.get("Id").lower())]
    if devices and not found:
        ids = ", ".join(device.get("Id") for device in devices)
        raise PerspicaError(f"There is no {types[0]} device '{wanted[:60]}', only {ids}.")
    return found[0] if found else Element("Device", {}, 0)


def hardware_message(device_set: DeviceSet) -> str:
    """What to tell the user about the devices that only PLUS can run, if there are any."""
    known = devices_of(device_set, _KNOWN)
    others = [f"{d.get('Id')} ({d.get('Type')})" for d in device_set.devices if d not in known]
    if not others:
        return ""
    return (
        f"{device_set.name} has devices that need PLUS's drivers: {', '.join(others)}. Run "
        "PlusServer for them, and connect to it."
    )


def server_setup(device_set: DeviceSet) -> ServerSetup:
    servers = list(device_set.root.find_all("PlusOpenIGTLinkServer"))
    if not servers:
        return ServerSetup()
    if len(servers) > 1:
        warn(f"{device_set.name} describes {len(servers)} servers; only the first is run.")
    (port,) = device_set.numbers(servers[0], "ListeningPort", 1) or [DEFAULT_PORT]
    element = servers[0].find("DefaultClientInfo")
    info = _client_info(element) if element else DEFAULT_INFO
    valid_only = _flag(servers[0], "SendValidTransformsOnly", True)
    return ServerSetup(int(port), info if info.kinds else DEFAULT_INFO, valid_only)


def networked_sources(device_set: DeviceSet) -> list[SourceSettings]:
    """Only describes them. Whether to connect is the user's decision."""
    sources = []
    for device in devices_of(device_set, NETWORKED):
        kind = device.get("MessageType").upper()
        video = next((s for s in device.find_all("DataSources", "DataSource")), device)
        # PLUS ignores the timestamps of TDATA.
        stamped = _flag(device, "UseReceivedTimestamps", True) and kind != "TDATA"
        reference = device.get("ToolReferenceFrame") or "Reference"
        try:
            source = SourceSettings(
                host=device.get("ServerAddress"),
                port=int(device_set.required(device, "ServerPort", 1)[0]),
                offset=_offset(device_set, device),
                clock="sender" if stamped else "arrival",
                tdata=kind == "TDATA",
                request=kind if kind == "TRACKEDFRAME" else "",
                check_crc=_flag(device, "IgtlMessageCrcCheckEnabled", True),
                tool_reference=reference,
                orientation=video.get("PortUsImageOrientation", "MF")[:2],  # type: ignore[arg-type]
                image_pose=device.get("ImageMessageEmbeddedTransformName"),
            )
        except PerspicaError as error:
            raise PerspicaError(f"{device_set.name}, device {device.get('Id')}: {error}") from None
        sources.append(source)
    return _one_per_address(sources)


def saved_data(
    device_set: DeviceSet, settings: ReplaySettings
) -> tuple[Recording, ReplaySettings, float] | None:
    """The SavedDataSource devices as one recording, how to play it, and its time offset.

    Poses from other files are interpolated to the frames of the one with the images.
    """
    devices = devices_of(device_set, SAVED)
    if not devices:
        return None
    parts = [(device, _saved_part(device_set, device)) for device in devices]
    (main, recording), *others = sorted(parts, key=lambda part: not part[1].shape)
    for device, other in others:
        if other.shape:
            warn(f"Only one stream of images is replayed: those of {device.get('Id')} are not.")
        if other.pose_names:
            recording = with_poses_from(recording, other)
    if not (settings.rate or _flag(main, "UseOriginalTimestamps", False)):
        (rate,) = device_set.numbers(main, "AcquisitionRate", 1) or [_PLUS_RATE_HZ]
        settings = settings.replace(rate=rate)
    loop = settings.loop or _flag(main, "RepeatEnabled", False)
    return recording, settings.replace(loop=loop), _offset(device_set, main)


def _saved_part(device_set: DeviceSet, device: Element) -> Recording:
    recording = read_sequence(_sequence_path(device_set, device))
    use = device.get("UseData").upper()
    if use == "IMAGE":
        recording = recording.replace(headers=[h.replace(poses={}) for h in recording.headers])
    elif use == "TRANSFORM":
        recording = Recording.of(recording.headers, recording.name)
    return shifted(recording, _offset(device_set, device))


def _sequence_path(device_set: DeviceSet, device: Element) -> Path:
    text = device.get("SequenceFile") or device.get("SequenceMetafile")
    if not text:
        raise PerspicaError(f"{device_set.name}: {device.get('Id')} lacks SequenceFile. Add it.")
    name, folder = PureWindowsPath(text), device_set.folder or Path.cwd()
    # PLUS keeps its recordings in TestImages, beside the folder of Device Sets.
    for place in (folder, *(parent / "TestImages" for parent in folder.parents[:2])):
        # A name such as \\host\share would make Windows connect to that host.
        for spelled in [name.name] if name.drive.startswith("\\") else [name.as_posix(), name.name]:
            if found := find_beside(place / device_set.name, spelled):
                return found
    raise PerspicaError(
        f"{device_set.name} names the recording {name.name}, which is not in its folder. Put it "
        "there, or give it as SEQUENCE."
    )


def _one_per_address(sources: list[SourceSettings]) -> list[SourceSettings]:
    """A video and a tracker device often share a server, whose one connection carries both."""
    merged: dict[tuple[str, int], SourceSettings] = {}
    for source in sorted(sources, key=lambda s: not (s.image_pose or s.orientation != "MF")):
        first = merged.setdefault((source.host, source.port), source)
        if (first.offset, first.clock) != (source.offset, source.clock):
            raise PerspicaError(
                f"Two devices at {source.host}:{source.port} differ in their time offset or "
                "clock, but one connection has one of each. Make them agree."
            )
        merged[source.host, source.port] = replace(first, tdata=first.tdata or source.tdata)
    return list(merged.values())


def _client_info(element: Element) -> ClientInfo:
    def listed(*path: str) -> tuple[str, ...]:
        return tuple(filter(None, (item.get(path[2]) for item in element.find_all(*path[:2]))))

    images = element.find_all("ImageNames", "Image")
    return ClientInfo(
        tuple(kind.upper() for kind in listed("MessageTypes", "Message", "Type")),
        listed("TransformNames", "Transform", "Name"),
        tuple(filter(all, ((i.get("Name"), i.get("EmbeddedTransformToFrame")) for i in images))),
        listed("StringNames", "String", "Name"),
        2 if element.get("ClientHeaderVersion") == "2" else 1,
        _flag(element, "TDATARequested", False),
    )


def _offset(device_set: DeviceSet, device: Element) -> float:
    return (device_set.numbers(device, "LocalTimeOffsetSec", 1) or [0.0])[0]


def _flag(element: Element, name: str, default: bool) -> bool:
    text = element.get(name).lower()
    return text in ("true", "on", "1") if text else default
