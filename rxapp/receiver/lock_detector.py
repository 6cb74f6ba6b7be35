"""Telling symbols from noise, silence and another modulation."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.slicer import Slicer, Symbols, power
from rxapp.sim.constellation import constellation
from rxapp.sim.core.jit import Floats, kernel

WEAKEST = 0.12
"""The least `contrast` that counts as a lock."""

_ALARM = 24.0  # a log likelihood ratio, so false alarms are rarer than one in 10⁹ symbols
_MOST_FROM_ONE = 5.0
_LONGEST_PERIOD = 100
_QUIET = 0.15  # of the mean power
_RIVALS = {True: ("pam4", "pam8"), False: ("psk8", "qam16", "qam64")}


def error_limit(slicer: Slicer, error_power: float) -> float:
    """The error power on a data rail that parts this lock's symbols from no lock's."""
    ratio = 2.3 if slicer.constellation.is_real else 1.8
    return max(slicer.unlocked_error / 2, ratio * error_power)


def far_from_points(errors: Symbols, slicer: Slicer, error_power: float) -> NDArray[np.bool_]:
    """Marks the stretches whose decision errors are too large for the noise."""
    limit, real = error_limit(slicer, error_power), slicer.constellation.is_real
    evidence = errors.real**2 / limit - 1 if real else power(errors) * (0.75 / limit) - 1.5
    return _alarms(evidence) | (evidence > 2 * _ALARM)


def cut_short(errors: Symbols, slicer: Slicer, error_power: float) -> NDArray[np.bool_]:
    """Of symbols that lack part of their pulse, marks those that this may have moved too far."""
    squares = np.square(slicer.rails(errors)).max(axis=1)
    return squares > max((slicer.spacing / 4) ** 2, 9 * error_power)


def unchanging(decided: Symbols, slicer: Slicer) -> NDArray[np.bool_]:
    """Marks the stretches that repeat one symbol for longer than random data would."""
    repeats = np.r_[False, decided[1:] == decided[:-1]]
    return _alarms(np.where(repeats, math.log(len(slicer.points)), -_ALARM).astype(np.float32))


def too_quiet(soft: Symbols, slicer: Slicer) -> NDArray[np.bool_]:
    """Marks silence, which lies near the inner points of a dense constellation."""
    chance = np.mean(power(slicer.points) < 2 * _QUIET)
    return _alarms(np.where(power(soft) < _QUIET, -math.log(chance), -4).astype(np.float32))


def is_weak(slicer: Slicer, error_power: float) -> bool:
    """Whether the noise is so strong that `far_from_points` could miss a loss of lock."""
    return error_limit(slicer, error_power) > 0.7 * slicer.unlocked_error


def without_pattern(scores: Floats, expected: float) -> NDArray[np.bool_]:
    """Marks the stretches whose `pattern_scores` are nearer 0 than the `expected` contrast."""
    return _alarms((expected / 2 - scores / (scores.std() + 1e-9)) * min(expected, 1.0))


def pattern_scores(soft: Symbols, slicer: Slicer) -> Floats:
    """A score a symbol, whose mean is 0 without a lock and positive with one."""
    levels = slicer.levels
    if levels is None:
        return _rotation_scores(soft, slicer)
    edges = np.r_[levels[0] - 4 * (levels[1] - levels[0]), levels, 5 * levels[-1] - 4 * levels[-2]]
    places = np.r_[-4, : len(levels), len(levels) + 3]
    turns = np.interp(slicer.rails(soft), edges, places).astype(np.float32)
    return np.cos(np.float32(2 * np.pi) * turns).mean(axis=1)


def contrast(scores: Floats) -> float:
    """The scores' mean over their deviation."""
    return float(scores.mean() / (scores.std() + 1e-9))


