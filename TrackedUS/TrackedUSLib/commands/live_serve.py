"""`perspica us serve`."""

import dataclasses
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.commands.options import INPUT, OUTPUT_FOLDER
from PerspicaLib.core.errors import PerspicaError, current_warnings, warn
from PerspicaLib.core.progress import Progress
from TrackedUSLib.commands.live_shared import (
    POLL_S,
    SOURCE_OPTION,
    Teller,
    parse_source,
    stop_on_signal,
)
from TrackedUSLib.core.live.settings import ReplaySettings, ServeSettings, SourceSettings

if TYPE_CHECKING:
    from TrackedUSLib.core.live.server import Server
    from TrackedUSLib.files.device_set import DeviceSet
    from TrackedUSLib.files.live.service import Feed, Service


@command(settings=ServeSettings, replay=ReplaySettings)
@click.argument("sequence", type=INPUT, required=False)
@click.option("--config", type=INPUT, help="A PLUS Device Set file: calibrations, names, devices.")
@SOURCE_OPTION
@click.option(
    "--folder",
    type=OUTPUT_FOLDER,
    default="server-files",
    show_default=True,
    help="The only folder in which remote commands may read and write.",
)
def serve(
    sequence: Path | None,
    config: Path | None,
    source_texts: tuple[str, ...],
    folder: Path,
    settings: ServeSettings,
    replay: ReplaySettings,
    progress: Progress,
) -> Outcome:
    """Serve tracked frames over OpenIGTLink, as PlusServer does, until Ctrl-C.

    They come from SEQUENCE, from live sources, from the devices of --config, or from --simulate.
    A replay starts when the first client connects. The protocol has no authentication.
    """
    sources = list(map(parse_source, source_texts))
    with stop_on_signal() as stop:
        from TrackedUSLib.files.device_set import DeviceSet, read_device_set
        from TrackedUSLib.files.live.service import Service

        if sequence and sequence.suffix.lower() == ".xml" and not config:
            sequence, config = None, sequence
        device_set = read_device_set(config) if config else DeviceSet()
        feed = _feed(sequence, sources, device_set, settings, replay)
        with Service(_server(device_set, settings), feed, folder, device_set) as service:
            server, teller = service.server, Teller(current_warnings())
            click.echo(f"Listening on {server.host}:{server.port}. Stop with Ctrl-C.", err=True)
            began = time.monotonic()
            while not stop.requested and not _is_over(service, settings, time.monotonic() - began):
                service.check()
                teller.tell(service.notes)
                progress.update(0, _summary(service))
                time.sleep(POLL_S)
    for text in service.notes:
        warn(text)
    counts = server.counts
    return Outcome(
        f"Served {counts.frames} frames to {counts.clients} clients: {counts.sent} sent, "
        f"{counts.dropped} dropped, {counts.corrupt} corrupt messages received.",
        {"host": server.host, "port": server.port, **vars(counts)},
    )


def _feed(
    sequence: Path | None,
    sources: list[SourceSettings],
    device_set: "DeviceSet",
    settings: ServeSettings,
    replay: ReplaySettings,
) -> "Feed":
    from TrackedUSLib.core.live.simulator import simulated_recording
    from TrackedUSLib.files.live import server_config
    from TrackedUSLib.files.live.service import Feed
    from TrackedUSLib.files.sequence_reader import read_sequence

    hardware = server_config.hardware_message(device_set)
    if settings.connect_devices:
        sources = sources + server_config.networked_sources(device_set)
    if sequence and settings.simulate:
        raise PerspicaError("Give SEQUENCE or --simulate, not both.")
    if sequence or settings.simulate or (sources and not settings.connect_devices):
        if hardware:
            warn(f"{hardware} They are not used here.")
        if settings.simulate:
            return Feed(simulated_recording(), replay.replace(loop=True), sources)
        return Feed(read_sequence(sequence) if sequence else None, replay, sources)
    if hardware:
        raise PerspicaError(hardware)
    if not settings.connect_devices and (named := server_config.networked_sources(device_set)):
        addresses = ", ".join(f"{source.host}:{source.port}" for source in named)
        raise PerspicaError(
            f"{device_set.name} takes its data from {addresses}. Add --connect-devices to connect "
            "there."
        )
    recording, replay, offset = server_config.saved_data(device_set, replay) or (None, replay, 0.0)
    if recording is None and not sources:
        raise PerspicaError(
            "There is nothing to serve. Give SEQUENCE, --source, --simulate, or a --config with a "
            "SavedDataSource."
        )
    return Feed(recording, replay, sources, offset)


def _server(device_set: "DeviceSet", settings: ServeSettings) -> "Server":
    from TrackedUSLib.core.igtl.client_info import ClientInfo
    from TrackedUSLib.core.live.server import Server
    from TrackedUSLib.files.live.server_config import server_setup

    setup = server_setup(device_set)
    info = ClientInfo.from_words(settings.send) if settings.send else setup.info
    if settings.header_version:
        info = dataclasses.replace(info, version=settings.header_version)
    port = setup.port if settings.port is None else settings.port
    transforms, valid_only = device_set.transforms(), setup.valid_only and not settings.send_invalid
    server = Server(port, settings.host, transforms=transforms, info=info, valid_only=valid_only)
    if not server.is_private:
        warn(f"Anyone who can reach {server.host} can watch and send commands: there is no login.")
    return server


def _is_over(service: "Service", settings: ServeSettings, seconds: float) -> bool:
    finished = settings.once and service.replay and service.replay.finished
    return bool(finished or (settings.seconds and seconds >= settings.seconds))


def _summary(service: "Service") -> str:
    counts = service.server.counts
    words = [f"{len(service.server.clients)} clients", f"{counts.frames} frames"]
    words.append(f"{counts.dropped} dropped")
    for source in service.receiver.status().sources if service.receiver else ():
        words.append(f"{source.address} {source.counts if source.connected else 'not connected'}")
    return ", ".join(words)
