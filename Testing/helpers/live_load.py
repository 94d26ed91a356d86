"""A scanner's load on loopback: 820 x 616 pixels and three tools a frame, at a fixed rate."""

import contextlib
import multiprocessing
import socket
import struct
import time

import numpy as np

from helpers import live_wire as wire
from PerspicaLib.core.grid import Grid
from TrackedUSLib.core.live.sinks import Sink

SHAPE = (616, 820)
TOOLS = ("ProbeToTracker", "ReferenceToTracker", "StylusToTracker")
VARIETY = 16
PIXEL_MM = 0.08


def placement(number):
    matrix = np.diag([PIXEL_MM, PIXEL_MM, PIXEL_MM, 1])
    matrix[2, 3] = number % VARIETY
    return matrix


def sweep_grid():
    """A grid of 0.5 mm around all placements."""
    centre = (SHAPE[1] * PIXEL_MM / 2, SHAPE[0] * PIXEL_MM / 2, VARIETY / 2)
    return Grid.centred((40, 104, 136), 0.5, centre)


def _send(pipe):
    """Packed beforehand, so that the sender is never what limits the rate."""
    frames = [
        [bytearray(wire.image(wire.picture(n, SHAPE), 0, placement(n)))]
        + [bytearray(wire.transform(name, wire.pose(n), 0)) for name in TOOLS]
        for n in range(VARIETY)
    ]
    while order := pipe.recv():
        rate, count = order
        with socket.create_server(("127.0.0.1", 0)) as listener:
            pipe.send(listener.getsockname()[1])
            listener.settimeout(30)
            link = listener.accept()[0]
        with link, contextlib.suppress(ConnectionError):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            time.sleep(0.2)
            start, behind = time.perf_counter(), 0.0
            for n in range(count):
                time.sleep(max(0, start + n / rate - time.perf_counter()))
                for message in frames[n % VARIETY]:
                    struct.pack_into(">Q", message, 34, int((wire.T0 + n / rate) * 2**32))
                    link.sendall(message)
                behind = max(behind, time.perf_counter() - start - n / rate)
            pipe.send(behind)
            pipe.recv()


class Scanner(contextlib.AbstractContextManager):
    """In a process of its own."""

    def __init__(self):
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_send, args=[theirs], daemon=True)
        self._process.start()

    def __exit__(self, *_):
        self._process.kill()
        self._process.join()

    def start(self, rate, count):
        """Returns the port. The frames come once a client has connected."""
        self._pipe.send((rate, count))
        return self._pipe.recv()

    @contextlib.contextmanager
    def sending(self, rate, count):
        yield self.start(rate, count)
        self._pipe.send(None)

    @property
    def done(self):
        return self._pipe.poll()

    def wait(self):
        """The most seconds by which the receiver held a frame back."""
        return self._pipe.recv()


class Checker(Sink):
    """Uses a frame if it is the next one, with its own pixels and its own three poses."""

    def __init__(self):
        super().__init__()
        self._rows = [wire.picture(n, SHAPE)[-1].tobytes() for n in range(VARIETY)]

    def take(self, frame):
        n = (self.counts.used + self.counts.skipped) % VARIETY
        poses = [frame.poses.get(name) for name in TOOLS]
        own = all(pose and pose.valid and pose.matrix[0, 3] == n for pose in poses)
        return own and frame.pixels[0, -1].tobytes() == self._rows[n]
