"""From unfolded samples to symbols: search, lock, go back, track, and search again."""

import math
from collections.abc import Callable, Generator, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.acquisition import Acquisition
from rxapp.receiver.carrier import Oscillator
from rxapp.receiver.framing import vouched
from rxapp.receiver.history import SampleHistory
from rxapp.receiver.lock import Downconverter, Synchronisation
from rxapp.receiver.lookahead import Lookahead
from rxapp.receiver.nominal import Nominal, Preamble
from rxapp.receiver.result import Reception
from rxapp.receiver.search import HOP_SYMBOLS, LONGEST_SYMBOLS, BurstFinder
from rxapp.receiver.settling import NoLock
from rxapp.receiver.smoothing import BLOCK
from rxapp.receiver.timing import SymbolClock
from rxapp.receiver.tracking import MARGIN, TrackedWindow, track
from rxapp.receiver.tuner import Filtered
from rxapp.sim.core.arrays import runs

Value = TypeVar("Value")
Waiting = Generator[None, None, Value]
"""Work that pauses whenever it needs samples that have not come yet."""

SHORTEST_WINDOW = 128
_LONGEST_PAUSE = 56  # symbols that a lock can coast through
_DOUBTFUL_PAUSE = 16
_PATIENCE_SYMBOLS = 1600  # of search, before it counts as a failure
_TRAINING_SYMBOLS = 4096
_REFIT_SYMBOLS = 131072
_LONGEST_WINDOW_SAMPLES = 2**20
_FAR = 2**62


