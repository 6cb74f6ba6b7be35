"""How near the soft symbols lie to their decisions, which needs no reference."""

import math

import numpy as np

from rxapp.detectors.result import Detection
from rxapp.metrics.batches import Batches
from rxapp.sim.constellation import constellation
from rxapp.sim.core.stream import StreamInfo

_WINDOW_SYMBOLS = 128


class Quality:
    """The modulation error ratio (MER): the symbols' power over that of soft less decided.

    What the adaptive receiver erases has no soft value to speak of, and is left out.
    """

    def __init__(self, info: StreamInfo) -> None:
        self.decided_symbols = self.erased_symbols = 0
        self._batches = Batches(float)
        """The squared error over the symbols' power, and the symbols in it."""
        self._is_adaptive = info.signal is not None
        if info.signal:
            points = constellation(info.signal.modulation).points.astype(np.complex64)
            self._points, self._power = points[:, None].view(np.float32), 1.0
        else:
            self._points = np.array(info.link.alphabet, np.float32)
            self._power = info.link.power * info.link.rails

    @property
    def mer_db(self) -> float | None:
        """Over all symbols so far."""
        return _mer_db(self._batches.errors.sum(), self._batches.symbols.sum())

    @property
    def history_db(self) -> list[float | None]:
        """The MER of each equal part of the run."""
        return list(map(_mer_db, self._batches.errors, self._batches.symbols))

    @property
    def trusted_share(self) -> float:
        """Of all symbols so far."""
        return 1 - self.erased_symbols / self.decided_symbols if self.decided_symbols else 0.0

    def push(self, found: Detection) -> None:
        """Take the next decisions."""
        if not len(found):
            return
        erased = found.erased[:, 0] | found.erased[:, -1]
        self.decided_symbols += len(found)
        self.erased_symbols += int(np.count_nonzero(erased))
        starts = np.arange(0, len(found), _WINDOW_SYMBOLS)
        counts = np.diff(starts, append=len(found))
        with np.errstate(all="ignore"):
            error = found.soft - self._points.take(found.indices, axis=0).reshape(len(found), -1)
            if self._is_adaptive and erased.any():
                error[erased] = 0
                counts -= np.add.reduceat(erased, starts, dtype=int)
            energy = np.add.reduceat(np.square(error).ravel(), starts * error.shape[1])
        self._batches.add(energy.astype(float) / self._power, counts)


def _mer_db(error: float, symbols: float) -> float | None:
    return 10 * math.log10(symbols / error) if 0 < error < math.inf else None
