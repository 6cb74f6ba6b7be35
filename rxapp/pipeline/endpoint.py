"""What both ends of a hop share: a socket with its limits, its keys and its events."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import zmq
from zmq.utils.monitor import recv_monitor_message

from rxapp.pipeline.address import is_loopback
from rxapp.pipeline.keys import read_keys
from rxapp.pipeline.wire import MAX_MESSAGE_BYTES, MalformedError, Message, decode

POLL_SECONDS = 0.05
MAX_IN_FLIGHT = 32
"""The DATA messages that a sender may have sent and not yet seen acknowledged."""

_LINGER_MS = 500
_SILENT_HOST_MS = 15_000


class Endpoint:
    """A socket in a context of its own. Leaving the `with` block closes both."""

    def __init__(self, kind: int, address: str, keys: Path | None, events: int) -> None:
        self.refused = 0
        """The messages and connections that were turned away."""
        self._keys = read_keys(keys) if keys else None
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(kind)
        socket.linger = _LINGER_MS
        socket.ipv6 = "[" in address
        socket.sndhwm = 0  # credit bounds the queue, and ZMQ must never drop or block
        socket.rcvhwm = 2 * MAX_IN_FLIGHT
        socket.maxmsgsize = 2 * MAX_MESSAGE_BYTES  # past this ZMQ hangs up without reading
        if not is_loopback(address):  # a pulled cable closes no connection
            socket.heartbeat_ivl = _SILENT_HOST_MS // 5
            socket.heartbeat_timeout = _SILENT_HOST_MS
        if self._keys:
            socket.curve_publickey, socket.curve_secretkey = self._keys
        self._events = socket.get_monitor_socket(events)
        self._poller = zmq.Poller()
        self._poller.register(socket, zmq.POLLIN)
        self._poller.register(self._events, zmq.POLLIN)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Deliver what is queued, briefly, and close."""
        if not self._context.closed:
            self._socket.disable_monitor()
            self._context.destroy()

    def _wait(self, timeout_s: float) -> dict[Any, int]:
        """The sockets, of the data and the events, that have something to read."""
        return dict(self._poller.poll(round(1000 * timeout_s)))

    def _pending_events(self) -> Iterator[tuple[int, int]]:
        while self._events.poll(0):
            event = recv_monitor_message(self._events)
            yield event["event"], event["value"]


def only_message(frames: list[bytes]) -> Message:
    """The message in a ZMQ message, which must have one frame."""
    if len(frames) != 1:
        raise MalformedError("a message has more than one frame")
    return decode(frames[0])
