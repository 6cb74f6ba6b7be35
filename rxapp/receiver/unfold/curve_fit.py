"""Fitting the converter's curve to tracks: the curve that makes them most predictable.

The wraps stay as they are, which fixes the curve's scale.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold.curve import STRAIGHT, FoldCurve, RailCurve, columns
from rxapp.receiver.unfold.predictor import Predictor
from rxapp.receiver.unfold.spectrum import Signal
from rxapp.receiver.unfold.track import Mark, Unfolding

_MIN_FOLDS = 3
_FOLDS_FOR_A_BEND = 40
# The share of the errors' variance that a bend may leave, by whether it undoes compression. Noise
# after the fold mimics the other kind.
_BEND_PAYS = {True: 0.93, False: 0.7}
_MAX_OUTLIERS = 256
# A keener predictor would learn a periodic signal's distortion, and hide it from the fit.
_WHITE_VARIANCE = 0.1**2


def refitted(
    curve: FoldCurve, nominal: FoldCurve, readings: Signal, track: Unfolding, predictor: Predictor
) -> FoldCurve:
    """`curve`, fitted to these tracks; or `nominal`, on each rail where that does as well."""
    regression = _Regression(track, predictor)
    rails = zip(curve.rails, nominal.rails, columns(readings), strict=True)
    found = [regression.rail(index, *rail) for index, rail in enumerate(rails)]
    if not any(found):
        return curve
    pairs = [fit or (rail, rail.step) for fit, rail in zip(found, curve.rails, strict=True)]
    return FoldCurve(*map(tuple, zip(*pairs, strict=True)))


class _Regression:
    """Least squares on the prediction errors, with each outlier's true value as an unknown."""

    def __init__(self, track: Unfolding, predictor: Predictor) -> None:
        taps = predictor.tolerant_taps(_WHITE_VARIANCE)
        self._taps = np.convolve(taps, taps)  # once leaves enough signal to shrink the step
        reach = len(self._taps) - 1
        outliers = np.flatnonzero(track.outliers(0, len(track)))
        is_sound = track.marks > int(Mark.DOUBTFUL)
        if len(outliers) > _MAX_OUTLIERS:
            is_sound[outliers[_MAX_OUTLIERS] // predictor.rails :] = False
        self._rows = np.convolve(~is_sound, np.ones(reach + 1), "valid") == 0
        self._samples = track.samples
        self._wraps = np.round(track.samples - track.values)
        self._is_fold = is_sound[1:] & is_sound[:-1]
        unknowns = []
        for entry in outliers[is_sound[outliers // predictor.rails]]:
            impulse = np.zeros_like(track.samples)
            impulse.view(np.float32)[entry] = 1
            unknowns.append(self._errors(impulse))
        self._unknowns = np.reshape(unknowns, (len(unknowns), self._rows.sum() * predictor.rails))

    def rail(
        self, index: int, rail: RailCurve, nominal: RailCurve, readings: NDArray[Any]
    ) -> tuple[RailCurve, float] | None:
        """One rail's curve and its jump, or None if it folds too seldom to show them."""
        wraps = columns(self._wraps)[index]
        folds = np.count_nonzero(np.diff(wraps)[self._is_fold])
        straight = replace(rail, bend=STRAIGHT)
        values = straight.values(readings)
        t = np.clip(values / rail.reach, -1, 1)
        terms = [wraps, values, *(t ** (2 + power) for power in range(len(STRAIGHT)))]
        gram = self._gram([self._samples, *((1, 1j)[index] * term for term in terms)])
        unbend = np.array([1, 0, 0, *(-np.array(rail.bend))])
        errors, with_terms = unbend @ gram @ unbend, (gram @ unbend)[1:]
        gram = gram[1:, 1:]
        if folds < _MIN_FOLDS or gram[0, 0] < 1:
            return None
        # Noise before the fold lowers the first figure, and noise after it raises the second.
        low = 1 - with_terms[0] / gram[0, 0]
        high = 1 / max(1 - with_terms[1] / gram[1, 1], 0.1)
        line = max(errors - with_terms[0] ** 2 / gram[0, 0], 1e-12)
        deviation = np.sqrt(line / self._unknowns.shape[1])
        ridge = 1e-9 * np.trace(gram) * np.eye(len(gram) - 1)
        best = -np.linalg.solve(gram[1:, 1:] + ridge, with_terms[1:])
        gain, bend = 1 + float(best[0]), tuple(best[1:].tolist())
        pays = _BEND_PAYS[sum(bend[1::2]) > 0] / max(high / low, 1) ** 2
        is_bent = errors + best @ with_terms[1:] < pays * line
        if is_bent and folds >= _FOLDS_FOR_A_BEND and abs(gain - 1) < 0.4:
            return replace(straight.scaled(1 / gain), bend=bend), float(low * rail.step)
        slack = 4 * deviation / np.sqrt(gram[0, 0]) + 1e-3
        if low - slack < nominal.step / rail.step < np.clip(high, low, low + deviation) + slack:
            return nominal, nominal.step
        straight = straight.scaled(float(np.clip(low, 0.7, 1.4)))
        return straight, straight.step

    def _gram(self, signals: list[Signal]) -> NDArray[np.float64]:
        """The products of their prediction errors, less what the outliers can explain."""
        errors, unknowns = np.array([self._errors(signal) for signal in signals]), self._unknowns
        shared, ridge = unknowns @ errors.T, 1e-9 * np.eye(len(unknowns))
        return errors @ errors.T - shared.T @ np.linalg.solve(unknowns @ unknowns.T + ridge, shared)

    def _errors(self, signal: Signal) -> NDArray[np.float64]:
        return np.convolve(signal, self._taps[::-1], "valid")[self._rows].view(float)
