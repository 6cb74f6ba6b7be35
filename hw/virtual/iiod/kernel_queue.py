"""A converter's sample clock and the kernel's queue of receive buffers."""

import threading
import time
from collections import deque
from collections.abc import Callable

from rxapp.hw.virtual.iiod.model import BufferRequest


class KernelQueue:
    """Says which samples each buffer holds. Capture starts at construction, at sample `first`.

    While every buffer is full the new samples are lost, so a gap lies behind those queued.
    With no `rate_hz` the clock waits for the reader, and nothing is lost.
    """

    def __init__(
        self,
        request: BufferRequest,
        rate_hz: float | None,
        first: int = 0,
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        self._size = request.samples
        self._count = request.kernel_buffers
        self._rate_hz = rate_hz
        self._first = self._filling = first
        self._now = now
        self._started = now()
        self._full: deque[int] = deque()
        self._overflowed = False
        self._lock = threading.Lock()

    @property
    def clock(self) -> int:
        """The sample that is being converted now."""
        if self._rate_hz is None:
            return self._filling
        return self._first + int((self._now() - self._started) * self._rate_hz)

    @property
    def overflowed(self) -> bool:
        """Whether samples were lost since `clear_overflow`."""
        with self._lock:
            self._catch_up()
            return self._overflowed

    def clear_overflow(self) -> None:
        """Lower the flag."""
        with self._lock:
            self._catch_up()
            self._overflowed = False

    def lose(self, samples: int) -> None:
        """Overflow now, by this many samples."""
        with self._lock:
            self._catch_up()
            self._filling += samples
            self._overflowed = True

    def take(self) -> int:
        """Wait for the next buffer, and return the index of its first sample."""
        while True:
            with self._lock:
                if self._rate_hz is None:
                    self._filling += self._size
                    return self._filling - self._size
                self._catch_up()
                if self._full:
                    return self._full.popleft()
                wait_s = (self._filling + self._size - self.clock) / self._rate_hz
            time.sleep(max(wait_s, 0))

    def _catch_up(self) -> None:
        clock = self.clock
        while len(self._full) < self._count and self._filling + self._size <= clock:
            self._full.append(self._filling)
            self._filling += self._size
        if len(self._full) == self._count and self._filling < clock:
            self._filling = clock
            self._overflowed = True
