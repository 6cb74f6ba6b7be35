"""Finding where in a reference some decided symbols lie, and which way up."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import rel_entr

from rxapp.metrics.symbol_set import Symbols, SymbolSet
from rxapp.sim.core.errors import InputError
from rxapp.sim.pattern import Pattern
from rxapp.sim.prbs import TAPS, run_register

WINDOW_SYMBOLS = 512
MAX_STRETCH_SYMBOLS = 128 * WINDOW_SYMBOLS

# Evidence is in nats: chance matches this well with a probability under exp(-evidence).
_EVIDENCE_TO_HOLD = 10.0
_EVIDENCE_TO_FIND = 14.0
_MAX_CHANCE = 0.75  # so that a pattern of one symbol can be found too
_BEYOND_RIVALS = 0.9  # no other alignment can beat one at which this share matches
_SEARCH_LAGS = 2**15 - WINDOW_SYMBOLS  # the positions that one FFT tries
_PRBS_TRIES = 4


class Alignment(NamedTuple):
    """How a stream's symbols map to the reference's."""

    offset: int
    """The reference's position at the stream's position 0."""
    orientation: str
    register: tuple[tuple[int, ...], int, int] = ((), 0, 0)
    """Of a PRBS: its bits at position 0, its tap, and 1 if it is inverted."""


class Aligner(ABC):
    """Compares symbols with a reference that repeats, at the alignment last found."""

    def __init__(self, symbols: SymbolSet, period: int, chance: float) -> None:
        self.symbols = symbols
        self.alignment = Alignment(0, next(iter(symbols.orientations)))
        self.search_cost = 1
        """Relative to the test signal's."""
        self._chance = min(chance, _MAX_CHANCE)
        self._enough = _EVIDENCE_TO_FIND + math.log(period * len(symbols.orientations))
        self.fewest_symbols = math.floor(self._enough / -math.log(self._chance)) + 1
        """Fewer cannot be placed, even with no errors."""

    def compare(
        self, decided: Symbols, position: int, alignment: Alignment | None = None
    ) -> tuple[Symbols, Symbols, NDArray[np.bool_]]:
        """The decisions the right way up, what was sent, and which of that is payload."""
        alignment = alignment or self.alignment
        if len(self.symbols.orientations) > 1:
            decided = self.symbols.orientations[alignment.orientation].take(decided)
        return decided, *self._sent(position + alignment.offset, len(decided), alignment)

    def holds(self, matches: ArrayLike, compared: ArrayLike) -> NDArray[np.bool_]:
        """Whether each of these counts bears out an alignment that was already found."""
        return _evidence(matches, compared, self._chance) > _EVIDENCE_TO_HOLD

    def find(self, window: Symbols, position: int, with_preambles: bool = False) -> bool:
        """Take up the alignment at which `window` fits beyond doubt, if there is one."""
        most, best = self._enough, None
        for alignment in self._candidates(window, position):
            decided, sent, counts = self.compare(window, position, alignment)
            counts = counts | with_preambles
            matches, compared = np.sum((decided == sent) & counts), counts.sum()
            evidence = _evidence(matches, compared, self._chance_in(window))
            if evidence > most:
                most, best = float(evidence), alignment
                if matches == compared or matches > _BEYOND_RIVALS * WINDOW_SYMBOLS:
                    break
        self.alignment = best or self.alignment
        return best is not None

    def _chance_in(self, window: Symbols) -> float:
        return self._chance

    @abstractmethod
    def _sent(
        self, position: int, count: int, alignment: Alignment
    ) -> tuple[Symbols, NDArray[np.bool_]]: ...

    @abstractmethod
    def _candidates(self, window: Symbols, position: int) -> Iterable[Alignment]: ...


