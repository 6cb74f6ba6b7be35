"""Fitting an equaliser and a phase track to symbols that cannot yet be decided."""

import math

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.carrier import each_symbol, factors
from rxapp.receiver.equaliser import Regression
from rxapp.receiver.slicer import Slicer, Symbols, power
from rxapp.receiver.smoothing import BLOCK, smooth

_MOST_ROUNDS = 30


def most_likely(
    inputs: Symbols, weights: Symbols, present: NDArray[np.bool_], slicer: Slicer
) -> tuple[Symbols, Symbols, NDArray[np.float64], float]:
    """Newton's method on the likelihood: (weights, symbols, each block's phase, its rate).

    While the noise hides the single points of a dense constellation, its sharp outline still
    pulls the weights in, and far more precisely than a constant modulus does.
    """
    real, regression = slicer.constellation.is_real, Regression(inputs, 0.003)
    phases, rate = np.zeros(len(inputs) // BLOCK), 0.0
    soft, turn = inputs @ weights, np.ones(len(inputs), np.complex64)
    variance = (
        1.5 * float(power(slicer.rails(soft - slicer.decide(soft)[1])[present]).mean()) + 1e-6
    )
    best, stalled, rails = -math.inf, 0, 1 if real else 2
    for _ in range(_MOST_ROUNDS):
        expected, spread, likelihood = slicer.expect(soft[present], variance)
        errors = np.zeros_like(soft)
        errors[present] = soft[present] - expected
        total = float(power(slicer.rails(soft)).sum())
        likelihood += math.log(total) / 2
        stalled = stalled + 1 if (likelihood - best) * rails * len(expected) < 2 else 0
        best = max(best, likelihood)
        if stalled == 3:
            break
        step = 1 / max(1 - spread / variance, 0.08)
        seen = float(power(slicer.rails(errors)).sum()) / rails / len(expected) + spread
        along = float((slicer.rails(errors) * slicer.rails(soft)).sum()) / total
        excess = along - variance * rails * len(expected) / total
        data = soft.real if real else soft
        errors -= np.float32(along) * data
        if real:
            errors.real *= step
        else:
            errors *= step
        errors += np.float32(excess * max(1, step / 3)) * data
        variance = max(variance * min(max(seen / variance, 0.3), 2) ** min(step, 5), 1e-6)
        if not slicer.one_rail:
            energies = power(soft).reshape(-1, BLOCK).sum(axis=1, dtype=float) + 1e-9
            turned = (errors * soft.conj()).imag.reshape(-1, BLOCK).sum(axis=1) / energies
            path, _, rate = smooth(phases + turned, energies, 2, rate, adapt=True)
            errors -= 1j * each_symbol(path - phases).real * soft
            phases = path
        weights = weights - regression.solve(errors * turn.conj())
        turn = each_symbol(factors(1j * phases))
        soft = inputs @ weights * turn
    return weights, soft, phases, rate
