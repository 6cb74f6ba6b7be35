"""Finding where in a pattern some decided symbols lie."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import rel_entr

from rxapp.sim.alphabet import MAX_SIZE
from rxapp.sim.pattern import Pattern

WINDOW_SYMBOLS = 512
MAX_STRETCH_SYMBOLS = 128 * WINDOW_SYMBOLS
SEARCH_LAGS = 2**15 - WINDOW_SYMBOLS
"""The positions that one FFT tries."""

# Evidence is in nats: chance matches this well with a probability under exp(-evidence).
_EVIDENCE_TO_HOLD = 10.0
_EVIDENCE_TO_FIND = 14.0
_MAX_CHANCE = 0.75  # so that a pattern of one symbol can be found too

Symbols = NDArray[np.uint16]


class Aligner:
    """Compares symbols with a repeating pattern. A QAM symbol is one number here."""

    def __init__(self, pattern: Pattern) -> None:
        self.period = len(pattern)
        # One index more than the pattern uses stands for every level that was never sent.
        self._size = min(int(pattern.indices.max()) + 2, MAX_SIZE)
        symbols = self.numbered(pattern.indices)
        kinds = self._size ** pattern.indices.shape[1]
        self._symbols = np.resize(symbols, self.period + MAX_STRETCH_SYMBOLS)
        self._is_payload = np.resize(pattern.is_payload, len(self._symbols))
        self._phasors = np.exp(2j * np.pi * np.arange(kinds) / kinds).astype(np.complex64)
        shares = np.bincount(symbols[pattern.is_payload]) / np.count_nonzero(pattern.is_payload)
        self._chance = min(float(shares.max()), _MAX_CHANCE)
        self._spectrum = lru_cache(maxsize=32)(self._pattern_spectrum)

    def numbered(self, indices: NDArray[np.integer]) -> Symbols:
        """One number for each row of alphabet indices."""
        capped = np.minimum(indices.astype(np.uint16), self._size - 1)
        if indices.shape[1] == 1:
            return capped[:, 0]
        return capped[:, 0] * np.uint16(self._size) + capped[:, 1]

    def expected(self, position: int, count: int) -> tuple[Symbols, NDArray[np.bool_]]:
        """The pattern's symbols from `position` on, and which of them are payload."""
        stretch = slice(position % self.period, position % self.period + count)
        return self._symbols[stretch], self._is_payload[stretch]

    def holds(self, matches: ArrayLike, compared: ArrayLike) -> NDArray[np.bool_]:
        """Whether each of these counts bears out an alignment that was already found."""
        return self._evidence(matches, compared) > _EVIDENCE_TO_HOLD

    def find(self, window: Symbols, presumed: int) -> int | None:
        """The position at which `window` starts, or None if none fits beyond doubt."""
        scores = {at: self.score(window, at) for at in (presumed, self._best_correlated(window))}
        evidence = {at: float(self._evidence(*score)) for at, score in scores.items()}
        best = max(evidence, key=lambda at: evidence[at])
        return best if evidence[best] > _EVIDENCE_TO_FIND + math.log(self.period) else None

    def score(self, window: Symbols, position: int) -> tuple[int, int]:
        """The payload symbols that match at `position`, and the payload symbols there are."""
        sent, is_payload = self.expected(position, len(window))
        return int(np.sum((sent == window) & is_payload)), int(is_payload.sum())

    def _evidence(self, matches: ArrayLike, compared: ArrayLike) -> NDArray[np.float64]:
        """Chernoff's exponent for this many matches or more, by chance."""
        by_chance = self._chance * np.asarray(compared)
        matches = np.maximum(matches, by_chance)
        return rel_entr(matches, by_chance) + rel_entr(compared - matches, compared - by_chance)

    def _best_correlated(self, window: Symbols) -> int:
        """Symbols become points on the unit circle, which correlate best where they agree."""
        probe = np.fft.fft(self._phasors[window], SEARCH_LAGS + WINDOW_SYMBOLS).conj()
        peaks = []
        for start in range(0, self.period, SEARCH_LAGS):
            lags = min(SEARCH_LAGS, self.period - start)
            correlation = np.fft.ifft(self._spectrum(start) * probe)[:lags].real
            peaks.append((correlation.max(), start + int(correlation.argmax())))
        return max(peaks)[1]

    def _pattern_spectrum(self, start: int) -> NDArray[np.complexfloating]:
        return np.fft.fft(self._phasors[self.expected(start, SEARCH_LAGS + WINDOW_SYMBOLS)[0]])
