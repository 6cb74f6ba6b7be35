"""Finding the true track through a block, and following it as far as it goes."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.block import greedy
from rxapp.detectors.block.levels import DECISIVE, settle_shift
from rxapp.detectors.block.plan import Plan
from rxapp.detectors.block.search import Paths, Span, empty_paths, search
from rxapp.detectors.kernel import Floats

_NO_SYMBOLS = np.empty(0, np.float32)
_ANCHOR_SYMBOLS = 32
_GUARD_SYMBOLS = 4
_MAX_SKIP_SYMBOLS = 1024
_GUESS_WIDTH = 16
_WORK_PER_CALL = 500  # what a search costs before its first step


@dataclass
class Piece:
    """Samples whose wraps passed the metric test."""

    start: int
    stop: int
    shift_is_sure: bool


class Effort:
    """The work left for a block, and the memory that its searches share."""

    def __init__(self, plan: Plan, work: int) -> None:
        self.left = work
        self._plan = plan
        self._paths: dict[int, Paths] = {}

    def paths(self, rung: int) -> Paths:
        if rung not in self._paths:
            self._paths[rung] = empty_paths(self._plan.tree, self._plan.rungs[rung].beam)
        return self._paths[rung]


@dataclass
class Track:
    """A block's codes, and their unfolded values so far."""

    codes: NDArray[np.uint16]
    unfolded: Floats
    first_peak: int
    plan: Plan
    effort: Effort

    def pieces(self) -> list[Piece]:
        """Unfold all that can be: start cold, follow the track both ways, and start again."""
        found: list[Piece] = []
        stride, failures = self.plan.oversampling, 0
        start = self.first_peak
        while start < len(self.codes) and self.effort.left > 0:
            if piece := self._piece_from(start, failures):
                self._extend_back(piece, found)
                start, failures = self._peak_from(piece.stop + 2 * _GUARD_SYMBOLS * stride), 0
                if len(self.codes) - start < _ANCHOR_SYMBOLS * stride:
                    break
            else:
                # Skipping ahead loses nothing, since the next piece is followed back.
                skip = min(8 << min(failures, 16), _MAX_SKIP_SYMBOLS) * stride
                last_chance = self._peak_from(len(self.codes) - 2 * _ANCHOR_SYMBOLS * stride)
                if start >= last_chance and failures >= len(self.plan.rungs) - 1:
                    break
                start, failures = max(start, min(start + skip, last_chance)), failures + 1
        return found

    def guess(self) -> Piece:
        """Unfold by a narrow search with no metric test, for a link where no test can tell."""
        beam = self.plan.rungs[0].beam._replace(width=_GUESS_WIDTH, alarm=1e30)
        span = Span(self.first_peak, self.first_peak, len(self.codes), 2**62)
        tree, paths = self.plan.tree, empty_paths(self.plan.tree, beam)
        search(self.codes, self.plan.values, self.unfolded, _NO_SYMBOLS, tree, beam, span, paths)
        return Piece(self.first_peak, len(self.codes), shift_is_sure=True)

    def part(self, start: int, stop: int) -> "Track":
        """A view of some of the samples."""
        first_peak = (self.first_peak - start) % self.plan.oversampling
        return replace(
            self,
            codes=self.codes[start:stop],
            unfolded=self.unfolded[start:stop],
            first_peak=first_peak,
        )

    def rival(self, free: int, barred: range, rung: int) -> Floats:
        """The best track that leaves this one from `free` on, and differs on `barred`."""
        other = replace(self, unfolded=self.unfolded.copy())
        start = self._peak_from(max(0, free - self.plan.memory))
        other._search(rung, start, free, len(self.codes), (barred.start, barred.stop))
        return other.unfolded

    def _piece_from(self, start: int, failures: int) -> Piece | None:
        """Start cold at a peak, more widely after each failure, and follow the track forwards."""
        plan, total = self.plan, len(self.codes)
        anchor = max(_ANCHOR_SYMBOLS * plan.oversampling, plan.memory) + 2 * plan.settling
        rung = min(failures + plan.first_rung, len(plan.rungs) - 1)
        # Without the symbols every shift fits alike, so the first wrap may as well be 0.
        self.unfolded[start] = plan.values[self.codes[start]]
        passed, reached, _ = self._search(
            rung, start, start + (not plan.uses_symbols), start + anchor
        )
        if not passed:
            return None
        first = self._peak_from(start + min(plan.settling, (reached - start) // 4))
        first = first if first < reached else start
        is_sure = (
            plan.uses_symbols
            or settle_shift(self.unfolded[first:reached], plan.oversampling, plan.levels) > DECISIVE
        )
        stop = total if reached == total else self._follow(first, reached - plan.settling)
        # A wide beam can fit a wrong track for a while.
        return Piece(first, stop, is_sure) if stop == total or stop > reached + anchor else None

    def _extend_back(self, piece: Piece, found: list[Piece]) -> None:
        """Follow the track backwards, and add the piece to `found`, joined if it meets the last."""
        guard = _GUARD_SYMBOLS * self.plan.oversampling
        low = max(found[-1].start, found[-1].stop - 2 * guard) if found else 0
        high = min(piece.stop, piece.start + self.plan.memory + self.plan.oversampling)
        # The model is the same with time reversed about a peak.
        mirror = Track(
            self.codes[low:high][::-1].copy(),
            self.unfolded[low:high][::-1].copy(),
            (high - 1 - self.first_peak) % self.plan.oversampling,
            self.plan,
            self.effort,
        )
        piece.start = high - mirror._follow(0, high - piece.start)
        unfolded = mirror.unfolded[::-1]
        if found and piece.start < found[-1].stop:
            last, shared = found[-1], slice(guard, found[-1].stop - low)
            if np.allclose(unfolded[shared], self.unfolded[low:][shared], rtol=0, atol=0.4):
                self.unfolded[last.stop : high] = unfolded[last.stop - low :]
                last.stop = piece.stop
                last.shift_is_sure &= piece.shift_is_sure
                return
            piece.start, last.stop = min(last.stop + guard, high), low
        self.unfolded[piece.start : high] = unfolded[piece.start - low :]
        found.append(piece)

    def _follow(self, first: int, at: int) -> int:
        """Carry on the track that holds from `first` to `at`, and return where it ends."""
        plan, total, known = self.plan, len(self.codes), at
        while at < total:
            reached, trouble, rung = self._cruise(first, at)
            # The last samples have no later ones to vouch for them, so they are searched too.
            for wider in range(rung, len(plan.rungs)):
                back = plan.rungs[wider].back
                free = max(known, trouble - back)
                passed, reached, calm_at = self._resume(wider, first, free, reached + back)
                if passed:
                    break
                trouble = min(trouble, calm_at)
            else:
                return max(known, trouble - _GUARD_SYMBOLS * plan.oversampling)
            at = reached if reached == total else max(at + 1, reached - plan.settling)
        return total

    def _cruise(self, first: int, at: int) -> tuple[int, int, int]:
        """Go on by the cheapest means until its test fails, or the codes end.

        Returns where it stopped, the last sample without strain, and the next rung up.
        """
        plan, total = self.plan, len(self.codes)
        if plan.predictor is not None and at - first >= greedy.TAPS:
            reached, calm = greedy.descend(
                self.codes, plan.values, self.unfolded, plan.predictor, at, total
            )
            return reached, calm, 0
        _, reached, calm = self._resume(0, first, at, total)
        return reached, calm, 1

    def _resume(self, rung: int, first: int, free: int, stop: int) -> tuple[bool, int, int]:
        """Search from `free` on, after the samples that are known from `first` up to there."""
        start = self._peak_from(max(first, free - self.plan.memory))
        return self._search(rung, start, free, stop)

    def _search(
        self, rung: int, start: int, free: int, stop: int, barred: tuple[int, int] = (0, 0)
    ) -> tuple[bool, int, int]:
        plan = self.plan
        passed, reached, calm, work = search(
            self.codes,
            plan.values,
            self.unfolded,
            _NO_SYMBOLS,
            plan.tree,
            plan.rungs[rung].beam,
            Span(start, free, stop, self.effort.left, barred),
            self.effort.paths(rung),
        )
        self.effort.left -= work + _WORK_PER_CALL
        return passed, reached, calm

    def _peak_from(self, sample: int) -> int:
        return sample + (self.first_peak - sample) % self.plan.oversampling
