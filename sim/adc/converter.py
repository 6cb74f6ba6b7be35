"""The bit-accurate modulo converter."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.adc.folding import FoldingStage
from rxapp.sim.core.errors import InputError
from rxapp.sim.link import Link

Codes = NDArray[np.unsignedinteger]


def code_dtype(bits: int) -> np.dtype[np.unsignedinteger]:
    """The smallest unsigned type that holds a code."""
    return np.dtype(np.uint8 if bits <= 8 else np.uint16)


def fold(values: ArrayLike, fold_threshold: float) -> NDArray[np.float64]:
    """M(x), which folds into [-λ, λ).

    >>> fold([0.5, 1.0, -3.25], 1.0)
    array([ 0.5 , -1.  ,  0.75])
    """
    # Both steps are exact, so no rounding carries a value just below -λ up to +λ.
    rest = np.fmod(np.asarray(values, dtype=float), 2 * fold_threshold)
    return rest - 2.0 * fold_threshold * (1 * (rest >= fold_threshold) - (rest < -fold_threshold))


def ideal_codes(samples: NDArray[np.float64], link: Link) -> Codes:
    """(⌊x/Δ⌋ + 2^(R-1)) mod 2^R for each finite sample x, exactly.

    >>> ideal_codes(np.array([-1.0, -1e-300, 0.0, 1.0]), Link(bits=2))
    array([0, 1, 2, 0], dtype=uint8)
    """
    return _ideal_codes(samples, link.fold_threshold, link.bits)


def ideal_readings(samples: NDArray[np.float64], fold_threshold: float, bits: int) -> NDArray[Any]:
    """The value of each sample's ideal code, for a λ in any unit."""
    step = 2 * fold_threshold / 2**bits
    return (_ideal_codes(samples, fold_threshold, bits) + (0.5 - 2 ** (bits - 1))) * step


def _ideal_codes(samples: NDArray[np.float64], fold_threshold: float, bits: int) -> Codes:
    step = 2 * fold_threshold / 2**bits
    with np.errstate(over="ignore"):
        quotient = samples / step
    bins = np.floor(quotient)
    # Only a quotient that came out whole can have been rounded across a boundary.
    # fmod is exact but slow, so it settles just those.
    whole = bins == quotient
    if whole.any():
        bins[whole] = np.fmod(samples[whole], 2 * fold_threshold) // step
    codes = bins.astype(np.int64).astype(code_dtype(bits))
    codes += 2 ** (bits - 1)
    codes &= 2**bits - 1
    return codes


def code_values(link: Link) -> NDArray[np.float64]:
    """What each code stands for: -λ + (code + 1/2)Δ."""
    return -link.fold_threshold + (np.arange(2**link.bits) + 0.5) * link.step


def checked_codes(codes: ArrayLike, bits: int) -> Codes:
    """`codes` in their compact type, or an error that names the first one that is no code."""
    array = np.asarray(codes)
    top = 2**bits - 1
    if array.dtype.kind not in "iuf":
        raise InputError(f"codes must be whole numbers from 0 to {top}, not {array.dtype} values.")
    whole = array.dtype.kind != "f" or bool(np.all(array == np.floor(array)))
    is_positive = array.dtype.kind == "u" or array.min(initial=0) >= 0
    if not (whole and is_positive and array.max(initial=0) <= top):
        wrong = ~((array >= 0) & (array <= top) & (array == np.floor(array)))
        where = np.argwhere(np.atleast_1d(wrong))[0, 0]
        raise InputError(
            f"codes must be whole numbers from 0 to {top} at {bits} bits (--bits), "
            f"but sample {where} is {array[wrong][0]}."
        )
    return array.astype(code_dtype(bits), copy=False)


def full_scale(link: Link) -> float:
    """The quantiser spans ± this: λ, or more where flaws carry the folded signal beyond λ.

    A builder would set the range so. Such flaws then cost resolution, and do not clip.

    >>> full_scale(Link()), full_scale(Link(flaws=Flaws(offset=-0.25)))
    (1.0, 1.25)
    """
    flaws = link.flaws
    return link.fold_threshold * max(1.0, flaws.rail * (1 - flaws.compression) + abs(flaws.offset))


class Converter:
    """The link's converters, one a rail, working through a stream.

    With `wideband` the input may be any signal: of the link only λ, the bits and the flaws count.
    """

    def __init__(self, link: Link, seed: int, wideband: bool = False) -> None:
        self._link = link
        self._stage = None if link.flaws == Flaws() else FoldingStage(link, seed, wideband)

    def convert(self, index: int, samples: NDArray[np.float64]) -> Codes:
        """The codes of `samples`, shaped (count, rails), which start at stream index `index`."""
        if self._stage is None:
            return ideal_codes(samples, self._link)
        half = 2 ** (self._link.bits - 1)
        bins = np.floor(self._stage.output(index, samples) / (full_scale(self._link) / half))
        return np.clip(bins + half, 0, 2 * half - 1).astype(code_dtype(self._link.bits))
