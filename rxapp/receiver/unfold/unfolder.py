"""Unfolding a stream, a window at a time."""

import math
from typing import Any

import numpy as np

from rxapp.receiver.backlog import Backlog
from rxapp.receiver.unfold import cold_start
from rxapp.receiver.unfold.aliases import Level
from rxapp.receiver.unfold.curve import FoldCurve
from rxapp.receiver.unfold.curve_fit import refitted
from rxapp.receiver.unfold.periodic import short_period
from rxapp.receiver.unfold.predictor import MIN_CLEARANCE, Predictor
from rxapp.receiver.unfold.result import Unfolded
from rxapp.receiver.unfold.retries import Retries
from rxapp.receiver.unfold.spectrum import Signal
from rxapp.receiver.unfold.track import Mark, Unfolding
from rxapp.receiver.unfold.tracker import MIN_GAP, WrapTracker
from rxapp.sim.core.threads import one_blas_thread

WINDOW = 2**14

_LONGEST_WINDOW = 2**18
_HISTORY = 512  # samples that have gone out, kept for the track and for a refit
_UNSETTLED = 128  # at a window's end, which later samples may yet change
_LOOK_BACK = 4096
_LONG_GAP = 96
_WORTH_A_START = 100
_NEAR_MISS = 2.0  # a clearance
_SPARE_PREDICTORS = 3
_CALM = 8  # windows
_REFIT_EVERY = 32  # windows, while nothing changes
_CHANGED = 1.25  # times the errors' variance
_FALLEN = 0.9  # times the clearance


