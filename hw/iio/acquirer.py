"""An ADC's buffers as a stream, with the gaps marked."""

import math
import time
from collections.abc import Callable

import numpy as np

from rxapp.hw.iio.adc import Adc
from rxapp.hw.outage import Outage
from rxapp.sim.core.errors import DeviceError
from rxapp.sim.core.stream import Block

_BUFFER_SECONDS = 0.03
_MOST_SAMPLES = 2**18
_SAMPLES_AT_UNKNOWN_RATE, _SECONDS_AT_UNKNOWN_RATE = 1024, 1.0
_ALIGNMENT = 8  # DMA engines move whole words
_POLL_SECONDS = 0.05
_RATE_TOLERANCE = 0.02
_CLOCK_LOST = (
    "Capture restarted after an overflow, and is taken to start at the same point of a symbol. "
    "If it does not, give --symbol-rate."
)


class Acquirer:
    """Gives blocks of counts. Capture starts with the first call to `next_block`.

    An overflow has no position, but lies behind the buffers that are queued. So those are
    dropped and capture starts again, a whole number of `symbol_samples` on. So it does after a
    lost link, for which there are `reconnects` attempts.
    """

    def __init__(
        self,
        adc: Adc,
        rate_hz: float | None,
        symbol_samples: int | None,
        now: Callable[[], float] = time.monotonic,
        reconnects: int = 0,
    ) -> None:
        self._adc, self._rate_hz, self._now = adc, rate_hz or 0.0, now
        self._symbol_samples = symbol_samples
        wanted = min(self._rate_hz * _BUFFER_SECONDS, _MOST_SAMPLES) or _SAMPLES_AT_UNKNOWN_RATE
        self._size = _round_up(wanted, math.lcm(_ALIGNMENT, symbol_samples or 1))
        self._is_running = self._was_short = False
        self._index = self._short_reads = self._gaps = 0
        self._backlog = self._read_at = self._retry_at = 0.0
        self._seconds = self._size / self._rate_hz if self._rate_hz else _SECONDS_AT_UNKNOWN_RATE
        self._reconnects = reconnects
        self.outage: Outage | None = None
        """There from the first call to `next_block` on."""

    def next_block(self) -> Block:
        """Wait for the next buffer. After an overflow, and while the link is lost, it is empty."""
        outage = self.outage = self.outage or Outage(
            self._adc.name, self._reconnects, self._seconds
        )
        try:
            if outage.is_on:
                if self._now() < self._retry_at:
                    time.sleep(_POLL_SECONDS)
                    return self._gap(0)
                self._adc.reconnect()
            block = self._receive()
        except DeviceError as error:
            if not self._reconnects:
                raise
            is_new = outage.begin()
            self._retry_at = self._now() + outage.next_pause_s(error)
            return self._gap(is_new)
        outage.regained()
        outage.delivered()
        return block

    def _receive(self) -> Block:
        is_first = not self._is_running
        if is_first:
            self._adc.start(self._size, self._seconds)
            if self.outage and self.outage.is_on:
                self._gap(0)
            self._is_running, self._backlog, self._read_at = True, 0.0, self._now()
        counts, is_short = self._adc.receive()
        self._follow_clock(len(counts))
        is_flagged = self._adc.overflowed() and not is_first  # starting up raises the flag
        if is_flagged or self._backlog > (self._adc.kernel_buffers + 1) * self._size:
            self._index += len(counts)
            return self._gap(1)
        gaps = self._gaps
        # The rest of a short buffer may be lost; but a device that always gives less loses none.
        self._gaps = int(is_short and not self._was_short)
        self._was_short = is_short
        self._short_reads += is_short
        index, self._index = self._index, self._index + len(counts)
        return Block(index, counts, gaps, {"short_reads": self._short_reads} if is_short else {})

    def _gap(self, overflows: int) -> Block:
        """Give the capture up, and move on to the sample that is being converted now."""
        if self._read_at and not self._is_running:
            self._follow_clock(0)
        self._index = _round_up(self._index + self._backlog, self._symbol_samples or 1)
        gaps, self._gaps, self._backlog, self._is_running = self._gaps, 0, 0.0, False
        warning = {"warning": _CLOCK_LOST} if self._symbol_samples else {}
        return Block(self._index, np.empty((0, self._adc.rails), int), gaps + overflows, warning)

    def _follow_clock(self, received: int) -> None:
        """Keep a lower bound on the samples that have been converted but have not arrived."""
        earlier, self._read_at = self._read_at, self._now()
        converted = (self._read_at - earlier) * self._rate_hz * (1 - _RATE_TOLERANCE)
        self._backlog = max(self._backlog + converted - received, 0)


def _round_up(value: float, step: int) -> int:
    return math.ceil(value / step) * step