class Demodulator:
    """A stream stage that gives a symbol for each symbol period of its samples.

    It works on windows that depend on the samples alone, so the blocks' sizes do not matter.
    """

    def __init__(self, nominal: Nominal, latency_symbols: int) -> None:
        longest = min(
            latency_symbols, max(4096, int(_LONGEST_WINDOW_SAMPLES / nominal.samples_per_symbol))
        )
        self._nominal, self._longest = nominal, longest // BLOCK * BLOCK
        self._look_back = min(max(2 * latency_symbols, 4096), 2 * LONGEST_SYMBOLS)
        self._ready: list[Reception] = []
        self._readings: dict[str, Any] = {"samples_per_symbol": None}
        self._next = SymbolClock(0, 0.0, nominal.samples_per_symbol)
        self._restart()

    def push(
        self,
        samples: NDArray[Any],
        trusted: NDArray[np.bool_] | bool = True,
        ahead: Iterable[Filtered] = (),
    ) -> list[Reception]:
        """Take the next samples, which must not change, and return the stretches that are ready.

        `ahead` is what `lookahead` made of them, if anything. It only saves time.
        """
        self._history.append(samples, trusted)
        self._front.ahead += ahead
        next(self._work)
        return self._collect()

    def flush(self, lost: int = 0) -> list[Reception]:
        """Return the rest. What follows comes after a gap, of `lost` samples if that is known."""
        self._history.closed = True
        next(self._work, None)
        rest, position = self._collect(), self._history.end + lost
        symbol = self._next.first_from(position - 0.5)
        self._next = SymbolClock(symbol, self._next.at(symbol) - position, self._next.period)
        self._restart()
        return rest

    @property
    def is_locked(self) -> bool:
        """Whether the latest symbols came from a lock."""
        return bool(self._readings.get("locked"))

    def erasures(self, count: int, **findings: Any) -> Reception:
        """The next `count` symbol periods with nothing received, and the latest readings."""
        constellation, first = self._nominal.slicer.constellation, self._next.symbol
        return Reception.erasures(constellation, first, count, **self._readings | findings)

    def _restart(self) -> None:
        self._history = SampleHistory(self._nominal.real_samples)
        self._front = Downconverter(self._nominal, self._history)
        self.lookahead = Lookahead(self._front)
        self._acquisition = Acquisition(self._front)
        self._starting = False
        self._last: Synchronisation | None = None
        self._work = self._run()

    def _collect(self) -> list[Reception]:
        parts, self._ready = self._ready, []
        return parts

    def _run(self) -> Waiting[None]:
        start = 0.0
        while found := (yield from self._search(start)):
            acquired, searched = found
            # Learn the equaliser first, then go back with it to where the signal starts.
            owed = max(self._next.at(self._next.symbol - 0.5), -0.5)
            goal = max(acquired.clock.first_from(owed), 0) + min(
                _TRAINING_SYMBOLS, 4 * self._longest
            )
            trained, end = yield from self._follow(acquired, 0, goal)
            earliest = trained.clock.first_from(owed)
            while end and earliest < end:
                sync, reached = yield from self._follow(trained, end, earliest)
                if earliest <= 0 < reached:  # it passed a pause forwards, but not backwards
                    sync, reached = yield from self._follow(acquired, 0, earliest)
                sync, self._starting = self._renumbered(sync, reached), True
                self._last, _ = yield from self._follow(sync, self._next.symbol, _FAR, self._emit)
                # If it passed a pause backwards but not forwards, it starts anew after that.
                earliest = trained.clock.first_from(self._next.position) + _LONGEST_PAUSE
            onward = start + _DOUBTFUL_PAUSE * trained.clock.period if end else searched
            start = max(self._next.at(self._next.symbol - 0.5), onward)
        self._erase_until(self._history.end - 0.5)

    def _search(self, start: float) -> Waiting[tuple[Synchronisation, int] | None]:
        """A lock and the end of the stretch that gave it, or None at the end of the stream."""
        history, per_symbol = self._history, self._nominal.samples_per_symbol
        finder, best = BurstFinder(self._front, start), NoLock(0, 0, "", "")
        while not history.closed or finder.position < history.end - per_symbol:
            yield from self._wait_for(finder.position + HOP_SYMBOLS * per_symbol)
            self._readings |= {"locked": False}
            self._front.in_use = None
            for first, last in finder.advance(backing_off=best.progress > 1):
                found = self._acquisition.attempt(first, last)
                if isinstance(found, Synchronisation):
                    self._readings |= {"failure": ""}
                    return found, last
                best = max(best, found)
            if history.closed or finder.position > start + _PATIENCE_SYMBOLS * per_symbol:
                self._readings |= {"failure": str(best) if best.progress else _NO_SIGNAL}
            self._erase_until(finder.position - self._look_back * per_symbol)
            oldest = finder.position - (LONGEST_SYMBOLS + HOP_SYMBOLS) * per_symbol
            self._forget(min(oldest, self._next.position))
        return None

    def _follow(
        self,
        sync: Synchronisation,
        symbol: int,
        goal: int,
        take: Callable[[TrackedWindow, int, int], None] | None = None,
    ) -> Waiting[tuple[Synchronisation, int]]:
        """Track from `symbol` towards `goal`, either way, and return how far the lock held.

        Windows grow while the estimates predict them well, and shrink when they do not.
        """
        backward, size, unfitted = goal < symbol, 2 * SHORTEST_WINDOW, 0
        while symbol != goal:
            shortest = min(max(SHORTEST_WINDOW, round(10 / sync.contrast**2) * BLOCK), 4096)
            if (frame := self._nominal.preamble) and sync.clock_symbols >= frame.every // 2:
                shortest = frame.every + 2 * len(frame.symbols)
            size = max(min(size, self._longest), shortest)
            if not backward:
                yield from self._wait_for(sync.clock.at(symbol + 1.05 * size + 2 * MARGIN))
                if self._history.closed:
                    goal = min(goal, max(symbol, sync.clock.first_from(self._history.end - 0.5)))
            count = min(size, abs(goal - symbol))
            if not count:
                break
            refit = size < self._longest or unfitted >= min(_REFIT_SYMBOLS, 4 * size)
            window, surprise = self._window(sync, symbol, count, backward, refit)
            held = _held(window, symbol, count, backward) if window else 0
            if window and frame:
                sure, is_broken = _vouched(window, frame, backward)
                if is_broken:
                    held = min(held, max(sure, 0))
                elif 0 < sure < count == held < abs(goal - symbol):
                    held = count = sure  # the next window's preamble will tell
            # A second pass cannot mend a clock or a channel that changes within the window.
            is_unsteady = window and count > 8 * SHORTEST_WINDOW and window.surprise > 0.2
            if (held < count or is_unsteady) and size > shortest:
                size = min(size // 2, held + MARGIN) // BLOCK * BLOCK
                continue
            if window and held:
                if take:
                    take(window, symbol, symbol + held)
                symbol += -held if backward else held
                sync = window.sync_at(symbol + (MARGIN if backward else -MARGIN) * (held == count))
            if held < count:
                break
            unfitted = 0 if refit else unfitted + size
            if surprise > 0.6:
                size = size // 2 // BLOCK * BLOCK
            elif surprise < 0.2:
                size *= 2
        return sync, symbol

    def _window(
        self, sync: Synchronisation, symbol: int, count: int, backward: bool, refit: bool
    ) -> tuple[TrackedWindow | None, float]:
        """Track one window, again if it changes the estimates much; and how much it first did."""
        count = -(-count // BLOCK) * BLOCK
        first, start = (symbol - count, symbol + MARGIN) if backward else (symbol, symbol - MARGIN)
        window = track(self._front, sync, first, count, backward, refit)
        is_worse = window and (
            window.sync.error_power > 1.1 * sync.error_power or window.swell > 1.4
        )
        if is_worse and not refit:
            window = track(self._front, sync, first, count, backward, refit := True)
        surprise = window.surprise if window else 0.0
        for _ in range(2):
            if not window or window.surprise < 0.04 + 12 / count:
                break
            if count > 8 * SHORTEST_WINDOW and window.bad.mean() > 0.5:
                break  # a shorter window comes next
            better = window.sync_at(start)
            better = replace(better, equaliser=sync.equaliser.with_taps(better.equaliser))
            window = track(self._front, better, first, count, backward, refit) or window
        return window, surprise

    def _renumbered(self, sync: Synchronisation, symbol: int) -> Synchronisation:
        """Erase up to a lock's first symbol, and carry on the last lock's count and rotation."""
        position, period = sync.clock.at(symbol), sync.clock.period
        if self._last is None and not self._next.symbol:
            earliest = sync.clock.first_from(-0.5)
            self._next = SymbolClock(0, sync.clock.at(earliest), period)
        self._erase_until(position - self._next.period / 2)
        self._next = SymbolClock(self._next.symbol, position, period)
        sync = replace(sync, clock=self._next)
        if sync.frame_start is not None:
            return replace(sync, frame_start=sync.frame_start + self._next.symbol - symbol)
        if self._last is None:
            return sync
        last, symmetry = self._last, self._nominal.slicer.constellation.symmetry
        frequency = (last.steady_frequency + sync.steady_frequency) / 2
        coasted = _phase(last) + frequency * (position - last.clock.position)
        turn = round((coasted - _phase(sync)) * symmetry) / symmetry
        return replace(sync, oscillator=sync.oscillator + Oscillator(position, turn, 0.0))

    def _emit(self, window: TrackedWindow, first: int, stop: int) -> None:
        own, sync = slice(first - window.first, stop - window.first), window.sync_at(stop)
        new_lock = np.zeros(len(window.bad) + 1, bool)
        if window.bad.any():
            pauses = runs(window.bad)
            long = pauses[:, 1] - pauses[:, 0] >= _DOUBTFUL_PAUSE
            new_lock[pauses[long, 1]] = True
        new_lock[own.start + window.bad[own].argmin()] |= self._starting
        noise = np.repeat(window.noise.astype(np.float32), BLOCK)
        arrays: tuple[Any, ...] = (window.soft, window.indices, window.bad, new_lock, noise)
        inverted = sync.frame_start is not None and math.cos(2 * math.pi * _phase(sync)) < 0
        self._readings = {
            "locked": True,
            "samples_per_symbol": sync.clock.period,
            "carrier": float(sync.steady_frequency),
            "gain": (-1 if inverted else 1) / (sync.gain * abs(sync.equaliser.response(0.1))),
            "frame_start": sync.frame_start,
        }
        constellation = self._nominal.slicer.constellation
        parts = (array[own] for array in arrays)
        self._ready.append(Reception(constellation, first, *parts, **self._readings))
        self._next, self._starting = sync.clock, False
        self._forget(self._next.position)

    def _erase_until(self, position: float) -> None:
        symbol = self._next.first_from(position)
        if symbol > self._next.symbol:
            self._ready.append(self.erasures(symbol - self._next.symbol))
            self._next = SymbolClock(symbol, self._next.at(symbol), self._next.period)

    def _forget(self, position: float) -> None:
        spare = (HOP_SYMBOLS + 4 * MARGIN) * self._nominal.samples_per_symbol
        self._front.forget(position - spare)

    def _wait_for(self, position: float) -> Waiting[None]:
        while not self._history.has(position + self._front.reach):
            yield


_NO_SIGNAL = "signal: no stretch of 48 symbols or more is trusted and holds any power."


def _phase(sync: Synchronisation) -> float:
    """In cycles, where the clock stands. The equaliser shares the rotation with the oscillator."""
    turned = float(np.angle(sync.equaliser.response(0))) / (2 * np.pi)
    return sync.oscillator.moved_to(sync.clock.position).phase - turned


def _vouched(window: TrackedWindow, preamble: Preamble, backward: bool) -> tuple[int, bool]:
    """`framing.vouched`, counted from the window's first own symbol in the way that it is run."""
    assert window.sync.frame_start is not None
    places = (window.first - window.sync.frame_start + np.arange(len(window.soft))) % preamble.every
    way = slice(-1 - MARGIN, None, -1) if backward else slice(MARGIN, None)
    return vouched(window.soft[way], window.bad[way], places[way], preamble)


def _held(window: TrackedWindow, symbol: int, count: int, backward: bool) -> int:
    """How many of `count` symbols, going from `symbol`, come before the lock ends."""
    if not window.bad.any():
        return count
    bad = window.bad[::-1] if backward else window.bad
    for start, stop in runs(bad).tolist():
        if stop - max(start, MARGIN) > _LONGEST_PAUSE or (
            stop == len(bad) and start < MARGIN + count - 24
        ):
            return min(max(start - MARGIN, 0), count)
    return count
