"""An ADC's buffers as a stream, with the gaps marked."""

import math
import time
from collections.abc import Callable

from rxapp.hw.iio.adc import Adc
from rxapp.sim.core.stream import Block

_BUFFER_SECONDS = 0.03
_MOST_SAMPLES = 2**18
_SAMPLES_AT_UNKNOWN_RATE, _SECONDS_AT_UNKNOWN_RATE = 1024, 1.0
_ALIGNMENT = 8  # DMA engines move whole words
_RATE_TOLERANCE = 0.02
_CLOCK_LOST = (
    "Capture restarted after an overflow, and is taken to start at the same point of a symbol. "
    "If it does not, give --symbol-rate."
)


class Acquirer:
    """Gives blocks of counts. Capture starts with the first call to `next_block`.

    An overflow has no position, but lies behind the buffers that are queued. So those are
    dropped and capture starts again, a whole number of `symbol_samples` on.
    """

    def __init__(
        self,
        adc: Adc,
        rate_hz: float | None,
        symbol_samples: int | None,
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        self._adc, self._rate_hz, self._now = adc, rate_hz or 0.0, now
        self._symbol_samples = symbol_samples
        wanted = min(self._rate_hz * _BUFFER_SECONDS, _MOST_SAMPLES) or _SAMPLES_AT_UNKNOWN_RATE
        self._size = _round_up(wanted, math.lcm(_ALIGNMENT, symbol_samples or 1))
        self._is_running = self._was_short = False
        self._index = self._short_reads = self._gaps = 0
        self._backlog = self._read_at = 0.0

    def next_block(self) -> Block:
        """Wait for the next buffer. After an overflow the block is empty."""
        is_first = not self._is_running
        if is_first:
            seconds = self._size / self._rate_hz if self._rate_hz else _SECONDS_AT_UNKNOWN_RATE
            self._adc.start(self._size, seconds)
            self._is_running, self._backlog, self._read_at = True, 0.0, self._now()
        counts, is_short = self._adc.receive()
        self._follow_clock(len(counts))
        is_flagged = self._adc.overflowed() and not is_first  # starting up raises the flag
        gaps, self._gaps = self._gaps, 0
        if is_flagged or self._backlog > (self._adc.kernel_buffers + 1) * self._size:
            self._is_running = False
            lost_until = self._index + len(counts) + self._backlog
            self._index = _round_up(lost_until, self._symbol_samples or 1)
            warning = {"warning": _CLOCK_LOST} if self._symbol_samples else {}
            return Block(self._index, counts[:0], gaps + 1, warning)
        # The rest of a short buffer may be lost; but a device that always gives less loses none.
        self._gaps = int(is_short and not self._was_short)
        self._was_short = is_short
        self._short_reads += is_short
        index, self._index = self._index, self._index + len(counts)
        return Block(index, counts, gaps, {"short_reads": self._short_reads} if is_short else {})

    def _follow_clock(self, received: int) -> None:
        """Keep a lower bound on the samples that have been converted but have not arrived."""
        earlier, self._read_at = self._read_at, self._now()
        converted = (self._read_at - earlier) * self._rate_hz * (1 - _RATE_TOLERANCE)
        self._backlog = max(self._backlog + converted - received, 0)


def _round_up(value: float, step: int) -> int:
    return math.ceil(value / step) * step
