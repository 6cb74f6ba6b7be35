"""What the symbols say about a path.

Samples shifted by a whole number of fold steps are as band-limited as the true ones. Only the
distance from the symbols' estimates to the alphabet's levels tells them apart.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.alphabet import midpoints
from rxapp.sim.core.jit import Floats, inner, kernel
from rxapp.sim.link import Link

DECISIVE = 25.0
"""A lead, in nats, that leaves no doubt."""

_BINS = 4096
_FLOOR = 12.0  # nats below the peak: the most that one stray symbol can count
_STEPS_A_NAT = 1024
_NEAR_SHIFTS = 8
_NO_SIGNAL = 2 * _NEAR_SHIFTS + 1
_SWITCH_COST = 30.0
_START_COST = 4.0
_SWITCH_GUARD = 3


class Levels(NamedTuple):
    """Tables over equal bins of a symbol's estimate, in the alphabet's units."""

    origin: np.float32
    bins_per_unit: np.float32
    fit: Floats
    """The log-density of an estimate on the true path."""
    stray_fit: Floats
    """The same for a Gaussian signal that knows nothing of the alphabet."""
    misfit: NDArray[np.int16]
    """How far `fit` is below what is usual on the true path. Whole numbers add up sooner."""
    nearest: NDArray[np.int16]
    """The level's index. For a bin near a threshold, the complement of the lowest it can be."""
    thresholds: Floats
    step: np.float32
    max_shift: int


def levels_of(link: Link, step: float, white: float) -> Levels:
    """The tables for a link. They allow for noise of a sixth of the smallest gap at least."""
    alphabet = np.array(link.alphabet)
    extent = float(np.ptp(alphabet))
    gap = min(above - below for below, above in pairwise(link.alphabet))
    noise = np.sqrt(link.sigma**2 + white / link.oversampling)
    deviation = max(noise, gap / 6, 4 * extent / _BINS)
    edges, width = np.linspace(
        alphabet[0] - 6 * deviation, alphabet[-1] + 6 * deviation, _BINS, retstep=True
    )
    centres = edges + width / 2
    density = _normal(centres[:, None] - alphabet, deviation**2).mean(axis=1)
    fit = np.log(density + density.max() * np.exp(-_FLOOR))
    stray = np.log(_normal(centres, link.power + deviation**2) + 1e-30) - 0.05
    lowest = np.searchsorted(midpoints(link.alphabet), edges - width)
    highest = np.searchsorted(midpoints(link.alphabet), edges + 2 * width)
    return Levels(
        np.float32(edges[0]),
        np.float32(1 / width),
        fit.astype(np.float32),
        stray.astype(np.float32),
        np.rint((np.average(fit, weights=density) - 0.25 - fit) * _STEPS_A_NAT).astype(np.int16),
        np.where(lowest == highest, lowest, ~lowest).astype(np.int16),
        np.append(midpoints(link.alphabet), np.finfo(np.float32).max).astype(np.float32),
        np.float32(step),
        int((np.abs(alphabet).max() + 4 * link.sigma) / step) + 2,
    )


def _normal(distance: NDArray[np.float64], variance: float) -> NDArray[np.float64]:
    return np.exp(-(distance**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


@inner
def _bin(levels: Levels, estimate: np.float32) -> np.uint32:
    place = (estimate - levels.origin) * levels.bins_per_unit
    whole = np.uint32(np.int32(min(max(place, np.float32(0)), np.float32(_BINS - 1))))
    return np.uint32(min(whole, np.uint32(_BINS - 1)))  # even a NaN must stay inside the tables


@kernel
def slice_symbols(soft: Floats, levels: Levels, indices: NDArray[np.int16]) -> float:
    """Write each estimate's nearest level, and return the peak of a CUSUM of their misfit."""
    for symbol in range(len(soft)):  # a loop of its own, since this one vectorises
        indices[symbol] = _bin(levels, soft[symbol])
    total = least = worst = 0
    for symbol in range(len(soft)):
        place = np.uint16(indices[symbol])
        index = levels.nearest[place]
        if index < 0:
            index = ~index
            while soft[symbol] > levels.thresholds[index]:
                index += 1
        indices[symbol] = index
        total += levels.misfit[place]
        least = min(least, total)
        worst = max(worst, total - least)
    return worst / _STEPS_A_NAT


@kernel
def best_shift(soft: Floats, levels: Levels) -> tuple[int, float, float]:
    """The wraps to add for the best fit, and its lead over the next best and over no signal."""
    best, first, second = 0, -1e30, -1e30
    for shift in range(-levels.max_shift, levels.max_shift + 1):
        fit = 0.0
        for estimate in soft:
            fit += levels.fit[_bin(levels, estimate + np.float32(shift) * levels.step)]
        if fit > first:
            best, first, second = shift, fit, first
        elif fit > second:
            second = fit
    stray = 0.0
    for estimate in soft:
        stray += levels.stray_fit[_bin(levels, estimate + np.float32(best) * levels.step)]
    return best, first - second, first - stray


def review(soft: Floats, levels: Levels) -> NDArray[np.bool_]:
    """Shift each stretch of `soft` to where it fits best, and return which symbols to erase.

    Those are the stretches that fit no shift, and the symbols around a change of shift.
    """
    states = np.empty(len(soft), np.uint8)
    origins = np.empty((len(soft), _NO_SIGNAL + 1), np.uint8)
    _likeliest_states(soft, levels, np.empty(_NO_SIGNAL + 1), origins, states)
    erased = states == _NO_SIGNAL
    soft += np.where(erased, 0, states.astype(np.float32) - _NEAR_SHIFTS) * levels.step
    for change in np.flatnonzero(np.diff(states)):
        erased[max(0, change + 1 - _SWITCH_GUARD) : change + 1 + _SWITCH_GUARD] = True
    return erased


@kernel
def _likeliest_states(
    soft: Floats,
    levels: Levels,
    scores: NDArray[np.float64],
    origins: NDArray[np.uint8],
    states: NDArray[np.uint8],
) -> None:
    """The Viterbi path through the shifts and "no signal", with a price on each change."""
    for state in range(len(scores)):
        scores[state] = -_START_COST
    scores[_NEAR_SHIFTS], scores[_NO_SIGNAL], leader = 0, -_SWITCH_COST, _NEAR_SHIFTS
    for symbol in range(len(soft)):
        origin, switched = leader, scores[leader] - _SWITCH_COST
        for state in range(len(scores)):
            origins[symbol, state] = origin if switched > scores[state] else state
            if state == _NO_SIGNAL:
                fit = levels.stray_fit[_bin(levels, soft[symbol])]
            else:
                shift = np.float32(state - _NEAR_SHIFTS) * levels.step
                fit = levels.fit[_bin(levels, soft[symbol] + shift)]
            scores[state] = max(scores[state], switched) + fit
            if state == 0 or scores[state] > scores[leader]:
                leader = state
    for symbol in range(len(soft) - 1, -1, -1):
        states[symbol] = leader
        leader = origins[symbol, leader]
