"""Counts errors against a reference that it finds by itself, as a bit-error tester does."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.result import Decided
from rxapp.metrics.alignment import (
    MAX_STRETCH_SYMBOLS,
    WINDOW_SYMBOLS,
    Aligner,
    PatternAligner,
    PrbsAligner,
)
from rxapp.metrics.batches import Batches
from rxapp.metrics.interval import ser_interval
from rxapp.metrics.symbol_set import SymbolSet
from rxapp.sim.alphabet import MAX_SIZE
from rxapp.sim.pattern import Pattern

Reference = Pattern | str
"""Symbols that repeat, or the name of a PRBS."""

_EAGER_SEARCHES = 8
_WINDOWS_A_LAZY_SEARCH = 16
_FRAGMENT_SYMBOLS = 96  # fewer may be too few to search for, even with no errors
_FRAGMENT_MATCH = 0.75


class SerCounter:
    """Scores a stream in windows that count from its last gap, so block sizes do not matter.

    A window that matches no better than chance loses the pattern, as after a cycle slip. Until it
    is found again every symbol is wrong in every bit, as an erased one always is. The window in
    which it is found is scored too. A gap only starts a new search.
    """

    def __init__(self, reference: Reference, symbols: SymbolSet | None = None) -> None:
        self.lock: Literal["searching", "locked", "lost"] = "searching"
        self.has_locked = False
        self.erased_symbols = self.sync_losses = self.bit_errors = 0
        self.unavailable_symbols = 0
        """Compared symbols that were erased, or came while the pattern was not found."""
        self.unplaced_symbols = 0
        """Unerased symbols in fragments too short to place, whatever they hold; not compared."""
        self.batches = Batches()
        self.aligner: Aligner
        if isinstance(reference, str):
            assert symbols
            self.aligner = PrbsAligner(reference, symbols)
        else:
            symbols = symbols or SymbolSet.of_rails(MAX_SIZE, reference.indices.shape[1])
            self.aligner = PatternAligner(reference, symbols)
        self._symbols = np.empty(0, np.uint16)
        self._erased = np.empty(0, np.bool_)
        self._position = 0  # in the stream, of the first symbol not yet scored
        self._stretch_start = 0
        self._next_index: int | None = None
        self._realign = self._has_gaps = False
        self._knows_place = len(symbols.orientations) == 1  # else a few symbols fit by chance
        self._failed_searches = 0

    @property
    def symbols(self) -> int:
        """The payload symbols compared."""
        return int(self.batches.symbols.sum())

    @property
    def errors(self) -> int:
        """Those of them that were wrong, erased, or came while the pattern was lost."""
        return int(self.batches.errors.sum())

    @property
    def bits(self) -> int:
        """The bits compared."""
        return self.symbols * self.aligner.symbols.bits

    def interval(self) -> tuple[float, float]:
        """The SER's 95 % interval."""
        return ser_interval(self.batches.errors, self.batches.symbols)

    def push(self, decided: Decided) -> None:
        """Take the next decisions. The counts lag them a little, until `flush`."""
        found = decided.detection
        self._realign |= decided.realign
        if not len(found):
            return
        is_gap = self._next_index is not None and (
            self._realign or decided.index != self._next_index
        )
        if self._next_index is None or is_gap or decided.relock:
            self._has_gaps |= self._next_index is not None
            self.flush()
            self._position = self._stretch_start = decided.index
            self._failed_searches = 0
            if self._next_index is not None and (self._realign or decided.relock):
                self._knows_place = False
            if self.lock == "locked":
                self.lock = "searching" if is_gap else "lost"
                self.sync_losses += not is_gap
        self._next_index, self._realign = decided.index + len(found), False
        numbers = self.aligner.symbols.numbered(found.indices)
        self._symbols = np.concatenate([self._symbols, numbers])
        self._erased = np.concatenate([self._erased, found.erased[:, 0] | found.erased[:, -1]])
        while len(self._symbols) >= self._windows_needed() * WINDOW_SYMBOLS:
            self._advance()

    def flush(self) -> None:
        """Score all that is still held back."""
        while len(self._symbols) >= WINDOW_SYMBOLS:
            self._advance()
        if len(self._symbols):
            self._score_tail()

    def _windows_needed(self) -> int:
        """A search is costly, so after some failures one serves for a run of windows."""
        if self.lock == "locked" or self._failed_searches < _EAGER_SEARCHES:
            return 1
        return _WINDOWS_A_LAZY_SEARCH * self.aligner.search_cost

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
            self._book(counts, is_found & self.aligner.holds(*counts[:2]), WINDOW_SYMBOLS)

    def _follow(self, count: int) -> None:
        """Score windows up to the first that has lost the pattern."""
        counts = self._compare(count, WINDOW_SYMBOLS)
        holds = self.aligner.holds(*counts[:2])
        good = len(holds) if holds.all() else int(holds.argmin())
        self._book(counts[:, :good], holds[:good], WINDOW_SYMBOLS)
        if good < len(holds):
            self.lock = "lost"
            self.sync_losses += 1

    def _search(self, start: int, stop: int) -> bool:
        window = self._symbols[start:stop]
        if self._erased[start:stop].all() and window.min() == window.max():  # no lock, no news
            return False
        if not self.aligner.find(window, self._position + start):
            self._failed_searches += 1
            return False
        self.lock, self._failed_searches = "locked", 0
        self.has_locked = self._knows_place = True
        return True

    def _score_tail(self) -> None:
        """Score the part of a window that is left before a gap or the end.

        Whether a fragment counts depends on its length alone, or the good ones would be favoured.
        """
        count = len(self._symbols)
        is_placed = self.lock == "locked" or self._search(0, count)
        is_short = self._position == self._stretch_start and count < _FRAGMENT_SYMBOLS
        is_fragment = is_short and not is_placed and self.lock == "searching"
        if is_fragment and not self._knows_place:
            is_placed = self.aligner.find(self._symbols, self._position, with_preambles=True)
        counts = self._compare(count, count)
        matches, payload, _, erased, _ = counts[:, 0]
        if is_fragment and self._knows_place:
            is_placed = bool(matches >= _FRAGMENT_MATCH * payload)
            self.has_locked |= bool(is_placed and payload and not self._has_gaps)
        elif is_fragment and count < self.aligner.fewest_symbols:
            self.unplaced_symbols += int(payload - erased)
            counts[1] = erased
        self._book(counts, np.array([is_placed]), count)

    def _compare(self, count: int, window: int) -> NDArray[np.int64]:
        """For each window, its payload: matching, in all, right, erased; and the bits misread."""
        decided, sent, is_payload = self.aligner.compare(self._symbols[:count], self._position)
        matches = (sent == decided) & is_payload
        erased = self._erased[:count] & is_payload
        flags = np.stack([matches, is_payload, matches & ~erased, erased]).reshape(4, -1, window)
        counts = np.bitwise_count(np.packbits(flags, axis=2)).sum(axis=2, dtype=np.int64)
        labels = self.aligner.symbols.labels
        wrong = np.flatnonzero(is_payload & ~(matches | erased))
        flipped = (labels[decided[wrong]] != labels[sent[wrong]]).sum(axis=1)
        by_window = np.bincount(wrong // window, flipped, count // window)
        return np.vstack([counts, by_window.astype(np.int64)])

    def _book(self, counts: NDArray[np.int64], is_placed: NDArray[np.bool_], window: int) -> None:
        _, payload, right, erased, flipped = counts
        unavailable = int(np.where(is_placed, erased, payload).sum())
        self.batches.add(payload - right * is_placed, payload)
        self.erased_symbols += int(erased.sum())
        self.unavailable_symbols += unavailable
        self.bit_errors += int(flipped @ is_placed) + unavailable * self.aligner.symbols.bits
        count = len(payload) * window
        self._symbols, self._erased = self._symbols[count:], self._erased[count:]
        self._position += count
