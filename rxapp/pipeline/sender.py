"""The end of a hop that binds and sends."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zmq

from rxapp.pipeline.endpoint import MAX_IN_FLIGHT, POLL_SECONDS, Endpoint, only_message
from rxapp.pipeline.messages import End, end_message
from rxapp.pipeline.wire import Kind, MalformedError, Message, VersionError, encode
from rxapp.sim.core.errors import InputError

MAX_OBSERVERS = 16
_PING_SECONDS = 0.25
_OBSERVER_GRACE_SECONDS = 1.0
_MAX_MESSAGES_A_TURN = 256


@dataclass
class Peer:
    """A subscriber that has said HELLO."""

    sent: int = 0
    acknowledged: int = 0
    ready: bool = False
    done: bool = False
    gone: bool = False
    asks_to_stop: bool = False

    @property
    def has_credit(self) -> bool:
        return self.ready and self.sent - self.acknowledged < MAX_IN_FLIGHT


class Sender(Endpoint):
    """Sends a stream of `samples`, `symbols` or `unfolded` excerpts.

    The first subscriber, `main`, misses nothing: the caller waits until it `can_send`. Later
    ones are observers, which miss whatever comes while they are behind.
    """

    def __init__(self, stream: str, address: str, keys: Path | None, observers: int = 0) -> None:
        super().__init__(zmq.ROUTER, address, keys, zmq.EVENT_DISCONNECTED)
        self.main: Peer | None = None
        self._stream = stream
        self._observers = observers
        self._peers: dict[bytes, Peer] = {}
        self._start: Mapping[str, Any] = {}
        self._end: bytes | None = None
        self._heard: set[object] = set()
        self._next_ping = 0.0
        self._stop_guard: Callable[[], None] = self._guard() if self._keys else lambda: None
        self._socket.router_mandatory = True
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            cause = zmq.strerror(error.errno or 0)
            flag = "--unfolded" if stream == "unfolded" else "--bind"
            raise InputError(f"Cannot listen on {address}: {cause}. Give another {flag}.") from None
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    @property
    def can_send(self) -> bool:
        """Whether the main subscriber has come and has room, or has come and gone."""
        return self.main is not None and (self.main.gone or self.main.has_credit)

    def start(self, description: Mapping[str, Any]) -> None:
        """Set what START says, before anything is served. A later call begins a new stream."""
        self._start = description
        for name in list(self._peers):
            self._post(name, encode(Message(Kind.START, meta={**description, "restart": True})))

    def send(self, message: Message) -> None:
        """Send DATA to the main subscriber, and to each observer that has room."""
        frame = encode(message)
        for name, peer in list(self._peers.items()):
            if peer is self.main or peer.has_credit:
                peer.sent += 1
                self._post(name, frame)

    def end(self, end: End, abort: threading.Event) -> None:
        """Send END, and wait until the main subscriber has confirmed it or gone."""
        self._end = encode(end_message(end))
        for name in list(self._peers):
            self._post(name, self._end)
        while self.main and not (self.main.done or self.main.gone or abort.is_set()):
            self.serve(POLL_SECONDS)
        deadline = time.monotonic() + _OBSERVER_GRACE_SECONDS
        while self._peers and time.monotonic() < deadline and not abort.is_set():
            self.serve(POLL_SECONDS)

    def serve(self, timeout_s: float = 0.0) -> None:
        """Answer what has come from subscribers, waiting this long for the first of it."""
        readable = self._wait(timeout_s)
        if self._socket in readable and not self._read_all():
            return
        if self._events in readable:
            self._count_silent_connections()
        if time.monotonic() >= self._next_ping:  # a ROUTER learns of a departure only by sending
            self._next_ping = time.monotonic() + _PING_SECONDS
            for name in list(self._peers):
                self._post(name, encode(Message(Kind.PING)))

    def close(self) -> None:
        self._stop_guard()
        super().close()

    def _read_all(self) -> bool:
        """Handle the waiting messages, but not without end; tell whether none is left."""
        for _ in range(_MAX_MESSAGES_A_TURN):
            try:
                sender, *frames = self._socket.recv_multipart(zmq.NOBLOCK, copy=False)
            except zmq.Again:
                return True
            self._heard.add(frames[0].get(zmq.SRCFD))
            try:
                self._handle(sender.bytes, only_message([frame.bytes for frame in frames]))
            except VersionError as error:
                self._refuse(sender.bytes, str(error))
            except MalformedError:
                self.refused += 1
        return False

    def _handle(self, name: bytes, message: Message) -> None:
        peer = self._peers.get(name)
        if peer is None and message.kind is Kind.HELLO:
            self._welcome(name, message.meta.get("wants"))
        elif peer and message.kind is Kind.ACK:
            peer.ready, peer.acknowledged = True, min(message.index, peer.sent)
        elif peer and message.kind is Kind.STOP:
            peer.asks_to_stop = True
        elif peer and message.kind is Kind.DONE and self._end:
            self._peers.pop(name).done = True
        elif not (peer and message.kind is Kind.HELLO):
            raise MalformedError(f"{message.kind.name} is out of place")

    def _welcome(self, name: bytes, wants: object) -> None:
        if wants != self._stream:
            self._refuse(name, f"it sends {self._stream}")
        elif self.main and sum(p is not self.main for p in self._peers.values()) >= self._observers:
            self._refuse(name, "it has all the subscribers that it takes")
        else:
            peer = self._peers[name] = Peer()
            self.main = self.main or peer
            meta = {**self._start, "lossless": peer is self.main}
            self._post(name, encode(Message(Kind.START, meta=meta)))
            if self._end:
                self._post(name, self._end)

    def _refuse(self, name: bytes, reason: str) -> None:
        self.refused += 1
        self._post(name, encode(Message(Kind.REFUSED, meta={"reason": reason})))

    def _post(self, name: bytes, frame: bytes) -> None:
        try:
            self._socket.send_multipart([name, frame], zmq.NOBLOCK)
        except zmq.ZMQError:
            if peer := self._peers.pop(name, None):
                peer.gone = True
                if peer is self.main and not peer.ready:  # nothing has flowed: take the next
                    self.main = next(iter(self._peers.values()), None)

    def _count_silent_connections(self) -> None:
        """ZMQ itself hangs up on a wrong key, another protocol or a huge message."""
        for _, descriptor in self._pending_events():
            self.refused += descriptor not in self._heard
            self._heard.discard(descriptor)

    def _guard(self) -> Callable[[], None]:
        """Let in only holders of our own key; return the call that ends the guard's thread."""
        from zmq.auth.thread import ThreadAuthenticator  # brings asyncio, which is slow to import

        guard = ThreadAuthenticator(self._context)
        guard.start()
        guard.configure_curve_callback(credentials_provider=self)
        self._socket.curve_server = True
        return guard.stop

    def callback(self, domain: str, key: bytes) -> bool:
        """Whether to let in a client with this public key; ZMQ's authenticator asks."""
        return self._keys is not None and key == self._keys.public
