"""The interpolator's inner loop. It stands apart because numba is slow to import."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.jit import Floats, cached_jit

PHASES = 256  # linear interpolation between them errs by under -90 dB


@cached_jit(nogil=True, fastmath=True, error_model="numpy")
def polyphase(
    real: Floats, imaginary: Floats, table: Floats, start: float, step: float, out: NDArray[Any]
) -> None:
    """out[n] = Σⱼ x[⌊t⌋ + j]·table[P·(t - ⌊t⌋), j] at t = start + n·step; linear between rows."""
    for n in range(len(out)):
        place = (start + n * step) * PHASES
        first, row = np.uint64(int(place) // PHASES), np.uint64(int(place) % PHASES)
        share = np.float32(place - int(place))
        i = q = np.float32(0)
        for j in range(table.shape[1]):
            tap = table[row, j] + share * (table[row + np.uint64(1), j] - table[row, j])
            i += tap * real[first + np.uint64(j)]
            q += tap * imaginary[first + np.uint64(j)]
        out[n] = complex(i, q)
