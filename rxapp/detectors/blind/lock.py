"""Finding, in unfolded tracks, a run of symbols whose clock and scale can be trusted."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.blind.clock import Clock, Track, clock_from_preamble, preamble_match
from sim.alphabet import Alphabet, nearest_index
from sim.frame import FRAME_SYMBOLS, PREAMBLE_SYMBOLS

Array = NDArray[np.float64]

MIN_RUN_SYMBOLS = 24

_MIN_MATCH = 0.85  # random symbols reach this about once in 10⁹ tries
_MIN_MATCH_IN_PLACE = 0.6
_PREAMBLES_TRIED = 3
_LEAD_SYMBOLS = 64
_ROUNDS = 12
_WORST_SYMBOL, _WORST_MEAN = 9.0, 3.2  # squared errors, in noise variances


@dataclass(frozen=True)
class Lock:
    """A clock for each rail, and the number of a symbol that opens a frame."""

    clocks: tuple[Clock, ...]
    frame_start: int

    def renumbered(self, by: int) -> "Lock":
        """The same lock, with `by` added to every symbol's number."""
        clocks = (dataclasses.replace(clock, number=clock.number + by) for clock in self.clocks)
        return Lock(tuple(clocks), self.frame_start + by)


@dataclass(frozen=True, eq=False)
class Run:
    """Consecutive trusted symbols from number `first` on; `soft` has a column a rail."""

    lock: Lock
    first: int
    soft: Array

    @property
    def end(self) -> int:
        """The number after the last symbol's."""
        return self.first + len(self.soft)


