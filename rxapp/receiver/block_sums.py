"""What the decisions' errors say of the gain, the phase, the DC level and the timing."""

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.slicer import Symbols
from rxapp.receiver.smoothing import BLOCK
from rxapp.sim.core.jit import Floats, inner, kernel
from rxapp.sim.core.vectors import Vector, loader, permutation, pointer, total

PAIRS = 2 * BLOCK
"""The floats in a block."""

_PLACES = np.arange(PAIRS)
_SIGNS, _REAL = np.tile(np.array([[-1, 1], [1, 0]], np.float32), BLOCK)
_load, _swapped = loader(PAIRS), permutation(_PLACES ^ 1)
_advanced, _delayed = permutation(_PLACES + 2), permutation((_PLACES - 2) % (2 * PAIRS))


class BlockSums:
    """Sums over each block's good symbols, of errors e = soft - decided."""

    def __init__(
        self, soft: Symbols, decided: Symbols, bad: NDArray[np.bool_], rotating_dc: Symbols
    ) -> None:
        sums, means = np.empty((5, len(soft) // BLOCK)), np.empty((2, len(soft) // BLOCK), complex)
        good = np.full(len(soft), np.complex64(1 + 1j))
        good[0] = good[-1] = good[bad] = 0
        _sum_blocks(*map(as_pairs, (soft, decided, good, rotating_dc)), sums, means)
        self.counts, self.energies, self.errors, self._real_errors, self.timing = sums
        self.gain_errors = means[0]
        """The real part is the gain's, and the imaginary part the phase's."""
        self.dc_errors = means[1]
        """As multiples of `rotating_dc`."""

    def error_powers(self, real: bool) -> NDArray[np.float64]:
        """On a rail that carries data."""
        return (self._real_errors if real else self.errors / 2) / (self.counts + 1e-30)

    def error_power(self, real: bool) -> float:
        """The mean of `error_powers`."""
        return float(
            (self._real_errors.sum() if real else self.errors.sum() / 2) / self.counts.sum()
        )


def as_pairs(symbols: Symbols) -> Floats:
    """The real and the imaginary parts, in turn."""
    return symbols.view(np.float32)


@inner
def block_of(pairs: Floats, block: int) -> Vector:
    """A block's symbols as one vector."""
    return _load(pointer(pairs, 0), PAIRS * block)


@inner
def turned(symbols: Vector) -> Vector:
    """Times j."""
    return _swapped(symbols) * block_of(_SIGNS, 0)


@inner
def correlation(symbols: Vector, others: Vector) -> complex:
    """Σ symbols·others*."""
    return complex(total(symbols * others), total(symbols * turned(others)))


@kernel
def _sum_blocks(
    soft: Floats,
    decided: Floats,
    good: Floats,
    rotating_dc: Floats,
    sums: NDArray[np.float64],
    means: NDArray[np.complex128],
) -> None:
    """For each block, `sums` has Σ of 1, |d|², |e|², (Re e)² and Re e*·(next d - last d).

    `means` has Σ e·d* / Σ|d|², and the mean of e·rotating_dc*. `good` is 1 or 0 on each rail.
    """
    points, last = pointer(decided, 0), sums.shape[1] - 1
    for block in range(last + 1):
        mask, point = block_of(good, block), block_of(decided, block)
        error = (block_of(soft, block) - point) * mask
        later = _load(points, PAIRS * block + 2) if block < last else _advanced(point)
        earlier = _load(points, PAIRS * block - 2) if block else _delayed(point)
        count, energy = total(mask) / 2, total(point * point * mask)
        sums[0, block], sums[1, block], sums[2, block] = count, energy, total(error * error)
        sums[3, block] = total(error * error * block_of(_REAL, 0))
        sums[4, block] = total(error * (later - earlier))
        means[0, block] = correlation(error, point) * (1 / (energy + 1e-30))
        means[1, block] = correlation(error, block_of(rotating_dc, block)) * (1 / (count + 1e-30))
