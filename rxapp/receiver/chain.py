"""The adaptive receiver: unfold, tune, filter, time, equalise, follow the carrier, decide."""

import math
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from rxapp.receiver.demodulator import Demodulator
from rxapp.receiver.nominal import Nominal
from rxapp.receiver.result import Reception
from rxapp.receiver.unfold.result import Unfolded
from rxapp.receiver.unfold.unfolder import Unfolder
from rxapp.sim.core.threads import one_blas_thread

_BLOCK_SAMPLES = 2**17
_AHEAD = 8  # blocks that the unfolding may run ahead, since the rest works in long windows


class Chain:
    """Turns finite readings into stretches of symbols. The last stretch has the latest findings.

    With a second worker, the unfolding runs ahead of the rest, on a thread of its own.
    """

    def __init__(
        self, nominal: Nominal, fold_threshold: float | None, latency_symbols: int, workers: int = 1
    ) -> None:
        window = round(latency_symbols * nominal.samples_per_symbol / 2)
        self._unfolder = None if fold_threshold == math.inf else Unfolder(fold_threshold, window)
        self._demodulator = Demodulator(nominal, latency_symbols)
        self._pool = ThreadPoolExecutor(1) if workers > 1 else None
        self._unfolding: deque[Future[list[Unfolded]]] = deque()
        self._failure = ""
        self._balance = 0  # samples lost less samples unfolded, since the last lock
        self.unfolded: Unfolded | None = None

    @one_blas_thread()
    def push(self, readings: NDArray[Any]) -> list[Reception]:
        """Take the next readings, and return the symbols that are ready."""
        starts = range(0, max(len(readings), 1), _BLOCK_SAMPLES)
        blocks = [readings[start : start + _BLOCK_SAMPLES] for start in starts]
        if not self._unfolder:
            return [part for block in blocks for part in self._demodulator.push(block)]
        parts = []
        for block in blocks:
            if self._pool:  # with a copy, since the caller may reuse its array
                self._unfolding.append(self._pool.submit(self._unfolder.push_parts, block.copy()))
                parts += self._caught_up(leave=_AHEAD)
            else:
                for found in self._unfolder.push_parts(block):
                    parts += self._demodulated(found)
        return self._explained(parts or self._demodulator.push(readings[:0].real))

    @one_blas_thread()
    def flush(self, lost: int = 0) -> list[Reception]:
        """Return the rest. What follows comes after a gap, of `lost` readings if that is known."""
        parts = self._caught_up(leave=0)
        if self._unfolder:
            parts += self._demodulated(self._unfolder.flush())
        return self._explained(parts + self._demodulator.flush(lost))

    def _caught_up(self, leave: int) -> list[Reception]:
        parts = []
        while self._unfolding and (len(self._unfolding) > leave or self._unfolding[0].done()):
            for found in self._unfolding.popleft().result():
                parts += self._demodulated(found)
        return parts

    def _demodulated(self, found: Unfolded) -> list[Reception]:
        # Samples that are merely doubtful are mostly right, and the symbols show when they are not.
        parts = self._demodulator.push(found.samples, ~found.lost if found.lost.any() else True)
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
