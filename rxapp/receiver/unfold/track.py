"""A track through readings, and following it: greedily, and by a beam search where that stops."""

import math
from dataclasses import dataclass
from enum import Enum, IntEnum, auto

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold import greedy
from rxapp.receiver.unfold.greedy import NO_CODES
from rxapp.receiver.unfold.predictor import Predictor
from rxapp.receiver.unfold.search import Span, search
from rxapp.receiver.unfold.spectrum import Signal
from rxapp.sim.core.arrays import runs

_GUARD_NATS = 9.0
_LARGE_ERROR = 4.5  # deviations
_MAX_WORK = 400_000
_MAX_SEARCH = 1024
_MAX_STEPS = 2.0**14  # beyond it, single precision no longer holds the readings
_NO_SYMBOLS = np.empty(0, np.float32)


class Mark(IntEnum):
    """How far a sample can be believed."""

    LOST = 0
    """No track reaches it."""
    DOUBTFUL = 1
    """A track does, but may have slipped near by."""
    STRAY = 2
    """The track holds, but this one sample is an outlier or has an ambiguous wrap."""
    TRUSTED = 3


class Stop(Enum):
    """Why `follow` returned."""

    END = auto()
    STRAY = auto()
    """A search was needed, and found at most one stray sample."""
    UPSET = auto()
    """A search got through several, so the track may have changed to an alias."""
    LOST = auto()


@dataclass(frozen=True, eq=False)
class Unfolding:
    """Readings in fold steps, and their unfolded values so far, in single precision."""

    values: Signal
    samples: Signal
    marks: NDArray[np.uint8]

    @classmethod
    def of(cls, values: Signal) -> "Unfolding":
        """With nothing unfolded yet."""
        return cls(values, values.copy(), np.zeros(len(values), np.uint8))

    def __len__(self) -> int:
        return len(self.values)

    def part(self, rows: slice) -> "Unfolding":
        """A view of these samples."""
        return Unfolding(self.values[rows], self.samples[rows], self.marks[rows])

    def mirrored(self, start: int, stop: int) -> "Unfolding":
        """A copy of a part, with time reversed."""
        arrays = (self.values, self.samples, self.marks)
        return Unfolding(*(array[start:stop][::-1].copy() for array in arrays))

    def with_values(self, values: Signal) -> "Unfolding":
        """The same tracks, under another curve."""
        return Unfolding(values, self.samples + (values - self.values), self.marks)

    def stretches(self, low: Mark, high: Mark = Mark.TRUSTED) -> list[list[int]]:
        """The start and stop of each stretch whose marks run from `low` to `high`."""
        return runs((self.marks >= int(low)) & (self.marks <= int(high))).tolist()

    def outliers(self, start: int, stop: int) -> NDArray[np.bool_]:
        """Where an estimate stands in place of the reading, a rail at a time."""
        wraps = (self.samples[start:stop] - self.values[start:stop]).view(np.float32)
        return np.abs(wraps - np.rint(wraps)) > 2e-3

    def last_doubt(self, end: int) -> int:
        """Where the last stretch of doubtful samples before `end` starts."""
        first = max(end - _MAX_SEARCH, 0)
        doubts = runs(self.marks[first:end] == int(Mark.DOUBTFUL))
        return first + int(doubts[-1, 0]) if len(doubts) else end

    def doubt(self, start: int, stop: int) -> None:
        """Take back the trust in these samples."""
        part = self.marks[max(start, 0) : stop]
        np.minimum(part, int(Mark.DOUBTFUL), out=part)

    def lose(self, start: int, stop: int) -> None:
        """Forget the track through these samples."""
        self.samples[start:stop], self.marks[start:stop] = self.values[start:stop], Mark.LOST


def guard_of(predictor: Predictor) -> int:
    """How many samples a wrong track might pass for a true one."""
    return 1 + math.ceil(_GUARD_NATS / max(predictor.evidence, 0.2) / predictor.rails)


def follow(
    track: Unfolding, predictor: Predictor, origin: int, known: int, stop: int
) -> tuple[int, Stop]:
    """Carry on the track that holds from `origin` up to `known`, as far as its next search.

    Returns where it now ends, and why. The samples up to there are marked.
    """
    end, why = _follow(track, predictor, origin, known, stop)
    if end > known and not abs(track.samples[end - 1]) < _MAX_STEPS:
        known += int(np.argmin(np.abs(track.samples[known:end]) < _MAX_STEPS))
        track.lose(known, end)
        return known, Stop.LOST
    return end, why


def _follow(
    track: Unfolding, predictor: Predictor, origin: int, known: int, stop: int
) -> tuple[int, Stop]:
    rails = predictor.rails
    values, unfolded = track.values[:stop].view(np.float32), track.samples[:stop].view(np.float32)
    first, reached = origin * rails, known * rails
    trouble = reached
    if reached - first >= greedy.TAPS:
        reached, trouble = greedy.descend(
            NO_CODES, values, unfolded, predictor.greedy_step, reached
        )
        track.marks[known : reached // rails] = Mark.TRUSTED
        if reached == len(unfolded):
            return stop, Stop.END
    for tree, beam, back in predictor.searches():
        free = max(first + 4 * rails, (trouble - back) // rails * rails, known * rails - back)
        start = max(first, free - predictor.memory)
        span = Span(start, free, max(reached + back, first + greedy.TAPS + rails), _MAX_WORK)
        kept, paths = unfolded[free : reached + 1].copy(), predictor.room(tree, beam)
        passed, end, *_ = search(
            NO_CODES,
            values,
            unfolded[: reached + _MAX_SEARCH],
            _NO_SYMBOLS,
            tree,
            beam,
            span,
            paths,
        )
        if passed:
            return end // rails, _review(track, predictor, origin, free // rails, end // rails)
        unfolded[free : reached + 1] = kept
    end = max(trouble // rails, origin)
    track.doubt(max(end - guard_of(predictor), origin), end)
    track.lose(end, min(reached // rails + _MAX_SEARCH, stop))
    return end, Stop.LOST


def _review(track: Unfolding, predictor: Predictor, origin: int, start: int, stop: int) -> Stop:
    """Mark the samples that a search went through."""
    rails, guard, reach = predictor.rails, guard_of(predictor), len(predictor.taps) - 1
    errors = np.zeros((stop - start) * rails)
    if stop - origin > reach:
        found = predictor.errors(track.samples[max(start - reach, origin) : stop]).view(float)
        errors[len(errors) - len(found) :] = np.abs(found)
    strays = track.outliers(start, stop) | (errors > predictor.ambiguous_error)
    large = errors > _LARGE_ERROR * math.sqrt(predictor.variance)
    marks = track.marks
    marks[start:stop][marks[start:stop] != int(Mark.DOUBTFUL)] = Mark.TRUSTED
    suspects = sorted(set((start + np.flatnonzero(strays | large) // rails).tolist()))
    marks[suspects] = np.minimum(marks[suspects], int(Mark.STRAY))
    outcome = Stop.STRAY
    for at in suspects:
        near = marks[max(at - guard, origin) : min(at + guard + 1, stop)]
        if (
            np.count_nonzero(near < int(Mark.TRUSTED)) > 1
            or large[(at - start) * rails :][:rails].any()
        ):
            near[:], outcome = Mark.DOUBTFUL, Stop.UPSET
    return outcome
