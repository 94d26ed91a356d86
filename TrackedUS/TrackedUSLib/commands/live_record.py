"""`perspica us record`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.commands.options import output_file
from PerspicaLib.core.errors import PerspicaError, warn
from PerspicaLib.core.progress import Progress
from TrackedUSLib.commands.live_shared import (
    POLL_S,
    SOURCE_OPTION,
    Stop,
    Teller,
    parse_source,
    stop_on_signal,
)
from TrackedUSLib.core.live.settings import RecordSettings, SourceSettings

if TYPE_CHECKING:
    from TrackedUSLib.core.live.health import LiveStatus
    from TrackedUSLib.core.live.receiver import Receiver
    from TrackedUSLib.files.live.recorder import Recorder


@command(source=SourceSettings, settings=RecordSettings)
@click.argument("out", type=output_file(".igs.mha"))
@SOURCE_OPTION
def record(
    out: Path,
    source_texts: tuple[str, ...],
    source: SourceSettings,
    settings: RecordSettings,
    progress: Progress,
) -> Outcome:
    """Record an OpenIGTLink stream as a PLUS sequence file (.mha, .mhd or .nrrd).

    It runs until --frames, --seconds or Ctrl-C, and reconnects by itself. OUT can be opened at any
    moment, also after a kill. Add a tracker on a connection of its own with --source.
    """
    sources = [source, *map(parse_source, source_texts)]
    with stop_on_signal() as stop:
        from PerspicaLib.core.record import Record
        from PerspicaLib.files.records import write_record
        from TrackedUSLib.core.live.receiver import Receiver
        from TrackedUSLib.files.live.recorder import Recorder

        recorder = Recorder(out, settings)
        receiver = Receiver(sources)
        recorder.attach(receiver.stream)
        try:
            with receiver:
                _watch(receiver, recorder, stop, progress)
        finally:
            paths = recorder.finish()
        status = receiver.status()
        for text in status.notes:
            warn(text)
        if not paths:
            raise PerspicaError(_why_nothing(receiver, status))
        counts = {
            name: sum(getattr(source.counts, name) for source in status.sources)
            for name in vars(recorder.counts)
        }
        counts["dropped"] += recorder.counts.dropped
        facts = {"frames": recorder.frames, **counts, "poses": recorder.poses}
        facts["files"] = [path.name for path in paths]
        write_record(
            out, Record("us record", {}, {"sources": sources, **settings.as_dict()}, facts)
        )
    messages = ", ".join(f"{count} {name}" for name, count in counts.items())
    text = f"Recorded {recorder.frames} frames to {', '.join(map(str, paths))}."
    valid = ", ".join(f"{name} {seen.get('OK', 0)}" for name, seen in recorder.poses.items())
    text += f"\nMessages: {messages}.\nValid poses: {valid or 'none'}."
    return Outcome(text, {"output": out, **facts})


def _watch(receiver: "Receiver", recorder: "Recorder", stop: Stop, progress: Progress) -> None:
    settings, teller = recorder.settings, Teller()
    for source in receiver.sources:
        if source.settings.listen:
            click.echo(f"Listening on {source.address}.", err=True)
    began, last_contact = None, time.monotonic()
    while recorder.active and not stop.requested:
        now, status = time.monotonic(), receiver.status()
        if any(source.has_connected for source in receiver.sources):
            began = began or now
        if any(s.endpoint.connections or s.settings.listen for s in receiver.sources):
            last_contact = now
        if now - last_contact > settings.wait and (settings.frames or not began):
            if began:
                warn(f"The connection was lost before frame {settings.frames}.")
            return
        shares = [recorder.frames / settings.frames] if settings.frames else [0.0]
        if settings.seconds and began:
            shares.append((now - began) / settings.seconds)
        if max(shares) >= 1:
            return
        teller.tell((*status.notes, *recorder.notes.read()))
        progress.update(max(shares), _summary(recorder, status))
        time.sleep(POLL_S)


def _summary(recorder: "Recorder", status: "LiveStatus") -> str:
    words = [f"{recorder.frames} frames", f"{recorder.counts.dropped} dropped"]
    words.append(f"{sum(source.counts.corrupt for source in status.sources)} corrupt")
    words += [f"waiting for {s.address}" for s in status.sources if not s.connected]
    words += [f"{s.name} {s.status}" for s in status.streams if s.status != "OK"]
    return ", ".join(words)


def _why_nothing(receiver: "Receiver", status: "LiveStatus") -> str:
    for source, state in zip(receiver.sources, status.sources, strict=True):
        if not source.has_connected and not source.settings.listen:
            return (
                f"Cannot connect to {state.address}: {state.problem or 'no answer'}. Start the "
                "server, and check --host and --port."
            )
    seen = "; ".join(f"{source.address}: {source.counts}" for source in status.sources)
    return (
        f"No frames arrived, so nothing was written (messages from {seen}). Check that the device "
        "sends images or poses; some trackers need --tdata."
    )
