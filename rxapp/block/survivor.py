"""The survivor path through a block, extended by the cheapest means that pass the metric test."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.block.plan import Plan
from rxapp.receiver.unfold import greedy
from rxapp.receiver.unfold.paths import Paths, empty_paths
from rxapp.receiver.unfold.search import Span, search
from rxapp.sim.core.jit import Floats

GUARD_SYMBOLS = 4
"""How many symbols next to a break are not trusted."""

_NO_SYMBOLS = np.empty(0, np.float32)
_GUESS_WIDTH = 16
_STEPS_IN_RESERVE = 512
_WORK_PER_CALL = 500  # what a search costs before its first step


class SearchResult(NamedTuple):
    """How a pass over some samples ended."""

    passed: bool
    reached: int
    onset: int
    """The last sample at which the CUSUM was 0: any trouble began there."""


class Effort:
    """The work left for a block, and the memory that its searches share."""

    def __init__(self, plan: Plan, work: int) -> None:
        self.left = work
        self._plan = plan
        self._paths: dict[int, Paths] = {}

    def last_attempt(self) -> int:
        """The widest search that leaves enough for the narrow ones that may follow."""
        return sum(beam.width * _STEPS_IN_RESERVE <= self.left for beam in self._plan.beams[1:])

    def paths(self, attempt: int) -> Paths:
        """The working memory for an attempt."""
        if attempt not in self._paths:
            self._paths[attempt] = empty_paths(self._plan.tree, self._plan.beams[attempt])
        return self._paths[attempt]


@dataclass(frozen=True, eq=False)
class Survivor:
    """A block's codes, and their unfolded values so far."""

    codes: NDArray[np.uint16]
    unfolded: Floats
    first_peak: int
    plan: Plan
    effort: Effort

    def __len__(self) -> int:
        return len(self.codes)

    def peak_from(self, sample: int) -> int:
        """The first peak at or after `sample`."""
        return sample + (self.first_peak - sample) % self.plan.oversampling

    def part(self, start: int, stop: int) -> "Survivor":
        """A view of some of the samples."""
        codes, unfolded = self.codes[start:stop], self.unfolded[start:stop]
        return Survivor(codes, unfolded, self.peak_from(start) - start, self.plan, self.effort)

    def mirrored(self) -> "Survivor":
        """A copy with time reversed, under which the model stays the same."""
        last_peak = (len(self) - 1 - self.first_peak) % self.plan.oversampling
        codes, unfolded = self.codes[::-1].copy(), self.unfolded[::-1].copy()
        return Survivor(codes, unfolded, last_peak, self.plan, self.effort)

    def follow(self, first: int, known: int) -> int:
        """Carry on the path that holds from `first` up to `known`, and return where it ends."""
        plan, at = self.plan, known
        while at < len(self):
            attempt, reached, trouble = self._advance(first, at)
            # The last samples have no later ones to vouch for them, so they are searched too.
            while True:
                back = plan.rewinds[attempt]
                free = max(known, trouble - back)
                passed, reached, onset = self.resume(attempt, first, free, reached + back)
                if passed:
                    break
                attempt, trouble = attempt + 1, min(trouble, onset)
                if attempt > min(plan.last_repair, self.effort.last_attempt()):
                    return max(known, trouble - GUARD_SYMBOLS * plan.oversampling)
            at = reached if reached == len(self) else max(at + 1, reached - plan.settling)
        return len(self)

    def resume(
        self, attempt: int, first: int, free: int, stop: int, barred: tuple[int, int] = (0, 0)
    ) -> SearchResult:
        """Search from `free` to `stop` at least, after the samples known from `first` on."""
        plan = self.plan
        start = self.peak_from(max(first, free - plan.memory))
        passed, reached, onset, work = search(
            self.codes,
            plan.values,
            self.unfolded,
            _NO_SYMBOLS,
            plan.tree,
            plan.beams[attempt],
            Span(start, free, stop, self.effort.left, barred),
            self.effort.paths(attempt),
        )
        self.effort.left -= work + _WORK_PER_CALL
        return SearchResult(passed, reached, onset)

    def competitor(self, attempt: int, free: int, barred: range) -> Floats:
        """The best path that leaves this one from `free` on, and differs on `barred`."""
        other = replace(self, unfolded=self.unfolded.copy())
        other.resume(attempt, 0, free, len(self), (barred.start, barred.stop))
        return other.unfolded

    def guess(self) -> None:
        """Unfold from the first peak by a narrow search with no metric test."""
        self.unfolded[:] = self.plan.values[self.codes]  # the search stops if its path diverges
        tree, beam = self.plan.tree, self.plan.beams[0]._replace(width=_GUESS_WIDTH, alarm=1e9)
        span, paths = Span(self.first_peak, 0, len(self), 2**62), empty_paths(tree, beam)
        search(self.codes, self.plan.values, self.unfolded, _NO_SYMBOLS, tree, beam, span, paths)

    def _advance(self, first: int, at: int) -> tuple[int, int, int]:
        """Go on by the cheapest means until its test fails, or the codes end.

        Returns the attempt to make next, where it stopped, and the onset of the trouble.
        """
        plan = self.plan
        if plan.predictor is None or at - first < greedy.TAPS:
            return 1, *self.resume(0, first, at, len(self))[1:]
        reached, onset = greedy.descend(self.codes, plan.values, self.unfolded, plan.predictor, at)
        return 0, reached, onset
