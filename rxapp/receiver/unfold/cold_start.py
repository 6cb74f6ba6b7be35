"""Finding a predictor, and the converter's curve, from readings alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rxapp.receiver.unfold.aliases import Level
from rxapp.receiver.unfold.curve import FoldCurve
from rxapp.receiver.unfold.curve_fit import refitted
from rxapp.receiver.unfold.guesses import (
    FAMILIES,
    MAX_TAPS,
    SMALL_FAMILIES,
    bank,
    from_windows,
    likeliest_low_pass,
)
from rxapp.receiver.unfold.lattice import Matrix
from rxapp.receiver.unfold.periodic import find_pattern
from rxapp.receiver.unfold.predictor import MEMORY, MIN_CLEARANCE, Predictor, rails_of
from rxapp.receiver.unfold.spectrum import (
    Periodogram,
    Signal,
    best_filters,
    chance_coherence,
    coherence,
    hidden_lines,
    improved,
)
from rxapp.receiver.unfold.tones import sharpened, two_tone_covariance
from rxapp.receiver.unfold.track import Mark, Unfolding
from rxapp.receiver.unfold.tracker import WrapTracker, measure

SAMPLES = 4000
"""How many readings it looks at."""

_STEPS = {False: np.geomspace(0.6, 1.2, 17), True: np.geomspace(0.85, 1.15, 9)}  # by "is given"
_NEAR_STEPS = np.array([0.96, 0.985, 1, 1.015, 1.04])
_PREFERENCE = 0.95  # what another curve must bring the filters' outputs down to
_TRIAL_CLEARANCE = 2.5
_AMPLE_CLEARANCE = 6.0
_CLEAN_COHERENCE = 0.2
_LEAST_PREDICTION_GAIN = 1.2
_UNFOLDED_NOISE = 3.4  # a clearance that folded noise does not reach
_ROUNDS = 4
_TWO_TONES = range(SMALL_FAMILIES, FAMILIES)
_THINNED = (Mark.STRAY, Mark.DOUBTFUL)  # a doubtful stretch may join two aliases
_ENOUGH = 0.8  # of the readings


@dataclass(frozen=True, eq=False)
class Fit:
    """What a cold start came to. It has failed if there is no predictor."""

    curve: FoldCurve
    clearance: float = 0.0
    """If it failed, a rough figure; 0 if the readings look like noise."""
    predictor: Predictor | None = None
    share: float = 0.0
    """Of the readings, that which it explains, by tracks or as noise."""


def cold_start(
    readings: Signal, nominal: FoldCurve, is_given: bool, is_fixed: bool, is_thorough: bool
) -> Fit:
    """Try the families of guesses in turn, until one leads to tracks that hold.

    `is_given` says that the nominal curve's step is the user's, and `is_fixed` that it has
    already served and must stay. Unless `is_thorough`, the large families are left out.
    """
    best = Fit(nominal)
    families = range(FAMILIES + 1 if is_thorough else SMALL_FAMILIES)
    attempts = [(family, not (family or is_given or is_fixed)) for family in families]
    if is_given and not is_fixed:  # a given step is doubted last, since a periodic signal fits many
        attempts.insert(SMALL_FAMILIES, (0, True))
    for family, scans in attempts:
        search = _Search(readings, nominal, is_given, is_fixed)
        if family < FAMILIES:
            filters = bank(family, rails_of(readings) == 2)
        else:
            filters = from_windows(search.differences())
        if scans:
            search.scan_steps(filters, _STEPS[is_given])
        filters, found = best_filters(search.differences(), filters)
        if found[0] > chance_coherence(readings):
            if family in _TWO_TONES:
                filters = sharpened(search.differences(), filters)
            fit = search.tracked(improved(search.differences, filters), family)
            best = max(best, fit, key=_merit)
        if best.share > _ENOUGH:
            break
    return best


def _merit(fit: Fit) -> tuple[float, float]:
    return round(fit.share, 1), fit.clearance


def _thin_combs(track: Unfolding) -> None:
    """Take any periodic alias off the longest track, and then forget the others."""
    longest = (max(track.stretches(low), key=np.ptp, default=(0, 0)) for low in _THINNED)
    for start, stop in dict.fromkeys(map(tuple, longest)):
        wraps = find_pattern(track.samples[start:stop])[0] if stop - start > MEMORY else None
        if wraps is not None:
            track.samples[start:stop] -= wraps
            track.lose(0, start)
            track.lose(stop, len(track))
            return


class _Search:
    """One attempt, which keeps the curve that has done best so far."""

    def __init__(
        self, readings: Signal, nominal: FoldCurve, is_given: bool, is_fixed: bool
    ) -> None:
        self._readings, self._is_given, self._is_fixed = readings, is_given, is_fixed
        self._nominal = self._curve = nominal

    def scan_steps(self, filters: Matrix, factors: np.ndarray) -> None:
        """Look for the step over a wide range, as a real board's readings overshoot it."""
        self._choose(list(self._nominal.variants(factors, bent=False)), filters)

    def differences(self, filters: Matrix | None = None) -> Signal:
        """The readings' differences in steps, under the curve nearby that suits `filters` best."""
        if filters is not None and not self._is_fixed:
            straight = not any(self._curve.rails[0].bend)
            self._choose(list(self._curve.variants(_NEAR_STEPS, bent=straight)), filters[:4])
        return np.diff(self._curve.values(self._readings))

    def tracked(self, filters: Matrix, family: int) -> Fit:
        """Follow the signal with each estimate of its spectrum in turn, until one serves well."""
        best = Fit(self._curve)
        for covariance in self._covariances(filters, family):
            best = max(best, self._refitted(covariance), key=_merit)
            if best.share > _ENOUGH and best.clearance > _AMPLE_CLEARANCE:
                break
        return best

    def _covariances(self, filters: Matrix, family: int) -> Iterator[Matrix]:
        differences, rails = self.differences(), rails_of(self._readings)
        size, found = MEMORY // rails - 1, coherence(differences, filters)
        covariance = Periodogram(differences, filters).covariance(size)
        # The sine's distortion raises the whole spectrum, and the coherence tells by how much.
        variance = -rails * math.log(np.clip(found[0], 0.01, 0.9999)) / (2 * math.pi**2)
        implied = (filters[0] @ covariance[:MAX_TAPS, :MAX_TAPS] @ filters[0].conj()).real
        covariance *= np.clip(variance / implied, 0.4, 1)
        yield covariance
        if family in _TWO_TONES:
            yield two_tone_covariance(differences, filters, size)
        if family == 0:  # outliers whiten the periodogram
            tried = np.concatenate([filters, bank(0, rails == 2)])
            yield likeliest_low_pass(tried, coherence(differences, tried), size, rails == 2)
        if found[0] > _CLEAN_COHERENCE:
            lines = hidden_lines(filters[found >= min(found[0] ** 2, 0.999)], variance, size)
            yield covariance + (lines if rails == 2 else lines.real)

    def _refitted(self, covariance: Matrix) -> Fit:
        """Track, and refit to the tracks, a few times."""
        readings, curve = self._readings, self._curve
        predictor = Predictor(covariance, len(readings), outlier_rate=0.01)
        failure = best = Fit(curve, min(predictor.clearance, MIN_CLEARANCE))
        unseen = self._nominal if self._is_given else curve  # where no folds show the step
        for _ in range(_ROUNDS):
            if predictor.clearance < _TRIAL_CLEARANCE:
                break
            track = Unfolding.of(curve.values(readings))
            WrapTracker(predictor.tolerant, Level(), adapts=False).cover(track, 0, len(track))
            share = float(np.mean(track.marks > int(Mark.LOST)))
            _thin_combs(track)
            if (measured := measure(track, 0, SAMPLES)) is None:
                break
            before, predictor = predictor, Predictor(*measured)
            if not self._is_given and predictor.gain < _LEAST_PREDICTION_GAIN:
                # Noise that never folds fits any step beyond its range.
                return Fit(curve, share=float(predictor.clearance > _UNFOLDED_NOISE))
            if (
                share < best.share + 0.1
                and predictor.clearance < 0.95 * best.clearance
                and best.predictor
            ):
                break
            old = curve
            if not self._is_fixed:
                curve = (
                    refitted(curve, self._nominal, readings, track, predictor, self._is_given)
                    or unseen
                )
            best = Fit(curve, predictor.clearance, predictor, share)
            is_same = curve.rails == old.rails and predictor.clearance < 1.15 * before.clearance
            if share > 0.98 and is_same:
                break
        return best if best.clearance >= MIN_CLEARANCE and best.predictor else failure

    def _choose(self, curves: list[FoldCurve], filters: Matrix) -> None:
        least = _PREFERENCE * self._output(self._curve, filters)
        for curve in curves:
            if (output := self._output(curve, filters)) < least:
                self._curve, least = curve, output

    def _output(self, curve: FoldCurve, filters: Matrix) -> float:
        """The best filter's output, in the readings' unit; infinite if none shows."""
        found = coherence(np.diff(curve.values(self._readings)), filters, 1024).max()
        if found < 1.5 * chance_coherence(self._readings):
            return math.inf
        rail = curve.rails[0]
        return math.sqrt(-math.log(min(found, 0.9999))) / (rail.reach + sum(rail.bend))
