"""Counts symbol errors against a pattern that it finds by itself, as a bit-error tester does."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.result import Decided
from rxapp.metrics.alignment import MAX_STRETCH_SYMBOLS, SEARCH_LAGS, WINDOW_SYMBOLS, Aligner
from rxapp.metrics.batches import Batches
from rxapp.metrics.interval import ser_interval
from rxapp.sim.pattern import Pattern

_EAGER_SEARCHES = 8
_WINDOWS_A_LAZY_SEARCH = 16
_FRAGMENT_SYMBOLS = 96  # fewer may be too few to place, even with no errors
_FRAGMENT_MATCH = 0.75


class SerCounter:
    """Scores a stream in windows that count from its last gap, so block sizes do not matter.

    A window that matches no better than chance loses the pattern. Until the pattern is found
    again every symbol is wrong, as every erased one always is. The window in which it is found
    is scored too. A gap only starts a new search.
    """

    def __init__(self, pattern: Pattern) -> None:
        self.lock: Literal["searching", "locked", "lost"] = "searching"
        self.has_locked = False
        self.erased_symbols = 0
        self.sync_losses = 0
        self.unplaced_symbols = 0
        """Unerased symbols beside a gap that were too few to place, and so were not compared."""
        self.batches = Batches()
        self._aligner = Aligner(pattern)
        self._symbols = np.empty(0, np.uint16)
        self._erased = np.empty(0, np.bool_)
        self._position = 0  # in the pattern, of the first symbol not yet scored
        self._next_index: int | None = None
        self._realign = False
        self._has_gaps = False
        self._failed_searches = 0

    @property
    def symbols(self) -> int:
        """The payload symbols compared."""
        return int(self.batches.symbols.sum())

    @property
    def errors(self) -> int:
        """Those of them that were wrong, erased, or came while the pattern was lost."""
        return int(self.batches.errors.sum())

    def interval(self) -> tuple[float, float]:
        """The SER's 95 % interval."""
        return ser_interval(self.batches.errors, self.batches.symbols)

    def add(self, decided: Decided) -> None:
        """Take the next decisions. The counts lag them a little, until `finish`."""
        found = decided.detection
        self._realign |= decided.realign
        if not len(found):
            return
        if self._next_index is None:
            self._position = decided.index
        elif self._realign or decided.index != self._next_index:
            self._has_gaps = True
            self.finish()
            self._position += decided.index - self._next_index
            self.lock = "lost" if self.lock == "lost" else "searching"
        self._next_index, self._realign = decided.index + len(found), False
        self._symbols = np.concatenate([self._symbols, self._aligner.numbered(found.indices)])
        self._erased = np.concatenate([self._erased, found.erased[:, 0] | found.erased[:, -1]])
        while len(self._symbols) >= self._windows_needed() * WINDOW_SYMBOLS:
            self._advance()

    def finish(self) -> None:
        """Score all that is still held back."""
        while len(self._symbols) >= WINDOW_SYMBOLS:
            self._advance()
        if len(self._symbols):
            self._score_tail()

    def _windows_needed(self) -> int:
        """A search is costly, so after some failures one serves for a run of windows."""
        if self.lock == "locked" or self._failed_searches < _EAGER_SEARCHES:
            return 1
        return _WINDOWS_A_LAZY_SEARCH * -(-self._aligner.period // SEARCH_LAGS)

    def _advance(self) -> None:
        """Score one or more whole windows."""
        windows = len(self._symbols) // WINDOW_SYMBOLS
        if self.lock == "locked":
            self._follow(min(windows * WINDOW_SYMBOLS, MAX_STRETCH_SYMBOLS))
            return
        count = min(windows, self._windows_needed()) * WINDOW_SYMBOLS
        is_found = self._search(count - WINDOW_SYMBOLS, count)
        for start in range(0, count, MAX_STRETCH_SYMBOLS):
            counts = self._compare(min(count - start, MAX_STRETCH_SYMBOLS), WINDOW_SYMBOLS)
            self._book(counts, is_found & self._aligner.holds(*counts[:2]), WINDOW_SYMBOLS)

    def _follow(self, count: int) -> None:
        """Score windows up to the first that has lost the pattern."""
        counts = self._compare(count, WINDOW_SYMBOLS)
        holds = self._aligner.holds(*counts[:2])
        good = len(holds) if holds.all() else int(holds.argmin())
        self._book(counts[:, :good], holds[:good], WINDOW_SYMBOLS)
        if good < len(holds):
            self.lock = "lost"
            self.sync_losses += 1

    def _search(self, start: int, stop: int) -> bool:
        position = self._aligner.find(self._symbols[start:stop], self._position + start)
        if position is None:
            self._failed_searches += 1
            return False
        self._position, self._failed_searches = position - start, 0
        self.lock, self.has_locked = "locked", True
        return True

    def _score_tail(self) -> None:
        """Score the part of a window that is left before a gap or the end."""
        count = len(self._symbols)
        is_placed = self.lock == "locked" or self._search(0, count)
        counts = self._compare(count, count)
        matches, payload, _, erased = counts[:, 0]
        if not is_placed and self.lock == "searching" and count < _FRAGMENT_SYMBOLS:
            is_placed = matches >= _FRAGMENT_MATCH * payload
            self.has_locked |= bool(is_placed and payload and not self._has_gaps)
            if not is_placed and self._has_gaps:
                self.unplaced_symbols += int(payload - erased)
                counts[1] = erased
        self._book(counts, np.array([is_placed]), count)

    def _compare(self, count: int, window: int) -> NDArray[np.uint16]:
        """For each window, its payload symbols: matching, in all, right, and erased."""
        sent, is_payload = self._aligner.expected(self._position, count)
        matches = (sent == self._symbols[:count]) & is_payload
        erased = self._erased[:count] & is_payload
        flags = np.stack([matches, is_payload, matches & ~erased, erased]).reshape(4, -1, window)
        return np.bitwise_count(np.packbits(flags, axis=2)).sum(axis=2, dtype=np.uint16)

    def _book(self, counts: NDArray[np.uint16], is_placed: NDArray[np.bool_], window: int) -> None:
        _, payload, right, erased = counts
        self.batches.add(payload - right * is_placed, payload)
        self.erased_symbols += int(erased.sum())
        count = len(payload) * window
        self._symbols, self._erased = self._symbols[count:], self._erased[count:]
        self._position += count
