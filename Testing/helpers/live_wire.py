"""OpenIGTLink written out from its specification, and plain peers, to test the product against."""

import contextlib
import io
import socket
import struct
import threading
import time

import numpy as np
import pyigtl
from pyigtl.messages import CRC64

from TrackedUSLib.core.igtl.packets import MAX_BODY_BYTES, read_packets

T0 = 1_700_000_000.0
KINDS = ("IMAGE", "TRACKEDFRAME", "TRANSFORM", "POSITION", "TDATA", "STRING", "STATUS", "COMMAND")
SCALARS = {"i1": 2, "u1": 3, "i2": 4, "u2": 5, "i4": 6, "u4": 7, "f4": 10, "f8": 11}


def message(kind, name, content, stamp=0.0, metadata=None, crc=None):
    """Header version 2 if there is `metadata`, even an empty one."""
    if metadata is not None:
        pairs = [(key.encode(), value.encode()) for key, value in metadata.items()]
        index = struct.pack(">H", len(pairs))
        index += b"".join(struct.pack(">HHI", len(k), 106, len(v)) for k, v in pairs)
        values = b"".join(k + v for k, v in pairs)
        content = struct.pack(">HHII", 12, len(index), len(values), 0) + content + index + values
    head = struct.pack(">H12s20s", 1 if metadata is None else 2, kind.encode(), name.encode())
    tail = (int(stamp * 2**32), len(content), CRC64(content) if crc is None else crc)
    return head + struct.pack(">QQQ", *tail) + content


def columns(matrix):
    return struct.pack(">12f", *np.asarray(matrix)[:3].T.ravel())


def transform(name, matrix, stamp, metadata=None):
    return message("TRANSFORM", name, columns(matrix), stamp, metadata)


def image(pixels, stamp, matrix=None, name="Image_Reference", metadata=None, **layout):
    """`pixels` is (j, i) or (k, j, i, components). A sub-volume has `start` and `whole`."""
    pixels = pixels[None, :, :, None] if pixels.ndim == 2 else pixels
    part = pixels.shape[2::-1]
    whole, start = layout.get("whole", part), layout.get("start", (0, 0, 0))
    centred = np.eye(4) if matrix is None else np.array(matrix, float)
    centred[:, 3] = centred @ [*(np.array(whole) - 1) / 2, 1]
    endian = 1 if pixels.dtype.str[0] == ">" else 2
    scalar = SCALARS[pixels.dtype.str[1:]]
    head = struct.pack(">H4B3H", 1, pixels.shape[3], scalar, endian, layout.get("space", 1), *whole)
    content = head + columns(centred) + struct.pack(">6H", *start, *part) + pixels.tobytes()
    return message("IMAGE", name, content, stamp, metadata)


def tracked_frame(pixels, stamp, fields, matrix=None, orientation=5):
    items = "".join(f'<FrameField Name="{k}" Value="{v}" />' for k, v in fields.items())
    text = f'<TrackedFrame Timestamp="{stamp}">{items}</TrackedFrame>'.encode()
    size = (*pixels.shape[::-1], 1)
    head = struct.pack(">6HIIH", 3, 1, 1, *size, pixels.nbytes, len(text), orientation)
    embedded = struct.pack("<16f", *(np.eye(4) if matrix is None else matrix).ravel())
    return message("TRACKEDFRAME", "", head + embedded + text + pixels.tobytes(), stamp)


def string(name, text, stamp=0.0, kind="STRING", metadata=None):
    data = text.encode()
    return message(kind, name, struct.pack(">HH", 106, len(data)) + data, stamp, metadata)


def pose(x=0.0, degrees=0.0):
    """A turn about z, moved along x."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin, 0, x], [sin, cos, 0, 2], [0, 0, 1, -3], [0, 0, 0, 1]])


def picture(number, shape=(6, 8)):
    return np.random.default_rng(number).integers(0, 256, shape, np.uint8)


def sweep(count, start=0, step=0.0625, metadata=None, shape=(6, 8)):
    """Frames as PlusServer sends them: the image, then its pose, under one time stamp."""
    return b"".join(
        image(
            picture(n, shape), T0 + n * step, pose(n) @ np.diag([0.5, 0.5, 1, 1]), metadata=metadata
        )
        + transform("ProbeToTracker", pose(n), T0 + n * step, metadata)
        for n in range(start, start + count)
    )


def parse(data, kinds=KINDS, **options):
    return list(read_packets(io.BytesIO(data).read, kinds, MAX_BODY_BYTES, **options))


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.01)
    return result


@contextlib.contextmanager
def raw_server(*sessions, hold=True):
    """Yields a port. Each connection gets the next session: bytes, or a function of the socket.

    All but the last connection are closed after their session, and that too without `hold`.
    """
    done = threading.Event()

    def serve(listener):
        for number, session in enumerate(sessions, 1):
            link = None
            while link is None:
                if done.is_set():
                    return
                with contextlib.suppress(TimeoutError):
                    link = listener.accept()[0]
            with link, contextlib.suppress(OSError):
                link.settimeout(30)
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                session(link) if callable(session) else link.sendall(session)
                if hold and number == len(sessions):
                    done.wait()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(0.02)
        thread = threading.Thread(target=serve, args=[listener], daemon=True)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            done.set()
            thread.join()


class RawClient(contextlib.AbstractContextManager):
    """Reads every message in turn, checks its CRC by crcmod, and decodes it by pyigtl."""

    def __init__(self, port, greeting=b""):
        self.socket = socket.create_connection(("127.0.0.1", port), 30)
        self.socket.sendall(greeting)
        self.stream = self.socket.makefile("rb")

    def __exit__(self, *_):
        self.stream.close()
        self.socket.close()

    def read(self):
        head = self.stream.read(58)
        fields = pyigtl.MessageBase.parse_header(head)
        body = self.stream.read(fields["body_size"])
        assert CRC64(body) == int.from_bytes(head[50:])
        known = fields["message_type"] in ("IMAGE", "TRANSFORM", "STRING")
        got = pyigtl.MessageBase.create_message(fields["message_type"] if known else "")
        got = got or pyigtl.MessageBase()
        got.unpack(fields, body)
        got.raw = head + body
        return got

    def next(self, kind, name=None):
        deadline = time.monotonic() + 30
        while (got := self.read()).message_type != kind or name not in (None, got.device_name):
            assert time.monotonic() < deadline, f"No {kind} came."
        return got

    def take(self, count):
        """The next messages, keep-alives aside."""
        found, deadline = [], time.monotonic() + 30
        while len(found) < count:
            assert time.monotonic() < deadline, f"Only {len(found)} came."
            if (got := self.read()).message_type != "STATUS":
                found.append(got)
        return found
