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
        sums = np.empty((9, len(soft) // BLOCK))
        _sum_blocks(soft, decided, bad, rotating_dc, sums)
        self.counts, self.energies, self.errors, self._real_errors, self.timing = sums[:5]
        self._by_decision, self._by_dc = sums[5] + 1j * sums[6], sums[7] + 1j * sums[8]

    def gain_errors(self) -> NDArray[np.complex128]:
        """The real part is the gain's, and the imaginary part the phase's."""
        return self._by_decision * (1 / (self.energies + 1e-30))

    def dc_errors(self) -> NDArray[np.complex128]:
        """As multiples of `rotating_dc`."""
        return self._by_dc * (1 / (self.counts + 1e-30))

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
) -> None:
    """Σ of 1, |d|², |e|², (Re e)², Re e*·(next d - last d), e·d* and e·rotating_dc*, by block."""
    for block in range(sums.shape[1]):
        count = energy = errors = real_errors = timing = np.float32(0)
        by_decision = by_dc = np.complex64(0)
        for n in range(max(BLOCK * block, 1), min(BLOCK * block + BLOCK, len(soft) - 1)):
            if not bad[n]:
                point, error, rise = (
                    decided[n],
                    soft[n] - decided[n],
                    decided[n + 1] - decided[n - 1],
                )
                count += np.float32(1)
                energy += point.real * point.real + point.imag * point.imag
                errors += error.real * error.real + error.imag * error.imag
                real_errors += error.real * error.real
                timing += error.real * rise.real + error.imag * rise.imag
                by_decision += error * point.conjugate()
                by_dc += error * rotating_dc[n].conjugate()
        sums[0, block], sums[1, block], sums[2, block] = count, energy, errors
        sums[3, block], sums[4, block] = real_errors, timing
        sums[5, block], sums[6, block] = by_decision.real, by_decision.imag
        sums[7, block], sums[8, block] = by_dc.real, by_dc.imag
