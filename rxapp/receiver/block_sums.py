"""What the decisions' errors say of the gain, the phase, the DC level and the timing."""

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.slicer import Symbols
from rxapp.receiver.smoothing import BLOCK
from rxapp.sim.core.jit import kernel


class BlockSums:
    """Sums over each block's good symbols, of errors e = soft - decided."""

    def __init__(
        self, soft: Symbols, decided: Symbols, bad: NDArray[np.bool_], rotating_dc: Symbols
    ) -> None:
        sums, means = np.empty((5, len(soft) // BLOCK)), np.empty((2, len(soft) // BLOCK), complex)
        _sum_blocks(soft, decided, bad, rotating_dc, sums, means)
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


@kernel
def _sum_blocks(
    soft: Symbols,
    decided: Symbols,
    bad: NDArray[np.bool_],
    rotating_dc: Symbols,
    sums: NDArray[np.float64],
    means: NDArray[np.complex128],
) -> None:
    """For each block, `sums` has Σ of 1, |d|², |e|², (Re e)² and Re e*·(next d - last d).

    `means` has Σ e·d* / Σ|d|², and the mean of e·rotating_dc*.
    """
    for block in range(sums.shape[1]):
        count = energy = errors = real_errors = timing = np.float32(0)
        by_decision = by_dc = np.complex64(0)
        for n in range(max(BLOCK * block, 1), min(BLOCK * block + BLOCK, len(soft) - 1)):
            if not bad[n]:
                point, rise = decided[n], decided[n + 1] - decided[n - 1]
                error = soft[n] - point
                count += np.float32(1)
                energy += point.real * point.real + point.imag * point.imag
                errors += error.real * error.real + error.imag * error.imag
                real_errors += error.real * error.real
                timing += error.real * rise.real + error.imag * rise.imag
                by_decision += error * point.conjugate()
                by_dc += error * rotating_dc[n].conjugate()
        sums[0, block], sums[1, block], sums[2, block] = count, energy, errors
        sums[3, block], sums[4, block] = real_errors, timing
        means[0, block] = by_decision * (1 / (energy + 1e-30))
        means[1, block] = by_dc * (1 / (count + 1e-30))
