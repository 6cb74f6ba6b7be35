"""Where to try for a lock: on each burst, and on ever longer stretches of a steady signal."""

import math
from collections.abc import Iterator

import numpy as np

from rxapp.receiver.lock import Downconverter
from rxapp.receiver.slicer import power
from rxapp.sim.core.arrays import runs

HOP_SYMBOLS = 512
LONGEST_SYMBOLS = 16384

_CELL_SYMBOLS = 16
_SHORTEST_CELLS = 3
_FRAMED_CELLS = 68  # two hops and a little
_BURST_OVER_PAUSE = 5  # in power


class BurstFinder:
    """Looks at a stream a hop at a time, from `start`.

    A short stretch is tried first: it is quick, and bears drift and phase noise. A weak signal, or
    a dense constellation behind echoes, needs a long one.
    """

    def __init__(self, front: Downconverter, start: float) -> None:
        self._front, self._start, nominal = front, start, front.nominal
        self._passband = front.passband(nominal.carrier, nominal.samples_per_symbol, None)
        self._cell = _CELL_SYMBOLS * nominal.samples_per_symbol
        self._powers = np.empty(0)
        self._cells = self._onset = 0

    @property
    def position(self) -> float:
        """The sample index up to which the stream has been looked at."""
        return self._start + self._cells * self._cell

    def advance(self, backing_off: bool) -> Iterator[tuple[int, int]]:
        """Take in the next hop, and give the ranges of samples that are worth a try now."""
        hop = HOP_SYMBOLS // _CELL_SYMBOLS
        self._powers = np.r_[self._powers[-hop:], self._measure(hop)]
        self._cells += hop
        origin = self._cells - len(self._powers)
        over = self._front.history.closed and self.position >= self._front.history.end
        if self._front.nominal.preamble:  # which may lie anywhere, so every stretch is tried
            if over or self._cells > hop:
                yield from self._ranges([(self._cells - _FRAMED_CELLS, self._cells)])
            return
        loud = np.sort(self._powers)[-_SHORTEST_CELLS]
        for start, stop in (origin + runs(self._powers > loud / _BURST_OVER_PAUSE)).tolist():
            start = min(start, self._onset) if start == origin else start
            self._onset = start
            if stop >= self._cells - hop and stop - start >= _SHORTEST_CELLS:
                yield from self._stretches(start, stop, over or stop < self._cells, backing_off)

    def _measure(self, cells: int) -> np.ndarray:
        history, start = self._front.history, self.position
        stop = start + cells * self._cell
        dc = history.mean(int(start), int(stop))
        baseband = self._front.tuner.tune(history, start, stop, self._passband, dc)
        edges = (np.arange(cells) * self._cell / baseband.step).astype(int)
        return np.add.reduceat(power(baseband.samples.astype(complex)), edges)

    def _stretches(
        self, start: int, stop: int, ended: bool, backing_off: bool
    ) -> Iterator[tuple[int, int]]:
        # The ends of a burst hold its ramps, and the splash of any blocker that was cut there.
        trim = 2 if stop - start > 24 else 0
        age = math.ceil((stop - start) * _CELL_SYMBOLS / HOP_SYMBOLS)
        start, stop = start + trim, stop - trim * ended
        cells, tries = stop - start, []
        if age == 1 and (ended or cells >= 16):
            tries = [(start, min(start + 16, stop)), (start, min(start + 6, stop))]
        elif age > 1 and (ended or age <= 4 or age % (8 if backing_off else 2) == 0):
            tries = [(stop - 16, stop)]
        for size, every in ((64, 8), (256, 16), (LONGEST_SYMBOLS // _CELL_SYMBOLS, 64)):
            hops = size * _CELL_SYMBOLS // HOP_SYMBOLS
            if (ended and cells > size // 4) or age == hops or age % every == 0:
                tries.append((max(start, stop - size), stop))
        return self._ranges(tries)

    def _ranges(self, tries: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
        end = self._front.history.end
        for first, last in dict.fromkeys(tries):
            low, high = (int(self._start + max(cell, 0) * self._cell) for cell in (first, last))
            if min(high, end) - max(low, 0) > 2 * self._cell:
                yield max(low, 0), min(high, end)
