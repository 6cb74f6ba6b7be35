"""The adaptive receiver: unfold, tune, filter, time, equalise, follow the carrier, decide."""

import math
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.demodulator import Demodulator
from rxapp.receiver.nominal import Nominal
from rxapp.receiver.result import Reception
from rxapp.receiver.tuner import Filtered
from rxapp.receiver.unfold.result import Unfolded
from rxapp.receiver.unfold.unfolder import Unfolder
from rxapp.sim.core.threads import one_blas_thread

BLOCK_SAMPLES = 2**18
_AHEAD = 12  # blocks: what the second thread gets through while the first one finds its lock


class _Prepared(NamedTuple):
    """The demodulator's input, and what the unfolding had to say of it."""

    samples: NDArray[Any]
    trusted: NDArray[np.bool_] | bool = True
    lost: int = 0
    failure: str = ""
    ahead: Sequence[Filtered] = ()


class Chain:
    """Turns finite readings into stretches of symbols. The last stretch has the latest findings.

    With a second worker, the unfolding and the tuner run ahead of the rest, on their own thread.
    """

    def __init__(
        self, nominal: Nominal, fold_threshold: float | None, latency_symbols: int, workers: int = 1
    ) -> None:
        window = round(latency_symbols * nominal.samples_per_symbol / 2)
        self._unfolder = None if fold_threshold == math.inf else Unfolder(fold_threshold, window)
        self._is_given = fold_threshold is not None
        self._demodulator = Demodulator(nominal, latency_symbols)
        self._dtype = np.float32 if nominal.real_samples else np.complex64
        self._pool = ThreadPoolExecutor(1) if workers > 1 else None
        self._pending: deque[Future[list[_Prepared]]] = deque()
        self._is_waiting = False
        self._failure = ""
        self._balance = 0  # samples lost less samples unfolded, since the last lock
        self.unfolded: Unfolded | None = None

    @one_blas_thread()
    def push(self, readings: NDArray[Any], is_lasting: bool = False) -> list[Reception]:
        """Take the next readings, and return the symbols that are ready.

        `is_lasting` promises that the readings will not change, which spares a copy.
        """
        parts = []
        for start in range(0, len(readings), BLOCK_SAMPLES):
            block = readings[start : start + BLOCK_SAMPLES]
            if self._pool:
                block = block if is_lasting else block.copy()
                self._pending.append(self._pool.submit(self._prepared_and_tuned, block))
                parts += self._caught_up(leave=_AHEAD)
            else:
                parts += self._demodulated(self._prepared(block, is_lasting))
        return self._explained(parts)

    @one_blas_thread()
    def flush(self, lost: int = 0) -> list[Reception]:
        """Return the rest. What follows comes after a gap, of `lost` readings if that is known."""
        parts = self._caught_up(leave=0)
        if self._unfolder:
            parts += self._demodulated([self._taken(self._unfolder.flush())])
        return self._explained(parts + self._demodulator.flush(lost))

    def _prepared(self, readings: NDArray[Any], is_lasting: bool) -> list[_Prepared]:
        if not self._unfolder:
            return [_Prepared(readings.astype(self._dtype, order="C", copy=not is_lasting))]
        return [self._taken(found) for found in self._unfolder.push_parts(readings, is_lasting)]

    def _prepared_and_tuned(self, readings: NDArray[Any]) -> list[_Prepared]:
        # While the first thread waits for these samples, it is the one with time to tune them.
        parts, tuned = self._prepared(readings, is_lasting=True), self._demodulator.lookahead.push
        return [part._replace(ahead=tuned(part.samples, not self._is_waiting)) for part in parts]

    def _taken(self, found: Unfolded) -> _Prepared:
        if len(found):
            self.unfolded = found
        # Samples that are merely doubtful are mostly right, and the symbols show when they are not.
        lost, samples = int(np.count_nonzero(found.lost)), np.asarray(found.samples, self._dtype)
        return _Prepared(samples, ~found.lost if lost else True, lost, found.failure)

    def _caught_up(self, leave: int) -> list[Reception]:
        parts = []
        while self._pending and (len(self._pending) > leave or self._pending[0].done()):
            self._is_waiting = not self._pending[0].done()
            prepared, self._is_waiting = self._pending.popleft().result(), False
            parts += self._demodulated(prepared)
        return parts

    def _demodulated(self, prepared: list[_Prepared]) -> list[Reception]:
        parts = []
        for samples, trusted, lost, failure, ahead in prepared:
            parts += self._demodulator.push(samples, trusted, ahead)
            self._failure = failure or self._failure
            if self._demodulator.is_locked:
                self._balance = 0
            else:
                self._balance += 2 * lost - len(samples)
        return parts

    def _explained(self, parts: list[Reception]) -> list[Reception]:
        found, findings = self.unfolded, dict[str, Any]()
        if self._balance > 0 and self._failure and not self._demodulator.is_locked:
            findings |= {"failure": f"unfolding: {self._failure}"}
        # Until folds show the step, the unfolder's λ is only the readings' range.
        if found and found.converter and (self._is_given or "step" in found.converter):
            findings |= {"clearance": found.clearance, "fold_threshold": found.fold_threshold}
        return [*parts, self._demodulator.erasures(0, **findings)]
