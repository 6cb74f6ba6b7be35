"""The adaptive receiver: unfold, tune, filter, time, equalise, follow the carrier, decide."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from rxapp.receiver.demodulator import Demodulator
from rxapp.receiver.nominal import Nominal
from rxapp.receiver.result import Reception
from rxapp.receiver.unfold.result import Unfolded
from rxapp.receiver.unfold.unfolder import Unfolder

_BLOCK_SAMPLES = 2**17


class Chain:
    """Turns finite readings into stretches of symbols. The last stretch has the latest findings.

    With a second worker, the unfolding runs a block ahead of the rest, on a thread of its own.
    """

    def __init__(
        self, nominal: Nominal, fold_threshold: float | None, latency_symbols: int, workers: int = 1
    ) -> None:
        self._unfolder = None if fold_threshold == math.inf else Unfolder(fold_threshold)
        self._demodulator = Demodulator(nominal, latency_symbols)
        self._pool = ThreadPoolExecutor(1) if workers > 1 else None
        self._failure = ""
        self._balance = 0  # samples lost less samples unfolded, since the last lock
        self.unfolded: Unfolded | None = None

    def push(self, readings: NDArray[Any]) -> list[Reception]:
        """Take the next readings, and return the symbols that are ready."""
        starts = range(0, max(len(readings), 1), _BLOCK_SAMPLES)
        blocks = [readings[start : start + _BLOCK_SAMPLES] for start in starts]
        if not self._unfolder:
            return [part for block in blocks for part in self._demodulator.push(block)]
        unfolded: Iterator[Unfolded] = (self._pool.map if self._pool else map)(
            self._unfolder.push, blocks
        )
        return self._explained([part for found in unfolded for part in self._demodulated(found)])

    def flush(self, lost: int = 0) -> list[Reception]:
        """Return the rest. What follows comes after a gap, of `lost` readings if that is known."""
        parts = self._demodulated(self._unfolder.flush()) if self._unfolder else []
        return self._explained(parts + self._demodulator.flush(lost))

    def _demodulated(self, found: Unfolded) -> list[Reception]:
        # Samples that are merely doubtful are mostly right, and the symbols show when they are not.
        parts = self._demodulator.push(found.samples, ~found.lost)
        if len(found):
            self.unfolded, self._failure = found, found.failure or self._failure
        if parts[-1].locked:
            self._balance = 0
        else:
            self._balance += 2 * int(found.lost.sum()) - len(found)
        return parts

    def _explained(self, parts: list[Reception]) -> list[Reception]:
        last, found = parts[-1], self.unfolded
        if self._balance > 0 and self._failure and not last.locked:
            last = replace(last, failure=f"unfolding: {self._failure}")
        if found is not None and not math.isnan(found.clearance):
            last = replace(last, clearance=found.clearance, fold_threshold=found.fold_threshold)
        return [*parts[:-1], last]
