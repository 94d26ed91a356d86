"""Serving frames to several clients, as PlusServer does."""

import dataclasses
import ipaddress
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.frames import TrackedFrame
from TrackedUSLib.core.igtl import remote
from TrackedUSLib.core.igtl.client_info import ClientInfo
from TrackedUSLib.core.igtl.connection import STALL_S, Connection
from TrackedUSLib.core.igtl.endpoints import Listener
from TrackedUSLib.core.igtl.packets import Malformed, Packet, StreamLost
from TrackedUSLib.core.igtl.poses import require_pyigtl, tracking_interval
from TrackedUSLib.core.igtl.texts import status_packet
from TrackedUSLib.core.live.health import Notes
from TrackedUSLib.core.live.outgoing import Composer
from TrackedUSLib.core.live.running import Running
from TrackedUSLib.core.live.settings import LOOPBACK
from TrackedUSLib.core.live.sinks import Stream
from TrackedUSLib.core.transforms import TransformRepository

KEEP_ALIVE_S = 0.25
MAX_REQUEST_BYTES = 1_000_000
DEFAULT_INFO = ClientInfo(kinds=("TRANSFORM", "IMAGE"))

_KINDS = ("CLIENTINFO", "GET_STATUS", "STT_TDATA", "STP_TDATA", "STRING", "COMMAND")
_FLUSH_S = 2.0

# Returns the reply, and any messages to send before it.
Executor = Callable[[remote.Command], tuple[remote.Reply, Iterable[Packet]]]


@dataclass(eq=False)
class Client:
    connection: Connection
    info: ClientInfo
    joined: float = field(default_factory=time.monotonic)
    frames: int = 0
    served: bool = False  # It has had a replay to the end.
    tracking_interval: float = 0.0
    tracked_at: float = 0.0
    commands: deque[int] = field(default_factory=lambda: deque(maxlen=10))


@dataclass
class ServerCounts:
    """`sent` and `dropped` count a frame once for each client."""

    clients: int = 0
    frames: int = 0
    sent: int = 0
    dropped: int = 0
    corrupt: int = 0


class Server(Running):
    """Give it frames with `publish`. Each client has its own bounded queue and its own threads.

    `stream` gets every frame too, for recording and reconstruction.
    """

    def __init__(
        self,
        port: int,
        host: str = LOOPBACK,
        *,
        transforms: TransformRepository | None = None,
        info: ClientInfo = DEFAULT_INFO,
        valid_only: bool = True,
    ) -> None:
        require_pyigtl()
        self.transforms = transforms or TransformRepository()
        self.stream, self.notes, self.counts = Stream(), Notes(), ServerCounts()
        self.execute: Executor = lambda command: (remote.Reply(False, "It takes no commands."), ())
        self.latest: TrackedFrame | None = None
        self._info = info
        self._composer = Composer(self.transforms, valid_only, self.notes)
        self._clients: dict[Connection, Client] = {}
        self._listener = Listener(host, port, self._serve, KEEP_ALIVE_S)
        self.host, self.port = self._listener.host, self._listener.port

    @property
    def clients(self) -> list[Client]:
        return list(self._clients.values())

    @property
    def is_private(self) -> bool:
        return ipaddress.ip_address(self.host.partition("%")[0]).is_loopback

    def start(self) -> None:
        self._listener.start()

    def stop(self) -> None:
        self._listener.stop(_FLUSH_S)

    def publish(self, frame: TrackedFrame) -> None:
        """Never waits for a client: one that is too far behind misses the whole frame."""
        self.latest = frame
        self.counts.frames += 1
        composed: dict[ClientInfo, bytes] = {}
        for client in self.clients:
            if client.served:
                continue
            info = self._wanted_now(client, frame)
            if info not in composed:
                composed[info] = self._compose(frame, info)
            client.frames += 1
            if not composed[info]:
                continue
            if client.connection.send_bytes(composed[info]):
                self.counts.sent += 1
            elif not client.connection.outbox.closed:
                self.counts.dropped += 1
                self.notes.add(f"{client.connection.peer} reads too slowly, and misses frames.")
        self.stream.publish(frame)

    def _compose(self, frame: TrackedFrame, info: ClientInfo) -> bytes:
        try:
            return self._composer.compose(frame, info)
        except (PerspicaError, OverflowError) as error:
            self.counts.dropped += 1
            self.notes.add(f"A frame could not be sent. {error}", key="unsendable")
            return b""

    def _wanted_now(self, client: Client, frame: TrackedFrame) -> ClientInfo:
        since = abs(frame.timestamp - client.tracked_at)
        tracking = client.info.tracking and since >= client.tracking_interval
        if tracking:
            client.tracked_at = frame.timestamp
        kinds = client.info.kinds
        if tracking and "TDATA" not in kinds:
            kinds += ("TDATA",)
        version = client.connection.version
        return dataclasses.replace(client.info, kinds=kinds, version=version, tracking=tracking)

    def _serve(self, connection: Connection) -> None:
        connection.version = self._info.version
        client = self._clients[connection] = Client(connection, self._info)
        self.counts.clients += 1
        try:
            for item in connection.packets(_KINDS, MAX_REQUEST_BYTES):
                try:
                    if isinstance(item, Malformed):
                        raise item
                    connection.version = max(connection.version, min(item.version, 2))
                    if isinstance(item, Packet):
                        self._answer(client, item)
                except Malformed as error:
                    self._note_corrupt(connection, f"sent a corrupt message: {error}")
        except StreamLost as error:
            self._note_corrupt(connection, f"was disconnected: {error}")
        finally:
            del self._clients[connection]

    def _note_corrupt(self, connection: Connection, text: str) -> None:
        self.counts.corrupt += 1
        self.notes.add(f"{connection.peer} {text}", key=connection.peer)

    def _answer(self, client: Client, packet: Packet) -> None:
        connection = client.connection
        if packet.kind == "GET_STATUS":
            connection.send(status_packet(time.time()))
        elif packet.kind == "CLIENTINFO":
            info = ClientInfo.from_packet(packet)
            connection.version = max(connection.version, info.version)
            client.info = info if info.kinds else self._info
        elif packet.kind in ("STT_TDATA", "STP_TDATA"):
            connection.send(Packet("RTS_TDATA", time=time.time(), content=b"\0"))
            client.tracking_interval = tracking_interval(packet)
            client.info = dataclasses.replace(client.info, tracking=packet.kind == "STT_TDATA")
        elif remote.is_command(packet):
            command = remote.read_command(packet)
            # Clients repeat a command until it is answered.
            if command.number not in client.commands:
                client.commands.append(command.number)
                reply, before = self.execute(command)
                for answer in (*before, remote.reply_packet(command, reply, time.time())):
                    connection.send(answer, patience=STALL_S)
