"""The yardstick for speed: a conventional receiver in SciPy, on unfolded samples."""

import time
from collections.abc import Callable

import numpy as np
from scipy.signal import firwin, upfirdn

from sim.alphabet import midpoints
from sim.channel import NoisySignal
from sim.link import Link

_SAMPLES = 2**22
_TAPS = 97


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest wall time of several runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def scipy_receiver_rate() -> float:
    """Samples a second through `upfirdn` with 97 float32 taps and `searchsorted`, at OF 4."""
    link = Link()
    samples = NoisySignal(link, seed=0).samples(0, _SAMPLES)[:, 0].astype(np.float32)
    taps = firwin(_TAPS, 1.1 / link.oversampling).astype(np.float32)
    thresholds = midpoints(link.alphabet).astype(np.float32)
    return _SAMPLES / best_seconds(
        lambda: np.searchsorted(thresholds, upfirdn(taps, samples, down=link.oversampling))
    )
