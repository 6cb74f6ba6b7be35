"""Finding, in unfolded tracks, a run of symbols whose clock and scale can be trusted."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.blind.clock import Clock, Track, clock_from_preambles, preamble_match
from rxapp.sim.alphabet import Alphabet, nearest_index
from rxapp.sim.frame import FRAME_SYMBOLS, PAYLOAD_SYMBOLS, PREAMBLE_SYMBOLS

Array = NDArray[np.float64]

MIN_RUN_SYMBOLS = 24

_MIN_MATCH = 0.85  # random symbols reach this about once in 10⁹ tries
_MIN_MATCH_IN_PLACE = 0.6
_PREAMBLES_TRIED = 3
_LEAD_SYMBOLS = 64
_FRAME_REACH = 0.025  # where the next preamble is sought, as a share of a frame
_EVERY_SYMBOL = range(-(2**62), 2**62)
_WORST_SYMBOL, _WORST_MEAN = 9.0, 3.2  # squared errors, in noise variances
_SHIFT_MARGIN = 0.6  # how much better the symbols must fit a step away to prove a slip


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
        self._frame = np.vstack([preambles, np.full((PAYLOAD_SYMBOLS, len(tracks)), np.nan)])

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
        lock = Lock(tuple(clocks), lock.frame_start)
        run, fitted = self._trusted_run(lock, _EVERY_SYMBOL, lead), 0
        while run and len(run.soft) > 1.1 * fitted:
            fitted = len(run.soft)
            run = self._trusted_run(self._refitted(run, hold=True), _EVERY_SYMBOL, lead)
        return run

    def from_preamble(self, period: float) -> Run | None:
        """The run around the first preamble, which gets the numbers from 0 on."""
        rails = list(zip(self._tracks, self._preambles.T, strict=True))
        found = [preamble_match(track, preamble, period) for track, preamble in rails]
        positions, match = found[0][0], np.min([np.abs(match) for _, match in found], axis=0)
        for _ in range(_PREAMBLES_TRIED):
            if match.max(initial=0) < _MIN_MATCH:
                break
            first = _summit(positions, match, positions[np.argmax(match >= _MIN_MATCH)], period)
            peak, frame = positions[first], FRAME_SYMBOLS * period
            # The next preamble, if it is in sight, gives the rate far better than this one alone.
            second = _summit(positions, match, peak + frame, _FRAME_REACH * frame)
            frames = 2 if second > first and match[second] >= _MIN_MATCH else 1
            spacing = (positions[second] - peak) / FRAME_SYMBOLS if frames == 2 else period
            for count, guess in dict.fromkeys([(frames, spacing), (1, period)]):
                clocks = tuple(
                    clock_from_preambles(*rail, self._alphabet, peak, guess, count)
                    for rail in rails
                )
                seed = range((count - 1) * FRAME_SYMBOLS + PREAMBLE_SYMBOLS)
                if run := self._grow(Lock(clocks, 0), seed):
                    return run
            match[np.abs(positions - peak) < period] = 0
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

    def _grow(self, lock: Lock, seed: range) -> Run | None:
        """Spread outwards from `seed`. A young clock holds little beyond what it was fitted to."""
        run, fitted = self._trusted_run(lock, seed, seed), 0
        while run and len(run.soft) > 1.05 * fitted:
            fitted = len(run.soft)
            lock = self._refitted(run, hold=False)
            run = self._trusted_run(
                lock, range(run.first - fitted // 3, run.end + fitted // 3), seed
            )
        return run and self._trusted_run(self._refitted(run, hold=False), _EVERY_SYMBOL, seed)

    def _refitted(self, run: Run, hold: bool) -> Lock:
        numbers = np.arange(run.first, run.end)
        rails = zip(run.lock.clocks, self._tracks, self._known(run.lock, numbers).T, strict=True)
        clocks = (
            clock.refitted(track, numbers, known, self._alphabet, hold)
            for clock, track, known in rails
        )
        return Lock(tuple(clocks), run.lock.frame_start)

    def _trusted_run(self, lock: Lock, wanted: range, seed: range) -> Run | None:
        """Among the `wanted` symbols, the first long trusted stretch that overlaps `seed`."""
        span = self._span(lock)
        numbers = np.arange(max(wanted.start, span.start), min(wanted.stop, span.stop))
        if len(numbers) < MIN_RUN_SYMBOLS:
            return None
        rails = zip(lock.clocks, self._tracks, strict=True)
        soft = np.column_stack([clock.soft(track, numbers) for clock, track in rails])
        trusted = self._near_alphabet(lock, soft) & self._preambles_match(lock, numbers, soft)
        edges = np.flatnonzero(np.diff(trusted, prepend=False, append=False)).reshape(-1, 2)
        for start, stop in edges.tolist():
            run = Run(lock, int(numbers[start]), soft[start:stop])
            if stop - start >= MIN_RUN_SYMBOLS and run.first < seed.stop and run.end > seed.start:
                return run
        return None

    def _near_alphabet(self, lock: Lock, soft: Array) -> NDArray[np.bool_]:
        """Where the symbols round about lie as near to levels as the noise allows."""
        floor = (np.diff(self._alphabet).min() / 8) ** 2
        # The best stretches cap the noise, or bad ones would inflate it and then pass for noise.
        quiet = np.quantile(_local_mean((soft - self._levels(soft)) ** 2)[::8], 0.1, axis=0)
        fitted = np.array([clock.variance for clock in lock.clocks])
        variances = np.maximum(np.minimum(fitted, 2 * quiet), floor)

        def misfit(values: Array) -> Array:
            squares = (values - self._levels(values)) ** 2 / variances
            return _local_mean(np.minimum(squares, _WORST_SYMBOL))

        allowed = np.full(soft.shape, _WORST_MEAN)
        if any(track.may_slip for track in self._tracks):
            step = np.array([1 / clock.gain for clock in lock.clocks])
            shifted = np.minimum(misfit(soft - step), misfit(soft + step))
            allowed = np.minimum(allowed, shifted + _SHIFT_MARGIN)
        # A constant lies near a level too, but symbols vary.
        spread = _local_mean(soft**2) - _local_mean(soft) ** 2
        return ((misfit(soft) < allowed) & (spread > np.var(self._alphabet) / 16)).all(axis=1)

    def _preambles_match(
        self, lock: Lock, numbers: NDArray[np.int64], soft: Array
    ) -> NDArray[np.bool_]:
        """False where a preamble is due and something else stands."""
        known, matches = self._known(lock, numbers), np.ones(len(soft), bool)
        edges = np.flatnonzero(np.diff(~np.isnan(known[:, 0]), prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2).tolist():
            if stop - start >= PREAMBLE_SYMBOLS // 2:
                match = _correlation(soft[start:stop], known[start:stop])
                matches[start:stop] = match > _MIN_MATCH_IN_PLACE
        return matches

    def _known(self, lock: Lock, numbers: NDArray[np.int64]) -> Array:
        """These symbols' levels where they are in a preamble, and NaN elsewhere."""
        return self._frame[(numbers - lock.frame_start) % FRAME_SYMBOLS]

    def _levels(self, soft: Array) -> Array:
        return np.array(self._alphabet)[nearest_index(soft, self._alphabet)]


def _local_mean(values: Array) -> Array:
    """The mean of the rows around each row; near an end, of the first or last rows."""
    totals = np.cumsum(np.vstack([np.zeros(values.shape[1]), values]), axis=0)
    means = (totals[MIN_RUN_SYMBOLS:] - totals[:-MIN_RUN_SYMBOLS]) / MIN_RUN_SYMBOLS
    return means.take(np.arange(len(values)) - MIN_RUN_SYMBOLS // 2, axis=0, mode="clip")


def _correlation(seen: Array, sent: Array) -> float:
    seen, sent = seen - seen.mean(), sent - sent.mean()
    return float(np.vdot(seen, sent) / (np.linalg.norm(seen) * np.linalg.norm(sent) + 1e-300))


def _summit(positions: Array, match: Array, around: float, reach: float) -> int:
    """The index of the best match within `reach` of a position; 0 if there is none."""
    return int(np.argmax(match * (np.abs(positions - around) < reach)))
