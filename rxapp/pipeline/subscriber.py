"""The end of a hop that connects and receives."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import zmq

from rxapp.pipeline.endpoint import POLL_SECONDS, Endpoint, only_message
from rxapp.pipeline.faults import PeerLostError
from rxapp.pipeline.messages import End, read_end, read_start
from rxapp.pipeline.wire import Kind, MalformedError, Message, VersionError, encode
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import StreamInfo

T = TypeVar("T")

_SENDERS = {"samples": "acquisition", "unfolded": "acquisition", "symbols": "detector"}
_EVENTS = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
_MAX_FAILED_HANDSHAKES = 3


class Subscriber(Endpoint):
    """Receives `samples`, `symbols` or `unfolded` excerpts, from a sender that may start later."""

    def __init__(self, stream: str, address: str, keys: Path | None) -> None:
        super().__init__(zmq.DEALER, address, keys, _EVENTS)
        self._stream = stream
        self._address = address
        self._flag = "--unfolded" if stream == "unfolded" else "--connect"
        self._taken = 0
        self._acknowledged = -1
        self._lost = False
        if self._keys:
            self._socket.curve_serverkey = self._keys.public
        try:
            self._socket.connect(address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"Cannot reach {self._flag} {address}: {zmq.strerror(error.errno or 0)}."
            ) from None

    def join(self, *give_up: threading.Event) -> tuple[StreamInfo, Message] | None:
        """Wait for the sender; return its stream and its START, or None on giving up."""
        connected, failures = False, 0
        while not any(event.is_set() for event in give_up):
            if self._socket in self._wait(POLL_SECONDS):
                if start := self._read_start():
                    return start
                continue
            for event, _ in self._pending_events():
                if event == zmq.EVENT_DISCONNECTED and not connected:
                    failures += 1
                    self._reconnect()
                connected = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
                if connected:
                    self._post(Message(Kind.HELLO, meta={"wants": self._stream}))
            if failures >= _MAX_FAILED_HANDSHAKES:
                raise InputError(
                    f"{self._address} hangs up on us. Check that `rxapp` listens there, and give "
                    "both ends the same --keys file, or neither."
                )
        return None

    def receive(self, read: Callable[[Message], T]) -> T | StreamInfo | End | None:
        """The next DATA as `read` gives it, a new stream's description, the end, or None.

        The call also acknowledges all that earlier calls returned, so the first one opens the flow.
        """
        self._acknowledge()
        readable = self._wait(POLL_SECONDS)
        if self._socket in readable:
            return self._read_data(read)
        if self._lost:  # and a whole wait has brought nothing that was still on its way
            sender = _SENDERS[self._stream]
            raise PeerLostError(f"The {sender} stage at {self._address} went away in mid-stream.")
        self._lost = any(event == zmq.EVENT_DISCONNECTED for event, _ in self._pending_events())
        return None

    def ask_to_stop(self) -> None:
        """Ask the sender to end its stream in good order."""
        self._post(Message(Kind.STOP))

    def confirm_end(self) -> None:
        """Tell the sender that all has arrived."""
        self._post(Message(Kind.DONE))

    def _reconnect(self) -> None:
        """ZMQ tries again by itself after some failed handshakes, but not after all."""
        with suppress(zmq.ZMQError):
            self._socket.disconnect(self._address)
        time.sleep(POLL_SECONDS)
        self._socket.connect(self._address)

    def _acknowledge(self) -> None:
        if self._acknowledged != self._taken:
            self._acknowledged = self._taken
            self._post(Message(Kind.ACK, self._taken))

    def _read_start(self) -> tuple[StreamInfo, Message] | None:
        try:
            message = only_message(self._socket.recv_multipart())
            if message.kind is Kind.START:
                return read_start(message), message
        except VersionError as error:
            raise InputError(
                f"{self._address} cannot be joined: {error}. Install the same rxapp at both ends."
            ) from None
        except InputError:
            self.refused += 1
            return None
        if message.kind is Kind.REFUSED:
            raise InputError(
                f"{self._address} refuses us: {message.meta.get('reason')}. Check {self._flag}."
            )
        self.refused += 1
        return None

    def _read_data(self, read: Callable[[Message], T]) -> T | StreamInfo | End | None:
        try:
            message = only_message(self._socket.recv_multipart())
            if message.kind is Kind.PING:
                return None
            if message.kind is Kind.END:
                return read_end(message)
            if message.kind is Kind.START and message.meta.get("restart"):
                return read_start(message)
            if message.kind is not Kind.DATA:
                raise MalformedError(f"{message.kind.name} is out of place")
            content = read(message)
        except InputError:
            self.refused += 1
            content = None
        self._taken += 1  # a refused message has used up credit too
        return content

    def _post(self, message: Message) -> None:
        try:
            self._socket.send(encode(message), zmq.NOBLOCK)
        except zmq.Again:  # ZMQ has given up on the connection, which an event reports
            return