def objection(soft: Symbols, midway: Symbols, slicer: Slicer, fitted: int) -> str:
    """Why these symbols, to which `fitted` numbers were fitted, are no lock; or nothing.

    `midway` is the signal half a symbol later, which fits as well if the clock is wrong.
    """
    name, size = slicer.constellation.name, len(slicer.points)
    needed = max(WEAKEST, math.sqrt((36 + 2 * fitted) / len(soft)))
    scores = pattern_scores(soft, slicer)
    # A carrier that is off by a whole rotation a symbol turns `midway` by half of one.
    turned = midway if slicer.constellation.is_real else _half_turned(midway, slicer)
    others = (pattern_scores(values, slicer) for values in (midway, turned))
    if (
        contrast(scores) < needed
        or (slicer.levels is not None and scores.mean() < 0.6 * needed)
        or any(contrast(scores - other) < needed / 2 for other in others)
        or (not slicer.one_rail and contrast(_rotation_scores(soft, slicer)) < needed / 2)
    ):
        mer_db = -10 * math.log10(slicer.error_powers(soft).mean())
        return f"the symbols do not gather at the points of {name} (MER {mer_db:.1f} dB)"
    indices = slicer.decide(soft)[0]
    for period in range(1, min(2 * fitted, _LONGEST_PERIOD, len(soft) // 3)):
        if np.mean(indices[period:] == indices[:-period]) > 0.9:  # the taps can fit any few tones
            return f"the symbols repeat after {period}, as they would if the input were only tones"
    alternate = indices[::2]  # since a smaller constellation that spins would visit every point
    counts = np.bincount(alternate)
    shares = counts[counts > 0] / len(alternate)
    used = math.exp(-shares @ np.log(shares))
    if used < 0.62 * size * -math.expm1(-len(alternate) / size):
        return f"the symbols use only about {used:.0f} of the {size} points of {name}"
    if phases := _few_phases(soft, slicer):
        return f"the symbols step among only {phases} phases, which those of {name} would not"
    if rival := _better_fit(soft[:2048], slicer):
        return f"the symbols look like {rival}, not {name}"
    return ""


def is_made_up(soft: Symbols, unequalised: Symbols) -> bool:
    """Whether the equaliser has built these symbols from neighbouring ones of a smaller
    constellation, as 2·a + b makes 16-QAM of QPSK. That leaves them correlated."""

    def correlation(values: Symbols) -> float:
        shared = [abs(np.vdot(values[:-lag], values[lag:])) ** 2 for lag in range(1, 9)]
        return math.sqrt(sum(shared)) / float(power(values).sum() + 1e-30)

    return correlation(soft) > correlation(unequalised) + 0.1 + 1 / math.sqrt(len(soft))


def _few_phases(soft: Symbols, slicer: Slicer) -> int:
    """The order of a smaller PSK that these symbols are, though slips may turn it; or 0."""
    steps, points = np.angle(soft[1:] * soft[:-1].conj()), slicer.points
    for order in (2, 4, 8):
        expected = abs(np.mean(np.exp(1j * order * np.angle(points)))) ** 2
        if abs(np.mean(np.exp(1j * order * steps))) > expected + 0.4 + 1.5 / math.sqrt(len(soft)):
            return order
    return 0


def _rotation_scores(soft: Symbols, slicer: Slicer) -> Floats:
    """How much worse each symbol fits when turned half-way to the next rotation that fits."""
    return slicer.error_powers(_half_turned(soft, slicer)) - slicer.error_powers(soft)


def _half_turned(soft: Symbols, slicer: Slicer) -> Symbols:
    return soft * np.complex64(np.exp(1j * np.pi / slicer.constellation.symmetry))


def _better_fit(soft: Symbols, slicer: Slicer) -> str:
    """In noise one constellation can pass for another; their likelihoods tell."""
    if slicer.error_powers(soft).mean() < 0.03:
        return ""
    real = slicer.constellation.is_real
    rivals = [_rival(name) for name in _RIVALS[real]]
    fits = {
        rival.constellation.name: _best_likelihood(soft, rival)
        for rival in rivals
        if len(rival.points) > len(slicer.points)
    }
    if slicer.constellation.name == "psk8":  # which holds QPSK twice over
        qpsk = _rival("qpsk")
        fits["qpsk"] = max(_best_likelihood(y, qpsk) for y in (soft, _half_turned(soft, qpsk)))
    best = max(fits, key=fits.__getitem__, default="")
    rails = len(soft) * (1 if real else 2)
    return best if best and (fits[best] - _best_likelihood(soft, slicer)) * rails > 6 else ""


@cache
def _rival(name: str) -> Slicer:
    return Slicer(constellation(name))


def _best_likelihood(soft: Symbols, slicer: Slicer) -> float:
    """Of a rail of unit power, over the share of it that is noise."""
    rails = slicer.rails(soft)
    unit = soft / np.float32(math.sqrt(power(rails).sum() / len(soft)))
    return max(
        slicer.expect(
            unit / np.float32(math.sqrt(1 - share)), share / (1 - share) / rails.shape[1]
        )[2]
        - math.log(1 - share) / 2
        for share in np.geomspace(0.004, 0.5, 22).tolist()
    )


def _alarms(evidence: Floats) -> NDArray[np.bool_]:
    marks = np.zeros(len(evidence), bool)
    _mark(evidence, marks)
    return marks


@kernel
def _mark(evidence: Floats, marks: NDArray[np.bool_]) -> None:
    """Page's CUSUM test: mark each stretch over which the evidence sums to `_ALARM` or more.

    A stretch ends where its sum peaks, once the sum has fallen by as much again.
    """
    total = peak = 0.0
    for n in range(len(evidence)):  # mostly there is no alarm, and this loop has no branches
        total = max(total + min(evidence[n], _MOST_FROM_ONE), 0.0)
        peak = max(peak, total)
    if peak < _ALARM:
        return
    total, peak, start, stop = 0.0, 0.0, 0, 0
    for n in range(len(evidence)):
        total += min(evidence[n], _MOST_FROM_ONE)
        if total > peak:
            peak, stop = total, n + 1
        if total <= max(0.0, peak - _ALARM) or n + 1 == len(evidence):
            if peak >= _ALARM:
                for marked in range(start, stop):
                    marks[marked] = True
            total, peak, start = 0.0, 0.0, n + 1
