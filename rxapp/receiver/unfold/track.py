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
from rxapp.sim.core.jit import Floats, kernel

_GUARD_NATS = 9.0
_LARGE_ERROR = 4.5  # deviations
_NOT_WHOLE = 2e-3  # steps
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
        return np.abs(wraps - np.rint(wraps)) > _NOT_WHOLE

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
    unpredicted = origin + len(predictor.taps) - 1 - start  # samples without all their history
    flags, entry = np.zeros(stop - start, np.uint8), start * predictor.rails
    values, unfolded = track.values.view(np.float32), track.samples.view(np.float32)
    limits = predictor.ambiguous_error, _LARGE_ERROR * math.sqrt(predictor.variance)
    flag_suspects(values, unfolded, entry, unpredicted, predictor.whitener, *limits, flags)
    is_upset = mark_suspects(flags, guard_of(predictor), start - origin, track.marks[origin:stop])
    return Stop.UPSET if is_upset else Stop.STRAY


@kernel
def flag_suspects(
    values: Floats,
    unfolded: Floats,
    entry: int,
    unpredicted: int,
    whitener: NDArray[np.float64],
    ambiguous: float,
    large: float,
    flags: NDArray[np.uint8],
) -> None:
    """For each sample from `entry` on: 1 for an outlier or an ambiguous error, 2 for a large one.

    `whitener` has a row a rail, and gives a sample's errors from the entries that end with it.
    """
    rails, memory = whitener.shape
    for sample in range(len(flags)):
        stop = entry + (sample + 1) * rails
        for rail in range(rails):
            wraps, error = unfolded[stop - rails + rail] - values[stop - rails + rail], 0.0
            for tap in range(memory if sample >= unpredicted else 0):
                error += whitener[rail, tap] * unfolded[np.uint64(stop - memory + tap)]
            is_stray = abs(wraps - np.rint(wraps)) > _NOT_WHOLE or abs(error) > ambiguous
            flags[sample] = max(flags[sample], 2 if abs(error) > large else 1 if is_stray else 0)


@kernel
def mark_suspects(
    flags: NDArray[np.uint8], guard: int, start: int, marks: NDArray[np.uint8]
) -> bool:
    """Mark the samples from `start` on. Near a large error or a second suspect, they are in doubt.

    Returns whether any came to be.
    """
    for sample in range(len(flags)):
        if marks[start + sample] != Mark.DOUBTFUL.value:
            marks[start + sample] = Mark.STRAY.value if flags[sample] else Mark.TRUSTED.value
    is_upset = False
    for sample in range(len(flags)):
        if flags[sample]:
            near = marks[max(start + sample - guard, 0) : start + sample + guard + 1]
            untrusted = 0
            for mark in near:
                untrusted += mark < Mark.TRUSTED.value
            if untrusted > 1 or flags[sample] == 2:
                near[:], is_upset = Mark.DOUBTFUL.value, True
    return is_upset