class PatternAligner(Aligner):
    """Finds a stored pattern by correlation."""

    def __init__(self, pattern: Pattern, symbols: SymbolSet) -> None:
        self._period = len(pattern)
        numbers = symbols.numbered(pattern.indices)
        payload = numbers[pattern.is_payload]
        super().__init__(symbols, self._period, np.bincount(payload).max() / len(payload))
        self.search_cost = -(-self._period // _SEARCH_LAGS) * len(symbols.orientations)
        self._numbers = np.resize(numbers, self._period + MAX_STRETCH_SYMBOLS)
        self._is_payload = np.resize(pattern.is_payload, len(self._numbers))
        # Symbols become points on the unit circle, which correlate best where they agree.
        used = np.flatnonzero(np.bincount(numbers))
        self._phasors = np.zeros(len(symbols.labels), np.complex64)
        self._phasors[used] = np.exp(2j * np.pi * np.arange(len(used)) / len(used))
        self._spectrum = lru_cache(maxsize=32)(self._pattern_spectrum)

    def _sent(
        self, position: int, count: int, alignment: Alignment
    ) -> tuple[Symbols, NDArray[np.bool_]]:
        stretch = slice(position % self._period, position % self._period + count)
        return self._numbers[stretch], self._is_payload[stretch]

    def _candidates(self, window: Symbols, position: int) -> Iterable[Alignment]:
        orientations = self.symbols.orientations
        yield self.alignment
        yield from (self.alignment._replace(orientation=name) for name in orientations)
        turned = self._phasors[np.stack([sent[window] for sent in orientations.values()])]
        probes = np.fft.fft(turned, _SEARCH_LAGS + WINDOW_SYMBOLS).conj()
        peaks, places = np.full(len(probes), -np.inf), np.zeros(len(probes), int)
        for start in range(0, self._period, _SEARCH_LAGS):
            lags = min(_SEARCH_LAGS, self._period - start)
            correlation = np.fft.ifft(self._spectrum(start) * probes)[:, :lags].real
            highest = correlation.max(axis=1)
            places = np.where(highest > peaks, start + correlation.argmax(axis=1), places)
            peaks = np.maximum(peaks, highest)
        for name, place in zip(orientations, places.tolist(), strict=True):
            yield Alignment(place - position, name)

    def _pattern_spectrum(self, start: int) -> NDArray[np.complexfloating]:
        return np.fft.fft(self._phasors[self._numbers[start:][: _SEARCH_LAGS + WINDOW_SYMBOLS]])


class PrbsAligner(Aligner):
    """Loads its register from the received bits where they obey the recurrence, as a tester does.

    Makers differ on the sequence's polarity and direction, so it tries both of each.
    """

    def __init__(self, name: str, symbols: SymbolSet) -> None:
        self._order, self._tap = TAPS[name]
        if len(symbols.labels) != 2**symbols.bits:
            raise InputError(
                f"--reference {name} needs a number of symbols that is a power of 2, "
                f"not {len(symbols.labels)}; give a file instead."
            )
        super().__init__(symbols, 2**self._order, 1 / len(symbols.labels))
        self.alignment = self.alignment._replace(register=((1,) * self._order, self._tap, 0))

    def _chance_in(self, window: Symbols) -> float:
        """A long sequence has stretches of nearly all zeros, which a dead link would match."""
        return max(self._chance, np.bincount(window).max() / len(window) - 1e-9)

    def _sent(
        self, position: int, count: int, alignment: Alignment
    ) -> tuple[Symbols, NDArray[np.bool_]]:
        (seed, tap, inverted), width = alignment.register, self.symbols.bits
        bits = run_register(seed, tap, position * width, count * width) ^ np.uint8(inverted)
        return self.symbols.from_bits(bits), np.ones(count, bool)

    def _candidates(self, window: Symbols, position: int) -> Iterable[Alignment]:
        yield self.alignment
        order, width, trials = self._order, self.symbols.bits, []
        if len(window) * width <= order:
            return
        for inverted in (0, 1):
            for name, sent in self.symbols.orientations.items():
                bits = self.symbols.labels[sent[window]].ravel() ^ np.uint8(inverted)
                for tap in (self._tap, order - self._tap):
                    broken = bits[order:] ^ bits[order - tap : -tap] ^ bits[:-order]
                    trials.append((int(broken.sum()), name, tap, inverted, bits, broken))
        trials.sort(key=lambda trial: trial[0])
        for _, name, tap, inverted, bits, broken in trials[:_PRBS_TRIES]:
            # Each bit of a seed enters one of the `order` checks that follow it.
            faults = np.convolve(broken, np.ones(min(2 * order, len(broken))), "valid")
            for start in np.argsort(faults, kind="stable")[: _PRBS_TRIES * order : order].tolist():
                if (state := bits[start : start + order]).any():
                    seed = run_register(state, tap, -(position * width + start), order)
                    yield Alignment(0, name, (tuple(seed.tolist()), tap, inverted))


def _evidence(matches: ArrayLike, compared: ArrayLike, chance: float) -> NDArray[np.float64]:
    """Chernoff's exponent for this many matches or more, by chance."""
    by_chance = chance * np.asarray(compared)
    matches = np.maximum(matches, by_chance)
    return rel_entr(matches, by_chance) + rel_entr(compared - matches, compared - by_chance)
