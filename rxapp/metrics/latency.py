"""Percentiles of latency over a run of any length, in bounded memory."""

import math

import numpy as np

_FLOOR_SECONDS = 1e-5
_BIN_RATIO = 1.02
_BINS = 1200


class Latencies:
    """A histogram whose bins are 2 % wide."""

    def __init__(self) -> None:
        self._counts = np.zeros(_BINS, np.int64)

    def add(self, seconds: float, symbols: int) -> None:
        """Count symbols that took this long."""
        number = math.ceil(math.log(max(seconds / _FLOOR_SECONDS, 1), _BIN_RATIO))
        self._counts[min(number, _BINS - 1)] += symbols

    def percentile_ms(self, percent: float) -> float | None:
        """The latency that this share of the symbols did not exceed, rounded up to its bin."""
        below = self._counts.cumsum()
        if not below[-1]:
            return None
        number = int(np.searchsorted(below, percent / 100 * below[-1]))
        return round(1000 * _FLOOR_SECONDS * _BIN_RATIO**number, 2)
