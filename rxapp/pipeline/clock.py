"""When samples were taken, for measuring latency."""

import math
import time

from rxapp.sim.core.stream import Block, StreamInfo

_MAX_DRIFT = 1e-3


class CaptureClock:
    """Dates a live stream's samples by its sample clock, so that a backlog shows as latency.

    Sample 0 was taken no later than any block's arrival less its end's stream time. The earliest
    such bound is kept, and may creep forward as fast as two clocks drift apart. A stream with no
    real-time clock is dated by its blocks' arrival.
    """

    def __init__(self, info: StreamInfo) -> None:
        self._period_s = 1 / info.sample_rate_hz if info.sample_rate_hz and not info.finite else 0
        self._origin = math.inf
        self._last_arrival = 0.0

    def arrived(self, block: Block) -> None:
        """Note a block that the backend has just returned."""
        now = time.time()
        if not self._period_s or block.overflows or not len(block.samples):
            self._origin = math.inf  # there is no backlog, or the index is an estimate
        crept = self._origin + _MAX_DRIFT * (now - self._last_arrival)
        self._origin = min(crept, now - block.end * self._period_s)
        self._last_arrival = now

    def time_of(self, index: int) -> float:
        """When the sample at this stream index was taken, in Unix time."""
        return max(self._origin + index * self._period_s, 0.0)
