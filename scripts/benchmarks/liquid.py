"""liquid-dsp's `symtrack_cccf`, the rival in speed. It is given floats that were never folded."""

import ctypes
import ctypes.util
from functools import cache

import numpy as np
from numpy.typing import NDArray

_FILTER_SYMBOLS = 7
_BLOCK_SAMPLES = 2**16


@cache
def library() -> ctypes.CDLL | None:
    """Debian's libliquid-dev, if it is installed."""
    path = ctypes.util.find_library("liquid")
    return ctypes.CDLL(path) if path else None


def symtrack(
    samples: NDArray[np.complex64], per_symbol: int, roll_off: float
) -> NDArray[np.complex64]:
    """The soft symbols of 16-QAM with a root-raised-cosine pulse."""
    liquid = library()
    assert liquid
    liquid.symtrack_cccf_create.restype = ctypes.c_void_p
    pulse, scheme = (
        liquid.liquid_getopt_str2firfilt(b"rrcos"),
        liquid.liquid_getopt_str2mod(b"qam16"),
    )
    tracker = ctypes.c_void_p(
        liquid.symtrack_cccf_create(
            pulse, per_symbol, _FILTER_SYMBOLS, ctypes.c_float(roll_off), scheme
        )
    )
    soft, written, done = np.empty(len(samples), np.complex64), ctypes.c_uint(), 0
    for start in range(0, len(samples), _BLOCK_SAMPLES):
        block = samples[start : start + _BLOCK_SAMPLES]
        liquid.symtrack_cccf_execute_block(
            tracker, block.ctypes, len(block), soft[done:].ctypes, ctypes.byref(written)
        )
        done += written.value
    liquid.symtrack_cccf_destroy(tracker)
    return soft[:done]