class RunFinder:
    """Looks for the first run in tracks, one a rail, that cover the same samples."""

    def __init__(self, tracks: Sequence[Track], alphabet: Alphabet, preambles: Array) -> None:
        """`preambles` holds levels, with a column a rail."""
        self._tracks = tracks
        self._alphabet = alphabet
        self._preambles = preambles

    def continuing(self, lock: Lock) -> Run | None:
        """The run that opens the tracks, if `lock` still holds there."""
        span = self._span(lock)
        if len(span) < MIN_RUN_SYMBOLS:
            return None
        lead = span[:_LEAD_SYMBOLS]
        clocks = (
            self._shifted(clock, track, np.array(lead))
            for clock, track in zip(lock.clocks, self._tracks, strict=True)
        )
        return self._grow(Lock(tuple(clocks), lock.frame_start), lead, settled=True)

    def from_preamble(self, period: float) -> Run | None:
        """The run around the first preamble, which gets the numbers from 0 on."""
        rails = list(zip(self._tracks, self._preambles.T, strict=True))
        found = [preamble_match(track, preamble, period) for track, preamble in rails]
        positions, match = found[0][0], np.min([np.abs(match) for _, match in found], axis=0)
        for _ in range(_PREAMBLES_TRIED):
            if match.max(initial=0) < _MIN_MATCH:
                break
            near = np.abs(positions - positions[np.argmax(match >= _MIN_MATCH)]) < period
            peak = positions[np.argmax(match * near)]
            clocks = tuple(clock_from_preamble(*rail, peak, period) for rail in rails)
            if run := self._grow(Lock(clocks, 0), range(PREAMBLE_SYMBOLS), settled=False):
                return run
            match[near] = 0
        return None

    def _span(self, lock: Lock) -> range:
        """The symbols that peak within the tracks."""
        track, clock = self._tracks[0], lock.clocks[0]
        before = track.start - 0.5
        return range(clock.first_from(before), clock.first_from(before + track.length))

    def _shifted(self, clock: Clock, track: Track, numbers: NDArray[np.int64]) -> Clock:
        """`clock` for a new track, which is off by the whole steps that best suit the alphabet."""
        soft = clock.soft(track, numbers)
        middle = round((soft.mean() - np.mean(self._alphabet)) * clock.gain)
        reach = min(math.ceil(np.std(self._alphabet) * abs(clock.gain)), 64)
        shifts = np.arange(middle - reach, middle + reach + 1)
        tried = soft - shifts[:, None] / clock.gain
        squares = np.minimum((tried - self._levels(tried)) ** 2, np.var(self._alphabet) / 4)
        best = shifts[np.argmin(squares.sum(axis=1))]
        return dataclasses.replace(clock, offset=clock.offset + best)

    def _grow(self, lock: Lock, seed: range, settled: bool) -> Run | None:
        """Fit the clocks to what they make trustworthy, in turn, outwards from `seed`."""
        run, fitted = seed, range(0)
        for _ in range(_ROUNDS):
            span = self._span(lock)
            # A young clock is not good for much more than the stretch that it was fitted to.
            reach = len(span) if settled else len(fitted)
            view = range(max(run.start - reach, span.start), min(run.stop + reach, span.stop))
            if len(view) < MIN_RUN_SYMBOLS:
                return None
            numbers = np.arange(view.start, view.stop)
            rails = list(zip(lock.clocks, self._tracks, strict=True))
            soft = np.column_stack([clock.soft(track, numbers) for clock, track in rails])
            levels = self._levels(soft)
            run = _first_run(self._trusted(lock, numbers, soft, levels), view, seed)
            if len(run) < MIN_RUN_SYMBOLS:
                return None
            rows = slice(run.start - view.start, run.stop - view.start)
            if len(run) < 1.1 * len(fitted) and (view == span or len(run) < len(view) / 2):
                break
            clocks = (
                clock.refitted(track, numbers[rows], soft[rows, rail], levels[rows, rail], settled)
                for rail, (clock, track) in enumerate(rails)
            )
            lock, fitted = Lock(tuple(clocks), lock.frame_start), run
            if not all(
                abs(new.period / old.period - 1) < 0.05
                for new, (old, _) in zip(lock.clocks, rails, strict=True)
            ):
                return None
        return Run(lock, run.start, soft[rows])

    def _trusted(
        self, lock: Lock, numbers: NDArray[np.int64], soft: Array, levels: Array
    ) -> NDArray[np.bool_]:
        """Where symbols lie as near the alphabet as the noise allows, and preambles are in place."""
        floor = (np.diff(self._alphabet).min() / 8) ** 2
        variances = np.array([max(clock.variance, floor) for clock in lock.clocks])
        squares = np.minimum((soft - levels) ** 2 / variances, _WORST_SYMBOL)
        totals = np.cumsum(np.vstack([0 * variances, squares]), axis=0)
        means = (totals[MIN_RUN_SYMBOLS:] - totals[:-MIN_RUN_SYMBOLS]) / MIN_RUN_SYMBOLS
        centred = np.clip(np.arange(len(soft)) - MIN_RUN_SYMBOLS // 2, 0, len(means) - 1)
        trusted = (means < _WORST_MEAN).all(axis=1)[centred]

        for opening in range(
            -((numbers[0] - lock.frame_start) % FRAME_SYMBOLS), len(soft), FRAME_SYMBOLS
        ):
            rows = slice(max(opening, 0), max(opening + PREAMBLE_SYMBOLS, 0))
            seen = soft[rows]
            sent = self._preambles[rows.start - opening :][: len(seen)]
            if len(seen) >= PREAMBLE_SYMBOLS // 2 and _match(seen, sent) < _MIN_MATCH_IN_PLACE:
                trusted[rows] = False
        return trusted

    def _levels(self, soft: Array) -> Array:
        return np.array(self._alphabet)[nearest_index(soft, self._alphabet)]


def _match(seen: Array, sent: Array) -> float:
    seen, sent = seen - seen.mean(), sent - sent.mean()
    return float(np.vdot(seen, sent) / (np.linalg.norm(seen) * np.linalg.norm(sent) + 1e-300))


def _first_run(trusted: NDArray[np.bool_], view: range, seed: range) -> range:
    """The first long stretch of trusted symbols that overlaps `seed`."""
    edges = view.start + np.flatnonzero(np.diff(trusted, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        if stop - start >= MIN_RUN_SYMBOLS and start < seed.stop and stop > seed.start:
            return range(start, stop)
    return range(0)
