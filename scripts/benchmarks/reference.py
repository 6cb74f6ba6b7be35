"""The yardstick for speed: a conventional receiver in SciPy, on unfolded samples."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import firwin, upfirdn

from rxapp.sim.alphabet import midpoints
from rxapp.sim.channel import NoisySignal
from rxapp.sim.link import Link

_SAMPLES = 2**22
_TAPS = 97


@dataclass(frozen=True)
class Contender:
    """Work to be timed, and the samples that it gets through."""

    work: Callable[[], object]
    samples: int


def race(*contenders: Contender, rounds: int = 41) -> NDArray[np.float64]:
    """Samples a second, with a row a contender and a column a round.

    They take turns, so that a machine whose speed drifts treats them alike.
    """
    rates = np.empty((len(contenders), rounds))
    for turn in rates.T:
        for place, contender in enumerate(contenders):
            started = time.perf_counter()
            contender.work()
            turn[place] = contender.samples / (time.perf_counter() - started)
    return rates


def scipy_receiver() -> Contender:
    """`upfirdn` with 97 float32 taps and `searchsorted`, at OF 4."""
    link = Link()
    samples = NoisySignal(link, seed=0).samples(0, _SAMPLES)[:, 0].astype(np.float32)
    taps = firwin(_TAPS, 1.1 / link.oversampling).astype(np.float32)
    thresholds = midpoints(link.alphabet).astype(np.float32)
    return Contender(
        lambda: np.searchsorted(thresholds, upfirdn(taps, samples, down=link.oversampling)),
        _SAMPLES,
    )
