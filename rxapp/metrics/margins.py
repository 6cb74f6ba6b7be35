"""A reference that was sent once, in a capture that starts before it and ends after it."""

import numpy as np

from rxapp.detectors.result import Decided
from rxapp.metrics.counter import Reference, SerCounter
from rxapp.metrics.symbol_set import Symbols, SymbolSet

_LONGEST = 1.5  # in lengths of the reference; no room for a second copy that failed
_FILTER_TAILS = 64
_REPEATS = 0.75  # a margin of which this share is right shows that the reference repeats


class MarginCounter(SerCounter):
    """Keeps a short stream, to count it again without what lies outside the reference."""

    def __init__(self, reference: Reference, symbols: SymbolSet) -> None:
        super().__init__(reference, symbols)
        self._reference = reference
        self._kept: list[Decided] = []
        self._length = 0 if isinstance(reference, str) else reference.first_pass or len(reference)
        self._room = self._length and _LONGEST * self._length + _FILTER_TAILS

    def push(self, decided: Decided) -> None:
        """Take the next decisions."""
        super().push(decided)
        self._room -= len(decided.detection)
        if self._room < 0 or decided.realign:
            self._kept, self._room = [], 0
        elif len(decided.detection):
            self._kept.append(decided)

    def without_margins(self) -> SerCounter:
        """The final count: this one, unless the stream holds margins that were never sent."""
        self.flush()
        if not (self._kept and self.has_locked):
            return self
        first, period, length = self._kept[0].index, len(self._reference), self._length
        indices = np.concatenate([part.detection.indices for part in self._kept])
        lead = -(first + self.aligner.alignment.offset) % period
        total, numbers = len(indices), self.aligner.symbols.numbered(indices)
        start = max(lead, lead - period, key=lambda at: min(at + length, total) - max(at, 0))
        low, high = max(start, 0), min(start + length, total)
        if high - low < length - _FILTER_TAILS:
            return self
        low = 0 if self._repeats(numbers[:low], first) else low
        high = total if self._repeats(numbers[high:], first + high) else high
        counter = SerCounter(self._reference, self.aligner.symbols)
        for part in self._kept:
            at = part.index - first
            counter.push(part.part(max(low - at, 0), max(high - at, 0)))
        counter.flush()
        return counter

    def _repeats(self, margin: Symbols, position: int) -> bool:
        decided, sent, _ = self.aligner.compare(margin[: _FILTER_TAILS**2], position)
        return bool(np.sum(decided == sent) >= _REPEATS * len(decided))
