"""Fitting the converter's curve to tracks: the curve that makes them most predictable.

The wraps stay as they are, which fixes the curve's scale. I and Q are fitted together, since a
change to one alone makes an image of a strong signal.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold.curve import STRAIGHT, FoldCurve, columns
from rxapp.receiver.unfold.predictor import Predictor
from rxapp.receiver.unfold.spectrum import Signal
from rxapp.receiver.unfold.track import Mark, Unfolding

Array = NDArray[np.float64]

_MIN_FOLDS = 3
_LOW_CLEARANCE = 4.0
_FOLDS_FOR_A_BEND = 40
_LEVELS_FOR_A_BEND = 12
# The share of the errors' variance that a bend may leave, by whether it undoes compression. Noise
# after the fold mimics the other kind.
_BEND_PAYS = {True: 0.93, False: 0.7}
# What a given step may add to that variance, by whether the readings span just that step.
_HARM = {True: 0.4, False: 0.01}
_MAX_OUTLIERS = 256
# A keener predictor would learn a periodic signal's distortion, and hide it from the fit.
_WHITE_VARIANCE = 0.1**2


def refitted(
    curve: FoldCurve,
    nominal: FoldCurve,
    readings: Signal,
    track: Unfolding,
    predictor: Predictor,
    is_given: bool,
) -> FoldCurve | None:
    """`curve`, fitted to these tracks; `nominal` if that does as well; None if folds are few."""
    wraps, is_sound = np.round(track.samples - track.values), track.marks > int(Mark.DOUBTFUL)
    if (
        predictor.clearance < _LOW_CLEARANCE
    ):  # most samples are in doubt, and the rest are not typical
        is_sound = track.marks > int(Mark.LOST)
    folds = min(np.count_nonzero(np.diff(k)[is_sound[1:] & is_sound[:-1]]) for k in columns(wraps))
    if folds < _MIN_FOLDS:
        return None
    straight = [replace(rail, bend=STRAIGHT) for rail in curve.rails]
    values = columns(FoldCurve(tuple(straight)).values(readings))
    places = [np.clip(v / rail.reach, -1, 1) for v, rail in zip(values, straight, strict=True)]
    powers = [[t ** (2 + power) for t in places] for power in range(len(STRAIGHT))]
    terms = [
        (1, 1j)[at] * x for term in (columns(wraps), values, *powers) for at, x in enumerate(term)
    ]
    gram, count = _gram([track.samples, *terms], track, is_sound, predictor)
    rails = len(straight)
    of_wraps, of_values, of_curve = slice(rails), slice(rails, 2 * rails), slice(rails, None)
    unbend = np.r_[1, np.zeros(2 * rails), -np.transpose([r.bend for r in curve.rails]).ravel()]
    errors, products, gram = unbend @ gram @ unbend, (gram @ unbend)[1:], gram[1:, 1:]
    if (weakest := np.linalg.eigvalsh(gram[of_wraps, of_wraps])[0]) < 1:
        return None

    def best(part: slice) -> tuple[Array, float]:
        """The amounts of these terms that leave the least errors, and those errors."""
        ridge = 1e-11 * np.trace(gram[part, part]) * np.eye(len(products[part]))
        amounts = -np.linalg.solve(gram[part, part] + ridge, products[part])
        return amounts, max(errors + amounts @ products[part], 1e-12)

    # Noise before the fold lowers the first figure, and noise after it raises the second.
    (amounts, line), high = best(of_wraps), 1 / np.maximum(1 + best(of_values)[0], 0.1)
    low, steps = np.clip(1 + amounts, 0.7, 1.4), np.array([rail.step for rail in straight])
    amounts, bent = best(of_curve)
    gains, bends = 1 + amounts[:rails], amounts[rails:].reshape(-1, rails).T
    pays = _BEND_PAYS[bool(bends[:, 1::2].sum() > 0)] / max(*high / low, 1) ** 2
    may_bend = folds >= _FOLDS_FOR_A_BEND and len(np.unique(values[0])) >= _LEVELS_FOR_A_BEND
    if may_bend and bent < pays * line and np.abs(gains - 1).max() < 0.4:
        found = zip(straight, gains.tolist(), bends.tolist(), strict=True)
        fitted = tuple(replace(r.scaled(1 / gain), bend=tuple(bend)) for r, gain, bend in found)
        return FoldCurve(fitted, tuple((low * steps).tolist()))
    deviation = np.sqrt(line / count)
    slack, ratios = 4 * deviation / np.sqrt(weakest) + 1e-3, np.array(nominal.steps) / steps
    off, harm = ratios - low, is_given * _HARM[abs(nominal.rails[0].reach - 0.5) < 2e-3]
    is_harmless = np.abs(off).max() < 0.05 and off @ gram[of_wraps, of_wraps] @ off < harm * line
    if is_harmless or np.all(np.abs(ratios - (low + high) / 2) < 1.2 * np.abs(high - low) + slack):
        return FoldCurve(nominal.rails, nominal.steps)
    fitted = tuple(rail.scaled(factor) for rail, factor in zip(straight, low.tolist(), strict=True))
    return FoldCurve(fitted, tuple(rail.step for rail in fitted))


def _gram(
    signals: list[Signal], track: Unfolding, is_sound: NDArray[np.bool_], predictor: Predictor
) -> tuple[Array, int]:
    """The products of their prediction errors, less what outliers can explain, and the count."""
    taps = predictor.tolerant_taps(_WHITE_VARIANCE)
    taps = np.convolve(taps, taps)[::-1]  # once leaves enough of the signal to shrink the step
    outliers = np.flatnonzero(track.outliers(0, len(track)))
    if len(outliers) > _MAX_OUTLIERS:
        is_sound = is_sound & (np.arange(len(track)) < outliers[_MAX_OUTLIERS] // predictor.rails)
    rows = np.convolve(~is_sound, np.ones(len(taps)), "valid") == 0
    outliers = outliers[is_sound[outliers // predictor.rails]]
    impulses = np.zeros((len(outliers), len(track)), track.samples.dtype)
    impulses.view(np.float32)[np.arange(len(outliers)), outliers] = 1
    table = np.array(
        [np.convolve(x, taps, "valid")[rows].view(float) for x in (*signals, *impulses)]
    )
    errors, unknowns = table[: len(signals)], table[len(signals) :]
    shared, ridge = unknowns @ errors.T, 1e-9 * np.eye(len(unknowns))
    explained = shared.T @ np.linalg.solve(unknowns @ unknowns.T + ridge, shared)
    return errors @ errors.T - explained, table.shape[1]
