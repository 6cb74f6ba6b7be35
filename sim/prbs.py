"""The pseudo-random binary sequences of bit-error testers."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.core.options import one_of

TAPS = {
    "prbs7": (7, 6),
    "prbs9": (9, 5),
    "prbs15": (15, 14),
    "prbs23": (23, 18),
    "prbs31": (31, 28),
}
"""(n, k) of the polynomial xⁿ + xᵏ + 1, for which bit i is bit i - n XOR bit i - k."""

Bits = NDArray[np.uint8]


def prbs_bits(name: str, count: int) -> Bits:
    """The first bits of a sequence whose register starts full of ones.

    >>> "".join(map(str, prbs_bits("prbs7", 21)))
    '111111100000010000011'
    """
    order, tap = TAPS[one_of("The sequence", name, TAPS)]
    return run_register(np.ones(order), tap, 0, count)


def run_register(seed: ArrayLike, tap: int, start: int, count: int) -> Bits:
    """Bits from `start` on, which may be negative, of the sequence that opens with `seed`."""
    state = np.asarray(seed, np.uint8)
    order = len(state)
    opening = _extended(state, tap, 2 * order)
    shifts = np.lib.stride_tricks.sliding_window_view(opening, order)[:order]
    weights = _power_of_x(start % (2**order - 1), order, tap) >> np.arange(order) & 1
    return _extended((weights @ shifts & 1).astype(np.uint8), tap, count)


def _extended(state: Bits, tap: int, count: int) -> Bits:
    """Over GF(2) the recurrence also holds with both lags doubled, so the steps can grow."""
    long, short, known = len(state), tap, len(state)
    bits = np.resize(state, max(count, known))
    while known < count:
        if known >= 2 * long:
            long, short = 2 * long, 2 * short
        step = min(short, count - known)
        bits[known : known + step] = bits[known - long :][:step] ^ bits[known - short :][:step]
        known += step
    return bits[:count]


def _power_of_x(exponent: int, order: int, tap: int) -> int:
    """x^exponent modulo the recurrence's polynomial, with a bit a coefficient."""
    power = 1
    for digit in f"{exponent:b}":
        power = int("0".join(f"{power:b}"), 2) << int(digit)  # squaring spreads the bits
        while high := power >> order:
            power ^= (high << order) ^ (high << (order - tap)) ^ high
    return power
