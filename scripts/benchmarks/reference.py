"""The rivals for speed: a conventional receiver on unfolded samples, in SciPy and compiled.

Each is a filter of 97 float32 taps that keeps one output in four, and a slicer.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.signal import firwin, upfirdn

from rxapp.sim.alphabet import midpoints
from rxapp.sim.channel import NoisySignal
from rxapp.sim.core.jit import Floats
from rxapp.sim.link import Link

_SAMPLES = 2**22
_DOWN = 4
_TAPS = firwin(97, 1.1 / _DOWN).astype(np.float32)
_THRESHOLDS = midpoints(Link().alphabet).astype(np.float32)


@dataclass(frozen=True)
class Contender:
    """Work to be timed, and the samples that it gets through."""

    work: Callable[[], object]
    samples: int


def race(
    *contenders: Contender, rounds: int = 41, clock: Callable[[], float] = time.perf_counter
) -> NDArray[np.float64]:
    """Samples a second, with a row a contender and a column a round.

    They take turns, so that a machine whose speed drifts treats them alike.
    """
    rates = np.empty((len(contenders), rounds))
    for turn in rates.T:
        for place, contender in enumerate(contenders):
            started = clock()
            contender.work()
            turn[place] = contender.samples / (clock() - started)
    return rates


def scipy_receiver() -> Contender:
    """`upfirdn` and `searchsorted`."""
    samples = _samples()
    return Contender(lambda: _in_scipy(samples), _SAMPLES)


def compiled_receiver() -> Contender:
    """The same in numba."""
    samples = _samples()
    indices, delay = _compiled(samples), (len(_TAPS) - 1) // _DOWN
    if np.mean(indices != _in_scipy(samples)[delay:][: len(indices)]) > 1e-4:  # rounding differs
        raise RuntimeError("The compiled receiver does not decide as SciPy's does.")
    return Contender(lambda: _compiled(samples), len(indices) * _DOWN)


@cache
def _samples() -> Floats:
    return NoisySignal(Link(oversampling=_DOWN), 0).samples(0, _SAMPLES)[:, 0].astype(np.float32)


def _in_scipy(samples: Floats) -> NDArray[np.intp]:
    return np.searchsorted(_THRESHOLDS, upfirdn(_TAPS, samples, down=_DOWN))


@njit(fastmath=True)
def _compiled(samples: Floats) -> NDArray[np.int16]:
    """Its taps and thresholds are constants, which doubles its speed.

    A polyphase filter written in vectors was no faster.
    """
    soft = np.empty((len(samples) - len(_TAPS)) // _DOWN, np.float32)
    for symbol in range(len(soft)):
        total = np.float32(0)
        for tap in range(len(_TAPS)):
            total += _TAPS[tap] * samples[np.uint64(symbol * _DOWN + tap)]
        soft[symbol] = total
    indices = np.empty(len(soft), np.int16)
    for symbol in range(len(soft)):
        index = 0
        for place in range(len(_THRESHOLDS)):
            index += soft[symbol] > _THRESHOLDS[place]
        indices[symbol] = index
    return indices
