"""Closed forms."""

import math
from itertools import pairwise

from rxapp.sim.link import Link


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
