"""Closed forms."""

import functools
import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.constellation import Constellation, constellation
from rxapp.sim.link import Link

_ANGLES = 1024


def ideal_ser(link: Link) -> float:
    """SER of an unquantised receiver that slices midway between neighbours.

    On one rail it is (1/M)·Σ erfc(gap / (2√2·σ)) over the gaps of the M levels. A QAM symbol is
    wrong when either rail is.

    >>> round(ideal_ser(Link(alphabet=[-1, 1], sigma=1.0)), 4)
    0.1587
    """
    if link.sigma == 0:
        return 0.0
    gaps = (above - below for below, above in pairwise(link.alphabet))
    rail = sum(math.erfc(gap / (math.sqrt(8) * link.sigma)) for gap in gaps) / len(link.alphabet)
    return rail * (2 - rail) if link.iq else rail


def awgn_ser(modulation: str | ArrayLike | Constellation, esn0_db: float | None) -> float:
    """SER of the ideal receiver in white Gaussian noise, for any constellation. None: no noise.

    This is Craig's form: the mean over points and directions θ of exp(-r(θ)²/N0), where r(θ) is
    the distance from the point to the edge of its decision region.

    >>> f"{awgn_ser('qam16', 18):.3e}"
    '5.726e-04'
    """
    if esn0_db is None:
        return 0.0
    squared = _squared_reach(constellation(modulation).points.tobytes())
    return float(np.mean(np.exp(-squared * 10 ** (esn0_db / 10))))


def esn0_from_ebn0(ebn0_db: float, modulation: str | ArrayLike | Constellation) -> float:
    """Es/N0 in decibels, with no code: Eb/N0 times log₂ M."""
    return ebn0_db + 10 * math.log10(math.log2(len(constellation(modulation))))


@functools.lru_cache(maxsize=4)
def _squared_reach(packed_points: bytes) -> NDArray[np.float64]:
    """r(θ)², shaped (points, directions); infinite where a region is open."""
    points = np.frombuffer(packed_points, complex)
    directions = np.exp(2j * np.pi * (np.arange(_ANGLES) + 0.5) / _ANGLES)
    # Along the direction u, the bisector towards a point at offset d lies at 1/(2·Re(u/d)).
    nearness = [
        np.outer(2 / (np.delete(points, k) - point), directions).real.max(axis=0)
        for k, point in enumerate(points)
    ]
    with np.errstate(divide="ignore"):
        return np.maximum(nearness, 0) ** -2.0
