"""The first pass: the tree's greedy descent, which is unfolding by linear prediction."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.block.delay_line import LENGTH, arranged, output, push, silence
from rxapp.sim.core.jit import Floats, kernel

TAPS = LENGTH + 1


class Predictor(NamedTuple):
    """A linear predictor of the next sample, and the metric test on its errors."""

    newest_tap: np.float32
    older_taps: Floats
    allowance: np.float32
    """The squared error that a sample may have without adding strain."""
    alarm: np.float32


def predictor(taps: NDArray[np.float64], allowance: float, alarm: float) -> Predictor:
    """A predictor from `TAPS` weights, the newest sample's first."""
    return Predictor(
        np.float32(taps[0]), arranged(taps[1:]), np.float32(allowance), np.float32(alarm)
    )


@kernel
def descend(
    codes: NDArray[np.uint16],
    values: Floats,
    unfolded: Floats,
    predictor: Predictor,
    start: int,
) -> tuple[int, int]:
    """Unfold from `start` by x = y + round(μ - y), until the metric test fails or the codes end.

    The `TAPS` samples before `start` must be unfolded already. Returns where it stopped, and the
    last sample without strain.
    """
    sums, newest = silence(), np.float32(0)
    for at in range(start - TAPS, start):
        sums, newest = push(sums, predictor.older_taps, newest), unfolded[at]
    strain, calm = np.float32(0), start
    for at in range(start, len(codes)):
        folded = values[codes[np.uint64(at)]]
        # The newest sample is added last and alone, since everything waits for it.
        wraps = (output(sums) - folded) + predictor.newest_tap * newest
        whole = np.rint(wraps)
        sums, newest = push(sums, predictor.older_taps, newest), folded + whole
        unfolded[np.uint64(at)] = newest
        strain += (wraps - whole) * (wraps - whole) - predictor.allowance
        if strain <= 0:
            strain, calm = np.float32(0), at
        if strain > predictor.alarm:
            return at, calm
    return len(codes), calm
