"""The first pass: the tree's greedy descent, which is unfolding by linear prediction.

Each unfolded sample is needed at once to predict the next. Through memory that round trip takes
some 50 cycles, so the predictor is a transposed FIR filter whose partial sums are one vector.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.jit import Floats, kernel
from rxapp.sim.core.vectors import LANES, loader, permutation, pick, pointer

TAPS = 65
NO_CODES = np.empty(0, np.uint16)
"""None would do, but each kernel would then be compiled twice."""

# Partial sum k is kept in lane _PLACES[k]. Then a delay moves whole registers, which costs nothing.
_SUMS = TAPS - 1
_PLACES = np.arange(_SUMS).reshape(-1, LANES).T.ravel()
_load, _delayed = loader(_SUMS), permutation(np.append(_PLACES[1:], _SUMS)[np.argsort(_PLACES)])


class GreedyStep(NamedTuple):
    """A linear predictor with a row for each rail, and the CUSUM test on its errors."""

    next_weight: Floats
    """A sample's weight in the prediction of the next."""
    later_weights: Floats
    allowance: np.float32
    """The squared error that a sample may have without raising the CUSUM."""
    alarm: np.float32


def greedy_step(influence: NDArray[np.floating], allowance: float, alarm: float) -> GreedyStep:
    """From each rail's weights in the predictions of up to `TAPS` later entries, as rows."""
    weights = np.zeros((len(influence), TAPS), np.float32)
    weights[:, : influence.shape[1]] = influence
    later = np.ascontiguousarray(weights[:, 1 + np.argsort(_PLACES)])
    return GreedyStep(weights[:, 0].copy(), later, np.float32(allowance), np.float32(alarm))


@kernel
def descend(
    codes: NDArray[np.uint16], values: Floats, unfolded: Floats, step: GreedyStep, start: int
) -> tuple[int, int]:
    """Unfold from `start` by x = y + round(μ - y), until the CUSUM test fails or the samples end.

    y is `values[codes]`, or with `NO_CODES` `values` itself. The `TAPS` entries before `start`
    must be unfolded already. Returns where it stopped, and where the CUSUM was last 0.
    """
    weights, last_rail = pointer(step.later_weights, 0), len(step.next_weight) - 1
    sums, newest = _load(weights, 0) * np.float32(0), np.float32(0)
    for at in range(start - TAPS, start):
        rail = ~at & last_rail  # that of `newest`
        sums, newest = _delayed(sums) + _load(weights, rail * _SUMS) * newest, unfolded[at]
    cusum, onset = np.float32(0), start
    for at in range(start, len(unfolded)):
        rail = ~at & last_rail
        folded = values[np.uint64(codes[np.uint64(at)] if len(codes) else at)]
        # The newest sample is added last and alone, since everything waits for it.
        wraps = (pick(sums, 0) - folded) + step.next_weight[rail] * newest
        whole = np.rint(wraps)
        sums, newest = _delayed(sums) + _load(weights, rail * _SUMS) * newest, folded + whole
        unfolded[np.uint64(at)] = newest
        cusum += (wraps - whole) * (wraps - whole) - step.allowance
        if cusum <= 0:
            cusum, onset = np.float32(0), at
        if cusum > step.alarm:
            return at, onset
    return len(unfolded), onset
