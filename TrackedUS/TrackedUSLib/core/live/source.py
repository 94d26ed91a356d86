"""One source of a receiver: its connections, its counts, and the commands sent to it."""

import dataclasses
import itertools
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future

from PerspicaLib.core.errors import PerspicaError, collect_warnings
from TrackedUSLib.core.igtl import remote
from TrackedUSLib.core.igtl.client_info import ClientInfo
from TrackedUSLib.core.igtl.connection import Connection
from TrackedUSLib.core.igtl.endpoints import Dialler, Listener
from TrackedUSLib.core.igtl.images import IMAGE_KINDS
from TrackedUSLib.core.igtl.packets import MAX_BODY_BYTES, Malformed, Packet, Skipped, StreamLost
from TrackedUSLib.core.igtl.poses import POSE_KINDS, start_tracking_packet
from TrackedUSLib.core.igtl.texts import read_status
from TrackedUSLib.core.live.decoder import Decoder
from TrackedUSLib.core.live.health import Counts, Notes, SourceStatus
from TrackedUSLib.core.live.settings import SourceSettings

_KINDS = (*IMAGE_KINDS, *POSE_KINDS, "STRING", "STATUS", "RTS_COMMAND", "RTS_TDATA")
_MAX_UNANSWERED = 32

# Returns which count the message adds to: "used", "skipped" or "dropped".
Handler = Callable[[Packet, Decoder], str]


class Source:
    """`handle` gets the images, poses and strings, on the connection's thread."""

    def __init__(self, settings: SourceSettings, handle: Handler, notes: Notes) -> None:
        self.settings, self._handle, self._notes = settings, handle, notes
        kind = Listener if settings.listen else Dialler
        self.endpoint = kind(settings.host, settings.port, self._read)
        self.has_connected = False
        self._counts = Counts()
        self._lock = threading.Lock()
        self._unanswered: dict[int, Future[remote.Reply]] = {}
        self._numbers = itertools.count(1)

    @property
    def address(self) -> str:
        return f"{self.endpoint.host}:{self.endpoint.port}"

    @property
    def in_mid_message(self) -> bool:
        return any(connection.in_mid_message for connection in self.endpoint.connections)

    def status(self) -> SourceStatus:
        with self._lock:
            counts = dataclasses.replace(self._counts)
        connected = bool(self.endpoint.connections)
        return SourceStatus(self.address, connected, self.endpoint.problem, counts)

    def send_command(self, name: str, attributes: Mapping[str, str]) -> Future[remote.Reply]:
        answer: Future[remote.Reply] = Future()
        with self._lock:
            connection = next(iter(self.endpoint.connections), None)
            if len(self._unanswered) >= _MAX_UNANSWERED:
                self._fail(next(iter(self._unanswered)), "The server did not answer.")
            number = next(self._numbers)
            device = "Perspica" if self.settings.metadata else None
            packet = remote.command_packet(remote.Command(number, name, attributes, device))
            if not (connection and connection.send(packet)):
                raise PerspicaError(f"{self.address} is not connected, so {name} was not sent.")
            self._unanswered[number] = answer
        return answer

    def _read(self, connection: Connection) -> None:
        self.has_connected = True
        self._greet(connection)
        decoder = Decoder(self.settings, self._notes)
        try:
            for item in connection.packets(_KINDS, MAX_BODY_BYTES, self.settings.check_crc):
                with collect_warnings() as heard:
                    self._count(self._outcome(item, decoder))
                for text in heard:
                    self._notes.add(text)
        except StreamLost as error:
            self._count("corrupt")
            self._notes.add(f"{self.address} was disconnected: {error}")
        except Exception as error:  # This thread must not print, and must live to reconnect.
            self._count("dropped")
            self._notes.add(f"{self.address} was disconnected by an unexpected error: {error!r}")
        finally:
            connection.close()
            with self._lock:
                for number in list(self._unanswered):
                    self._fail(number, "The connection was lost before the answer came.")

    def _greet(self, connection: Connection) -> None:
        # Unasked, nothing is sent: a sender that closes with bytes unread loses its last frames.
        if self.settings.metadata:
            connection.version = 2
            connection.send(Packet("GET_STATUS"))
        if self.settings.request:
            wanted = ClientInfo.from_words(self.settings.request)
            connection.send(dataclasses.replace(wanted, version=connection.version).packet())
        if self.settings.tdata:
            connection.send(start_tracking_packet(self.settings.tool_reference, interval_ms=10))

    def _outcome(self, item: Packet | Skipped | Malformed, decoder: Decoder) -> str:
        if isinstance(item, Skipped):
            return "skipped"
        if isinstance(item, Packet):
            try:
                return self._use(item, decoder)
            except Malformed as error:
                item = Malformed(f"{item.kind}: {error}")
        self._notes.add(f"{self.address} sent a corrupt {item}", f"corrupt {self.address}")
        return "corrupt"

    def _use(self, packet: Packet, decoder: Decoder) -> str:
        if remote.is_reply(packet):
            number, reply = remote.read_reply(packet)
            with self._lock:
                answer = self._unanswered.pop(number, None)
            if answer and not answer.cancelled():
                answer.set_result(reply)
        elif packet.kind == "STATUS":
            if not (status := read_status(packet)).ok:
                words = f"{status.name} {status.text}".strip()[:200]
                text = f"{self.address} reports status {status.code}: {words}"
                self._notes.add(text, f"status {self.address} {status.code}")
        elif packet.kind != "RTS_TDATA":
            return self._handle(packet, decoder)
        return "used"

    def _count(self, outcome: str) -> None:
        with self._lock:
            self._counts.received += 1
            vars(self._counts)[outcome] += 1

    def _fail(self, number: int, cause: str) -> None:
        answer = self._unanswered.pop(number)
        if not answer.cancelled():
            answer.set_result(remote.Reply(False, cause))
