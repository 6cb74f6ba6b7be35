"""Covering readings with tracks: starting them, settling their aliases, and learning from them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold import lanes
from rxapp.receiver.unfold.aliases import Level, find_alias
from rxapp.receiver.unfold.lattice import first_fit
from rxapp.receiver.unfold.predictor import MEMORY, MIN_CLEARANCE, Predictor, window_covariance
from rxapp.receiver.unfold.track import Mark, Stop, Unfolding, follow, guard_of

MIN_GAP = 48
"""Fewer samples than this hold no track that could be trusted."""
OUTLIER_RATES = (1e-3, 0.1)

_CHECKS = (192, 2048, 16384)  # the lengths at which a young track's aliases are settled
_LEAST_SETTLED = 32  # samples
_LEAST_EVIDENCE = 25.0
_CAUTION = 3.0
_START_STRIDE = 3
_PLAUSIBLE = 2.2  # the mean squared error, in variances, of a window that is worth following
_MEMORY_WINDOWS = 4096
_FRESH_WINDOWS = 512
_RECENT = 160  # samples
_LEAST_RUNAWAY = 8  # steps
_CHANGED = 1.45  # times the variance


class WrapTracker:
    """Follows a signal with a predictor, and refits that as the signal changes."""

    def __init__(self, predictor: Predictor, level: Level, adapts: bool = True) -> None:
        self.predictor, self.level = predictor, level
        self._open: dict[int, frozenset[int]] = {}  # by the track's start
        self._adapts = adapts
        self._judge = predictor  # the latest that cannot have learnt an alias
        self._calm = 0  # samples that were carried on with no search

    def open_periods(self) -> frozenset[int]:
        """The periods of the patterns that tracks have left open since the last call."""
        found, self._open = frozenset().union(*self._open.values()), {}
        return found

    def cover(self, track: Unfolding, start: int, stop: int) -> None:
        """Unfold all that can be of a lost stretch: start, follow both ways, and start again."""
        at, failures = start, 0
        while stop - at >= MIN_GAP and (found := self._start(track, at, stop, failures)):
            origin, known = found
            end = self.extend(track, origin, known, stop, is_new=True)
            if self._is_credible(track, origin, known, end):
                self._extend_back(track, start, origin, end)
                if end == stop < len(track):
                    track.doubt(end - guard_of(self.predictor), end)
                start, at, failures = end, end, 0
            else:
                track.lose(origin, max(end, known))
                at, failures = origin + 1 + min(failures**2 // 4, 256), failures + 1

    def carry_on(self, track: Unfolding, origin: int, end: int) -> None:
        """Extend a settled track to its window's end: in vector lanes, if it has long been calm."""
        count, predictor = len(track) - end, self.predictor
        is_long = self._calm >= count >= lanes.LEAST_ENTRIES // predictor.rails
        self._calm += count
        if is_long and predictor.lane_step:
            reached = lanes.descend(track.values, track.samples, predictor.lane_step, end)
            track.marks[end:reached] = Mark.TRUSTED
            if _runaway(track, origin, end, reached):
                track.lose(end, reached)
            else:
                end = reached
        self.extend(track, origin, end, len(track), is_new=False)

    def extend(self, track: Unfolding, origin: int, end: int, stop: int, is_new: bool) -> int:
        """Carry on the track that holds from `origin` up to `end`, and return where it ends."""
        # From `young` on the track may be an alias, of an error made since `suspect`.
        suspect, young = origin, origin if is_new else None
        refitted, repairs = end, 0
        while True:
            checks = [young + size for size in _CHECKS] if young is not None else []
            until = min([stop, *(check for check in checks if check > end + MIN_GAP)])
            known, (end, why) = end, follow(track, self.predictor, origin, end, until)
            if why is not Stop.END:
                self._calm = 0
            is_checked = young is None or known - young >= _CHECKS[0]
            if is_checked and (found := _runaway(track, origin, known, end)):
                (suspect, young), repairs = found, 0
            is_due = why is not Stop.STRAY or end == until
            if young is not None and is_due and end - young >= _LEAST_SETTLED:
                caution = 0 if is_new and young == origin else _CAUTION
                if repairs < 8 and self._settle(track, young, end, caution):
                    if young > origin:
                        self._redo_since(track, max(suspect, origin), young, end)
                    origin, is_new, repairs = young, not caution, repairs + 1
                    if why is Stop.LOST:
                        continue
                if end - young >= _CHECKS[-1]:
                    young = None
            elif young is not None and young > origin and why in (Stop.UPSET, Stop.LOST):
                track.doubt(suspect, end)  # too short to show an alias
            if why is Stop.UPSET and (young != origin or end - origin >= _LEAST_SETTLED):
                suspect, young, repairs = track.last_doubt(end), end, 0
            is_settled = not (is_new and young == origin and end - origin < _CHECKS[0])
            if why is not Stop.END and is_settled and end >= refitted + _RECENT // 2:
                refitted = end
                if self._catch_up(track, origin, end) and why is Stop.LOST:
                    continue
            if why is Stop.LOST or end >= stop:
                return end

    def learn(self, track: Unfolding, start: int, windows: int = _FRESH_WINDOWS) -> None:
        """Refit the predictor to a share of the samples from `start` on."""
        if (found := measure(track, start, windows)) is not None:
            self._blend(*found, memory=_MEMORY_WINDOWS)
            self._judge = self.predictor

    def misfit(self, track: Unfolding) -> float:
        """The variance of the last prediction errors, over the one expected."""
        errors = self.predictor.errors(track.samples[-_FRESH_WINDOWS:]).view(float)
        return float(errors @ errors) / len(errors) / self.predictor.variance

    def _start(self, track: Unfolding, at: int, stop: int, failures: int) -> tuple[int, int] | None:
        """Unfold the first window that fits the covariance, and return its start and stop."""
        for first in range(at, stop, 256):
            differences = np.diff(track.values[first : min(first + 256 + MEMORY, stop)])
            found = []
            for basis in self.predictor.bases[-1 - failures % 2 :: -1]:
                work = np.empty((2, len(basis.root)), complex)
                offset = first_fit(
                    differences.astype(complex), _START_STRIDE, _PLAUSIBLE, basis, work
                )
                if offset >= 0:
                    found.append((first + offset, np.append(0, np.cumsum(work[0]))))
            if found:
                origin, wraps = min(found, key=lambda pair: pair[0] - 2 * len(pair[1]))
                rows = slice(origin, origin + len(wraps))
                track.samples[rows] = track.values[rows] + _like(track, wraps)
                track.marks[rows] = Mark.TRUSTED
                return origin, rows.stop
        return None

    def _settle(self, track: Unfolding, start: int, stop: int, caution: float) -> bool:
        """Take an alias off these samples, and say whether there was one."""
        samples = track.samples[start:stop]
        wraps, open_periods = find_alias(samples, self.predictor, self._judge, caution)
        self._open[start] = open_periods if stop - start >= _CHECKS[0] else frozenset()
        exact = samples if wraps is None else samples - wraps
        shift = self.level.shift_of(exact, caution)
        if stop - start >= _CHECKS[1]:
            self.level.learn(exact - _like(track, shift))
        if wraps is None and not shift:
            return False
        # Rounded anew, since large values have lost digits of the readings.
        values, is_outlier = track.values[start:stop], track.marks[start:stop] < int(Mark.TRUSTED)
        exact = exact - _like(track, shift)
        samples[:] = np.where(is_outlier, exact, values + np.round(exact - values))
        return True

    def _is_credible(self, track: Unfolding, origin: int, known: int, end: int) -> bool:
        """Whether the samples after the start are far likelier on this track than as noise."""
        predictor = self.predictor
        if end - origin > 16 * MEMORY:
            return True
        if end - origin < max(len(predictor.taps) + 8, MIN_GAP):
            return False
        errors = predictor.errors(track.samples[origin:end])[known - end :].view(float)
        costs = errors**2 / (2 * predictor.variance) - predictor.evidence - 0.5
        outliers = np.count_nonzero(track.outliers(known, end))
        return -costs.sum() - outliers * predictor.outlier_cost > _LEAST_EVIDENCE

    def _extend_back(self, track: Unfolding, floor: int, origin: int, end: int) -> None:
        """Follow a new track back to `floor`. If it runs into the last one, it takes its shift."""
        guard, high = guard_of(self.predictor), min(origin + MEMORY + 8, end)
        low = max(floor - 4 * guard, 0)
        mirror = track.mirrored(low, high)
        # The start's own samples were settled by their past alone, so they are decided again.
        known = max(high - origin - len(self.predictor.bases[0].root), MIN_GAP // 2)
        mirror.marks[known:] = Mark.LOST
        backwards = WrapTracker(self.predictor.backwards, self.level, adapts=False)
        first = high - backwards.extend(mirror, 0, known, len(mirror), is_new=False)
        samples, marks, kept = mirror.samples[::-1], mirror.marks[::-1], max(first, floor)
        shifts = np.round(samples[: floor - low] - track.samples[low:floor])
        rows = slice(kept, high - known)
        track.lose(min(origin, kept), kept)
        track.samples[rows], track.marks[rows] = (
            samples[kept - low : -known],
            marks[kept - low : -known],
        )
        if first == low < floor and (shifts == shifts[0]).all():
            track.samples[floor:end] -= shifts[0]
        elif kept:
            track.doubt(kept, kept + guard)

    def _redo_since(self, track: Unfolding, suspect: int, origin: int, end: int) -> None:
        """Decide again, from a repaired track backwards, the samples that led to its alias."""
        if self._adapts and end - origin >= MIN_GAP:
            track.lose(suspect, origin)
            self._extend_back(track, suspect, origin, end)
        track.doubt(suspect, origin + 1)

    def _catch_up(self, track: Unfolding, origin: int, end: int) -> bool:
        """Refit at once if the errors have grown, and say whether they had."""
        predictor = self.predictor
        if not self._adapts or end - origin < _RECENT + MEMORY:
            return False
        errors = predictor.errors(track.samples[end - _RECENT - MEMORY // 2 : end]).view(float)
        if np.minimum(errors * errors / predictor.variance, 9).sum() < _CHANGED * len(errors):
            return False
        size = MEMORY // predictor.rails
        starts = np.arange(max(origin, end - _FRESH_WINDOWS), end - size + 1)
        covariance = window_covariance(track.samples, starts)
        return self._blend(covariance, len(starts), predictor.outlier_rate, _FRESH_WINDOWS)

    def _blend(self, covariance: NDArray[Any], count: int, rate: float, memory: int) -> bool:
        old = self.predictor
        total = count + min(old.count, memory)
        covariance = old.covariance + count / total * (covariance - old.covariance)
        rate = old.outlier_rate + count / total * (rate - old.outlier_rate)
        new = Predictor(covariance, total, rate)
        self.predictor = new if new.clearance >= MIN_CLEARANCE else old
        return self.predictor is new


def measure(track: Unfolding, start: int, windows: int) -> tuple[NDArray[Any], int, float] | None:
    """The covariance of the tracks from `start` on, its count of windows, and the outlier rate."""
    size = MEMORY * track.values.real.itemsize // track.values.itemsize
    choices = []
    for mark in (Mark.STRAY, Mark.DOUBTFUL):
        spans = [np.arange(max(a, start), b - size + 1) for a, b in track.stretches(mark)]
        choices.append(np.concatenate([np.empty(0, int), *spans]))
    sound, tracked = choices
    starts = sound if len(sound) > len(tracked) / 4 else tracked
    if len(starts) < 16:
        return None
    starts = starts[:: math.ceil(len(starts) / windows) | 1]
    outliers = track.outliers(start, len(track))
    rate = np.count_nonzero(outliers) / (np.count_nonzero(track.marks[start:]) * MEMORY / size)
    return (
        window_covariance(track.samples, starts),
        len(starts),
        float(np.clip(rate, *OUTLIER_RATES)),
    )


def _runaway(track: Unfolding, origin: int, known: int, end: int) -> tuple[int, int] | None:
    """If the samples have left their range, as on a ramp: where it may have begun, and had."""
    if end <= known or (last := abs(track.samples[end - 1])) < _LEAST_RUNAWAY:
        return None
    recent = float(np.abs(track.samples[max(origin, known - 512) : known]).max(initial=0))
    limit = 3 * recent + _LEAST_RUNAWAY
    if last < limit:
        return None
    left = known + int(np.argmax(np.abs(track.samples[known:end]) >= limit))
    return max(left - round(1.5 * limit), origin), left


def _like(track: Unfolding, values: Any) -> Any:
    return values if np.iscomplexobj(track.values) else np.real(values)
