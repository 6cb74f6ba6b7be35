"""The bit-accurate modulo converter."""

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
    return (np.asarray(values, dtype=float) + fold_threshold) % (
        2 * fold_threshold
    ) - fold_threshold


def ideal_codes(samples: NDArray[np.float64], link: Link) -> Codes:
    """(⌊x/Δ⌋ + 2^(R-1)) mod 2^R for each finite sample x, exactly.

    >>> ideal_codes(np.array([-1.0, -1e-300, 0.0, 1.0]), Link(bits=2))
    array([0, 1, 2, 0], dtype=uint8)
    """
    with np.errstate(over="ignore"):
        quotient = samples / link.step
    cell = np.floor(quotient)
    # Only a quotient that came out whole can have been rounded across a boundary.
    # fmod is exact but slow, so it settles just those.
    whole = cell == quotient
    if whole.any():
        cell[whole] = np.fmod(samples[whole], 2 * link.fold_threshold) // link.step
    codes = cell.astype(np.int64).astype(code_dtype(link.bits))
    codes += 2 ** (link.bits - 1)
    codes &= 2**link.bits - 1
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
    if array.size and not (whole and array.min() >= 0 and array.max() <= top):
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
    """The link's converters, one a rail, working through a stream."""

    def __init__(self, link: Link, seed: int) -> None:
        self._link = link
        self._stage = None if link.flaws == Flaws() else FoldingStage(link, seed)

    def convert(self, index: int, samples: NDArray[np.float64]) -> Codes:
        """The codes of `samples`, shaped (count, rails), which start at stream index `index`."""
        if self._stage is None:
            return ideal_codes(samples, self._link)
        half = 2 ** (self._link.bits - 1)
        cells = np.floor(self._stage.output(index, samples) / (full_scale(self._link) / half))
        return np.clip(cells + half, 0, 2 * half - 1).astype(code_dtype(self._link.bits))