class Unfolder:
    """Unfolds a stream whose spectrum is unknown, and whose λ may be.

    The windows follow from the readings alone, so the blocks' sizes do not matter. The samples
    come with the converter's compression undone. While nothing changes the windows grow, up to
    `longest_window`, which bounds the delay.
    """

    def __init__(
        self, fold_threshold: float | None = None, longest_window: int = 4 * WINDOW
    ) -> None:
        self._step = None if fold_threshold is None else 2 * fold_threshold
        self._backlog = Backlog()
        self._longest_window = min(max(longest_window, WINDOW), _LONGEST_WINDOW)
        self._calm_windows = 0
        self._dtype: np.dtype[Any] = np.dtype(np.float32)
        self._curve: FoldCurve | None = None
        self._tracker: WrapTracker | None = None
        self._spares: list[Predictor] = []
        self._history: Unfolding | None = None
        self._windows, self._retries = 0, Retries()
        self._curve_clearance = 0.0  # when the curve was last fitted
        self._is_drifting = False
        self._failure = ""
        self._open_periods: frozenset[int] = frozenset()

    def push(self, readings: Signal) -> Unfolded:
        """Take finite readings, real or complex, and return the samples that are now final."""
        return Unfolded.join(self.push_parts(readings, is_lasting=False))

    def push_parts(self, readings: Signal, is_lasting: bool) -> list[Unfolded]:
        """The same, a window a part; at least one. Readings that will not change are not copied."""
        parts = []
        if len(readings):
            self._dtype = np.result_type(readings, np.float32)
            if self._dtype.char in "gG":  # the kernels have no long double
                self._dtype = np.dtype(complex if self._dtype.kind == "c" else float)
            self._backlog.append(readings.astype(self._dtype, copy=False))
            while len(self._backlog) >= self._window:
                parts.append(self._next(is_last=False))
            if not is_lasting:
                self._backlog.copy_last()
        return parts or [self._result(None, slice(0))]

    def flush(self) -> Unfolded:
        """Return the rest. What has been learnt is kept for any readings that follow."""
        return self._next(is_last=True) if len(self._backlog) else self._result(None, slice(0))

    @property
    def _window(self) -> int:
        return self._longest_window if self._calm_windows >= _CALM else WINDOW

    @one_blas_thread()
    def _next(self, is_last: bool) -> Unfolded:
        past, start = len(self._history or ()), self._backlog.start
        track = self._unfolded(self._backlog.view(start, start + self._window), is_last)
        done = len(track) if is_last else _final(track)
        kept = len(track) if is_last else max(done - _HISTORY, 0)
        self._history = track.part(slice(kept, done))
        self._backlog.forget(start + kept)
        return self._result(track, slice(past, done))

    def _unfolded(self, readings: Signal, is_last: bool) -> Unfolding:
        """Carry on the track, cover what it leaves with known predictors, and then find more."""
        self._windows += 1
        past = len(self._history or ())
        if self._curve is None or self._is_outgrown(readings):
            self._curve, self._tracker = FoldCurve.spanning(readings, self._step), None
            self._retries.hurry()
        track = self._carried_on(readings)
        is_whole = bool(track.marks[past:].all())
        if is_whole:
            self._failure = ""
            self._retries.relax()
        else:
            track = self._recovered(readings, track, past, is_last)
        self._calm_windows = self._calm_windows + 1 if is_whole else 0
        if not (tracker := self._tracker):
            return track
        self._open_periods |= tracker.open_periods()
        is_due = self._windows % _REFIT_EVERY == 2 or tracker.predictor.count < 2048
        if has_changed := len(track) > _HISTORY and tracker.misfit(track) > _CHANGED:
            self._calm_windows = 0
        if is_due or has_changed or not is_whole or self._is_drifting:
            track = self._with_curve_refitted(readings, track, tracker)
            tracker.learn(track, past)
            if track.marks[-WINDOW // 4 :].all():
                tracker.level.learn(track.samples[-WINDOW // 4 :])
        return track

    def _with_curve_refitted(
        self, readings: Signal, track: Unfolding, tracker: WrapTracker
    ) -> Unfolding:
        """Fit the curve once folds show it, and again if it drifts or the clearance falls."""
        curve, predictor = self._curve, tracker.predictor
        assert curve
        has_fallen = predictor.clearance <= _FALLEN * self._curve_clearance
        if curve.jumps and not (has_fallen or self._is_drifting):
            return track
        if not curve.jumps:  # its range may be that of a quiet start
            curve = FoldCurve.spanning(readings, curve.steps[0])
        rows = slice(-cold_start.SAMPLES, None)
        part = track.part(rows).with_values(curve.values(readings[rows]))
        if not (found := refitted(curve, curve, readings[rows], part, predictor, bool(self._step))):
            return track
        self._is_drifting = bool(curve.jumps) and not _alike(found, curve, 0.003)
        self._curve, self._curve_clearance = found, predictor.clearance
        return track.with_values(found.values(readings))

    def _carried_on(self, readings: Signal) -> Unfolding:
        assert self._curve
        track, history = Unfolding.of(self._curve.values(readings)), self._history
        if history and self._tracker:
            past = len(history)
            track.samples[:past], track.marks[:past] = history.samples, history.marks
            origin = 0 if history.marks.all() else int(np.flatnonzero(history.marks == 0)[-1]) + 1
            if past - origin >= MIN_GAP:
                self._tracker.carry_on(track, origin, past)
        return track

    def _recovered(self, readings: Signal, track: Unfolding, past: int, is_last: bool) -> Unfolding:
        if self._tracker:
            self._cover(
                track,
                past,
                [self._tracker.predictor, self._tracker.predictor.tolerant, *self._spares],
            )
        for _ in range(2):
            gaps = _gaps(track, past, _LONG_GAP)
            if gaps and gaps[-1][1] == len(track) and gaps[-1][0] > WINDOW // 4 and not is_last:
                gaps.pop()  # it opens the next window
            lost = sum(stop - start for start, stop in gaps)
            if not gaps or lost < min(_WORTH_A_START, (len(track) - past) / 2):
                break
            unknown = np.concatenate([readings[start:stop] for start, stop in gaps])
            if not self._retries.is_due(self._windows, unknown):
                break
            track = self._start_cold(readings, unknown, track, past)
        return track

    def _start_cold(
        self, readings: Signal, unknown: Signal, track: Unfolding, past: int
    ) -> Unfolding:
        assert self._curve
        is_fixed = bool(track.marks[past:].any() and self._curve.jumps)
        nominal = self._curve if is_fixed else FoldCurve.spanning(unknown, self._step)
        part = self._retries.part_of(unknown)
        is_thorough = self._retries.is_thorough
        fit = cold_start.cold_start(part, nominal, bool(self._step), is_fixed, is_thorough)
        before = np.count_nonzero(track.marks[past:])
        if fit.predictor:
            level = self._tracker.level if self._tracker else Level()
            if not is_fixed and not (self._tracker and _alike(fit.curve, self._curve)):
                self._curve, self._spares, level = fit.curve, [], Level()
                self._curve_clearance, self._is_drifting = fit.clearance, False
                track = Unfolding.of(fit.curve.values(readings))
            self._tracker = self._tracker if is_fixed else WrapTracker(fit.predictor, level)
            if not self._step:  # so few distinct readings fit other steps too
                self._open_periods |= short_period(part)
            self._spares = [fit.predictor, *self._spares][:_SPARE_PREDICTORS]
            self._cover(track, past, [fit.predictor, fit.predictor.tolerant])
        if np.count_nonzero(track.marks[past:]) - before > len(unknown) / 4:
            self._failure = ""
        else:
            self._failure = _explanation(fit, self._step)
            self._retries.failed(self._windows, unknown, was_near=fit.clearance > _NEAR_MISS)
        return track

    def _cover(self, track: Unfolding, past: int, predictors: list[Predictor]) -> None:
        """Try each predictor on the gaps. That of the last track found is the one to go on with."""
        assert self._tracker
        latest = max(np.flatnonzero(track.marks)[-1:].tolist(), default=0)
        for predictor in dict.fromkeys(predictors):
            tracker = WrapTracker(predictor, self._tracker.level)
            for start, stop in _gaps(track, past, MIN_GAP):
                tracker.cover(track, start, stop)
            self._open_periods |= tracker.open_periods()
            if (end := max(np.flatnonzero(track.marks)[-1:].tolist(), default=0)) > latest:
                self._tracker, latest = tracker, end

    def _is_outgrown(self, readings: Signal) -> bool:
        """Whether a step that no fold has confirmed, or a search for one, is out of date."""
        assert self._curve
        if self._step or (self._tracker and self._curve.jumps):
            return False
        return FoldCurve.spanning(readings, None).steps[0] > 1.04 * self._curve.steps[0]

    def _result(self, track: Unfolding | None, rows: slice) -> Unfolded:
        curve, tracker = self._curve, self._tracker
        if track is None or curve is None:
            samples = wraps = np.empty(0, self._dtype)
            marks = np.empty(0, np.uint8)
        else:
            track = track.part(rows)
            samples, wraps = curve.in_units(track.samples, track.values, self._dtype)
            marks = track.marks
        arrays = (samples, marks == int(Mark.TRUSTED), marks == 0, wraps)
        if not (curve and tracker):
            return Unfolded(
                *arrays, self._step / 2 if self._step else math.nan, math.nan, self._failure
            )
        predictor, steps = tracker.predictor, curve.steps
        converter = {
            "offset": tuple(rail.centre for rail in curve.rails),
            "white_noise": tuple(math.sqrt(predictor.white_variance) * step for step in steps),
            "outliers": (predictor.outlier_rate,) * len(steps),
        } | ({"step": steps} if curve.jumps else {})
        periods = tuple(sorted(self._open_periods))
        threshold = sum(steps) / len(steps) / 2
        return Unfolded(*arrays, threshold, predictor.clearance, self._failure, periods, converter)


def _gaps(track: Unfolding, past: int, least: int) -> list[tuple[int, int]]:
    gaps = ((max(start, past), stop) for start, stop in track.stretches(Mark.LOST, Mark.LOST))
    return [(start, stop) for start, stop in gaps if stop - start >= least]


def _final(track: Unfolding) -> int:
    """How far a window is final. A gap or a young track at its end is taken up again."""
    end = len(track) - _UNSETTLED
    if not track.marks[-_LOOK_BACK:].all():
        start = track.stretches(Mark.LOST, Mark.LOST)[-1][0]
        return min(start, end) if start > WINDOW // 4 else len(track) - _LOOK_BACK
    if track.marks[-_LOOK_BACK // 2 :].min() == int(Mark.DOUBTFUL):
        start = track.stretches(Mark.DOUBTFUL, Mark.DOUBTFUL)[-1][0]
        return int(np.clip(start - _UNSETTLED, len(track) - _LOOK_BACK, end))
    return end


def _alike(first: FoldCurve, second: FoldCurve, tolerance: float = 0.01) -> bool:
    pairs = zip(first.steps, second.steps, strict=True)
    return bool(second.jumps) and all(abs(one / other - 1) < tolerance for one, other in pairs)


def _explanation(fit: cold_start.Fit, step: float | None) -> str:
    at = f"at λ = {step / 2:.4g}" if step else "at any λ"
    if fit.clearance >= MIN_CLEARANCE:
        finding = "the readings are partly predictable, but no track through them holds"
    elif fit.clearance > 1.5:
        finding = f"its clearance is about {fit.clearance:.1f}, and it takes over {MIN_CLEARANCE:g}"
    else:
        finding = "the readings are no more predictable than noise"
    return (
        f"The signal cannot be unfolded {at}: {finding}. It would help to raise λ, add bits, "
        "sample faster, or filter the signal to a narrower band before the fold."
    )
