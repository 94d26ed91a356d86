"""Split, truncated, corrupt and oversize messages, through the parsers and through real sockets."""

import contextlib
import io
import struct
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import live_wire as wire
from helpers.live_wire import T0, parse, pose, raw_server, wait_for
from PerspicaLib.core.errors import collect_warnings
from TrackedUSLib.core.igtl import connection, remote, texts
from TrackedUSLib.core.igtl.client_info import ClientInfo
from TrackedUSLib.core.igtl.packets import MAX_BODY_BYTES, Malformed, Packet, StreamLost
from TrackedUSLib.core.live.decoder import Decoder, embedded_name, tool_name
from TrackedUSLib.core.live.health import Notes
from TrackedUSLib.core.live.receiver import Receiver
from TrackedUSLib.core.live.settings import SourceSettings
from TrackedUSLib.core.transforms import pose_name

FIELDS = {"ProbeToTrackerTransform": "1 0 0 0 0 1 0 0 0 0 1 0 0 0 0 1", "Timestamp": "2"}
SAMPLES = [
    wire.image(wire.picture(0), T0, pose(1), metadata=FIELDS),
    wire.image(wire.picture(0, (2, 2)), T0, start=(1, 1, 0), whole=(4, 4, 1)),
    wire.tracked_frame(wire.picture(1), T0, FIELDS),
    wire.transform("ProbeToTracker", pose(2), T0, {"TransformStatus": "OK"}),
    wire.message("POSITION", "Stylus", struct.pack(">7f", 1, 2, 3, 0, 0, 0, 1), T0),
    wire.message("TDATA", "", struct.pack(">20sBB", b"Probe", 2, 0) + wire.columns(pose()), T0),
    wire.message("STATUS", "", struct.pack(">Hq20s", 1, 0, b"") + b"\0"),
    wire.string("CMD_1", '<Command Name="Version"><Message Type="IMAGE"/></Command>'),
    wire.message("COMMAND", "", struct.pack(">I128sHI", 1, b"Version", 3, 4) + b"<a/>"),
]
STREAM = b"".join(SAMPLES)
ENDS = np.cumsum([len(sample) for sample in SAMPLES])


class Trickle(io.RawIOBase):
    def __init__(self, data, sizes):
        self.source, self.sizes = io.BytesIO(data), iter(sizes)

    def readable(self):
        return True

    def readinto(self, buffer):
        return self.source.readinto(buffer[: next(self.sizes, 1)])


def read_all(stream, **options):
    """The items, and whether the stream was lost."""
    items = []
    try:
        items.extend(wire.read_packets(stream.read, wire.KINDS, MAX_BODY_BYTES, **options))
    except StreamLost:
        return items, True
    return items, False


def decode(packet):
    decoder = Decoder(SourceSettings(), Notes())
    parsers = {
        "IMAGE": [lambda p: decoder.image(p, 0)],
        "TRACKEDFRAME": [lambda p: decoder.image(p, 0)],
        "STATUS": [texts.read_status],
        "STRING": [remote.read_command, remote.read_reply, ClientInfo.from_packet],
        "COMMAND": [remote.read_command, remote.read_reply],
    }
    return [read(packet) for read in parsers.get(packet.kind, [lambda p: list(decoder.poses(p))])]


@given(st.lists(st.integers(1, 300)))
def test_any_fragmentation_gives_the_same_messages(sizes):
    assert read_all(io.BufferedReader(Trickle(STREAM, sizes))) == (parse(STREAM), False)


def test_truncation_at_any_byte_keeps_the_whole_messages_before_it():
    whole = parse(STREAM)
    for cut in range(len(STREAM)):
        expected = whole[: np.sum(cut >= ENDS)], cut not in (0, *ENDS)
        assert read_all(io.BytesIO(STREAM[:cut])) == expected


@given(st.integers(0, len(SAMPLES) - 1), st.data())
def test_a_flipped_bit_in_a_body_costs_that_message_alone(index, data):
    at = data.draw(st.integers(ENDS[index] - len(SAMPLES[index]) + 50, ENDS[index] - 1))
    damaged = bytearray(STREAM)
    damaged[at] ^= 1 << data.draw(st.integers(0, 7))
    items, expected = parse(damaged), parse(STREAM)
    assert isinstance(items.pop(index), Malformed)
    assert items == expected[:index] + expected[index + 1 :]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", SAMPLES, ids=range(len(SAMPLES)))
