"""A confidence interval for the SER that allows for errors coming in bursts."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtri, stdtrit

_TAIL = 0.025


def ser_interval(errors_by_batch: ArrayLike, symbols_by_batch: ArrayLike) -> tuple[float, float]:
    """The 95 % Clopper-Pearson interval, on an effective sample size.

    Batches are taken as independent, and the symbols within one are not. The counts are divided
    by the design effect: the variance seen between batches over that of independent errors,
    widened by Student's t when batches are few (after Korn and Graubard, 1998). It is kept from 1
    up to what a single burst of all the errors would give.

    >>> [round(limit, 5) for limit in ser_interval([0, 0], [500, 500])]
    [0.0, 0.00368]
    """
    errors, symbols = np.asarray(errors_by_batch, float), np.asarray(symbols_by_batch, float)
    errors, symbols = errors[symbols > 0], symbols[symbols > 0]
    wrong, total, batches = errors.sum(), symbols.sum(), len(symbols)
    effect = 1.0
    if batches > 1 and 0 < wrong < total:
        ser = wrong / total
        variance = np.sum((errors - ser * symbols) ** 2) * batches / (batches - 1)
        few_batches = (stdtrit(batches - 1, _TAIL) / ndtri(_TAIL)) ** 2
        one_burst = min(wrong, total - wrong, symbols.max())
        effect = np.clip(few_batches * variance / (wrong * (1 - ser)), 1, one_burst)
    wrong, right = wrong / effect, (total - wrong) / effect
    low = betaincinv(wrong, right + 1, _TAIL) if wrong else 0.0
    high = betaincinv(wrong + 1, right, 1 - _TAIL) if right else 1.0
    return float(low), float(high)
