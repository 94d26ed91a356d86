"""The two ways to get a connection: dial until it works, or listen."""

import os
import socket
import threading
from collections.abc import Callable

from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.igtl.connection import POLL_S, Connection

MAX_CONNECTIONS = 32
_DIAL_S = 2.0
_REDIAL_S = 0.2

Handler = Callable[[Connection], None]


class Dialler:
    """Connects, runs `handle` until it returns, and connects again."""

    def __init__(self, host: str, port: int, handle: Handler) -> None:
        self.host, self.port = host, port
        self.connections: tuple[Connection, ...] = ()
        self.problem = ""
        self._handle = handle
        self._stopped = threading.Event()
        self._busy = threading.Lock()

    def start(self) -> None:
        threading.Thread(target=self._run, name=f"dial {self.port}", daemon=True).start()

    def stop(self) -> None:
        """After this, `handle` is not running and never will. A dial under way is not awaited."""
        self._stopped.set()
        while not self._busy.acquire(timeout=0.02):
            for connection in self.connections:
                connection.close()
        self._busy.release()

    def _run(self) -> None:
        while not self._stopped.is_set():
            try:
                link = socket.create_connection((self.host, self.port), _DIAL_S)
            except (OSError, UnicodeError) as error:
                self.problem = str(getattr(error, "strerror", None) or error)
            else:
                with link, self._busy:
                    self._serve(link)
            self._stopped.wait(_REDIAL_S)

    def _serve(self, link: socket.socket) -> None:
        # Dialling a closed local port can, now and then, connect a socket to itself.
        try:
            if self._stopped.is_set() or link.getsockname() == link.getpeername():
                return
        except OSError:
            pass  # Already reset by the peer. What it sent may still be there.
        connection = Connection(link, f"{self.host}:{self.port}")
        self.connections, self.problem = (connection,), ""
        try:
            self._handle(connection)
        finally:
            self.connections = ()
            connection.release()


class Listener:
    """Runs `handle` on a thread of its own for each peer. Port 0 picks a free one."""

    def __init__(
        self, host: str, port: int, handle: Handler, keep_alive_s: float | None = None
    ) -> None:
        if not host:  # It would mean every interface.
            raise PerspicaError("Give an address to listen on, such as 127.0.0.1.")
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family)
        except (OSError, UnicodeError, TypeError, OverflowError) as error:
            code = getattr(error, "errno", None) or 0
            raise PerspicaError(
                f"Cannot listen on {host}:{port}: {os.strerror(code) if code > 0 else error}. "
                "Choose another port or address, or stop the program that holds it."
            ) from error
        self.host, self.port = self._socket.getsockname()[:2]
        self.problem = ""
        self._handle = handle
        self._keep_alive_s = keep_alive_s
        self._threads: dict[Connection, threading.Thread] = {}
        self._stopped = threading.Event()
        self._acceptor = threading.Thread(target=self._run, name=f"listen {port}", daemon=True)

    @property
    def connections(self) -> tuple[Connection, ...]:
        return tuple(self._threads)

    def start(self) -> None:
        self._acceptor.start()

    def stop(self, flush_s: float = 0.0) -> None:
        """Close all connections, sharing `flush_s` seconds among them for what is queued."""
        self._stopped.set()
        if self._acceptor.is_alive():
            self._acceptor.join()
        self._socket.close()
        threads = self._threads.copy()
        for connection, thread in threads.items():
            connection.close(flush_s / len(threads))
            thread.join()

    def _run(self) -> None:
        self._socket.settimeout(POLL_S / 4)
        while not self._stopped.is_set():
            try:
                link, address = self._socket.accept()
            except OSError:
                self._stopped.wait(0.001)  # Out of handles, accept() fails at once.
                continue
            if len(self._threads) >= MAX_CONNECTIONS:
                self.problem = f"A peer was turned away: the limit is {MAX_CONNECTIONS} at once"
                link.close()
                continue
            connection = Connection(link, f"{address[0]}:{address[1]}", self._keep_alive_s)
            thread = threading.Thread(target=self._serve, args=[connection], daemon=True)
            self._threads[connection] = thread
            thread.start()

    def _serve(self, connection: Connection) -> None:
        try:
            self._handle(connection)
        finally:
            connection.release()
            del self._threads[connection]
