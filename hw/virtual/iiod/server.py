"""The listening socket, with a thread a connection, and the faults of a cable."""

import contextlib
import socket
import threading
from typing import Self

from rxapp.hw.virtual.iiod.model import Context
from rxapp.hw.virtual.iiod.protocol import Session
from rxapp.sim.core.errors import DeviceError

_HOST = "127.0.0.1"
_MAX_CONNECTIONS = 64
_POLL_SECONDS = 0.05


class IiodServer:
    """Serves a context on loopback from construction until `close`. Port 0 picks a free one."""

    def __init__(self, context: Context, port: int = 0) -> None:
        try:
            self._listener = socket.create_server((_HOST, port))
        except OSError as error:
            raise DeviceError(
                f"Cannot listen on {_HOST}:{port}: {error.strerror}. Choose another --port."
            ) from None
        self._listener.settimeout(_POLL_SECONDS)
        self.uri = f"ip:{_HOST}:{self._listener.getsockname()[1]}"
        self.lock = threading.Lock()
        """Hold this to change the model from outside."""
        self._context = context
        self._sessions: dict[socket.socket, threading.Thread] = {}
        self._plugged = True
        self._closed = False
        self._answering = threading.Event()
        self._answering.set()
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def set_plugged(self, plugged: bool) -> None:
        """While unplugged, every connection is dropped, old or new."""
        self._plugged = plugged
        if not plugged:
            for connection in list(self._sessions):
                with contextlib.suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)

    def set_stalled(self, stalled: bool) -> None:
        """While stalled, connections stay up and replies are held back."""
        if stalled:
            self._answering.clear()
        else:
            self._answering.set()

    def close(self) -> None:
        """Stop listening and drop every client."""
        self._closed = True
        self._acceptor.join()
        self._listener.close()
        self.set_plugged(False)
        self.set_stalled(False)
        for thread in list(self._sessions.values()):
            thread.join()

    def _accept(self) -> None:
        while not self._closed:
            try:
                connection, _ = self._listener.accept()
            except OSError:
                continue
            thread = threading.Thread(target=self._serve, args=[connection], daemon=True)
            self._sessions[connection] = thread
            thread.start()

    def _serve(self, connection: socket.socket) -> None:
        def send(data: bytes) -> None:
            self._answering.wait()
            connection.sendall(data)

        try:
            with connection, connection.makefile("rb") as reader:
                if self._plugged and len(self._sessions) <= _MAX_CONNECTIONS:
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    Session(self._context, reader, send, self.lock).serve()
        finally:
            del self._sessions[connection]
