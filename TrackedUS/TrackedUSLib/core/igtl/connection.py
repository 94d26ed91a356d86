"""One TCP connection: messages in on the caller's thread, messages out on a thread of its own."""

import contextlib
import io
import socket
import threading
import time
from collections.abc import Collection, Iterator
from typing import Any

from TrackedUSLib.core.igtl.backlog import Backlog
from TrackedUSLib.core.igtl.packets import Malformed, Packet, Skipped, StreamLost, read_packets
from TrackedUSLib.core.igtl.texts import status_packet

SEND_BYTES = 64_000_000
STALL_S = 10.0
POLL_S = 0.2
_BUFFER_BYTES = 1 << 16


class Connection:
    """`version` is the header version of what is sent."""

    def __init__(self, link: socket.socket, peer: str, keep_alive_s: float | None = None) -> None:
        self.peer = peer
        self.version = 1
        self.outbox: Backlog[bytes] = Backlog(SEND_BYTES)
        self._socket = link
        self._keep_alive_s = keep_alive_s
        self._closed = threading.Event()
        self._incoming = _Incoming(link, self._closed)
        link.settimeout(POLL_S)
        with contextlib.suppress(OSError):  # macOS refuses once the peer has gone.
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._sender = threading.Thread(target=self._send_all, name=f"to {peer}", daemon=True)
        self._sender.start()

    def packets(
        self, kinds: Collection[str], limit: int, check_crc: bool = True
    ) -> Iterator[Packet | Skipped | Malformed]:
        """What arrives, until either side closes. Raises `StreamLost`."""
        stream = io.BufferedReader(self._incoming, _BUFFER_BYTES)
        try:
            for item in read_packets(stream.read, kinds, limit, check_crc):
                yield item
                self._incoming.boundary = stream.tell()
        except StreamLost:
            if not self._closed.is_set():
                raise

    @property
    def in_mid_message(self) -> bool:
        return self._incoming.tell() > self._incoming.boundary

    def send(self, packet: Packet, patience: float = 0.0) -> bool:
        return self.send_bytes(packet.pack(self.version), patience)

    def send_bytes(self, data: bytes, patience: float = 0.0) -> bool:
        """Queue whole messages. False if the peer is too far behind for `patience` seconds."""
        return self.outbox.put(data, len(data), patience)

    def close(self, flush_s: float = 0.0) -> None:
        """End the connection, after at most `flush_s` seconds for what is still queued."""
        self.outbox.close()
        self._sender.join(flush_s)
        self._closed.set()
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def release(self) -> None:
        """Free the socket. For the thread that read from it, when it has done so."""
        self.close()
        self._sender.join()
        self._socket.close()

    def _send_all(self) -> None:
        try:
            while True:
                data = self.outbox.get(self._keep_alive_s)
                if data is None and self.outbox.closed:
                    return
                self._send(data or status_packet(time.time()).pack(self.version))
        except TimeoutError:
            self._closed.set()
        except OSError:
            pass  # The reader finds out too, after what has already arrived.
        finally:
            self.outbox.close()

    def _send(self, data: bytes) -> None:
        rest, waited = memoryview(data), 0.0
        while rest:
            try:
                rest, waited = rest[self._socket.send(rest) :], 0.0
            except TimeoutError:
                waited += POLL_S
                if waited >= STALL_S or self._closed.is_set():
                    raise


class _Incoming(io.RawIOBase):
    """A socket that may be silent between messages for any time, but not inside one."""

    def __init__(self, link: socket.socket, closed: threading.Event) -> None:
        self.boundary = 0
        self._position = 0
        self._socket = link
        self._closed = closed

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        # Counted in polls, so that a pause of this process is not held against a peer.
        waited = 0.0
        while not self._closed.is_set():
            try:
                count = self._socket.recv_into(buffer)
            except TimeoutError as error:
                if error.errno:  # The system has given the peer up.
                    break
                waited += POLL_S
                if waited >= STALL_S and self._position > self.boundary:
                    raise StreamLost(f"a message stalled for {STALL_S:g} s.") from None
            except OSError:
                break
            else:
                self._position += count
                return count
        return 0
