"""A device's one buffer, which iiod shares between its clients."""

import errno
import threading
from dataclasses import replace

from rxapp.hw.virtual.iiod.model import BufferRequest, Device, Stream, refusal


class SharedBuffer:
    """Each refill goes to the clients that are waiting for it, and the others miss it.

    Call all but `read` with the model's lock held.
    """

    def __init__(self, device: Device) -> None:
        self._device = device
        self._clients: dict[object, BufferRequest] = {}
        self._refilled = threading.Condition()
        self._refills = 0
        self._is_refilling = False
        self._latest: bytes | OSError = b""
        self.stream = Stream()
        self.request = BufferRequest(0, (), False, 0)
        """What serves every client: the longest buffer, and all their channels."""

    def join(self, client: object, request: BufferRequest) -> None:
        """Let a client in, unless it or one that is there already is cyclic."""
        if self._clients and (request.cyclic or self.request.cyclic or client in self._clients):
            raise refusal(errno.EBUSY)
        requests = [request, *self._clients.values()]
        channels = tuple(sorted({channel for each in requests for channel in each.channels}))
        joint = replace(request, samples=max(each.samples for each in requests), channels=channels)
        assert self._device.open_stream
        stream = self._device.open_stream(joint)  # capture starts afresh, for the others too
        self.stream.close()
        self.stream, self.request, self._clients[client] = stream, joint, request
        self._device.busy = True

    def leave(self, client: object) -> None:
        """The buffer goes with its last client."""
        del self._clients[client]
        if not self._clients:
            self.stream.close()
            self.stream, self._device.busy = Stream(), False

    def read(self, size: int) -> bytes:
        """Up to `size` bytes of the refill that is under way, or of a new one."""
        with self._refilled:
            seen, is_reader = self._refills, not self._is_refilling
            self._is_refilling = True
        if is_reader:
            self._refill(size)
        with self._refilled:
            self._refilled.wait_for(lambda: self._refills > seen)
            if isinstance(self._latest, OSError):
                raise self._latest
            return self._latest[:size]

    def _refill(self, size: int) -> None:
        latest: bytes | OSError = refusal(errno.EIO)
        try:
            is_shared = len(self._clients) > 1
            latest = self.stream.read(self._device.size_of(self.request) if is_shared else size)
        except OSError as error:
            latest = error
        finally:
            with self._refilled:
                self._latest, self._is_refilling = latest, False
                self._refills += 1
                self._refilled.notify_all()
