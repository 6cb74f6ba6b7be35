"""Interpolation along a drifting clock, with a drifting gain and phase."""

import functools

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.jit import cached_jit

REACH = 4
"""How many samples on each side of a position are read."""
_BAND_EDGE = 0.2
_PHASES = 2048


def resample(
    samples: NDArray[np.complex64],
    positions: NDArray[np.float64],
    log_gains: NDArray[np.complex128],
    count: int,
) -> NDArray[np.complex64]:
    """x(p)·exp(g) at `count` points from each knot (p, g) to the next, with p and g linear between.

    The error is below -60 dB for a signal within ±0.2 cycles a sample.
    """
    if not REACH <= positions.min() <= positions.max() < len(samples) - REACH:
        raise IndexError("a position lies too near the end of the samples")
    result = np.empty((len(positions) - 1) * count, np.complex64)
    _resample(samples.view(np.float32), positions, log_gains, _taps(), result)
    return result


def prepare() -> None:
    """Compile or load the kernel now, before samples flow."""
    resample(np.zeros(4 * REACH, np.complex64), np.full(2, 2.0 * REACH), np.zeros(2, complex), 1)


@functools.cache
def _taps() -> NDArray[np.float32]:
    """The least-squares interpolator over the band, for each fraction of a sample."""
    offsets = np.arange(1 - REACH, REACH + 1)
    fractions = (np.arange(_PHASES) + 0.5) / _PHASES
    covariance = np.sinc(2 * _BAND_EDGE * (offsets[:, None] - offsets))
    taps = np.linalg.solve(covariance, np.sinc(2 * _BAND_EDGE * (offsets[:, None] - fractions)))
    return np.ascontiguousarray(taps.T, np.float32)


@cached_jit(nogil=True, fastmath=True)
def _resample(
    pairs: NDArray[np.float32],
    positions: NDArray[np.float64],
    log_gains: NDArray[np.complex128],
    taps: NDArray[np.float32],
    result: NDArray[np.complex64],
) -> None:
    """result[n] = exp(g)·Σₖ taps[frac p, k]·x[⌊p⌋ + k + 1 - REACH], with x as I, Q pairs."""
    count = len(result) // (len(positions) - 1)
    for knot in range(len(positions) - 1):
        step = (positions[knot + 1] - positions[knot]) / count
        gain = np.exp(log_gains[knot])
        turn = np.exp((log_gains[knot + 1] - log_gains[knot]) / count)
        for n in range(count):
            # Unsigned indices spare the check for a negative one.
            fine = np.uint64((positions[knot] + n * step + 1 - REACH) * _PHASES)
            first, row = fine // np.uint64(_PHASES), fine % np.uint64(_PHASES)
            real = imaginary = np.float32(0)
            for k in range(2 * REACH):
                at = np.uint64(2) * (first + np.uint64(k))
                real += taps[row, k] * pairs[at]
                imaginary += taps[row, k] * pairs[at + np.uint64(1)]
            result[knot * count + n] = complex(real, imaginary) * gain
            gain *= turn