def test_damage_that_passes_the_crc_is_decoded_or_called_malformed(sample):
    random, outcomes = np.random.default_rng(len(sample)), set()
    for _ in range(400):
        damaged = np.frombuffer(sample, np.uint8).copy()
        places = random.integers(0, len(sample), random.integers(1, 6))
        damaged[places] = random.choice([0, 1, 127, 255, random.integers(256)], len(places))
        for item in read_all(io.BytesIO(damaged.tobytes()), check_crc=False)[0]:
            if isinstance(item, Packet):
                cut = len(item.content) - random.choice([0, 0, random.integers(len(sample))])
                item = Packet(item.kind, item.name, 0, item.content[: max(cut, 0)], item.metadata)
                with collect_warnings():
                    try:
                        outcomes.add(bool(decode(item)))
                    except Malformed:
                        outcomes.add("malformed")
    assert outcomes == {True, "malformed"}


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from(["To", "to", "A", "b", "_", " ", "é", "1", "Transform", "Tracker"]))
)
def test_any_device_name_gives_a_name_that_a_recording_can_hold(parts):
    for name in filter(None, [tool_name("".join(parts), "Tracker"), embedded_name("".join(parts))]):
        assert pose_name(f"{name}Transform") == name


@pytest.mark.parametrize("size", [MAX_BODY_BYTES + 1, 2**64 - 1])
@pytest.mark.parametrize("kind", ["IMAGE", "UNKNOWN"])
def test_an_oversize_message_is_refused_before_any_allocation(size, kind):
    header = struct.pack(">H12s20sQQQ", 1, kind.encode(), b"", 0, size, 0)
    tracemalloc.start()
    with pytest.raises(StreamLost, match="past the limit of 256 MB"):
        parse(header)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000_000


@contextlib.contextmanager
def receiving(port, **options):
    receiver, frames = Receiver([SourceSettings(port=port, **options)]), []
    receiver.stream.subscribe(frames.append)
    with receiver:
        yield receiver, frames


def assert_sweep(frames, numbers):
    assert len(frames) == len(numbers)
    for frame, number in zip(frames, numbers, strict=True):
        np.testing.assert_array_equal(frame.pixels[0], wire.picture(number))
        np.testing.assert_array_equal(frame.poses["ProbeToTracker"].matrix, pose(number))


def test_no_bad_connection_spoils_the_next():
    random = np.random.default_rng(5)
    oversize = struct.pack(">H12s20sQQQ", 1, b"IMAGE", b"", 0, 2**40, 0)
    endings = [oversize, b"HTTP/1.1 400 Bad Request\r\n" * 9, random.bytes(999)]
    endings += [SAMPLES[0][:cut] for cut in (1, 57, 58, 100)]
    sessions = [wire.sweep(2, 2 * n) + ending for n, ending in enumerate([*endings, b""])]
    with raw_server(*sessions) as port, receiving(port) as (receiver, frames):
        wait_for(lambda: len(frames) == 2 * len(sessions))
    assert_sweep(frames, range(2 * len(sessions)))
    counts = receiver.status().sources[0].counts
    assert (counts.used, counts.corrupt) == (4 * len(sessions), len(endings))


def test_pauses_inside_messages_lose_nothing():
    data = wire.sweep(3)

    def dribble(link):
        for start in range(0, len(data), 37):
            link.sendall(data[start : start + 37])
            time.sleep(0.25 if start == 37 else 0.01)

    with raw_server(dribble) as port, receiving(port) as (_, frames):
        wait_for(lambda: len(frames) == 3)
    assert_sweep(frames, range(3))


def test_a_sender_that_hangs_in_mid_message_is_dropped_and_dialled_again(monkeypatch):
    monkeypatch.setattr(connection, "STALL_S", 0.4)

    def hang(link):
        link.sendall(SAMPLES[0][:70])
        link.recv(1)

    with raw_server(hang, wire.sweep(2)) as port, receiving(port) as (receiver, frames):
        wait_for(lambda: len(frames) == 2)
    assert "stalled" in receiver.status().notes[0]
